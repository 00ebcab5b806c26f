"""A learned regularised inverse, Aᵀ(AAᵀ + ε)⁻¹, which takes the place of Aᵀ."""

from typing import Any

import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.model.blur.periodic import PeriodicBlur
from sfarl_tf.model.borders import length
from sfarl_tf.model.gain import Gain
from sfarl_tf.model.layer import Layer, serializable

CONDITIONS = 3


def blur_conditioning(power_of_y: Tensor, blur: PeriodicBlur, seen: Tensor | float) -> Tensor:
    """Return [N, 3]: the logs of the noise level, and of the kernel's thinness and spread.

    y is in grey levels. `seen` of its pixels are real, and the rest are boundary extension.
    """
    power, roughness = blur.transfer.power(), blur.fourier.roughness

    def total(x: Tensor) -> Tensor:
        return tf.expand_dims(tf.reduce_mean(x, [1, 2]), 1)

    # Where the blur leaves least of a photograph, what remains is noise or the kernel's error.
    weight = roughness / (power + 1e-4 * roughness) * 1e-4
    weight = weight * weight
    variance = total(weight * power_of_y) / (total(weight) * seen)
    noise = 0.5 * tf.math.log((variance + 0.1) / 4)
    # An estimated kernel is smoother than a measured one, so thinness tells how far to trust it.
    thinness = tf.math.log(total(power * roughness) / total(power) + 0.2)
    spread = -0.5 * tf.math.log(total(power) * 40)
    each = tf.ones([length(power_of_y, 0), 1])  # one kernel may serve the whole batch
    return tf.concat([noise, thinness * each, spread * each], 1)


@serializable
class Inverse(Layer):
    """Learns ε = flat + rough·|∇|² from the conditioning. Both start in proportion to the noise."""

    def __init__(
        self, flat: float, rough: float, conditioning: int = CONDITIONS, **kwargs: Any
    ) -> None:
        super().__init__({"flat": flat, "rough": rough, "conditioning": conditioning}, **kwargs)
        self.flat, self.rough = Gain(flat, conditioning, 1.0), Gain(rough, conditioning, 1.0)
        self.thinning = Gain(1, conditioning)

    def tune(self, blur: PeriodicBlur, conditioning: Tensor) -> PeriodicBlur:
        thinning = 0.2 * tf.math.log(self.thinning(conditioning))
        return blur.inverted(self.flat(conditioning), self.rough(conditioning), thinning)
