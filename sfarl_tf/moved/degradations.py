"""Now `sfarl_tf.damage`."""

from sfarl_tf.damage import Damaged, Defocus, Degradation, Jpeg, Noise, Rain, Shake

__all__ = ["Damaged", "Defocus", "Degradation", "Jpeg", "Noise", "Rain", "Shake"]
