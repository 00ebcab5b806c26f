"""The paper's state: one plane [N, H, W], in grey levels."""

import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.config.architecture import RbfArchitecture
from sfarl_tf.model.blur.boundary import extend_boundary
from sfarl_tf.model.blur.periodic import PeriodicBlur, ZeroPaddedBlur, unit_kernel
from sfarl_tf.model.borders import at_least, length
from sfarl_tf.model.operators import Identity
from sfarl_tf.model.stage import Problem


class Planes:
    def __init__(self, architecture: RbfArchitecture) -> None:
        self.architecture, self.state_shape = architecture, (None, None, None)
        self.least = (architecture.size - 1) * max(architecture.dilations) + 1

    def pose(self, inputs: dict[str, Tensor], periodic: bool = False) -> Problem:
        """Make the problem. A blurred y gets a boundary extension, unless it is `periodic`."""
        image = inputs["image"]

        def picture(x: Tensor) -> Tensor:
            return tf.expand_dims(x[:, : length(image, 1), : length(image, 2)] * (1 / 255), 3)

        y = at_least(image[..., 0] * 255, self.least)
        if not self.architecture.blurred:
            return Problem(y, Identity(), picture)
        kernel, size = unit_kernel(inputs["kernel"]), (length(y, 1), length(y, 2))
        if self.architecture.border == "zero":
            return Problem(y, ZeroPaddedBlur(kernel, *size), picture)
        y, blur = (y, PeriodicBlur(kernel, *size)) if periodic else extend_boundary(y, kernel)
        return Problem(y, blur, picture)
