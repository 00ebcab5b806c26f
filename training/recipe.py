"""A training run, stated in TOML. docs/training.md lists the keys.

The defaults here belong to the format: a recipe that leaves a key out means today's value for good.
"""

import os
import re
import tomllib
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from sfarl_tf.config.architecture import OPTIONS, PAPER_TASKS, Architecture, Task
from sfarl_tf.config.keras_file import read_architecture
from sfarl_tf.config.tables import Range, bounded, build, match_keys
from sfarl_tf.errors import UsageError, check_version, naming
from sfarl_tf.io import picture_size
from sfarl_tf.io.bands import count_bands
from sfarl_tf.io.files import as_typed, read_text
from sfarl_tf.io.pairing import find_pairs, pictures_in
from sfarl_tf.kernels import is_formula

from .data.mix import MixEntry
from .self_supervised.pieces import read_pieces

FORMAT_VERSION = 3
MODELS = ("init", "noise_estimator", "defocus_estimator")
PLACES = ("photos", "noisy", "degraded", "clean", "kernels", "cache", *MODELS)
# The keys of `[model]` that may differ from those of `init`.
CHANGEABLE = (
    "plane",
    "stages",
    "fidelity_stages",
    "filters",
    "noise",
    "trained_on",
    "scale",
    "quantized",
)
_TEXT = r""""(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*"""  # a string or a comment
_TEXT_OR_TRUTH = re.compile(rf"(?i){_TEXT}|\b(true|false)\b")
_TEXT_OR_SPACE = re.compile(rf"{_TEXT}|([^\S\n]|[\u200b\ufeff])")


@dataclass(frozen=True)
class Data:
    """The pictures: `photos` to degrade, `degraded` and `clean` pairs, or `noisy` ones alone."""

    photos: str | None = None
    degraded: str | None = None
    clean: str | None = None
    kernels: str | None = None
    validation: float = bounded(0.1, 0, 0.5)  # the share held out, up to 24 pictures
    patch: int = bounded(64, 16, 1024)
    batch: int = bounded(4, 1, 4096)
    zoom: Range = bounded((1.0, 1.0), 0.25, 4)
    chroma: float = bounded(0.0, 0, 1)  # the share of patches taken from a colour difference
    noisy: str | None = None

    def __post_init__(self) -> None:
        if bool(self.degraded) != bool(self.clean):
            raise UsageError("data.degraded and data.clean must be given together")
        if self.photos and self.clean:
            raise UsageError("give data.photos, or data.degraded and data.clean, not both")
        if self.noisy and (self.photos or self.clean or self.kernels):
            raise UsageError("noisy pictures are learned from alone: give no others beside them")


@dataclass(frozen=True)
class Estimates:
    """Train on the kernels that an estimator gets wrong."""

    # "cho-lee", "xu-jia", "l0", or "module:function". A name given twice is drawn twice as often.
    estimators: tuple[str, ...] = ("cho-lee",)
    count: int = bounded(500, 1)
    error_ratio: Range = bounded((1.0, 8.0), 0)
    widen: Range = bounded((0.0, 0.0), 0, 5)  # σ of a further blur, on two estimates in three
    exact: float = bounded(0.0, 0, 1)  # the share of patches that get the true kernel
    exact_size: Range | None = bounded(None, 3, 200)
    cache: str = "estimates"


@dataclass(frozen=True)
class Schedule:
    """The length is in epochs; or in `steps` or `minutes`, which `greedy_share` splits."""

    greedy_epochs: int = bounded(10, 0)  # for each stage
    joint_epochs: int = bounded(50, 0)
    steps_per_epoch: int = bounded(100, 1)
    minutes: float | None = bounded(None, 0.001)
    greedy_share: float = bounded(0.15, 0, 1)
    optimizer: Literal["adam", "soap", "muon"] = "soap"
    learning_rate: float = bounded(4e-3, 1e-12, 1e12)
    beta_1: float = bounded(0.9, 0, 0.9999)
    beta_2: float = bounded(0.99, 0, 0.9999)
    decay: Literal["cosine", "linear", "none"] = "cosine"
    weight_decay: float = bounded(0.0, 0, 10)  # Muon's
    precision: Literal["float32", "bfloat16"] = "float32"  # where the CPU has it; for gated terms
    clip_norm: float = bounded(1.0, 0)  # 0 does not clip
    loss: dict[str, float] = field(default_factory=lambda: {"log-mse": 1.0})
    loss_floor: float = bounded(2.0, 0.001)
    part: Literal["stages", "noise-estimator", "defocus-estimator"] = "stages"  # to train
    steps: int | None = bounded(None, 1)  # of the whole run, in place of the epochs
    recycle: int = bounded(0, 0)  # dormant filters are drawn anew every so many steps; 0 for never

    def __post_init__(self) -> None:
        if not (self.minutes or self.steps or self.greedy_epochs or self.joint_epochs):
            raise UsageError("schedule.greedy_epochs and schedule.joint_epochs are both 0")
        if not self.loss or not all(weight > 0 for weight in self.loss.values()):
            raise UsageError("schedule.loss needs at least one loss, and weights above 0")


