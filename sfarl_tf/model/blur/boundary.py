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

from .fourier import Fourier, Quadrants, waves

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
    cost = margin.filter(fourier.roughness / power)
    preconditioner = margin.filter(power / (fourier.roughness + 0.1))

    # It is kept above zero, since a flat picture has no residual to divide by.
    def dot(a: Tensor, b: Tensor) -> Tensor:
        return tf.reduce_sum(a * b, 1, keepdims=True) + 1e-2 / levels**2

    residual = -cost(fourier.quadrants(y))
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

    A margin is [N, pixels]: the strip below the picture, then the strip beside it.
    """

    def __init__(self, fourier: Fourier, height: int | Tensor, width: int | Tensor) -> None:
        self.below = fourier.height - height, fourier.width
        self.beside, self.width = (height, fourier.width - width), width
        self.fourier, down = fourier, waves(fourier.halves.rows, fourier.rows, fourier.height)
        self.lower, self.upper = [x[:, height:] for x in down], [x[:, :height] for x in down]
        self.right = [wave[width:] for wave in fourier.across]
        self.back_right = [wave[:, width:] for wave in fourier.back]

    def _strips(self, x: Tensor) -> tuple[Tensor, Tensor]:
        cut = self.below[0] * self.below[1]
        return tf.reshape(x[:, :cut], [-1, *self.below]), tf.reshape(x[:, cut:], [-1, *self.beside])

    def forward(self, x: Tensor) -> Quadrants:
        below, beside = self._strips(x)
        across = [below @ wave for wave in self.fourier.across]
        down = [wave @ beside for wave in self.upper]
        return Quadrants(
            *(self.lower[i] @ across[j] + down[i] @ self.right[j] for i in (0, 1) for j in (0, 1))
        )

    def filter(self, response: Tensor) -> Callable[[Quadrants], Tensor]:
        """Return a function that applies a real `response`, and gives the result's margin."""
        halves, back, right = self.fourier.halves, self.fourier.back, self.back_right
        lower, upper = (list(map(tf.transpose, x)) for x in (self.lower, self.upper))
        even, odd = (part * halves.weight[:, None] for part in halves.folded(response))

        def filtered(q: Quadrants) -> Tensor:
            cos = even * q.cos_cos - odd * q.sin_sin, even * q.cos_sin + odd * q.sin_cos
            sin = even * q.sin_cos + odd * q.cos_sin, even * q.sin_sin - odd * q.cos_cos
            rows = [lower[0] @ cos[j] + lower[1] @ sin[j] for j in (0, 1)]
            columns = [x[0] @ right[0] + x[1] @ right[1] for x in (cos, sin)]
            below = rows[0] @ back[0] + rows[1] @ back[1]
            beside = upper[0] @ columns[0] + upper[1] @ columns[1]
            return tf.concat([tf.reshape(x, [length(x, 0), -1]) for x in (below, beside)], 1)

        return filtered

    def whole(self, x: Tensor) -> Tensor:
        below, beside = self._strips(x)
        return tf.concat([tf.pad(beside, [[0, 0], [0, 0], [self.width, 0]]), below], 1)


def _ramp(start: Tensor, end: Tensor, count: int | Tensor, shape: list[int]) -> Tensor:
    share = tf.cast(tf.range(count) + 1, tf.float32) / tf.cast(count + 1, tf.float32)
    return start + (end - start) * tf.reshape(share, shape)
