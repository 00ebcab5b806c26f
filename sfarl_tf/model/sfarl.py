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
from .layer import serializable
from .learning import Stagewise
from .stage import Problem


@serializable
class SFARL(Stagewise):
    """A few unrolled gradient steps whose fidelity term and regularizer are both learned.

    It takes pictures [N, H, W, C] in 0..1, of any size; C is 3 with `plane="colour"`, else 1. A
    model with the blur operator takes `(planes, kernels [N, h, w, 1])`, and one that is told the
    noise takes `(pictures, sigmas [N])`. `options` are a recipe's [model]: see docs/options.md.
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
            inputs = [inputs[name] for name in names if name in inputs]
        elif not isinstance(inputs, list | tuple):
            inputs = [inputs]
        tensors = [tf.cast(tensor, tf.float32) for tensor in inputs]
        if len(tensors) != len(names) and (len(tensors), self.architecture.noise) != (
            1,
            "optional",
        ):
            raise SfarlError(f"this model takes ({', '.join(names)}), not {len(tensors)} inputs")
        if not tensors[0].shape.is_compatible_with([None, None, None, channels]):
            raise SfarlError(f"the image must be [N, H, W, {channels}], not {tensors[0].shape}")
        return self.space.pose(dict(zip(names, tensors, strict=False)), periodic)

    def first(self, stages: int) -> "SFARL":
        """A copy that stops after so many stages."""
        if not 1 <= stages <= len(self.stages):
            raise SfarlError(f"stages must be from 1 to {len(self.stages)}, not {stages}")
        copy = SFARL(**asdict(replace(self.architecture, stages=stages)))
        copy.set_weights(self.get_weights()[: len(copy.weights)])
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
