"""The noise estimator and the conditioning of `model/noise/`, in ONNX."""

from typing import Any

import numpy as np

from sfarl_tf.config.metadata import ESTIMATE, NOISE_IN_USE
from sfarl_tf.model.noise import conditioning as c
from sfarl_tf.model.noise import estimator as e
from sfarl_tf.noise.noise_model import PRIOR, REACH, SIZE

from .onnx_graph import Graph, channels_first

BLOCK = 16  # channels, in the widest of onnxruntime's blocked layouts


def noise_in_use(g: Graph, estimator: e.NoiseEstimator, image: str, channels: int) -> str:
    """Add the estimator, and return the noise model that the stages get.

    That is the input "noise", if the model has one and it is not all zeros. Otherwise it is the
    estimate.
    """
    if "prior" not in g.inputs:
        g("Identity", np.zeros((1, len(PRIOR))), output="prior")
    logs = g("Flatten", noise_logs(g, estimator, image, "prior", channels))
    g("Max", g("Mul", g("Sub", g("Exp", logs), 1.0), e.OFFSET), e.LEAST, output=ESTIMATE)
    if "noise" not in g.inputs:
        return g("Identity", ESTIMATE, output=NOISE_IN_USE)
    given = g("Greater", g("ReduceMax", "noise", [1]), 0.0)
    return g("Where", given, "noise", ESTIMATE, output=NOISE_IN_USE)


def noise_logs(g: Graph, estimator: e.NoiseEstimator, image: str, prior: str, channels: int) -> str:
    """Add what the estimator's `logs` gives, as [N, 14, 1, 1]."""

    def layer(name: str, x: str) -> str:
        kernel, bias = estimator.convolution(name)
        return g("Conv", x, g.weights(kernel), bias, strides=list(kernel.shape[:2]))

    def responses(x: str, filters: Any) -> str:
        # The filters are centred after they were rounded for storage, to stay blind to flat colour.
        kernel = g.weights(filters)
        kernel = g("Mul", g("Sub", kernel, g("ReduceMean", kernel, [2, 3])), 255.0)
        kernel = kernel if channels == 3 else g("ReduceSum", kernel, [1])
        # onnxruntime keeps its fast layout only for whole blocks of channels. A leaky ReLU with a
        # slope of −1 is the absolute value, and unlike `Abs` it is fused into the convolution.
        kernel = g("Pad", kernel, [0] * 4 + [-e.FILTERS % BLOCK, 0, 0, 0])
        padded = g("Pad", x, [0, 0, 2, 2] * 2, mode="reflect")
        return g("LeakyRelu", g("Conv", padded, kernel, strides=[2, 2]), alpha=-1.0)

    fine, coarse = map(responses, (image, g.pool(image, 2)), estimator.filters)
    pools = g.pool(fine, 4), g.pool(coarse, 2), g.pool(fine, 4, "MaxPool")
    counts = e.FILTERS, e.FILTERS, e.PEAKS
    parts = (g("Slice", x, [0], [count], [1]) for x, count in zip(pools, counts, strict=True))
    x = g("Concat", *parts, axis=1)
    blocks = g("Abs", g("Conv", image, channels_first(e.block_filters(channels)), strides=[8, 8]))
    logs, blocks = (g("Mul", g("Log", g("Add", part, e.LOG_FLOOR)), 0.5) for part in (x, blocks))
    x = g("Concat", logs, g("Mul", _tone_ramps(g, image, 8), 2.0), blocks, axis=1)

    x = g("Relu", layer("merge", g("Relu", layer("features", x))))
    x = g("Add", x, g("Relu", layer("cell", x)))
    weights = g("Exp", g("Mul", g("Tanh", g("Mul", layer("weights", x), 0.5)), e.SUREST))
    evidence = g("GlobalAveragePool", weights)
    votes = g("Div", g("GlobalAveragePool", g("Mul", weights, layer("votes", x))), evidence)
    # Adding zero broadcasts a single prior over the batch.
    prior = g("Add", _prior_features(g, prior), g("Mul", g("ReduceMean", votes, [1]), 0.0))
    x = g("Concat", votes, g("Div", g("Log", evidence), e.SUREST), prior, axis=1)
    x = g("Relu", layer("pooled", x))
    x = g("Add", x, g("Relu", layer("hidden", x)))
    return g("Add", g("Add", g("Slice", votes, [0], [SIZE], [1]), layer("output", x)), 2.0)


def _prior_features(g: Graph, prior: str) -> str:
    prior = g("Reshape", prior, [-1, len(PRIOR), 1, 1])
    known, logs = g("Min", prior, 1.0), g("Log", g("Max", prior, 1.0))
    logs = g("Mul", g("Sub", logs, _column(e.PRIOR_CENTRES)), _column(e.PRIOR_SCALES))
    quality = g("Slice", prior, [1], [2], [1])
    fineness = g("Sub", g("Log", g("Sub", 105.0, g("Min", quality, 100.0))), 3.0)
    fineness = g("Mul", g("Min", quality, 1.0), fineness)
    return g("Concat", known, g("Mul", known, logs), fineness, axis=1)


class Conditioning:
    """What `NoiseSpace` does before and after the stages, on the padded `image`."""

    def __init__(self, g: Graph, space: c.NoiseSpace, image: str, noise: str) -> None:
        self.g, self.image, self.noise = g, image, g("Unsqueeze", noise, [2, 3])
        self.grid = space.grid
        self.reach = g("ReduceMax", g("Mul", self.noise, _column(REACH)), [1])
        power = g("Add", g("Mul", self.reach, self.reach), c.FAINTEST**2)
        self.gain = g("Sqrt", g("Add", g("Div", c.FAINT**2, power), 1.0))

    def amplified(self) -> str:
        """Return the image with its faint noise amplified, centred for the Haar transform."""
        g, grid = self.g, self.grid
        means = g("Mul", g.pool(g.pool(self.image, 2), grid // 2), g("Sub", 1.0, self.gain))
        smooth = g(
            "Resize", g("Sub", means, 0.5), "", np.array([1.0, 1, grid, grid]), mode="linear"
        )
        return g("Add", g("Mul", self.image, self.gain), smooth)

    def maps(self) -> str:
        """Return the conditioning maps: the root of the noise model at each pixel's tone."""
        g = self.g
        roots = g("Sqrt", g("Add", g("Mul", self.noise, self.gain), c.ROOT_OFFSET))
        first, low, high = (g("Conv", roots, channels_first(r[None, None])) for r in c.RISES)
        ramps = _tone_ramps(g, self.image, 2)
        for at, rise in enumerate((low, high)):
            first = g("Add", first, g("Mul", rise, g("Slice", ramps, [at], [at + 1], [1])))
        return first

    def result(self, change: str) -> str:
        """Return the padded result, given the stages' change to the amplified image."""
        g = self.g
        change = g("Max", g("Mul", change, g("Reciprocal", self.gain)), g("Neg", self.reach))
        return g("Add", self.image, g("Min", change, self.reach))


def _tone_ramps(g: Graph, image: str, pooling: int) -> str:
    tone = g("ReduceMean", g.pool(image, pooling), [1])
    return g("Clip", g("Add", g("Mul", tone, _column(c.SLOPES)), _column(c.OFFSETS)), 0.0, 1.0)


def _column(values: Any) -> Any:
    return np.reshape(values, (1, -1, 1, 1))
