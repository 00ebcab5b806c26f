"""`sfarl restore`: each task in turn examines a picture, and removes what it finds."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypedDict, Unpack, overload

import numpy as np
from PIL import Image

from sfarl_tf.config.tables import match_spelling, suggestion
from sfarl_tf.errors import UsageError
from sfarl_tf.io import Picture
from sfarl_tf.io.files import PathLike
from sfarl_tf.io.pixels import Array

from .inputs.photos import Photo, restore_photo
from .restorer import Restorer
from .tasks import TASKS, Findings, Hints, Restored
from .tasks.applying import Strength, keep_in_range

KINDS = [kind for task in TASKS.values() for kind in task.kinds]
_NAMES = {kind: (kind,) for kind in KINDS} | {"blur": TASKS["deblur"].kinds}
# In grey levels: the blur models remove noise under FAINT, and are left LEFT of stronger noise.
FAINT, LEFT = 4.0, 3.0
# Below this ratio of a scene's contrast to its noise, the denoiser's smoothing looks like blur.
CLEAR = 3.0

Kinds = str | Iterable[str]


class _Options(TypedDict, total=False):
    only: Kinds | None
    skip: Kinds
    strength: float
    axes: str | None
    luminance: float
    colour: float
    threads: int | None
    device: str


@overload
def restore(photo: PathLike, **options: Unpack[_Options]) -> Image.Image: ...
@overload
def restore(photo: Photo, **options: Unpack[_Options]) -> Photo: ...
def restore(
    photo: Photo | PathLike,
    *,
    only: Kinds | None = None,
    skip: Kinds = (),
    strength: float = 1.0,
    axes: str | None = None,
    luminance: float = 1.0,
    colour: float = 1.0,
    threads: int | None = None,
    device: str = "auto",
) -> Any:
    """Find what is wrong with a photo, and mend it. If nothing is found, it comes back unchanged.

    Args:
        photo: A PIL image; an array `[H, W]`, or `[H, W, C]` with 1, 3 or 4 channels; the path of
            a picture; or a picture file's bytes.
        only: The degradations to look for: "noise", "jpeg", "shake", "defocus", "rain", or "blur"
            for shake and defocus. By default, all of them.
        skip: The degradations to leave as they are.
        strength: The share of the change that is applied, from 0 to 2.
        axes: The names of a stack's axes, such as "ZCYX".
        luminance: The strength against luminance noise, from 0 to 2.
        colour: The strength against colour noise, from 0 to 2.
        threads: The cores to use. By default, all of them.
        device: "auto", "cpu", "cuda", "cuda:N", or another of the command's devices.

    Returns:
        An image for an image or a path, and an array of the same type and shape for an array. For
        bytes, the bytes of the file that the command would write, with all of its metadata.

    Raises:
        SfarlError: If the photo cannot be read, or an option is wrong.

    >>> noisy = np.random.default_rng(0).normal(128, 20, (64, 64, 3)).astype("uint8")
    >>> bool(restore(noisy).std() < 5)
    True
    >>> restore("photo.jpg", skip="rain").save("restored.png")
    """
    options = {"luminance": luminance, "colour": colour, "threads": threads, "device": device}
    restorer = _shared(tuple(chosen_kinds(only, skip)), strength=strength, **options)
    return restore_photo(restorer, photo, Hints(), axes)


@lru_cache(2)
def _shared(kinds: Sequence[str], **options: Any) -> "AutoRestorer":
    return AutoRestorer(kinds, **options)


def chosen_kinds(only: Kinds | None, skip: Kinds) -> list[str]:
    """Return the degradations that `--only` and `--skip` leave to look for."""
    wanted, unwanted = _named(KINDS if only is None else only), _named(skip)
    if not (kinds := [kind for kind in KINDS if kind in wanted - unwanted]):
        raise UsageError("only and skip leave no kind of degradation to look for")
    return kinds


def _named(names: Kinds) -> set[str]:
    words = (names if isinstance(names, str) else ",".join(names)).replace(",", " ").split()
    found = [match_spelling("jpeg" if word.lower() == "jpg" else word, _NAMES) for word in words]
    for name in found:
        if name not in _NAMES:
            raise UsageError(
                f"no kind of degradation is named {name!r}: {suggestion(name, _NAMES)}"
            )
    return {kind for name in found for kind in _NAMES[name]}


class AutoRestorer:
    """Undoes degradations in reverse order of their arising: rain, noise, then blur."""

    scale, bands = 1, 0

    def __init__(
        self,
        kinds: Sequence[str],
        *,
        strength: float = 1.0,
        dry_run: bool = False,
        luminance: float = 1.0,
        colour: float = 1.0,
        **options: Any,
    ) -> None:
        Strength.of(strength, luminance, colour)  # checks them
        self._kinds, self._strength = set(kinds), strength
        own: dict[str, dict[str, Any]] = {
            "denoise": {"luminance": luminance, "colour": colour},
            # No diagnosis follows deblurring, so a dry run need not apply it.
            "deblur": {"strength": not dry_run},
        }
        self._restorers = {
            name: Restorer.for_task(name, **own.get(name, {}), **options)
            for name, task in TASKS.items()
            if self._kinds & set(task.kinds)
        }

    @property
    def workers(self) -> int:
        return next(iter(self._restorers.values())).workers

    def treat(self, picture: Picture, hints: Hints) -> Restored:
        steps = self._steps(picture, hints)
        after = _mixed(picture, steps[-1].picture, self._strength) if steps else picture
        kinds = {kind: size for step in steps for kind, size in step.findings.degradations.items()}
        facts = {key: value for step in steps for key, value in step.findings.facts.items()}
        findings = Findings(facts=facts | {"damage": list(kinds)}, degradations=kinds)
        models, waited = [step.model for step in steps], sum(step.waited for step in steps)
        return Restored(after, after is not picture, findings, ", ".join(models), waited)

    def noise_of(self, picture: Picture, hints: Hints) -> Array | None:
        denoiser = self._restorers.get("denoise")
        return denoiser.noise_of(picture, hints) if denoiser else None

    def _steps(self, picture: Picture, hints: Hints) -> list[Restored]:
        if hints.one_of_many:  # a stack's frames must all be treated alike
            return self._then("denoise", [], picture, hints)
        dry = self._then("derain", [], picture, hints)
        steps = self._after_rain(dry, picture, hints)
        # Shaken edges can look like rain, so a doubtful finding is tried without it.
        if dry and dry[0].findings.doubtful and _shaken(steps):
            return simpler if _shaken(simpler := self._after_rain([], picture, hints)) else steps
        return steps

    def _after_rain(self, dry: list[Restored], picture: Picture, hints: Hints) -> list[Restored]:
        """Denoise and deblur. Beside a blur, the last of the noise is left for the blur model."""
        clean = self._then("denoise", dry, picture, hints)
        if clean is dry or (sigma := clean[-1].findings.facts["sigma"]) < FAINT:
            sharp = self._then("deblur", dry, picture, hints)
            return clean if sharp is dry else sharp
        noisy, smooth = dry[-1].picture if dry else picture, clean[-1].picture
        if _drowned(noisy.pixels, smooth.pixels):
            return clean
        # A fully denoised soft picture would look shaken, so some of the noise is put back.
        grainy = [*dry, clean[-1]._replace(picture=_mixed(noisy, smooth, 1 - LEFT / sigma))]
        sharp = self._then("deblur", grainy, picture, hints)
        return clean if sharp is grainy else sharp

    def _then(
        self, task: str, steps: list[Restored], picture: Picture, hints: Hints
    ) -> list[Restored]:
        """Run a task on the last result, and add its step if it finds a wanted degradation."""
        if task not in self._restorers:
            return steps
        wanted = replace(hints, kinds=frozenset(self._kinds))
        step = self._restorers[task].treat(steps[-1].picture if steps else picture, wanted)
        return [*steps, step] if self._kinds & step.findings.degradations.keys() else steps


def _shaken(steps: list[Restored]) -> bool:
    return any("shake" in step.findings.degradations for step in steps)


def _drowned(noisy: Array, smooth: Array) -> bool:
    """Whether the noise is so strong beside the scene's contrast that no blur could be verified."""
    step = max(min(noisy.shape[:2]) // 256, 1)
    before, scene = (np.atleast_3d(x[::step, ::step]).astype(float) for x in (noisy, smooth))
    known = np.isfinite(before).all(2)
    return bool(scene[known].mean(1).std() < CLEAR * (before[known] - scene[known]).std())


def _mixed(before: Picture, after: Picture, strength: float) -> Picture:
    """Return the picture with `strength` times the change from `before` to `after`."""
    if strength in (0, 1) or after is before:
        return after if strength else before
    pixels = before.pixels.copy()
    for row, new in zip(pixels, after.pixels, strict=True):
        moved = np.isfinite(row)
        values = row[moved] + strength * (new[moved] - row[moved].astype(float))
        if row.dtype.kind != "f":
            values = np.rint(values).clip(np.iinfo(row.dtype).min, np.iinfo(row.dtype).max)
        row[moved] = values
    keep_in_range(before.pixels, pixels)
    return replace(before, pixels=pixels)


def open_restorer(
    task: str, model: str | bytes | None, settings: dict[str, Any]
) -> Restorer | AutoRestorer:
    """Make the restorer that the command named `task` uses."""
    if task not in TASKS and not model:
        return AutoRestorer(**settings)
    return Restorer(model, **settings) if model else Restorer.for_task(task, **settings)
