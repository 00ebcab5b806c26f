"""A whole term, Σ ḡᵢ ⊗ φᵢ(fᵢ ⊗ x), and its gradient, as CPU loops compiled by Numba.

TensorFlow's own operators write every response to memory and read it back several times. Here a
few rows at a time go through patches → matrix product → lookup → matrix product while they are
still in the cache. Pictures are [N, H, W], filters [n, size²], tables [n, entries]; responses are
in table entries, with zero at the table's middle.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba
import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS that Numba calls, so that it can be limited)
import tensorflow as tf
from threadpoolctl import ThreadpoolController

from sfarl_tf.cores import cores
from sfarl_tf.io.pixels import Array

CHUNK = 224  # pixels whose responses fit the first-level cache
compiled = numba.njit(nogil=True, cache=True, fastmath={"contract", "reassoc"}, error_model="numpy")


@compiled
def _mirror(i: int, n: int) -> int:
    return -1 - i if i < 0 else (2 * n - 1 - i if i >= n else i)


@compiled
def _pad(x: Array, reach: int) -> Array:
    height, width = x.shape
    padded = np.empty((height + 2 * reach, width + 2 * reach), np.float32)
    for i in range(height + 2 * reach):
        for j in range(width + 2 * reach):
            padded[i, j] = x[_mirror(i - reach, height), _mirror(j - reach, width)]
    return padded


@compiled
def _fold(padded: Array, reach: int, x: Array) -> None:
    height, width = x.shape
    for i in range(height + 2 * reach):
        for j in range(width + 2 * reach):
            x[_mirror(i - reach, height), _mirror(j - reach, width)] += padded[i, j]


@compiled
def _gather_patches(padded: Array, top: int, size: int, dilation: int, patches: Array) -> None:
    stride = padded.shape[1]
    width = stride - (size - 1) * dilation
    source, target = padded.ravel(), patches.ravel()
    for tap in range(size * size):
        for row in range(patches.shape[1] // width):
            # Unsigned offsets spare the check for negative indices, which stops vectorisation.
            a = np.uint64(tap * patches.shape[1] + row * width)
            b = np.uint64((top + row + tap // size * dilation) * stride + tap % size * dilation)
            for j in range(np.uint64(width)):
                target[a + j] = source[b + j]


@compiled
def _scatter_patches(patches: Array, top: int, size: int, dilation: int, padded: Array) -> None:
    stride = padded.shape[1]
    width = stride - (size - 1) * dilation
    source, target = patches.ravel(), padded.ravel()
    for column in range(size):
        for tap in range(column, size * size, size):
            for row in range(patches.shape[1] // width):
                a = np.uint64(tap * patches.shape[1] + row * width)
                b = np.uint64((top + row + tap // size * dilation) * stride + column * dilation)
                for j in range(np.uint64(width)):
                    target[b + j] += source[a + j]


@compiled
def _locate(responses: Array, entries: int, index: Array, fraction: Array) -> None:
    last = np.float32(entries - 1)
    for j in range(responses.size):
        at = responses[j] + np.float32(0.5) * last
        at = at if at > 0 else np.float32(0)  # a NaN lands here too, inside the table
        at = at if at < last else last
        index[j] = np.int32(at)
        fraction[j] = at - np.float32(np.int32(at))


@compiled
def _forward(x: Array, f: Array, g: Array, lines: Array, dilation: int, out: Array) -> None:
    height, width = x.shape
    count, taps = f.shape
    size = int(np.sqrt(taps))
    reach = size // 2 * dilation
    padded = _pad(x, reach)
    total = np.zeros_like(padded)
    rows = max(1, CHUNK // width)
    for top in range(0, height, rows):
        n = min(rows, height - top) * width
        patches = np.empty((taps, n), np.float32)
        index, fraction = np.empty(n, np.uint32), np.empty(n, np.float32)
        _gather_patches(padded, top, size, dilation, patches)
        z = f @ patches
        for i in range(count):
            zi, line = z[i], lines[i]
            _locate(zi, lines.shape[1], index, fraction)
            for j in range(n):
                zi[j] = line[index[j], 0] + fraction[j] * line[index[j], 1]
        np.dot(g.T, z, patches)
        _scatter_patches(patches, top, size, dilation, total)
    _fold(total, reach, out)


@compiled
def _backward(
    x: Array, upstream: Array, f: Array, g: Array, lines: Array, dilation: int, dx: Array
) -> tuple[Array, Array, Array]:
    height, width = x.shape
    count, taps = f.shape
    size = int(np.sqrt(taps))
    reach = size // 2 * dilation
    padded, padded_upstream = _pad(x, reach), _pad(upstream, reach)
    total = np.zeros_like(padded)
    df, dg, dlines = np.zeros_like(f), np.zeros_like(g), np.zeros_like(lines)
    rows = max(1, CHUNK // width)
    for top in range(0, height, rows):
        n = min(rows, height - top) * width
        patches, errors = np.empty((taps, n), np.float32), np.empty((taps, n), np.float32)
        index, fraction = np.empty(n, np.uint32), np.empty(n, np.float32)
        _gather_patches(padded, top, size, dilation, patches)
        _gather_patches(padded_upstream, top, size, dilation, errors)
        z, dz = f @ patches, g @ errors
        for i in range(count):
            zi, dzi, line, dline = z[i], dz[i], lines[i], dlines[i]
            _locate(zi, lines.shape[1], index, fraction)
            for j in range(n):
                at, part, error = index[j], fraction[j], dzi[j]
                value, slope = line[at, 0], line[at, 1]
                dline[at, 0] += error
                dline[at, 1] += error * part
                zi[j] = value + part * slope
                dzi[j] = error * slope if at or part else np.float32(0)
        df += dz @ patches.T
        dg += z @ errors.T
        np.dot(f.T, dz, patches)
        _scatter_patches(patches, top, size, dilation, total)
    _fold(total, reach, dx)
    return df, dg, dlines


@cache
def _workers() -> tuple[ThreadPoolExecutor, ThreadpoolController]:
    return ThreadPoolExecutor(cores()), ThreadpoolController()


def _each_picture(work: Callable[[int], Any], count: int) -> list[Any]:
    pool, libraries = _workers()
    with libraries.limit(limits=1, user_api="blas"):  # one picture a core is the faster split
        return list((pool.map if min(count, cores()) > 1 else map)(work, range(count)))


def _own(*arrays: Array) -> list[Array]:
    """Convert to the one array type that the loops are compiled for; TensorFlow's are read-only."""
    return [np.array(array, np.float32, order="C") for array in arrays]


