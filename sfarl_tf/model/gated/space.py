"""The state: the picture folded to half size, and memory that starts at zero. [N, h, w, width]."""

import math

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.model.borders import at_least, length
from sfarl_tf.model.operators import Identity
from sfarl_tf.model.stage import Problem
from sfarl_tf.pictures.colour import OPPONENT
from sfarl_tf.specs.architecture import GatedArchitecture

_HAAR = np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]) / 2
BANDS = _HAAR * [[3], [9], [9], [9]]  # a photograph's come to about the range of the gates


class Folded:
    """Each 2×2 block of each opponent colour becomes its mean and three differences.

    A plane takes the place of a colour picture's brightness, so both kinds of model can start
    from the same weights.
    """

    def __init__(self, architecture: GatedArchitecture) -> None:
        channels, width, self.grid = architecture.channels, architecture.width, architecture.grid
        colours = OPPONENT / np.linalg.norm(OPPONENT, axis=1, keepdims=True)
        colours = colours if channels == 3 else colours[:1].sum(1, keepdims=True)
        fold = np.einsum("bp,oc->pcob", BANDS, colours).reshape(4 * channels, -1)
        memory = 0, width - len(fold)
        self.fold = np.pad(fold, [(0, 0), memory]).reshape(2, 2, channels, width).astype("f")
        self.unfold = np.pad(np.linalg.inv(fold), [memory, (0, 0)])[None, None].astype("f")
        # A σ that is given starts in the last channel, as its square root.
        self.hint = 3 * math.sqrt(colours[0, 0] * math.sqrt(3)) * np.eye(width, dtype="f")[-1]

    def pose(self, inputs: dict[str, Tensor], periodic: bool = False) -> Problem:
        image = inputs["image"]

        def picture(x: Tensor) -> Tensor:
            padded = tf.nn.depth_to_space(tf.nn.conv2d(x, self.unfold, 1, "VALID"), 2) + 0.5
            return padded[:, : length(image, 1), : length(image, 2)]

        y = tf.nn.conv2d(self._on_grid(image) - 0.5, self.fold, 2, "VALID")
        if "sigma" in inputs:
            y += tf.sqrt(tf.reshape(inputs["sigma"], [-1, 1, 1, 1])) * self.hint
        return Problem(y, Identity(), picture)

    def _on_grid(self, image: Tensor) -> Tensor:
        image = at_least(image, self.grid)
        below, right = (-length(image, axis) % self.grid for axis in (1, 2))
        if all(isinstance(n, int) and n == 0 for n in (below, right)):
            return image
        padded = tf.pad(image, [[0, 0], [0, below], [0, right], [0, 0]], "REFLECT")
        # TFLite's converter must see the number of channels, which a dynamic pad hides.
        size = length(image, 1) + below, length(image, 2) + right
        return tf.reshape(padded, [-1, *size, self.fold.shape[2]])
