"""Symmetric padding and its exact adjoint, on pictures [N, H, W, ...] of any size."""

import tensorflow as tf
from tensorflow import Tensor


def length(x: Tensor, axis: int) -> int | Tensor:
    """Return a size as a plain number if it is static, so that what depends on it is a constant."""
    return x.shape[axis] if x.shape[axis] is not None else tf.shape(x)[axis]


def pad(x: Tensor, reach: int) -> Tensor:
    """Pad symmetrically. It is written as slices, which every runtime has."""
    p = reach
    x = tf.concat([x[:, p - 1 :: -1], x, x[:, : -p - 1 : -1]], 1)
    return tf.concat([x[:, :, p - 1 :: -1], x, x[:, :, : -p - 1 : -1]], 2)


def pad_adjoint(x: Tensor, reach: int) -> Tensor:
    """The adjoint of `pad`: each margin is added back to the pixels that it mirrored."""
    p = reach
    top = x[:, p : 2 * p] + x[:, p - 1 :: -1]
    bottom = x[:, -2 * p : -p] + x[:, : -p - 1 : -1]
    x = tf.concat([top, x[:, 2 * p : -2 * p], bottom], 1)
    left = x[:, :, p : 2 * p] + x[:, :, p - 1 :: -1]
    right = x[:, :, -2 * p : -p] + x[:, :, : -p - 1 : -1]
    return tf.concat([left, x[:, :, 2 * p : -2 * p], right], 2)


def at_least(x: Tensor, side: int) -> Tensor:
    """`x`, with its last row and column repeated if it is smaller than `side`."""
    for axis in (1, 2):
        n = length(x, axis)
        if not isinstance(n, int):
            x = tf.gather(x, tf.minimum(tf.range(tf.maximum(n, side)), n - 1), axis=axis)
        elif n < side:
            x = tf.gather(x, [min(i, n - 1) for i in range(side)], axis=axis)
    return x
