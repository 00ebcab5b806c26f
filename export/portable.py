"""Rewrites the TensorFlow operations that ONNX or TFLite lack.

They come from a user's operator, and above all from the adjoint that differentiation gives it.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import tensorflow as tf
from tensorflow import Tensor
from tensorflow.python.framework.convert_to_constants import convert_variables_to_constants_v2

from sfarl_tf.errors import SfarlError
from sfarl_tf.model.borders import length

Function = Callable[..., list[Tensor]]


def frozen(function: Function, specs: Sequence[tf.TensorSpec]) -> Any:
    """Trace a function, with its variables turned into constants."""
    traced = tf.function(function, autograph=False).get_concrete_function(*specs)
    return convert_variables_to_constants_v2(traced)


def portable(function: Function, specs: Sequence[tf.TensorSpec]) -> Function:
    """Return a function that repeats the graph of `function`, with `REWRITES` applied."""
    original = frozen(function, specs)

    def repeat(*inputs: Tensor) -> list[Tensor]:
        graph = tf.compat.v1.get_default_graph()
        values = {old.name: new for old, new in zip(original.inputs, inputs, strict=True)}
        for op in original.graph.get_operations():
            if not op.outputs or op.outputs[0].name in values:
                continue
            given = [values[x.name] for x in op.inputs]
            if op.type in REWRITES:
                results = tf.nest.flatten(REWRITES[op.type](op, *given))
            else:
                types = [x.dtype for x in op.outputs]
                results = graph.create_op(op.type, given, types, attrs=op.node_def.attr).outputs
            for old, new in zip(op.outputs, results, strict=True):
                new.set_shape(old.shape)
                values[old.name] = new
        return [values[x.name] for x in original.outputs]

    return repeat


def lacks(runtime: str, operations: Iterable[str]) -> SfarlError:
    return SfarlError(
        f"{runtime} lacks {', '.join(sorted(operations))}: write the operator's apply and adjoint"
        " with other operations, or export a SavedModel"
    )


def _remainder(op: Any, x: Tensor, divisor: Tensor) -> Tensor:
    """tf2onnx gives a negative integer a negative remainder."""
    return (x % divisor + divisor) % divisor


def _roll(op: Any, x: Tensor, shifts: Tensor, axes: Tensor) -> Tensor:
    for at, axis in enumerate(np.ravel(tf.get_static_value(axes)) % x.shape.rank):
        count = length(x, axis)
        places = tf.range(count) - tf.cast(tf.reshape(shifts, [-1])[at], tf.int32)
        x = tf.gather(x, _remainder(op, places, count), axis=int(axis))
    return x


def _slice_gradient(op: Any, shape: Tensor, *rest: Tensor) -> Tensor:
    """Slice the elements' numbers in the same way, and scatter the gradient to those."""
    *bounds, gradient = rest
    masks = ("begin_mask", "end_mask", "ellipsis_mask", "new_axis_mask", "shrink_axis_mask")
    count = tf.reduce_prod(shape)
    numbers = tf.reshape(tf.range(count), shape)
    kept = tf.strided_slice(numbers, *bounds, **{mask: op.get_attr(mask) for mask in masks})
    flat = tf.scatter_nd(tf.reshape(kept, [-1, 1]), tf.reshape(gradient, [-1]), [count])
    return tf.reshape(flat, shape)


def _mirror_gradient(op: Any, x: Tensor, margins: Tensor) -> Tensor:
    """Add each margin back to the pixels that it mirrored."""
    skip = int(op.get_attr("mode") == b"REFLECT")
    for axis, (before, after) in enumerate(tf.get_static_value(margins).tolist()):
        if before or after:
            count, places = length(x, axis) - before - after, np.eye(x.shape.rank, dtype=int)[axis]
            first = tf.gather(x, before - 1 - tf.range(before), axis=axis)
            last = tf.gather(x, length(x, axis) - 1 - tf.range(after), axis=axis)
            x = tf.gather(x, before + tf.range(count), axis=axis)
            sides = (first, [skip, count - before - skip]), (last, [count - after - skip, skip])
            for part, room in (side for side in sides if side[0].shape[axis]):
                x += tf.pad(part, [room if here else [0, 0] for here in places])
    return x


