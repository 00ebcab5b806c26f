"""The state of gated stages, [N, h, w, width]: a Haar transform, and memory channels."""

import math
from collections.abc import Callable

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.config.architecture import GatedArchitecture
from sfarl_tf.io.colour import OPPONENT
from sfarl_tf.model.borders import at_least, length
from sfarl_tf.model.operators import Identity
from sfarl_tf.model.stage import Problem, box

# The Haar bands, scaled so that a photograph's coefficients span about the range of the gates.
DETAIL = 9 * np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]) / 2
BANDS = DETAIL / [[3], [1], [1], [1]]


class HaarSpace:
    """Space-to-depth: each 2×2 block of each opponent colour becomes a mean and 3 differences.

    A single plane takes the place of a colour picture's brightness, so a grey model can start from
    a colour model's weights.
    """

    def __init__(self, architecture: GatedArchitecture) -> None:
        channels, width, self.grid = architecture.channels, architecture.width, architecture.grid
        self.box, self.state_shape = architecture.box, (None, None, None, width)
        colours = OPPONENT / np.linalg.norm(OPPONENT, axis=1, keepdims=True)
        colours = colours if channels == 3 else colours[:1].sum(1, keepdims=True)
        haar = np.einsum("bp,oc->pcob", BANDS, colours).reshape(4 * channels, -1)
        memory = 0, width - len(haar)
        self.haar = np.pad(haar, [(0, 0), memory]).reshape(2, 2, channels, width).astype("f")
        self.inverse_haar = np.pad(np.linalg.inv(haar), [memory, (0, 0)])[None, None].astype("f")
        # A σ that is given starts in the last channel, as its square root.
        self.hint = 3 * math.sqrt(colours[0, 0] * math.sqrt(3)) * np.eye(width, dtype="f")[-1]

    def pose(self, inputs: dict[str, Tensor], periodic: bool = False) -> Problem:
        y = tf.nn.conv2d(self.on_grid(inputs["image"]) - 0.5, self.haar, 2, "VALID")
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

    def on_grid(self, image: Tensor) -> Tensor:
        """Pad the image to a multiple of the grid, so that every pooling divides it."""
        image = at_least(image, self.grid)
        below, right = (-length(image, axis) % self.grid for axis in (1, 2))
        if all(isinstance(n, int) and n == 0 for n in (below, right)):
            return image
        padded = tf.pad(image, [[0, 0], [0, below], [0, right], [0, 0]], "REFLECT")
        # TFLite's converter must see the number of channels, which a dynamic pad hides.
        size = length(image, 1) + below, length(image, 2) + right
        return tf.reshape(padded, [-1, *size, self.haar.shape[2]])
