"""The `Restorer`, which takes a picture through diagnosis, tiling and the model."""

import math
import os
import threading
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sfarl_tf.config.metadata import Metadata
from sfarl_tf.config.shipped import depth, in_8_bits
from sfarl_tf.config.tables import match_spelling, suggestion
from sfarl_tf.errors import UsageError
from sfarl_tf.io import Picture
from sfarl_tf.io.files import PathLike
from sfarl_tf.io.masks import blanked, load_mask
from sfarl_tf.io.metadata import resolution
from sfarl_tf.io.pixels import Array, is_grey, repeated
from sfarl_tf.io.transparency import fill_hidden
from sfarl_tf.kernels import load_kernel

from .inputs.evidence import as_evidence, hidden_in, with_prior
from .inputs.measurements import in_true_units, units_for
from .inputs.photos import Photo, restore_photo
from .runtime.devices import CPU, choose
from .runtime.session import Model, Session
from .runtime.workers import WorkerShare
from .tasks import TASKS, Hints, Restored, Task
from .tasks.applying import Strength, apply, keep_in_range
from .tasks.upscale import within_neighbours


class _Live(NamedTuple):
    """The open sessions and their lock, which cannot be passed to another process."""

    process: int
    sessions: dict[str, Session]
    free: threading.Semaphore


