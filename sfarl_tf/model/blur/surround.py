"""What lies beyond the frame of a blurred picture.

The blur wraps round, so the picture gets a margin that leads from each edge to the opposite one.
Anything in it that this kernel could not have made would ring. So the margin is the most likely
one for a blurred photograph: it minimises Σ |Y|²·|∇|² / (|K|² + ε·|∇|²).
"""

import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.model.borders import length
from sfarl_tf.model.operators import Blur

GAP = 8  # pixels of margin beyond the kernel's own size
STEPS = 8  # of preconditioned conjugate gradients; more gain under 0.05 dB


def surround(y: Tensor, kernel: Tensor) -> tuple[Tensor, Blur]:
    """`y` with a margin below and to the right, and the blur for that larger size."""
    rows, columns = length(kernel, 1) + GAP, length(kernel, 2) + GAP
    margin = 1 - tf.pad(tf.ones([1, length(y, 1), length(y, 2)]), [[0, 0], [0, rows], [0, columns]])
    blur = Blur(kernel, length(y, 1) + rows, length(y, 2) + columns)
    y = tf.concat([y, _ramp(y[:, -1:], y[:, :1], rows, [1, -1, 1])], 1)
    y = tf.concat([y, _ramp(y[:, :, -1:], y[:, :, :1], columns, [1, 1, -1])], 2)

    fourier = blur.fourier
    power = blur.forth.power() + 0.01 * fourier.roughness
    cost, preconditioner = fourier.roughness / power, power / (fourier.roughness + 0.1)

    def filtered(x: Tensor, response: Tensor) -> Tensor:
        return margin * fourier.inverse(fourier.forward(x).scaled(response))

    def dot(a: Tensor, b: Tensor) -> Tensor:
        return tf.reduce_sum(a * b, [1, 2], keepdims=True) + 1e-2  # a flat picture has no residual

    residual = -filtered(y, cost)
    direction = previous = None
    for step in range(STEPS):
        guess = filtered(residual, preconditioner)
        progress = dot(residual, guess)
        direction = guess if step == 0 else guess + progress / previous * direction
        effect = filtered(direction, cost)
        distance = progress / dot(direction, effect)
        y, residual, previous = y + distance * direction, residual - distance * effect, progress
    return y, blur


def _ramp(start: Tensor, end: Tensor, count: int | Tensor, shape: list[int]) -> Tensor:
    share = tf.cast(tf.range(count) + 1, tf.float32) / tf.cast(count + 1, tf.float32)
    return start + (end - start) * tf.reshape(share, shape)