def _depthwise_gradient(op: Any, shape: Tensor, kernel: Tensor, gradient: Tensor) -> Tensor:
    rows, columns, channels, _ = kernel.shape
    dense = kernel[:, :, :, None] * np.eye(channels, dtype="f")[..., None]
    dense = tf.reshape(dense, [rows, columns, channels, -1])
    return _transposed_convolution(op, shape, dense, gradient)


def _pool_gradient(op: Any, shape: Tensor, gradient: Tensor) -> Tensor:
    ones = np.ones((*op.get_attr("ksize")[1:3], 1, 1), "f")
    picture = tf.ones([1, shape[1], shape[2], 1])
    counts = tf.nn.conv2d(picture, ones, op.get_attr("strides"), op.get_attr("padding").decode())
    kernel = ones * np.eye(gradient.shape[3], dtype="f")
    return _transposed_convolution(op, shape, tf.constant(kernel), gradient / counts)


def _transposed_convolution(op: Any, shape: Tensor, kernel: Tensor, gradient: Tensor) -> Tensor:
    """Spread the gradient out by the strides, pad it, and convolve with the flipped kernel."""
    margins = [[0, 0]] * 4
    for axis in (1, 2):
        stride, taps = op.get_attr("strides")[axis], kernel.shape[axis - 1]
        if stride > 1:
            size = [length(gradient, i) * (stride if i == axis else 1) for i in range(4)]
            zeros = [tf.zeros_like(gradient)] * (stride - 1)
            gradient = tf.reshape(tf.stack([gradient, *zeros], axis + 1), size)
        spread, wanted = length(gradient, axis), shape[axis]
        excess = tf.maximum(spread - stride + taps - wanted, 0)
        before = taps - 1 - (excess // 2 if op.get_attr("padding") == b"SAME" else 0)
        margins[axis] = [before, tf.maximum(wanted + taps - 1 - before - spread, 0)]
    padded = tf.pad(gradient, margins)
    padded = tf.reshape(padded, [*(length(padded, i) for i in range(3)), kernel.shape[3]])
    flipped = tf.transpose(tf.reverse(kernel, [0, 1]), [0, 1, 3, 2])
    return tf.nn.conv2d(padded, flipped, 1, "VALID")[:, : shape[1], : shape[2]]


def _broadcast_axes(op: Any, *shapes: Tensor) -> list[Tensor]:
    """The axes along which each operand was broadcast: those that it lacks, or is known to be 1."""
    known = [_static_shape(shape) for shape in op.inputs]
    rank = max(map(len, known))
    padded = ([1] * (rank - len(shape)) + shape for shape in known)
    return [tf.constant([i for i, n in enumerate(s) if n == 1], tf.int32) for s in padded]


def _static_shape(shape: Tensor) -> list[int | None]:
    if shape.op.type in ("Shape", "ShapeN"):
        return list(shape.op.inputs[shape.value_index].shape)
    return list(tf.get_static_value(shape))


REWRITES: dict[str, Callable[..., Any]] = {
    "FloorMod": _remainder,
    "ShapeN": lambda op, *tensors: [tf.shape(x) for x in tensors],
    "Roll": _roll,
    "StridedSliceGrad": _slice_gradient,
    "MirrorPadGrad": _mirror_gradient,
    "AvgPoolGrad": _pool_gradient,
    "DepthwiseConv2dNativeBackpropInput": _depthwise_gradient,
    "Conv2DBackpropInput": _transposed_convolution,
    "BroadcastGradientArgs": _broadcast_axes,
}
