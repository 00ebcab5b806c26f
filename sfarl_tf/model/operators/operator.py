"""The base class of linear operators, and their composition."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import tensorflow as tf
from numpy.random import Generator
from tensorflow import Tensor

from sfarl_tf.config.geometry import Geometry
from sfarl_tf.errors import SfarlError, cause
from sfarl_tf.model.borders import length
from sfarl_tf.model.layer import serializable

PROBE = 240  # the side of a test picture, which the usual factors of reduction all divide
TOLERANCE = 1e-4  # of the adjoint test, relative to the vectors' norms


class Operator:
    """A linear operator A, in y = A x + noise. Subclass it, and write `apply`.

    x and y are `[N, H, W, C]`, and y may differ from x in size and channels. The adjoint comes by
    differentiation, unless you write `adjoint`. `B @ A` applies A and then B.

    A model that holds an operator stores its constructor's arguments. To load that model, register
    the class with `keras.saving.register_keras_serializable`.

    Attributes:
        inputs: The shapes, without the batch axis, of the tensors that `apply` and `adjoint` take
            by name at run time. "H" and "W" stand for the size of x, and None for any length.

    >>> class EveryOtherRow(Operator):
    ...     def apply(self, x):
    ...         return x[:, ::2]
    >>> (EveryOtherRow() @ Blur("disk:2")).check_adjoint() < 1e-4
    True
    >>> EveryOtherRow().adjoint(np.ones((1, 2, 1, 1)))[0, :, 0, 0].numpy().tolist()
    [1.0, 0.0, 1.0, 0.0]
    """

    inputs: Mapping[str, tuple[int | str | None, ...]] = {}
    _arguments: dict[str, Any]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        operator = super().__new__(cls)
        names = list(inspect.signature(cls.__init__).parameters)[1:]
        operator._arguments = dict(zip(names, args, strict=False)) | kwargs
        return operator

    def apply(self, x: Tensor, *args: Any, **inputs: Any) -> Tensor:
        """Return A x."""
        raise NotImplementedError(f"{type(self).__name__} must define apply(x)")

    def adjoint(self, y: Tensor, *args: Any, **inputs: Any) -> Tensor:
        """Return Aᵀ y. If A changes the number of channels, define this, or call `transposed`."""
        y = tf.cast(y, tf.float32)
        height, width = self._shapes(y.shape[3]).size_of_x(length(y, 1), length(y, 2))
        return self._by_parts(y, tf.zeros([length(y, 0), height, width, y.shape[3]]), inputs)

    def transposed(self, y: Tensor, like: Tensor, **inputs: Any) -> Tensor:
        """Return Aᵀ y with the shape of `like`: by `adjoint` if it is defined."""
        if type(self).adjoint is Operator.adjoint:
            return self._by_parts(y, like, inputs)
        return self.adjoint(y, **inputs)

    def _by_parts(self, y: Tensor, like: Tensor, inputs: dict[str, Any]) -> Tensor:
        """The gradient of ⟨A x, y⟩ with respect to x, which is the same at every x."""
        with tf.GradientTape(watch_accessed_variables=False) as tape:
            tape.watch(like)
            measured = self.apply(like, **inputs)
        if (gradient := tape.gradient(measured, like, y)) is None:
            raise SfarlError(f"{type(self).__name__}.apply has no gradient, so define its adjoint")
        return tf.reshape(gradient, [length(like, axis) for axis in range(4)])

    def start(self, y: Tensor, **inputs: Any) -> Tensor | None:
        """Return a first estimate of x. With None, a model starts from Aᵀ y, its gaps filled."""
        return None

    def __matmul__(self, inner: "Operator") -> "Operator":
        return Composed(self, inner) if isinstance(inner, Operator) else NotImplemented

    def get_config(self) -> dict[str, Any]:
        """Return the constructor's arguments: numbers, text, arrays, operators, or lists."""
        return dict(self._arguments)

    def example_inputs(self, x: Tensor, rng: Generator) -> dict[str, Tensor]:
        """Draw run-time inputs that suit `x`, for checks and for synthetic training data."""
        sizes: Any = {"H": x.shape[1], "W": x.shape[2], None: 5}
        return {
            name: tf.constant(rng.random([x.shape[0], *(sizes.get(n, n) for n in shape)], "f"))
            for name, shape in self.inputs.items()
        }

    def check_adjoint(self, shape: tuple[int, ...] = (2, 48, 72, 3), **inputs: Any) -> float:
        """Check that ⟨A x, y⟩ = ⟨x, Aᵀ y⟩ for random x and y. That fails too if A is not linear.

        Args:
            shape: The shape of x.
            **inputs: The run-time inputs. Any that are left out are drawn at random.

        Returns:
            The difference between the two sides, relative to the vectors' norms.

        Raises:
            SfarlError: If that is over 0.0001.
        """
        rng = np.random.default_rng(0)
        x = tf.constant(rng.standard_normal(shape, "f"))
        inputs = self.example_inputs(x, rng) | inputs
        measured = np.asarray(self.apply(x, **inputs))
        y = tf.constant(rng.standard_normal(measured.shape, "f"))
        back, name = np.asarray(self.transposed(y, tf.zeros(shape), **inputs)), type(self).__name__
        if back.shape != x.shape:
            raise SfarlError(f"{name}: its adjoint gives the shape {back.shape}, not {shape}")
        left, right = np.sum(measured * y, dtype=float), np.sum(x * back, dtype=float)
        # With a y of unit variance, either side is about as large as the norm of A x.
        error = float(abs(left - right) / max(np.linalg.norm(measured), 1e-30))
        if not error <= TOLERANCE:
            sides = f"⟨Ax, y⟩ is {left:.5g}, but ⟨x, Aᵀy⟩ is {right:.5g}"
            raise SfarlError(f"{name}: {sides}; it is not linear, or its adjoint is wrong")
        return error

    def geometry(self, channels: int) -> Geometry:
        """Measure the shape of y and the norm of A, on test pictures of this many channels."""
        shapes, (x, inputs, _) = self._shapes(channels), self._probe(PROBE, channels)
        for _ in range(12):  # power iteration
            x = self.transposed(self.apply(x / tf.norm(x), **inputs), x, **inputs)
        return replace(shapes, squared_norm=float(f"{float(tf.norm(x)):.3g}"))

    def _shapes(self, channels: int) -> Geometry:
        with tf.init_scope():
            large, small = (self._probe(side, channels)[2].shape for side in (2 * PROBE, PROBE))
        if len(small) != 4 or large[3] != small[3] or min(np.subtract(large, small)[1:3]) < 1:
            raise SfarlError(f"{type(self).__name__} must give a picture that grows with x")
        ratios = tuple(PROBE / (large[axis] - small[axis]) for axis in (1, 2))
        margins = tuple(PROBE - ratio * n for ratio, n in zip(ratios, small[1:3], strict=True))
        declared = {name: list(shape) for name, shape in self.inputs.items()}
        return Geometry(small[3], ratios, margins, inputs=declared)

    def _probe(self, side: int, channels: int) -> tuple[Tensor, dict[str, Tensor], Tensor]:
        """Return a random x, run-time inputs, and A x."""
        rng = np.random.default_rng(0)
        x = tf.constant(1 + rng.standard_normal((1, side, side, channels), "f"))
        try:
            return x, (inputs := self.example_inputs(x, rng)), self.apply(x, **inputs)
        except (ValueError, TypeError, tf.errors.OpError) as error:
            words = f"{type(self).__name__} fails on a picture of {side}×{side}×{channels}"
            raise SfarlError(f"{words}: {cause(error)}") from error


@serializable
class Composed(Operator):
    """`outer @ inner`. Each is given the run-time inputs that it names."""

    def __init__(self, outer: Operator, inner: Operator) -> None:
        self.outer, self.inner, self.inputs = outer, inner, {**inner.inputs, **outer.inputs}

    def apply(self, x: Tensor, **inputs: Any) -> Tensor:
        between = self.inner.apply(x, **_own(self.inner, inputs))
        return self.outer.apply(between, **_own(self.outer, inputs))

    def _by_parts(self, y: Tensor, like: Tensor, inputs: dict[str, Any]) -> Tensor:
        inner, outer = _own(self.inner, inputs), _own(self.outer, inputs)
        between = self.outer.transposed(y, self.inner.apply(like, **inner), **outer)
        return self.inner.transposed(between, like, **inner)

    def example_inputs(self, x: Tensor, rng: Generator) -> dict[str, Tensor]:
        inner = self.inner.example_inputs(x, rng)
        return self.outer.example_inputs(self.inner.apply(x, **inner), rng) | inner


def _own(operator: Operator, inputs: dict[str, Any]) -> dict[str, Any]:
    return {name: inputs[name] for name in operator.inputs}
