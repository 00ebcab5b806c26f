"""Picture → diagnosis → tiles → model → picture."""

import math
import os
import threading
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sfarl_tf.errors import UsageError
from sfarl_tf.files import PathLike
from sfarl_tf.kernels import load_kernel
from sfarl_tf.pictures import Picture
from sfarl_tf.pictures.metadata import exif
from sfarl_tf.pictures.pixels import Array, is_grey
from sfarl_tf.pictures.transparency import fill_hidden
from sfarl_tf.specs.metadata import Metadata
from sfarl_tf.specs.shipped import depth
from sfarl_tf.specs.tables import spelt, suggestion

from .applying import Strength, apply, keep_in_range
from .measurements import in_true_units, units_for
from .photos import Photo, restore_photo
from .session import Model, Session
from .tasks import TASKS, Hints, Restored, Task
from .workers import Turn


class _Live(NamedTuple):
    """What cannot pass to another process."""

    process: int
    sessions: dict[str, Session]
    free: threading.Semaphore


class Restorer:
    """`Restorer("derain")(photo)`. One may be shared between threads, forked and pickled.

    `model` is a shipped model's name or an ONNX file. `strength` is the share of the change that
    is applied, and `luminance` and `colour` scale those two parts of it further. `stages` stops
    early. `tile` is the side of the pieces that a large picture is restored in; 0 restores it
    whole.
    """

    def __init__(
        self,
        model: PathLike | bytes = "derain",
        *,
        device: str = "auto",
        threads: int | None = None,
        stages: int | None = None,
        tile: int | None = None,
        strength: float = 1.0,
        dehaze: bool = False,
        luminance: float = 1.0,
        colour: float = 1.0,
    ) -> None:
        self._strength = Strength.of(strength, luminance, colour)
        if (tile or 0) < 0 or (threads is not None and threads < 1):
            raise UsageError("tile must be at least 0, and threads at least 1")
        self._tile, self._dehaze = tile, dehaze
        self._model = Model(model)
        last = depth(self._model.name, stages, self.metadata.stages)
        self._stages = None if last == self.metadata.stages else last
        self._open = partial(Session, device=device, threads=threads)
        self._task = TASKS.get(self.metadata.task) or Task()
        self._chooses = False  # a shipped model for each picture
        self._start()

    def _start(self) -> None:
        usual = self._open(self._model, stages=self._stages)
        self._live = _Live(os.getpid(), {usual.name: usual}, threading.Semaphore(usual.workers))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_live": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start()

    @classmethod
    def for_task(cls, task: str, **options: Any) -> "Restorer":
        """What the command of this name does: each picture gets the shipped model that suits it."""
        if (task := spelt(task, TASKS)) not in TASKS:
            raise UsageError(f"no task is named {task!r}: {suggestion(task, TASKS)}")
        restorer = cls(TASKS[task].models[0], **options)
        restorer._chooses = True
        return restorer

    @property
    def metadata(self) -> Metadata:
        return self._model.metadata

    @property
    def provider(self) -> str:
        """The execution provider that is really in use."""
        return self._sessions[self._model.name].provider

    @property
    def workers(self) -> int:
        """How many tiles are restored at once."""
        return self._sessions[self._model.name].workers

    @property
    def _sessions(self) -> dict[str, Session]:
        if self._live.process != os.getpid():
            self._start()
        return self._live.sessions

    def __call__(
        self,
        photo: Photo,
        *,
        kernel: PathLike | Array | None = None,
        sigma: float | None = None,
        axes: str | None = None,
    ) -> Photo:
        """A PIL image, or an array [H, W] or [H, W, 1, 3 or 4]; or a stack, with `axes="ZCYX"`.

        The result is of the same kind, and in the same units. `kernel` is an array, a file or a
        formula, and `sigma` is in grey levels of 0..255. What is not given is estimated.
        """
        name = None if isinstance(kernel, np.ndarray | list) else str(kernel)
        hints = Hints(sigma, None if kernel is None else load_kernel(kernel), name)
        return restore_photo(self, photo, hints, axes)

    def treat(self, picture: Picture, hints: Hints) -> Restored:
        """Restore a picture in its own units, and say what was found in it."""
        hints = _with_prior(hints, picture)
        if units := units_for(pixels := picture.pixels, hints, self.metadata):
            restored = in_true_units(self._treat, picture, hints, units, self._task.keeps_means)
        else:
            restored = self._treat(picture, hints)
        if restored.changed:
            keep_in_range(pixels, restored.picture.pixels)
        return restored

    def noise_of(self, picture: Picture, hints: Hints) -> Array | None:
        """The noise model of a frame, for its neighbours to share; None if it would use none."""
        pixels, units = picture.pixels, units_for(picture.pixels, hints, self.metadata)
        pixels = self._as_seen(units.to_values(pixels) if units else pixels)
        return self._task.noise_of(
            pixels, _with_prior(hints, picture), partial(self._opened, hints)
        )

    def _as_seen(self, pixels: Array) -> Array:
        """Grey that was saved as RGB must give what the grey file gives."""
        grey = pixels.ndim == 3 and self.metadata.plane != "studio-luma" and is_grey(pixels)
        return pixels[..., 0] if grey else pixels

    def _treat(self, picture: Picture, hints: Hints) -> Restored:
        alpha = picture.alpha  # one that is zero throughout is only padding
        hidden = alpha == 0 if alpha is not None and alpha.any() and not alpha.all() else None
        pixels = picture.pixels if hidden is None else fill_hidden(picture.pixels, hidden)
        pixels = self._as_seen(pixels)
        if self._dehaze:
            from .haze import dehaze

            pixels = dehaze(pixels)

        treatment = self._task.diagnose(pixels, hints, partial(self._opened, hints))
        if hints.kinds is not None and not hints.kinds & treatment.findings.damage.keys():
            treatment = replace(treatment, restore=None)
        turn, result = Turn(treatment.session.workers, self._live.free), pixels
        if treatment.restore and any(self._strength):
            result = apply(treatment, pixels, turn, self._strength, self._tile)
            if not hints.one_of_many:
                treatment = self._task.review(pixels, result, treatment)
        after = _with_pixels(picture, result if treatment.restore else pixels, hidden)
        model = treatment.session.name
        return Restored(after, after is not picture, treatment.findings, model, turn.waited)

    def _opened(self, hints: Hints, name: str) -> Session:
        sessions, name = self._sessions, name if self._chooses else self._model.name
        if name not in sessions:
            model, stages = Model(name), self._stages
            # --stages counts in the usual model; another stops at the same share of its own.
            stages = stages and math.ceil(stages * model.metadata.stages / self.metadata.stages)
            sessions[name] = self._open(model, stages=stages)
        check_hints(hints, name, sessions[name].metadata)
        return sessions[name]


def _with_prior(hints: Hints, picture: Picture) -> Hints:
    quality = picture.lossy.quality if picture.format == "JPEG" and picture.lossy else None
    return replace(hints, prior=(exif.iso(picture.exif), quality or 0))


def check_hints(hints: Hints, name: str, model: Metadata) -> None:
    for key, value in (("kernel", hints.kernel), ("sigma", hints.sigma)):
        if value is not None and not model.takes(key):
            raise UsageError(f"{name} takes no {key}")
    if hints.sigma is not None and not 0 <= hints.sigma <= 255:
        raise UsageError(f"sigma must be from 0 to 255, not {hints.sigma}")


def _with_pixels(picture: Picture, pixels: Array, hidden: Array | None) -> Picture:
    pixels = pixels if pixels.ndim == picture.pixels.ndim else np.dstack([pixels] * 3)
    if hidden is not None:
        pixels[hidden] = picture.pixels[hidden]
    same = all(np.array_equal(pixels[::n], picture.pixels[::n]) for n in (16, 1))
    return picture if same else replace(picture, pixels=pixels)
