"""A whole run: greedy then joint phases, validation, checkpoints, and the best model kept."""

import math
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
import tomli_w

from sfarl_tf.errors import SfarlError, SfarlWarning, UsageError
from sfarl_tf.io.files import sweep_drafts, write_bytes
from sfarl_tf.model.sfarl import SFARL, save_model

from ..optimizers.soap import Soap
from ..recipe import Recipe
from ..resolved import differences, fingerprint, resolved_config, version_1_fingerprints
from . import checkpoint, devices, limits, recycling, schedule, steps
from .logger import Logger
from .setup import prepare

CHECKPOINT_SECONDS = 20


class Run:
    """One training run. `output` is its best model so far; a folder beside it holds the rest."""

    def __init__(
        self, recipe: Recipe, output: Path, strategy: tf.distribute.Strategy | None = None
    ) -> None:
        self.folder = output.with_suffix(".run")
        self.checkpoint = self.folder / "checkpoint.npz"
        self.strategy = strategy or tf.distribute.get_strategy()
        self.chief = devices.is_chief(self.strategy)
        replicas = self.strategy.num_replicas_in_sync  # each takes an equal share of the batch
        batch = math.ceil(recipe.data.batch / replicas) * replicas
        recipe = replace(recipe, data=replace(recipe.data, batch=batch))
        self.recipe, self.output = recipe, output
        with self.strategy.scope():
            setup = prepare(recipe)
        self.model, self.patches, self._pictures = setup.model, setup.training, setup.pictures
        self._learn = setup.learn
        ours = len(self.strategy.extended.worker_devices) if replicas > 1 else 1
        limits.check_batch(recipe.data, self.model.architecture, ours / replicas)
        self.validation = setup.validation()
        self.phases = schedule.phases(recipe.schedule, self.model.architecture.stages)
        self.settings = resolved_config(self.patches.recipe)
        self.state = checkpoint.State(fingerprint(None, self._pictures), self.settings)
        self.logger: Logger | None = None
        self._callbacks = keras.callbacks.CallbackList()
        self._good = self.model.get_weights()
        self._losses: list[float] = []  # of this epoch
        self._origin = self._saved = self._validated = self._validation_time = 0.0

    def resume(self) -> bool:
        """Continue from the checkpoint, if there is one of this same run."""
        state = checkpoint.read_state(self.checkpoint) if self.checkpoint.exists() else None
        changed = self._changes(state) if state else []
        if state and changed and not state.finished:
            raise UsageError(
                f"{self.checkpoint}: is an unfinished run with other {', '.join(changed[:3])};"
                " name another output, or discard it with --restart"
            )
        if state and not changed and (not state.finished or self.output.exists()):
            checkpoint.restore(self.checkpoint, self.model)
            state.fingerprint, state.settings = self.state.fingerprint, self.settings
            self.state = state
        if not math.isclose(devices.agree(self.strategy, self.state.step)[0], self.state.step):
            raise SfarlError(f"{self.checkpoint}: every worker must see the same checkpoint")
        return self.state.step > 0

    def _changes(self, stored: checkpoint.State) -> list[str]:
        if stored.settings is None:  # version 1
            same = stored.fingerprint in version_1_fingerprints(self.recipe, self._pictures)
            return [] if same else ["settings or pictures"]
        pictures = [] if stored.fingerprint == self.state.fingerprint else ["pictures"]
        return pictures + differences(stored.settings, self.settings)

    def train(self, spent: float = 0.0, quiet: bool = False, callbacks: Sequence[Any] = ()) -> None:
        """Train until the schedule ends, or one of the Keras `callbacks` stops it.

        `spent` is the seconds of a schedule in minutes that starting up has taken.
        """
        state, self.model.stop_training = self.state, False
        self._callbacks = keras.callbacks.CallbackList(list(callbacks), model=self.model, verbose=0)
        self._callbacks.on_train_begin()
        if not state.step:
            state.seconds = spent
        self._origin, self._validated = time.monotonic() - state.seconds, state.seconds
        if self.chief:
            sweep_drafts([self.output, self.checkpoint])
            write_bytes(
                self.folder / "recipe.toml", tomli_w.dumps(self.settings).encode(errors="replace")
            )
            self.logger = Logger(self.folder, state.log, self._share_done(), quiet)
        self._save()
        batches = steps.batches(self.patches, state.step, self.strategy)
        try:
            with (
                limits.deferred_interrupt() as interrupted,
                limits.naming_exhaustion(),
                closing(batches),
            ):
                while not state.finished:
                    self._train_phase(self.phases[state.phase], batches, interrupted)
            self._callbacks.on_train_end()
        finally:
            self.model.focus(None)
            if self.logger:
                self.logger.close()
        if self.recipe.schedule.minutes and state.step < schedule.WARM_UP and self.chief:
            few = f"there was time for only {state.step} steps, too few to learn from"
            warnings.warn(f"{self.output}: {few}; give it more minutes", SfarlWarning, stacklevel=1)

    def _train_phase(
        self, phase: schedule.Phase, batches: Iterator[Any], interrupted: threading.Event
    ) -> None:
        self.model.focus(phase.stage)
        self.validation.follow_focus()
        step, over = steps.compile_step(self.model, self.strategy, self._learn), False
        if self.recipe.init and not self.state.log:
            self._end_epoch(phase)  # fine-tuning must beat the model it starts from
        while not over:
            self._take_step(phase, step, next(batches))
            stop = self._read_clock(phase, interrupted)
            over = schedule.progress(phase, self.state) >= 1 or self.model.stop_training
            if validate := over or self._epoch_is_due():
                self._end_epoch(phase)
            if over := over or self.model.stop_training:
                self._next_phase()
            if validate or stop or self.state.seconds - self._saved > CHECKPOINT_SECONDS:
                self._save()
            if stop and not self.state.finished:
                raise KeyboardInterrupt

    def _take_step(self, phase: schedule.Phase, step: Callable[[Any], Any], batch: Any) -> None:
        state, optimizer = self.state, self.model.optimizer
        if self.recipe.schedule.decay != "none":  # otherwise a callback may steer it
            optimizer.learning_rate = schedule.learning_rate(self.recipe.schedule, phase, state)
        every = self.recipe.schedule.recycle
        if every and not state.step % every and self._share_done() < recycling.UNTIL:
            assert isinstance(self.model, SFARL)
            inputs = [self.patches.batch(state.step + n)[0] for n in range(3)]
            recycling.recycle(self.model, inputs, np.random.default_rng(state.step))
        if not state.epoch_step:
            self._callbacks.on_epoch_begin(len(state.log))
        self._callbacks.on_train_batch_begin(state.epoch_step)
        self._losses.append(float(step(batch)))
        self._callbacks.on_train_batch_end(state.epoch_step, {"loss": self._losses[-1]})
        if not math.isfinite(self._losses[-1]):
            self._give_up()
        state.step += 1
        state.phase_step += 1
        state.epoch_step += 1
        if isinstance(optimizer, Soap) and (state.phase_step in (5, 15) or state.step % 40 == 0):
            optimizer.refresh()

    def _read_clock(self, phase: schedule.Phase, interrupted: threading.Event) -> bool:
        """Note the time, and say whether any worker was interrupted."""
        state, elapsed = self.state, time.monotonic() - self._origin
        wishes = interrupted.is_set(), self.model.stop_training
        state.seconds, stop, enough = devices.agree(self.strategy, elapsed, *wishes)
        self.model.stop_training = bool(enough)
        if state.phase_step == 1:
            state.phase_began = state.seconds  # the phase's clock starts after compilation
        if self.logger:
            self.logger.advance(phase.name, self._share_done(), float(np.mean(self._losses[-50:])))
        return bool(stop)

    def _epoch_is_due(self) -> bool:
        """Whether to validate now. A timed run spends at most a twentieth of its time on that."""
        plan, since = self.recipe.schedule, self.state.seconds - self._validated
        affordable = not plan.minutes or since > 20 * self._validation_time
        return self.state.epoch_step >= plan.steps_per_epoch and affordable

    def _end_epoch(self, phase: schedule.Phase) -> None:
        state, (psnr, ssim) = self.state, self.validation.score()
        if not math.isfinite(psnr + (ssim or 0)):
            self._give_up()
        [self._validation_time] = devices.agree(self.strategy, self.validation.seconds)
        losses, self._losses = self._losses, []
        self._validated, state.epoch_step = state.seconds, 0
        state.log.append(
            {
                "epoch": len(state.log) + 1,
                "phase": phase.name,
                "step": state.step,
                "seconds": round(state.seconds, 1),
                "learning_rate": float(self.model.optimizer.learning_rate.numpy()),
                "loss": float(np.mean(losses)) if losses else None,
                "val_psnr": psnr,
                "val_ssim": ssim,
            }
        )
        by_ssim = [name.lower() for name in self.recipe.schedule.loss] == ["ssim"]
        merit = ssim if by_ssim and ssim is not None else psnr
        if state.best is None or merit > state.best:
            state.best = merit
            if self.chief:
                depth = None if phase.stage is None else phase.stage + 1
                save_model(self.model, self.output, depth)
        if self.logger:
            self.logger.epoch(state.log)
        if losses:
            logs = {key: v for key, v in state.log[-1].items() if isinstance(v, float)}
            self._callbacks.on_epoch_end(len(state.log) - 1, logs | {"val_loss": -merit})
            self.model.stop_training = bool(*devices.agree(self.strategy, self.model.stop_training))

    def _next_phase(self) -> None:
        state = self.state
        state.phase, state.phase_step = state.phase + 1, 0
        state.finished = state.phase == len(self.phases) or self.model.stop_training
        if not state.finished and self.phases[state.phase].stage is not None:
            state.best = None  # a deeper model replaces a shallower one

    def _share_done(self) -> float:
        if minutes := self.recipe.schedule.minutes:
            return min(self.state.seconds / (60 * minutes), 1)
        return self.state.step / sum(phase.steps for phase in self.phases)

    def _save(self) -> None:
        weights = self.model.get_weights()
        if not all(np.isfinite(array).all() for array in weights):
            self._give_up()
        self._good, self._saved = weights, self.state.seconds
        if self.chief:
            checkpoint.save(self.checkpoint, self.state, self.model)

    def _give_up(self) -> None:
        if self.chief and not self.output.exists():
            self.model.set_weights(self._good)
            save_model(self.model, self.output)
        raise SfarlError(
            f"the loss became NaN at step {self.state.step + 1}; {self.output} is the last good"
            " model. Lower schedule.learning_rate, and add --restart"
        )
