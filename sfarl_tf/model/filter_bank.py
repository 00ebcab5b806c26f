"""Fixed oriented filters, whose log responses are what the diagnoser learns from.

A blur multiplies each band's response, so it adds to the logarithm, whatever the scene's contrast.
Rain is light ridges in one direction, with no dark ones to match.
"""

from functools import cache

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.io.colour import YCBCR
from sfarl_tf.io.pixels import Array

from .borders import pooled

BLOCK, DIRECTIONS, REACH = 8, 8, 4
SCALES = (1, 2, 4)
FLOOR = 0.25  # grey levels, added to a response before its log is taken
ORIENTED = 6 * DIRECTIONS * len(SCALES)  # the first features, in runs of DIRECTIONS
FEATURES = ORIENTED + 8
_MINUS = np.full((1, 1, 2 * DIRECTIONS, 1), -1, "f")


def block_features(patches: Tensor) -> Tensor:
    """From [N, H, W, 3] in 0..1 to [N, H / 8, W / 8, FEATURES].

    For each scale and direction, they are the mean and the peak of an edge filter's response, of
    light ridges and of dark ridges. Then come the block's colour, its extremes, and how much its
    colour varies, which tells grass from rain.
    """
    luma = tf.reduce_sum(patches * (255 * YCBCR[0]).astype("f"), 3, keepdims=True)
    extremes = pooled(luma, BLOCK, True), 255 + pooled(-luma, BLOCK, True)
    tones = [pooled(patches, BLOCK), tf.concat(extremes, 3) / 255]
    parts = []
    for scale in SCALES:
        luma = pooled(luma, 2) if scale > 1 else luma
        stride = 2 if scale == 1 else 1
        padded = tf.pad(luma, [[0, 0], *[[REACH, REACH + 1 - stride]] * 2, [0, 0]], "REFLECT")
        responses = tf.nn.conv2d(padded, _filters(), stride, "VALID")
        # onnxruntime keeps a depthwise convolution in its blocked layout, but not a negation.
        negated = tf.nn.depthwise_conv2d(responses, _MINUS, [1] * 4, "VALID")
        halves = tf.nn.relu(responses), tf.nn.relu(negated)
        for peak, either in (False, tf.add), (True, tf.maximum):
            blocks = (pooled(half, BLOCK // scale // stride, peak) for half in halves)
            (rising, light), (falling, dark) = (tf.split(x, 2, 3) for x in blocks)
            parts += [either(rising, falling), light, dark]
    parts.append(pooled(abs(tf.nn.conv2d(patches, _colour_detail(), 4, "VALID")), 2))
    logs = tf.math.log(tf.concat(parts, 3) + FLOOR)
    # The logs rise and fall together with the contrast, which would drown their differences.
    logs = 1.5 * logs - 1.3 * tf.reduce_mean(logs, 3, keepdims=True)
    return tf.concat([logs, 4 * tf.concat(tones, 3) - 2], 3)


def reoriented(features: Array, mirrored: bool, transposed: bool) -> Array:
    """Reorder the features as mirroring or transposing their picture does."""
    directions = np.arange(DIRECTIONS) * (-1 if mirrored else 1)
    directions = directions[(DIRECTIONS // 2 - np.arange(DIRECTIONS))] if transposed else directions
    order = np.add.outer(np.arange(0, ORIENTED, DIRECTIONS), directions % DIRECTIONS).ravel()
    return features.take(np.r_[order, ORIENTED:FEATURES], -1)


def _colour_detail() -> Array:
    """[4, 4, 3, 3]: the middle less its surroundings, in luma and the two colour differences."""
    step = (np.pad(np.full((2, 2), 4), 1) - 1) / 12
    return np.einsum("ij,oc->ijco", step, 255 * YCBCR).astype("f")


@cache
def _filters() -> Array:
    """[9, 9, 1, 2 × DIRECTIONS]: the first and second derivatives of a long Gaussian."""
    rows, columns = np.indices((2 * REACH + 1,) * 2)[..., None, None] - REACH
    angles = np.pi * np.arange(DIRECTIONS) / DIRECTIONS
    across = (columns * np.cos(angles) + rows * np.sin(angles)) / 0.8
    along = (rows * np.cos(angles) - columns * np.sin(angles)) / 2.2
    bell = np.exp(-(across**2 + along**2) / 2)
    edge, ridge = (
        across * bell,
        (np.sum(across**2 * bell, (0, 1)) / bell.sum((0, 1)) - across**2) * bell,
    )
    filters = np.concatenate([edge, ridge], 3)
    return (2 * filters / abs(filters).sum((0, 1))).astype("f")
