"""From a recipe to a compiled model and its data."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import keras
import numpy as np

from sfarl_tf.config import user_code
from sfarl_tf.config.architecture import Architecture
from sfarl_tf.config.diagnosis import PATCH
from sfarl_tf.config.keras_file import read_architecture
from sfarl_tf.errors import UsageError, naming
from sfarl_tf.io.pairing import pictures_in
from sfarl_tf.model import SFARL, Operator, implementations, load_model
from sfarl_tf.model.defocus.space import DefocusSpace
from sfarl_tf.model.diagnoser import Diagnoser
from sfarl_tf.model.gated.quantized import calibrate
from sfarl_tf.model.noise.estimator import CELL
from sfarl_tf.model.sfarl import load_any
from sfarl_tf.model.transfer import initialise_from

from ..data.kernel_errors import KernelErrors
from ..data.patches import Patches
from ..data.scenes import Scene, find_scenes, hold_out, lined_up
from ..diagnosis import learning
from ..diagnosis.examples import Examples
from ..estimators.learning import PARTS, EstimatorValidation, learn
from ..losses import WeightedSum
from ..optimizers.muon import Muon
from ..optimizers.soap import Soap
from ..recipe import Recipe, Schedule, names_code
from ..self_supervised.patches import NoisyPatches, examples
from ..self_supervised.pieces import read_pieces
from ..self_supervised.validation import BlindValidation
from .devices import has_bfloat16
from .validation import Validation

NOISY_PIXELS = 1.2e6  # for each minute of training


class Validator(Protocol):
    seconds: float  # what a round takes

    def follow_focus(self) -> None: ...

    def score(self) -> tuple[float, float | None]: ...


class Setup(NamedTuple):
    model: SFARL | Diagnoser
    training: Patches | NoisyPatches
    validation: Callable[[], Validator]
    pictures: list[Path]
    learn: Callable[..., Any] = SFARL.learn


def prepare(recipe: Recipe) -> Setup:
    stages = recipe.task != "diagnose" and recipe.schedule.part == "stages"
    if recipe.schedule.recycle and not (stages and recipe.architecture().term == "gated"):
        raise UsageError("schedule.recycle is for stages with gated terms")
    if recipe.schedule.recycle and recipe.architecture().in_8_bits:
        raise UsageError("schedule.recycle is not for a quantized model")
    if recipe.task == "diagnose":
        return _for_diagnoser(recipe)
    if recipe.data.noisy and recipe.init:
        return _from_noisy(Path(recipe.data.noisy), _starting_model(recipe.init, recipe), recipe)
    model = _starting_model(recipe.init, recipe) if recipe.init else _new_model(recipe)
    scenes = find_scenes(recipe.data, a := model.architecture)
    # An operator, or a blur that is to be learned, may itself move the picture.
    if recipe.data.degraded and not a.measured and (a.task != "deblur" or recipe.data.kernels):
        scenes = lined_up(scenes)
    scenes, held = hold_out(scenes, recipe.data.validation)
    if not recipe.init and a.term == "rbf" and recipe.data.degraded:
        recipe = replace(recipe, model=_suited_to_pairs(scenes, recipe) | recipe.model)
        model = _new_model(recipe)
    if recipe.data.kernels and not model.architecture.blurred:
        raise UsageError("kernels are given, but this model takes none; the deblur task does")
    sources = recipe.noise_estimator, recipe.defocus_estimator
    for part, source in zip(PARTS, sources, strict=True):
        if source:
            weights = _estimator_of(load_model(source), part).get_weights()
            _estimator_of(model, part).set_weights(weights)
    if recipe.schedule.part in PARTS:
        return _for_estimator(model, scenes, held or scenes[:4], recipe)
    compile_model(model, recipe.schedule)

    errors: list[Any] = [None, None]
    if recipe.estimates:
        errors = KernelErrors.gather([scene.clean for scene in scenes], recipe).split()
    training = Patches(scenes, recipe, model.architecture, errors[0], model.operator)
    model.periodic = training.periodic
    if model.architecture.in_8_bits and not (
        recipe.init and read_architecture(recipe.init).in_8_bits
    ):
        calibrate(model, training.collate([training.sample(97 * n) for n in range(64)])[0])
    judged = Patches(held or scenes[:4], recipe, model.architecture, errors[1], model.operator)
    files = [p for scene in (*scenes, *judged.scenes) for p in (scene.clean, scene.degraded) if p]
    return Setup(model, training, partial(Validation, model, judged), files)


def _estimator_of(model: SFARL, part: str = "noise-estimator") -> Any:
    if part == "defocus-estimator":
        if not isinstance(model.space, DefocusSpace):
            raise UsageError('only a model with operator = "defocus" has a defocus estimator')
        return model.space.estimator
    if model.noise_estimator is None:
        raise UsageError('only a gated model with noise = "estimated" has a noise estimator')
    return model.noise_estimator


def _for_estimator(model: SFARL, scenes: list[Scene], held: list[Scene], recipe: Recipe) -> Setup:
    estimator, (examples, errors) = (
        _estimator_of(model, part := recipe.schedule.part),
        PARTS[part],
    )
    if recipe.data.patch % CELL:
        raise UsageError(f"data.patch must be a multiple of {CELL} for an estimator")
    estimator.trainable = True
    compile_model(model, recipe.schedule)
    training, judged = (examples(part, recipe, model.architecture) for part in (scenes, held))
    validation = partial(EstimatorValidation, partial(errors, estimator), judged)
    files = [scene.clean for scene in (*scenes, *held)]
    return Setup(model, training, validation, files, partial(learn, estimator, errors))


def _for_diagnoser(recipe: Recipe) -> Setup:
    model = load_any(recipe.init) if recipe.init else Diagnoser(recipe.seed)
    if not isinstance(model, Diagnoser):
        raise UsageError(f"{recipe.init}: is a {model.architecture.task} model, not diagnose")
    if recipe.data.patch % PATCH or not recipe.data.photos:
        raise UsageError(f"the diagnoser needs data.photos, and a multiple of {PATCH} as patch")
    if source := recipe.noise_estimator or (None if recipe.init else "denoise-colour-v2"):
        model.noise_estimator.set_weights(_estimator_of(load_model(source)).get_weights())
    compile_model(model, recipe.schedule)
    scenes, held = hold_out(find_scenes(recipe.data, model.architecture), recipe.data.validation)
    training, judged = (Examples(model, part, recipe) for part in (scenes, held or scenes[:4]))
    validation = partial(learning.DiagnosisValidation, model, judged)
    return Setup(model, training, validation, [s.clean for s in (*scenes, *held)], learning.learn)


def _from_noisy(place: Path, model: SFARL, recipe: Recipe) -> Setup:
    if model.architecture.noise == "given":
        raise UsageError(f"{recipe.init}: must be given σ; start from a model that finds it itself")
    compile_model(model, recipe.schedule)
    files, most = pictures_in(place), NOISY_PIXELS * min(max(recipe.schedule.minutes or 5, 1), 20)
    patches = NoisyPatches(files, recipe, examples(read_pieces(files, most), model))
    return Setup(model, patches, partial(BlindValidation, model, patches), files)


def compile_model(model: SFARL | Diagnoser, s: Schedule) -> None:
    kind = {"adam": keras.optimizers.Adam, "soap": Soap, "muon": Muon}[s.optimizer]
    options = {"decay_rate": s.weight_decay} if kind is Muon else {}
    optimizer = kind(s.learning_rate, s.beta_1, s.beta_2, **options)
    model.compile(optimizer, WeightedSum(s.loss, s.loss_floor), jit_compile=False)
    optimizer.build(model.trainable_variables)
    model.clip_norm = s.clip_norm
    if s.precision == "bfloat16" and has_bfloat16():
        model.implementation = implementations.fastest()._replace(precision=s.precision)


def _new_model(recipe: Recipe) -> SFARL:
    options = dict(recipe.model)
    if names_code(name := options.get("operator")):
        options["operator"] = user_code.find(str(name))()
        if not isinstance(options["operator"], Operator):
            raise UsageError(f"model.operator: {name}() does not give an Operator")
    return SFARL(recipe.task, seed=recipe.seed, **options)


def _starting_model(init: str, recipe: Recipe) -> SFARL:
    loaded = load_model(init)
    if loaded.architecture.task != recipe.task:
        raise UsageError(f"{init}: is a {loaded.architecture.task} model, not {recipe.task}")
    model = SFARL(**asdict(replace(loaded.architecture, trained_on="unknown")) | recipe.model)
    with naming(init):
        initialise_from(loaded, model)
    return model


def _suited_to_pairs(scenes: list[Scene], recipe: Recipe) -> dict[str, Any]:
    """Return the options to change from their defaults, so that a model can fit these pairs."""
    plain = replace(recipe, data=replace(recipe.data, kernels=None))
    patches = Patches(scenes, plain, Architecture.of("derain"))
    pairs = [patches.whole(i) for i in range(0, len(scenes), 1 + len(scenes) // 12)]
    change = np.concatenate([(pair.degraded - pair.clean).ravel() for pair in pairs])
    options: dict[str, Any] = {}
    if np.sum(np.minimum(change, 0) ** 2) > 0.03 * np.sum(change**2):
        options["box"] = False  # the degradation darkens too
    shifts = [np.mean(pair.degraded - pair.clean) for pair in pairs]
    if np.mean(np.square(shifts)) > 0.5 * np.mean(change**2):  # it is mostly a change of tone
        options |= {"brightness": True, "plane": "rgb"}
    if not recipe.data.kernels:
        options["operator"] = "identity"
    return options