def _lines(table: Array) -> Array:
    """Each entry's value beside its slope, to be fetched together."""
    lines = np.zeros((*table.shape, 2), np.float32)
    lines[..., 0] = table
    lines[:, :-1, 1] = table[:, 1:] - table[:, :-1]
    return lines


def fused_term(x: tf.Tensor, f: tf.Tensor, g: tf.Tensor, table: tf.Tensor, dilation: int) -> Any:
    """Σ ḡᵢ ⊗ tableᵢ(fᵢ ⊗ x) over symmetric padding, differentiable in x, f, g and table."""

    def forward(x: Array, f: Array, g: Array, table: Array) -> Array:
        (x, f, g), lines, out = _own(x, f, g), _lines(table), np.zeros_like(x, order="C")
        _each_picture(lambda n: _forward(x[n], f, g, lines, dilation, out[n]), len(x))
        return out

    def backward(upstream: Array, x: Array, f: Array, g: Array, table: Array) -> list[Array]:
        (upstream, x, f, g), lines = _own(upstream, x, f, g), _lines(table)
        dx = np.zeros_like(x)
        parts = _each_picture(
            lambda n: _backward(x[n], upstream[n], f, g, lines, dilation, dx[n]), len(x)
        )
        df, dg, dlines = (sum(part[1:], part[0]) for part in zip(*parts, strict=True))
        dtable = dlines[..., 0] - dlines[..., 1]
        dtable[:, 1:] += dlines[:, :-1, 1]
        return [dx, df, dg, dtable]

    @tf.custom_gradient
    def term(*inputs: tf.Tensor) -> tuple[tf.Tensor, Callable[[tf.Tensor], list[tf.Tensor]]]:
        def gradient(upstream: tf.Tensor) -> list[tf.Tensor]:
            results = tf.numpy_function(backward, [upstream, *inputs], [tf.float32] * 4)
            return [tf.ensure_shape(r, i.shape) for r, i in zip(results, inputs, strict=True)]

        out = tf.numpy_function(forward, inputs, tf.float32)
        return tf.ensure_shape(out, inputs[0].shape), gradient

    return term(x, f, g, table)
