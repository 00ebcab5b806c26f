"""The Keras model: a picture is posed as a problem, and goes through the stages."""

import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.config import diagnosis, keras_file
from sfarl_tf.config.architecture import PAPER_TASKS, Architecture
from sfarl_tf.config.shipped import locate
from sfarl_tf.config.tables import match_spelling
from sfarl_tf.errors import SfarlError, UsageError, cause, naming
from sfarl_tf.io.files import PathLike, atomic
from sfarl_tf.noise import noise_model

from . import transfer
from .assembly import assemble
from .borders import length, on_grid
from .diagnoser import Diagnoser
from .layer import serializable
from .learning import Stagewise
from .noise.estimator import CELL
from .operators import Operator, saving
from .stage import Problem


class _Unset(str):
    """Marks a default that gives way: the task to an operator, the dtype to Keras's policy."""


@serializable
class SFARL(Stagewise):
    """A few unrolled gradient steps whose fidelity term and regularizer are both learned.

    It takes pictures y `[N, H, W, C]` in 0..1, of any size, and returns x. With an operator that
    has run-time inputs, it takes a tuple or a dict of the "image" and those. So a blur model takes
    `(planes, kernels [N, h, w, 1])`. A non-blind denoiser takes `(pictures, sigmas [N])`. A model
    that estimates the noise also takes a "noise" model `[N, 14]` or a "prior" `[N, 2]`.

    Args:
        task: "derain", "denoise", "deblur", "upscale", "inpaint" or "restore". It chooses the
            defaults of the options, and the command that runs the exported model. With an
            `operator` or `channels`, the default is "restore".
        stages: How many gradient steps there are.
        name: As for any Keras model.
        trainable: As for any Keras model.
        dtype: A Keras dtype policy; by default the global one. Under mixed precision, gated terms
            convolve in 16 bits, and all else stays in float32.
        seed: For the initial weights.
        **options: The keys of a recipe's `[model]`, which docs/options.md lists. Among them are
            `operator`, which may be an `Operator`, and `channels`, those of x.

    Raises:
        SfarlError: If an option is unknown or out of range.

    >>> model = SFARL("denoise", stages=2, term="gated")
    >>> model.compile(optimizer="adam", loss="mse")
    >>> clean = np.full((2, 16, 16, 3), 0.5)
    >>> history = model.fit(clean + 0.1, clean, verbose=0)
    >>> model.predict(clean, verbose=0).shape
    (2, 16, 16, 3)
    """

    def __init__(
        self,
        task: str = _Unset("derain"),
        stages: int | None = None,
        *,
        name: str | None = "sfarl",
        trainable: bool = True,
        dtype: Any = _Unset("float32"),  # noqa: B008
        seed: int = 0,
        **options: Any,
    ) -> None:
        policy = None if isinstance(dtype, _Unset) else dtype
        super().__init__(name=name, trainable=trainable, dtype=policy, autocast=False)
        options |= {} if stages is None else {"stages": stages}
        operator = options["operator"] if isinstance(options.get("operator"), Operator) else None
        if isinstance(task, _Unset):
            task = "restore" if operator or "channels" in options else "derain"
        self.architecture = _architecture(task, options, operator)
        if self.architecture.task == "diagnose":
            raise UsageError("the diagnoser is no SFARL model; recipes/diagnose.toml trains it")
        parts = assemble(self.architecture, seed, operator)
        self.operator: Operator | None = getattr(parts.space, "operator", None)
        self.space, self.start, self.stages = parts.space, parts.start, parts.stages
        self.noise_estimator = parts.noise_estimator
        for layer in self._flatten_layers(include_self=False):
            layer.dtype_policy = self.dtype_policy
        self.build(tf.nest.map_structure(lambda spec: tuple(spec.shape), self._input_specs()))

    def _input_specs(self) -> Any:
        specs = input_specs(self.architecture, self.architecture.required_inputs)
        return specs if len(specs) > 1 else specs[0]

    def build(self, input_shape: Any) -> None:
        """The options settle every weight's shape, so the constructor calls this."""
        for layer in self.layers:
            if not layer.built:
                layer.build(self.space.state_shape)

    def compute_output_shape(self, input_shape: Any) -> Any:
        if isinstance(input_shape, dict):
            input_shape = input_shape["image"]
        count, *size, _ = (
            input_shape[0] if isinstance(input_shape[0], list | tuple) else input_shape
        )
        of_x = self.architecture.geometry.size_of_x(*(n or 1 for n in size))
        return (
            count,
            *(n and m for n, m in zip(size, of_x, strict=True)),
            self.architecture.channels,
        )

    @classmethod
    def from_preset(cls, name: str) -> "SFARL":
        """Load a shipped model by name, or make the paper's untrained: "paper-derain" and so on."""
        papers = {f"paper-{task}": task for task in PAPER_TASKS}
        if task := papers.get(match_spelling(name, papers)):
            return cls(task, scales=False)
        return load_model(name)

    def call(self, inputs: Any) -> Tensor:
        problem, steps = self.unroll(inputs)
        return problem.picture(steps[-1])

    def export(
        self,
        filepath: PathLike,
        format: str = "tf_saved_model",
        verbose: bool | None = None,
        input_signature: Any = None,
        **kwargs: Any,
    ) -> None:
        """Keras's own export, for pictures of any size. `export_model` also adds our metadata."""
        signature = input_signature or [self._input_specs()]
        super().export(os.fspath(filepath), format, verbose, signature, **kwargs)

    def stage_outputs(self, inputs: Any) -> list[Tensor]:
        """Return the picture after each stage, in order."""
        problem, steps = self.unroll(inputs)
        return [problem.picture(x) for x in steps]

    def unroll(self, inputs: Any) -> tuple[Problem, list[Tensor]]:
        """Return the problem, and the state after each stage."""
        problem = self.pose(inputs)
        steps = [self.start(problem=problem)]
        for stage in self.stages:
            steps.append(stage(steps[-1], problem))
        return problem, steps[1:]

    def pose(self, inputs: Any, periodic: bool = False) -> Problem:
        """Check the inputs, and turn them into the problem that the stages solve."""
        names, channels = self.architecture.inputs, self.architecture.geometry.channels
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
        if self.noise_estimator is None:
            raise SfarlError('only a gated model with noise = "estimated" estimates the noise')
        image = tf.cast(image, tf.float32)
        prior = tf.zeros([length(image, 0), 2]) if prior is None else tf.cast(prior, tf.float32)
        return self.noise_estimator(on_grid(image, max(self.architecture.grid, CELL)), prior)

    def first(self, stages: int) -> "SFARL":
        """Return a copy, in float32, that stops after this many stages."""
        if not 1 <= stages <= len(self.stages):
            raise SfarlError(f"stages must be from 1 to {len(self.stages)}, not {stages}")
        options = asdict(replace(self.architecture, stages=stages))
        own: dict[str, Any] = {"operator": self.operator} if options.get("custom") else {}
        copy = SFARL(dtype="float32", **options | own)
        transfer.initialise_from(self, copy)
        return copy

    def copy_terms(self, source: "SFARL", term: str, offset: int = 0) -> None:
        """Take each stage's "fidelity" or "regularizer" from `source`'s stage `offset` later."""
        transfer.copy_terms(self.stages, source.stages, term, offset)

    def get_config(self) -> dict[str, Any]:
        return {"name": self.name} | keras_file.to_config(self.architecture)

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "SFARL":
        return cls(name=str(config["name"]), **asdict(keras_file.from_config(config)))


