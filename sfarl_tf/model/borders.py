"""Padding and blocks, for pictures [N, H, W, ...] of any size."""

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


def repeat_border(x: Tensor, reach: int) -> Tensor:
    """Pad by repeating the outermost rows and columns."""
    x = tf.concat([x[:, :1]] * reach + [x] + [x[:, -1:]] * reach, 1)
    return tf.concat([x[:, :, :1]] * reach + [x] + [x[:, :, -1:]] * reach, 2)


def on_grid(x: Tensor, grid: int, mode: str = "REFLECT") -> Tensor:
    """Pad below and on the right, to a multiple of `grid`."""
    channels, x = x.shape[3], at_least(x, grid) if mode == "REFLECT" else x
    below, right = (-length(x, axis) % grid for axis in (1, 2))
    if all(isinstance(n, int) and n == 0 for n in (below, right)):
        return x
    padded = tf.pad(x, [[0, 0], [0, below], [0, right], [0, 0]], mode)
    # TFLite's converter must see the number of channels, which a dynamic pad hides.
    return tf.reshape(padded, [-1, length(x, 1) + below, length(x, 2) + right, channels])


def pooled(x: Tensor, side: int, peak: bool = False) -> Tensor:
    """The mean of each block of this side, or its `peak`."""
    return (tf.nn.max_pool2d if peak else tf.nn.avg_pool2d)(x, side, side, "VALID")


def from_blocks(blocks: Tensor, side: int) -> Tensor:
    """Depth-to-space."""
    return tf.nn.depth_to_space(blocks, side)


def to_blocks(x: Tensor, side: int) -> Tensor:
    """Space-to-depth. In a graph it cancels a `from_blocks`, which spares two passes over x."""
    made_by = x.op if tf.is_symbolic_tensor(x) else None
    if made_by and made_by.type == "DepthToSpace" and made_by.get_attr("block_size") == side:
        return made_by.inputs[0]
    return tf.nn.space_to_depth(x, side)
