"""The Keras model: a picture is posed as a problem, and goes through the stages."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.errors import SfarlError, UsageError, cause, naming
from sfarl_tf.files import PathLike, atomic
from sfarl_tf.specs import keras_file
from sfarl_tf.specs.architecture import TASKS, Architecture
from sfarl_tf.specs.shipped import locate
from sfarl_tf.specs.tables import spelt

from . import transfer
from .assembly import assemble
from .borders import length
from .layer import serializable
from .learning import Stagewise
from .noise.conditioning import NoiseSpace
from .stage import Problem


@serializable
class SFARL(Stagewise):
    """A few unrolled gradient steps whose fidelity term and regularizer are both learned.

    It takes pictures [N, H, W, C] in 0..1, of any size; C is 3 with `plane="colour"`, else 1. A
    model with the blur operator takes `(planes, kernels [N, h, w, 1])`, and one that is told the
    noise takes `(pictures, sigmas [N])`. One that estimates the noise also takes a dict with the
    "image", and a "noise" model [N, 14] or a "prior" [N, 2].
    `options` are a recipe's [model]: see docs/options.md.
    """

    def __init__(
        self,
        task: str = "derain",
        stages: int | None = None,
        *,
        name: str | None = "sfarl",
        trainable: bool = True,
        dtype: Any = "float32",
        seed: int = 0,
        **options: Any,
    ) -> None:
        super().__init__(name=name, trainable=trainable, dtype=dtype)
        options |= {} if stages is None else {"stages": stages}
        self.architecture = Architecture.of(task, **options)
        parts = assemble(self.architecture, seed)
        self.space, self.start, self.stages = parts.space, parts.start, parts.stages
        self.noise_estimator = parts.noise_estimator
        self.built = True

    @classmethod
    def from_preset(cls, name: str) -> "SFARL":
        """A shipped model, ready to fine-tune; or the paper's, untrained: "paper-derain", ..."""
        papers = {f"paper-{task}": task for task in TASKS}
        if task := papers.get(spelt(name, papers)):
            return cls(task, scales=False)
        return load_model(name)

    def call(self, inputs: Any) -> Tensor:
        problem, steps = self.unroll(inputs)
        return problem.picture(steps[-1])

    def stage_outputs(self, inputs: Any) -> list[Tensor]:
        """The picture after each stage, in order."""
        problem, steps = self.unroll(inputs)
        return [problem.picture(x) for x in steps]

    def unroll(self, inputs: Any) -> tuple[Problem, list[Tensor]]:
        problem = self.pose(inputs)
        steps = [self.start(problem=problem)]
        for stage in self.stages:
            steps.append(stage(steps[-1], problem))
        return problem, steps[1:]

    def pose(self, inputs: Any, periodic: bool = False) -> Problem:
        names, channels = self.architecture.inputs, self.architecture.channels
        if isinstance(inputs, dict):
            count = len(inputs.keys() & set(names))
        else:
            inputs = inputs if isinstance(inputs, list | tuple) else [inputs]
            inputs, count = dict(zip(names, inputs, strict=False)), len(inputs)
        if count > len(names) or not inputs.keys() >= set(self.architecture.required_inputs):
            raise SfarlError(f"this model takes ({', '.join(names)}), not {count} inputs")
        tensors = {name: tf.cast(inputs[name], tf.float32) for name in names if name in inputs}
        if not (shape := tensors["image"].shape).is_compatible_with([None, None, None, channels]):
            raise SfarlError(f"the image must be [N, H, W, {channels}], not {shape}")
        if self.noise_estimator is not None and "noise" not in tensors:
            tensors["noise"] = self.estimate_noise(tensors["image"], tensors.get("prior"))
        return self.space.pose(tensors, periodic)

    def estimate_noise(self, image: Tensor, prior: Tensor | None = None) -> Tensor:
        """The noise models [N, 14] of pictures [N, H, W, C]: see docs/noise.md.

        `prior` [N, 2] holds each picture's ISO and JPEG quality, or 0 where one is unknown.
        """
        if self.noise_estimator is None or not isinstance(self.space, NoiseSpace):
            raise SfarlError('only a gated model with noise = "estimated" estimates the noise')
        image = tf.cast(image, tf.float32)
        prior = tf.zeros([length(image, 0), 2]) if prior is None else tf.cast(prior, tf.float32)
        return self.noise_estimator(self.space.on_grid(image), prior)

    def first(self, stages: int) -> "SFARL":
        """A copy that stops after so many stages."""
        if not 1 <= stages <= len(self.stages):
            raise SfarlError(f"stages must be from 1 to {len(self.stages)}, not {stages}")
        copy = SFARL(**asdict(replace(self.architecture, stages=stages)))
        transfer.go_on_from(self, copy)
        return copy

    def copy_terms(self, source: "SFARL", term: str, offset: int = 0) -> None:
        """Take each stage's "fidelity" or "regularizer" from `source`'s stage `offset` later."""
        transfer.copy_terms(self.stages, source.stages, term, offset)

    def get_config(self) -> dict[str, Any]:
        return {"name": self.name} | keras_file.to_config(self.architecture)

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "SFARL":
        return cls(name=str(config["name"]), **asdict(keras_file.from_config(config)))


def load_model(model: PathLike) -> SFARL:
    """A `.keras` file, or a shipped model by name; not compiled.

    Only numbers and settings are read: the file never says which class or function to load.
    """
    path = locate(model, ".keras")
    loaded = SFARL.from_config(keras_file.read_config(path))
    with naming(path):
        try:
            loaded.load_weights(path)
        except Exception as error:  # HDF5 and zip raise many kinds
            raise SfarlError(f"is damaged: {cause(error)}") from error
    return loaded


def save_model(model: SFARL, path: Path, stages: int | None = None) -> None:
    """The settings and the weights of the first `stages`, without the optimizer; atomically."""
    if path.suffix != ".keras":
        raise UsageError(f"{path}: the name must end in .keras")
    with atomic(path, ".keras") as draft:
        model.first(stages or len(model.stages)).save(draft)