def _architecture(task: str, options: dict[str, Any], operator: Operator | None) -> Architecture:
    """An `Operator` is measured once, and stored in the architecture with what was found."""
    if operator is None:
        return Architecture.of(task, **options)
    if not options.get("custom"):
        channels = Architecture.of(task, **options | {"operator": "mask"}).channels
        options = options | {"custom": asdict(operator.geometry(channels))}
    stored = {"operator": "custom", "custom_config": saving.to_json(operator)}
    return Architecture.of(task, **options | stored)


def input_specs(
    a: Architecture,
    names: tuple[str, ...],
    size: tuple[int, int] | None = None,
    kernel: int | None = None,
) -> list[tf.TensorSpec]:
    """Specs for a model's inputs. With a `size` and a `kernel` side, every shape is fixed."""
    batch = size and 1
    shapes = {
        "image": [batch, *(size or (None, None)), a.geometry.channels],
        "sigma": [batch],
        "noise": [batch, noise_model.SIZE],
        "prior": [batch, len(diagnosis.PRIOR if a.task == "diagnose" else noise_model.PRIOR)],
    }
    height, width = a.geometry.size_of_x(*size) if size else (None, None)
    for name, shape in a.geometry.inputs.items():
        shapes[name] = [batch, *({"H": height, "W": width, None: kernel}.get(n, n) for n in shape)]
    return [tf.TensorSpec(shapes[name], tf.float32, name) for name in names]


def load_model(model: PathLike) -> SFARL:
    """Load a model, without its optimizer. No code from the file is run.

    If the model has an operator of your own, import the module that registers it first.

    Args:
        model: A `.keras` file, or the name of a shipped model.

    Returns:
        The model, not yet compiled.

    Raises:
        SfarlError: If the file is missing, damaged, another program's, or from a newer release.

    >>> len(load_model("derain").stages)
    15
    """
    if not isinstance(loaded := load_any(model), SFARL):
        raise UsageError(f"{model}: restores nothing; `sfarl_tf.diagnose` runs it")
    return loaded


def load_any(model: PathLike) -> SFARL | Diagnoser:
    path = locate(model, ".keras")
    with naming(path):
        config = keras_file.read_config(path)
        loaded = (Diagnoser if config["task"] == "diagnose" else SFARL).from_config(config)
        try:
            loaded.load_weights(path)
        except Exception as error:  # HDF5 and zip raise many kinds
            raise SfarlError(f"is damaged: {cause(error)}") from error
    return loaded


def save_model(model: SFARL | Diagnoser, path: Path, stages: int | None = None) -> None:
    """The settings and the weights of the first `stages`, without the optimizer; atomically."""
    if path.suffix != ".keras":
        raise UsageError(f"{path}: the name must end in .keras")
    if isinstance(model, SFARL):
        copy = model.first(stages or len(model.stages))
    else:
        (copy := Diagnoser()).set_weights(model.get_weights())
    with atomic(path, ".keras") as draft:
        copy.save(draft)
