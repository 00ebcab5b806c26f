"""The state of gated stages, [N, h, w, width]: a Haar transform, and memory channels."""

import math
from collections.abc import Callable

import numpy as np
import tensorflow as tf
from scipy.fft import dct
from tensorflow import Tensor

from sfarl_tf.config.architecture import GatedArchitecture
from sfarl_tf.io.colour import OPPONENT
from sfarl_tf.io.pixels import Array
from sfarl_tf.model.borders import length, on_grid
from sfarl_tf.model.operators import Identity
from sfarl_tf.model.stage import Problem, box

# The Haar bands, scaled so that a photograph's coefficients span about the range of the gates.
DETAIL = 9 * np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]) / 2


def analysis(channels: int, block: int = 2) -> Array:
    """[block² × channels, 4 × channels]: the four lowest cosines of a block, in each colour.

    For a block of 2, that is the Haar transform. The colours are the opponent ones, or for any
    other number of channels, cosines across them.
    """
    lowest = dct(np.eye(block), norm="ortho", axis=0)[:2]
    bands = 18 / block * np.kron(lowest, lowest) / [[3], [1], [1], [1]]
    colours = dct(np.eye(channels), norm="ortho", axis=0) * (math.sqrt(3) if channels == 1 else 1)
    if channels == 3:
        colours = OPPONENT / np.linalg.norm(OPPONENT, axis=1, keepdims=True)
    return np.einsum("bp,oc->pcob", bands, colours).reshape(-1, 4 * channels)


class HaarSpace:
    """Space-to-depth: each 2×2 block of each opponent colour becomes a mean and 3 differences.

    A single plane takes the place of a colour picture's brightness, so a grey model can start from
    a colour model's weights.
    """

    def __init__(self, architecture: GatedArchitecture) -> None:
        channels, width, self.grid = architecture.channels, architecture.width, architecture.grid
        self.box, self.state_shape = architecture.box, (None, None, None, width)
        haar = analysis(channels)
        memory = 0, width - len(haar)
        self.haar = np.pad(haar, [(0, 0), memory]).reshape(2, 2, channels, width).astype("f")
        self.inverse_haar = np.pad(np.linalg.inv(haar), [memory, (0, 0)])[None, None].astype("f")
        # A σ that is given starts in the last channel, as its square root.
        self.hint = 3 * math.sqrt(3 if channels == 1 else 1) * np.eye(width, dtype="f")[-1]

    def pose(self, inputs: dict[str, Tensor], periodic: bool = False) -> Problem:
        y = tf.nn.conv2d(on_grid(inputs["image"], self.grid) - 0.5, self.haar, 2, "VALID")
        if "sigma" in inputs:
            y += tf.sqrt(tf.reshape(inputs["sigma"], [-1, 1, 1, 1])) * self.hint
        return Problem(y, Identity(), self.picture_of(inputs["image"]))

    def inverse_transform(self, x: Tensor) -> Tensor:
        return tf.nn.depth_to_space(tf.nn.conv2d(x, self.inverse_haar, 1, "VALID"), 2)

    def picture_of(self, image: Tensor) -> Callable[[Tensor], Tensor]:
        """Return the map from a state to the result, which also applies the box constraint."""

        def picture(x: Tensor) -> Tensor:
            x = self.inverse_transform(x)[:, : length(image, 1), : length(image, 2)] + 0.5
            # Outside the box the true gradient is zero, so it is passed through, or a model that
            # left the box could never return.
            return tf.grad_pass_through(lambda x: box(x, image))(x) if self.box else x

        return picture