@dataclass(frozen=True)
class Recipe:
    task: Task
    version: int = bounded(1, 1)
    seed: int = bounded(0, 0, 2**31)
    init: str | None = None
    data: Data = field(default_factory=Data)
    degradation: tuple[MixEntry, ...] = ()
    estimates: Estimates | None = None
    model: dict[str, Any] = field(default_factory=dict)
    schedule: Schedule = field(default_factory=Schedule)
    noise_estimator: str | None = None  # the model to take it from
    defocus_estimator: str | None = None  # likewise

    def __post_init__(self) -> None:
        if self.init and self.model.keys() - set(CHANGEABLE):
            keys = ", ".join(CHANGEABLE)
            raise UsageError(f"init settles the model, so [model] can give only: {keys}")
        if "task" in self.model:
            raise UsageError("task belongs at the top, not in [model]")
        if not self.init:
            self.architecture()
        if self.estimates and not (self.degradation and self.degradation[0].shake):
            raise UsageError("[estimates] needs [degradation.shake] in the first degradation")
        if self.data.noisy and not (self.task == "denoise" and self.init):
            raise UsageError("learning from noisy pictures needs the denoise task, and an init")
        if self.schedule.part != "stages" and not self.data.photos:
            raise UsageError("an estimator learns from data.photos and a [degradation]")
        if self.data.photos and not self.degradation:
            raise UsageError("data.photos needs a [degradation]")

    def architecture(self) -> Architecture:
        """Return the model's architecture. A mask stands in for an operator of the user's own."""
        if self.init:
            return replace(read_architecture(self.init), **self.model)
        own = {"operator": "mask"} if names_code(self.model.get("operator")) else {}
        return Architecture.of(self.task, **self.model | own)


def names_code(value: object) -> bool:
    """Whether a recipe's value is "module:name"."""
    return isinstance(value, str) and ":" in value


@dataclass(frozen=True)
class _Includes:
    mixes: dict[str, float]


@dataclass(frozen=True)
class _Mix:
    degradation: tuple[MixEntry, ...]


def read_recipe(path: Path) -> Recipe:
    """Read a recipe. Its paths and mixes are relative to its own folder."""
    with naming(path):
        text = _with_plain_spaces(as_typed(read_text(path)))
        # "C:\new\photos" is a Windows path, not a string with escapes.
        text = re.sub(
            rf'(?im)(\b(?:{"|".join(PLACES)})\s*=\s*)"([^"\n]*)"',
            lambda found: found[1] + '"' + re.sub(r"\\\\?", "/", found[2]) + '"',
            text,
        )
        table = match_keys(_parse(text), ["version", "model", "mixes", "degradation"])
        if "mixes" in table:
            own = table.get("degradation", [])
            included = _included(table.pop("mixes"), path.parent / "mixes")
            table["degradation"] = included + (own if isinstance(own, list) else [own])
        if isinstance(table.get("model"), dict):
            table["model"] = _plain_model(table["model"])
        if isinstance(version := table.get("version"), int):
            check_version(version, FORMAT_VERSION, UsageError)
        return _rooted(build(Recipe, table), path.resolve().parent)


def _included(weights: Any, folder: Path) -> list[dict[str, Any]]:
    """The entries of each named mix in `folder`, with their shares scaled to sum to its weight."""
    entries: list[dict[str, Any]] = []
    for name, weight in build(_Includes, {"mixes": weights}).mixes.items():
        with naming(path := folder / f"{name}.toml"):
            mix = build(_Mix, _parse(_with_plain_spaces(read_text(path)))).degradation
        total = sum(entry.share for entry in mix)
        entries += [asdict(replace(entry, share=weight * entry.share / total)) for entry in mix]
    return entries