class Restorer:
    """Runs one model on photos. It may be shared between threads, forked and pickled.

    Args:
        model: The name of a shipped model, or an ONNX file as a path or as bytes.
        device: "auto", "cpu", "cuda", "cuda:N", or another of the command's devices.
        threads: The cores to use. By default, all of them.
        stages: Stop after this stage.
        tile: The side of the tiles that a large picture is restored in; 0 restores it whole.
        strength: The share of the change that is applied, from 0 to 2.
        dehaze: First lift the haze of heavy rain.
        luminance: A further factor on the change in luminance, from 0 to 2.
        colour: A further factor on the change in colour, from 0 to 2.

    Raises:
        SfarlError: If the model cannot be read or run, or an option is wrong.

    >>> deblur = Restorer("deblur", strength=0.8)
    >>> deblur(np.zeros((48, 64, 3), "uint8"), kernel="motion:9,30").shape
    (48, 64, 3)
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
        self._task = _task_of(self.metadata)
        self._chooses = False  # whether the task picks a shipped model for each picture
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
        """Make a restorer that picks a shipped model for each picture, as that command does."""
        if (task := match_spelling(task, TASKS)) not in TASKS:
            raise UsageError(f"no task is named {task!r}: {suggestion(task, TASKS)}")
        provider = choose(options.get("device", "auto"))[0][0]
        restorer = cls(_for_8_bits(TASKS[task].models[0], provider), **options)  # the usual case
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
    def scale(self) -> int:
        """How many times as high and wide a result is; 0 for any other relation."""
        return self.metadata.scale

    @property
    def bands(self) -> int:
        """The channels that the model takes all at once; 0 if it takes any grey or RGB photo."""
        return self.metadata.channels * self.metadata.takes_bands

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
        mask: Any = None,
    ) -> Photo:
        """Restore one photo. Whatever is not given of its degradation is estimated.

        Args:
            photo: A PIL image; an array `[H, W]`, or `[H, W, C]` with 1, 3 or 4 channels, or
                as many as the model was made for; or a picture file's bytes.
            kernel: The blur, as an array, a file, or a formula such as "disk:7".
            sigma: The noise, in grey levels of 0..255.
            axes: The names of a stack's axes, such as "ZCYX".
            mask: The pixels to fill, as a path, an image or an array in which they are white.

        Returns:
            A photo of the same kind, in the same units.

        Raises:
            SfarlError: If the photo cannot be read, or the model takes no such input.
        """
        name = None if isinstance(kernel, np.ndarray | list) else str(kernel)
        hints = Hints(sigma, None if kernel is None else load_kernel(kernel), name)
        hints = replace(hints, mask=None if mask is None else load_mask(mask))
        return restore_photo(self, photo, hints, axes)

    def treat(self, picture: Picture, hints: Hints) -> Restored:
        """Restore a picture in its own units, and say what was found in it."""
        hints, filled = with_prior(hints, picture), hints.mask is not None and hints.mask.any()
        if filled and self._strength != (1, 1):
            raise UsageError("a mask is filled in full, so it takes no strength")
        if hints.mask is not None:
            picture = replace(picture, pixels=blanked(picture.pixels, hints.mask))
        if units := units_for(pixels := picture.pixels, hints, self.metadata.stretches):
            restored = in_true_units(self._treat, picture, hints, units, self._task.keeps_means)
        else:
            restored = self._treat(picture, hints)
        if restored.changed and not hints.dry_run:
            keep_in_range(pixels, restored.picture.pixels)
        if restored.picture.pixels.shape[:2] != pixels.shape[:2]:
            restored = restored._replace(picture=self._resized(restored.picture))
        return restored._replace(changed=bool(restored.changed or filled))

    def _resized(self, picture: Picture) -> Picture:
        """Fit the alpha and the metadata to the new pixels."""
        picture = resolution.enlarged(picture, self.scale) if self.scale else picture
        if (alpha := picture.alpha) is None:
            return picture
        if self.metadata.task != "upscale" or self.bands or alpha.min() == alpha.max():
            return replace(picture, alpha=repeated(alpha, picture.pixels.shape[:2]))
        hints = Hints(sigma=0 if self.metadata.takes("sigma") else None)
        enlarged = self._treat(Picture(alpha), hints).picture.pixels
        return replace(picture, alpha=within_neighbours(enlarged, alpha))

    def noise_of(self, picture: Picture, hints: Hints) -> Array | None:
        """The noise model of a frame, for its neighbours to share; None if it would use none."""
        units = units_for(picture.pixels, hints, self.metadata.stretches)
        pixels, hints = as_evidence(picture, hints, units)
        return self._task.noise_of(self._as_seen(pixels), hints, partial(self._opened, hints))

    def _as_seen(self, pixels: Array) -> Array:
        """Treat grey that was saved as RGB as grey, so that both files give the same result."""
        as_they_are = self.metadata.plane == "studio-luma" or self.bands > 1
        grey = pixels.ndim == 3 and not as_they_are and is_grey(pixels)
        return pixels[..., 0] if grey else pixels

    def _treat(self, picture: Picture, hints: Hints) -> Restored:
        hints = replace(hints, hidden=(hidden := hidden_in(picture)))
        pixels = picture.pixels if hidden is None else fill_hidden(picture.pixels, hidden)
        pixels = self._as_seen(pixels)
        if self._dehaze:
            from .filters.haze import dehaze

            pixels = dehaze(pixels)

        opened = partial(self._opened, hints, rounded=pixels.dtype == np.uint8)
        treatment = self._task.diagnose(pixels, hints, opened)
        if hints.kinds is not None and not hints.kinds & treatment.findings.degradations.keys():
            treatment = replace(treatment, restore=None)
        turn, result = WorkerShare(treatment.session.workers, self._live.free), pixels
        if hints.dry_run:
            name = treatment.session.name
            return Restored(picture, bool(treatment.restore), treatment.findings, name, 0.0)
        if treatment.restore and (any(self._strength) or self.scale != 1):
            result = apply(treatment, pixels, turn, self._strength, self._tile)
            if not hints.one_of_many:
                treatment = self._task.review(pixels, result, treatment)
        after = _with_pixels(picture, result if treatment.restore else pixels, hidden)
        model = treatment.session.name
        return Restored(after, after is not picture, treatment.findings, model, turn.waited)

    def _opened(self, hints: Hints, name: str, rounded: bool = False) -> Session:
        """Return the session for a task's model, or the user's own model if one was named."""
        name = _for_8_bits(name, self.provider) if rounded else name
        sessions, name = self._sessions, name if self._chooses else self._model.name
        if name not in sessions:
            model, stages = Model(name), self._stages
            # --stages counts in the usual model; another stops at the same share of its own.
            stages = stages and math.ceil(stages * model.metadata.stages / self.metadata.stages)
            sessions[name] = self._open(model, stages=stages)
        check_hints(hints, name, sessions[name].metadata)
        return sessions[name]


def _for_8_bits(name: str, provider: str) -> str:
    """The model for a picture in 8 bits. On a CPU, a model in 8 bits is as good, and faster."""
    return (provider == CPU and in_8_bits(name)) or name


def _task_of(model: Metadata) -> Task:
    """A task's diagnosis is for its usual operator and pictures. Any other model is only run."""
    if "mask" in model.inputs:
        return TASKS["inpaint"]
    usual = not model.takes_bands and (model.scale == 1 or model.task == "upscale")
    return TASKS[model.task] if usual and model.task in TASKS.keys() - {"inpaint"} else Task()


def check_hints(hints: Hints, name: str, model: Metadata) -> None:
    for key, value in (("kernel", hints.kernel), ("sigma", hints.sigma), ("mask", hints.mask)):
        if value is not None and not model.takes(key):
            raise UsageError(f"{name} takes no {key}")
    if hints.mask is None and model.takes("mask"):
        raise UsageError(f"{name} needs a mask")
    if hints.sigma is not None and not 0 <= hints.sigma <= 255:
        raise UsageError(f"sigma must be from 0 to 255, not {hints.sigma}")


def _with_pixels(picture: Picture, pixels: Array, hidden: Array | None) -> Picture:
    """Return the picture with new pixels, or the very same object if nothing has changed."""
    if pixels.ndim == 2 and picture.pixels.shape[2:] == (3,) and is_grey(picture.pixels):
        pixels = np.dstack([pixels] * 3)
    if hidden is not None and pixels.shape == picture.pixels.shape:
        pixels[hidden] = picture.pixels[hidden]
    same = all(np.array_equal(pixels[::n], picture.pixels[::n]) for n in (16, 1))
    return picture if same else replace(picture, pixels=pixels)
