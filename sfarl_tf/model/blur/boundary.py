"""Boundary extension: estimates what lies beyond the frame of a blurred picture.

The blur is circular, so the picture gets a margin that leads from each edge to the opposite one.
Anything in that margin which this kernel could not have made would ring. So the margin is the most
likely one for a blurred photograph: it minimises Σ |Y|²·|∇|² / (|K|² + ε·|∇|²).
"""

import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.model.blur.periodic import PeriodicBlur
from sfarl_tf.model.borders import length

from .fourier import Fourier, Spectrum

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
    blur = PeriodicBlur(kernel, height + rows, width + columns)
    y = tf.concat([y, _ramp(y[:, -1:], y[:, :1], rows, [1, -1, 1])], 1)
    y = tf.concat([y, _ramp(y[:, :, -1:], y[:, :, :1], columns, [1, 1, -1])], 2)

    fourier, margin = blur.fourier, _Margin(blur.fourier, height, width)
    power = blur.transfer.power() + 0.01 * fourier.roughness
    cost, preconditioner = fourier.roughness / power, power / (fourier.roughness + 0.1)

    def filtered(x: Tensor, response: Tensor) -> Tensor:
        return margin.inverse(margin.forward(x).scaled(response))

    # It is kept above zero, since a flat picture has no residual to divide by.
    def dot(a: Tensor, b: Tensor) -> Tensor:
        return tf.reduce_sum(a * b, 1, keepdims=True) + 1e-2 / levels**2

    residual = -margin.inverse(fourier.forward(y).scaled(cost))
    change, direction, previous = 0.0, None, None
    for step in range(STEPS):
        guess = filtered(residual, preconditioner)
        progress = dot(residual, guess)
        direction = guess if step == 0 else guess + progress / previous * direction
        effect = filtered(direction, cost)
        distance = progress / dot(direction, effect)
        change, residual = change + distance * direction, residual - distance * effect
        previous = progress
    return y + margin.whole(change), blur


class _Margin:
    """Transforms of pictures that are zero but for the margin, at a tenth of the cost.

    A margin is [N, pixels]: the strip below the picture, then the strip beside it.
    """

    def __init__(self, fourier: Fourier, height: int | Tensor, width: int | Tensor) -> None:
        self.below = fourier.height - height, fourier.width
        self.beside, self.width = (height, fourier.width - width), width
        self.fourier = fourier
        # The vertical DFT matrix is symmetric, so its rows serve as its columns.
        self.lower, self.upper = (
            [wave[rows] for wave in fourier.down] for rows in (slice(height, None), slice(height))
        )
        self.to_lower, self.to_upper = (
            list(map(tf.transpose, x)) for x in (self.lower, self.upper)
        )
        self.right = [wave[width:] for wave in fourier.across]
        self.back_right = [wave[:, width:] for wave in fourier.back]

    def _strips(self, x: Tensor) -> tuple[Tensor, Tensor]:
        cut = self.below[0] * self.below[1]
        return tf.reshape(x[:, :cut], [-1, *self.below]), tf.reshape(x[:, cut:], [-1, *self.beside])

    def forward(self, x: Tensor) -> Spectrum:
        below, beside = self._strips(x)
        even, odd = (below @ wave for wave in self.fourier.across)
        first, second = (wave @ beside for wave in self.to_upper)
        (cos, sin), (right_cos, right_sin) = self.to_lower, self.right
        return Spectrum(
            cos @ even - sin @ odd + first @ right_cos - second @ right_sin,
            -(sin @ even + cos @ odd + second @ right_cos + first @ right_sin),
        )

    def inverse(self, spectrum: Spectrum) -> Tensor:
        (real, imag), (cos, sin), back = spectrum, self.lower, self.fourier.back
        below = (cos @ real - sin @ imag) @ back[0] - (sin @ real + cos @ imag) @ back[1]
        (cos, sin), back = self.upper, self.back_right
        beside = cos @ (real @ back[0] - imag @ back[1]) - sin @ (imag @ back[0] + real @ back[1])
        return tf.concat([tf.reshape(x, [length(x, 0), -1]) for x in (below, beside)], 1)

    def whole(self, x: Tensor) -> Tensor:
        below, beside = self._strips(x)
        return tf.concat([tf.pad(beside, [[0, 0], [0, 0], [self.width, 0]]), below], 1)


def _ramp(start: Tensor, end: Tensor, count: int | Tensor, shape: list[int]) -> Tensor:
    share = tf.cast(tf.range(count) + 1, tf.float32) / tf.cast(count + 1, tf.float32)
    return start + (end - start) * tf.reshape(share, shape)