def _with_plain_spaces(text: str) -> str:
    """A web page or a word processor puts in no-break spaces, which TOML refuses."""
    return _TEXT_OR_SPACE.sub(lambda found: " " if found[1] else found[0], text)


def _parse(text: str) -> dict[str, Any]:
    """Parse TOML, accepting True and FALSE too."""
    text = _TEXT_OR_TRUTH.sub(lambda found: found[1].lower() if found[1] else found[0], text)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UsageError(f"is not valid TOML: {error}") from error


def _plain_model(table: dict[str, Any]) -> dict[str, Any]:
    """Normalise the spelling of [model], whose keys and words are all in lower case."""
    table = match_keys(table, ["task", *OPTIONS], "model.")
    return {
        key: v.lower() if isinstance(v, str) and ":" not in v else v for key, v in table.items()
    }


def _rooted(recipe: Recipe, folder: Path) -> Recipe:
    def root(place: str | None) -> Any:
        try:
            os.fsencode(place or "")
        except UnicodeError:  # under an ASCII locale, names on the disk are most likely in UTF-8
            place = os.fsdecode((place or "").encode())
        try:
            return place and str((folder / Path(place).expanduser()).resolve())
        except (ValueError, RuntimeError, OSError) as error:
            raise UsageError(f"{place!r} is no path: {error}") from error

    places = {key: root(getattr(recipe.data, key)) for key in PLACES[:4]}
    models = {key: getattr(recipe, key) for key in MODELS}
    files = {key: root(v) for key, v in models.items() if v and v.lower().endswith(".keras")}
    kernels, estimates = recipe.data.kernels, recipe.estimates
    formula = kernels and is_formula(kernels)
    return replace(
        recipe,
        data=replace(recipe.data, **places, kernels=kernels if formula else root(kernels)),
        estimates=estimates and replace(estimates, cache=root(estimates.cache)),
        **files,
    )


def noisy_recipe(noisy: str, init: str | None = None) -> Recipe:
    """The recipe for `--noisy`. It starts from `init`, or the shipped model for these files."""
    if init is None:
        pieces = read_pieces(pictures_in(Path(noisy)), 2e6)
        in_colour = np.mean([piece.values.ndim == 3 for piece in pieces]) > 0.5
        init = "denoise-colour-v2" if in_colour else "denoise-grey-v2"
    schedule = Schedule(0, minutes=5, steps_per_epoch=150, learning_rate=0.0005, decay="linear")
    schedule = replace(schedule, optimizer="muon", beta_1=0.93)
    return Recipe("denoise", init=init, data=Data(noisy=noisy, batch=8), schedule=schedule)


def pairs_recipe(
    task: Task, kernels: bool, init: str | None = None, pairs: tuple[Path, Path] | None = None
) -> Recipe:
    """The recipe for `--pairs`, with the settings that learn fastest from unknown pairs."""
    model = _called_for(task, *pairs) if pairs and not init else {}
    data = Data(patch=96, batch=2, chroma=0.3) if kernels else Data(chroma=0.3)
    schedule = Schedule(minutes=10, greedy_share=0.1, learning_rate=0.0025 if init else 0.01)
    if model or (init and read_architecture(init).term == "gated"):
        schedule = replace(schedule, optimizer="muon", beta_1=0.93, precision="bfloat16")
        scale = model.get("scale") or (read_architecture(init).geometry.scale if init else 1)
        data = Data(batch=8, patch=32 * max(scale, 2))
    if init or model:
        return Recipe(task, init=init, data=data, model=model, schedule=schedule)
    model = {"stages": 5, "dilations": [1, 2, 1, 2, 1], "rbfs": 31, "spacing": 20}
    model |= {"regularizer_filters": 24, "fidelity_filters": 24, "inverse": kernels}
    model |= dict.fromkeys(["untied", "sequential", "quadratic", "momentum"], True)
    return Recipe(task, data=data, model=model, schedule=schedule)


def _called_for(task: Task, degraded: Path, clean: Path) -> dict[str, Any]:
    """The options of a gated model, if the task or the first pair's bands or sizes call for one."""
    small, large = next(iter(find_pairs(degraded, clean)[0].items()))
    model: dict[str, Any] = {} if task in PAPER_TASKS else {"term": "gated"}
    if bands := count_bands(large):
        model |= {"channels": bands, "operator": "downsample" if task == "upscale" else "identity"}
    if task == "upscale":
        model["scale"] = max(round(picture_size(large)[0] / picture_size(small)[0]), 2)
    return model
