"""Boundary extension: estimates what lies beyond the frame of a blurred picture.

The blur is circular, so the picture gets a margin that leads from each edge to the opposite one.
Anything in that margin which this kernel could not have made would ring. So the margin is the most
likely one for a blurred photograph: it minimises Σ |Y|²·|∇|² / (|K|² + ε·|∇|²).
"""

from collections.abc import Callable

import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.model.blur.periodic import PeriodicBlur
from sfarl_tf.model.borders import length

from .fourier import Fourier, copies, waves

GAP = 8  # pixels of margin beyond the kernel's own size
STEPS = 8  # of preconditioned conjugate gradients; more gain under 0.05 dB


def extend_boundary(
    y: Tensor, kernel: Tensor, grid: int = 1, levels: int = 1
) -> tuple[Tensor, PeriodicBlur]:
    """`y` with a margin below and to the right, and the blur for that larger size.

    Its sides are multiples of `grid`. A step of 1 in `y` is so many grey `levels`.
    """
    height, width = length(y, 1), length(y, 2)
    rows, columns = (
        (n + length(kernel, axis) + GAP + grid - 1) // grid * grid - n
        for axis, n in ((1, height), (2, width))
    )
    blur = PeriodicBlur(kernel, height + rows, width + columns, even=grid % 2 == 0)
    y = tf.concat([y, _ramp(y[:, -1:], y[:, :1], rows, [1, -1, 1])], 1)
    y = tf.concat([y, _ramp(y[:, :, -1:], y[:, :, :1], columns, [1, 1, -1])], 2)

    fourier, margin = blur.fourier, _Margin(blur.fourier, height, width)
    power = blur.transfer.power() + 0.01 * fourier.roughness
    cost = margin.filter(fourier.roughness / power)
    preconditioner = margin.filter(power / (fourier.roughness + 0.1))

    # It is kept above zero, since a flat picture has no residual to divide by.
    def dot(a: Tensor, b: Tensor) -> Tensor:
        return tf.reduce_sum(a * b, 1, keepdims=True) + 1e-2 / levels**2

    residual = -cost(margin.of_picture(y))
    change, direction, previous = 0.0, None, None
    for step in range(STEPS):
        guess = preconditioner(margin.forward(residual))
        progress = dot(residual, guess)
        direction = guess if step == 0 else guess + progress / previous * direction
        effect = cost(margin.forward(direction))
        distance = progress / dot(direction, effect)
        change, residual = change + distance * direction, residual - distance * effect
        previous = progress
    return y + margin.whole(change), blur


class _Margin:
    """Transforms of pictures that are zero but for the margin, at a fraction of the cost.

    The transform is real and orthonormal: cosines and then sines, along each axis. A margin is a
    vector [N, n] of the strip below the picture and the strip beside it. Each strip is held
    already transformed along its length, which leaves dot products as they are.
    """

    def __init__(self, fourier: Fourier, height: int | Tensor, width: int | Tensor) -> None:
        self.fourier, self.height, self.width = fourier, height, width
        self.down, down = _basis(fourier.halves.rows, fourier.height)
        self.across, across = _basis(fourier.columns, fourier.width)
        self.scales = tf.expand_dims(down, 1) * across
        self.lower, self.right = self.down[height:], self.across[width:]
        self.below = fourier.height - height, 2 * (fourier.width // 2 + 1)
        self.beside = 2 * (fourier.height // 2 + 1), fourier.width - width

    def of_picture(self, x: Tensor) -> Tensor:
        return self.scales * _blocks(*self.fourier.quadrants(x))

    def _strips(self, x: Tensor) -> tuple[Tensor, Tensor]:
        cut = self.below[0] * self.below[1]
        return tf.reshape(x[:, :cut], [-1, *self.below]), tf.reshape(x[:, cut:], [-1, *self.beside])

    def forward(self, x: Tensor) -> Tensor:
        below, beside = self._strips(x)
        return tf.transpose(self.lower) @ below + beside @ self.right

    def filter(self, response: Tensor) -> Callable[[Tensor], Tensor]:
        """Return a function that applies a real `response`, and gives the result's margin."""
        even, odd = (part / 2 for part in self.fourier.halves.folded(response))
        even, odd = _blocks(even, even, even, even), _blocks(-odd, odd, odd, -odd)

        def filtered(x: Tensor) -> Tensor:
            swapped = x  # the response's odd part turns cosines into sines, along both axes
            for axis in (1, 2):
                swapped = tf.concat(tf.split(swapped, 2, axis)[::-1], axis)
            x = even * x + odd * swapped
            below, beside = self.lower @ x, x @ tf.transpose(self.right)
            beside -= tf.transpose(self.lower) @ (self.lower @ beside)  # the corner is below
            return tf.concat([tf.reshape(y, [length(y, 0), -1]) for y in (below, beside)], 1)

        return filtered

    def whole(self, x: Tensor) -> Tensor:
        below, beside = self._strips(x)
        below, beside = below @ tf.transpose(self.across), self.down[: self.height] @ beside
        return tf.concat([tf.pad(beside, [[0, 0], [0, 0], [self.width, 0]]), below], 1)


def _basis(half: Tensor, count: int | Tensor) -> tuple[Tensor, Tensor]:
    """The orthonormal cosines and sines, as columns, and the factor that each was scaled by."""
    scales = tf.sqrt(tf.concat([copies(half, count)] * 2, 0) / tf.cast(count, tf.float32))
    return tf.concat(waves(tf.range(count), half, count), 1) * scales, scales


def _blocks(a: Tensor, b: Tensor, c: Tensor, d: Tensor) -> Tensor:
    return tf.concat([tf.concat([a, b], 2), tf.concat([c, d], 2)], 1)


def _ramp(start: Tensor, end: Tensor, count: int | Tensor, shape: list[int]) -> Tensor:
    share = tf.cast(tf.range(count) + 1, tf.float32) / tf.cast(count + 1, tf.float32)
    return start + (end - start) * tf.reshape(share, shape)
