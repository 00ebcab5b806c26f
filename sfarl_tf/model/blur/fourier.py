"""The 2-D Fourier transform of real pictures, written as matrix products.

These run in every runtime, at any size and on any device; TFLite has no inverse FFT, and
onnxruntime's has no CUDA kernel.
"""

import math
from typing import NamedTuple

import tensorflow as tf
from tensorflow import Tensor


class Spectrum(NamedTuple):
    """[N, H, W // 2 + 1], as `numpy.fft.rfft2` lays it out."""

    real: Tensor
    imag: Tensor

    def __sub__(self, other: "Spectrum") -> "Spectrum":
        return Spectrum(self.real - other.real, self.imag - other.imag)

    def times(self, other: "Spectrum") -> "Spectrum":
        (a, b), (c, d) = self, other
        return Spectrum(a * c - b * d, a * d + b * c)

    def scaled(self, factor: Tensor) -> "Spectrum":
        return Spectrum(self.real * factor, self.imag * factor)

    def conjugate(self) -> "Spectrum":
        return Spectrum(self.real, -self.imag)

    def power(self) -> Tensor:
        return self.real * self.real + self.imag * self.imag


def waves(a: Tensor, b: Tensor, period: int | Tensor) -> tuple[Tensor, Tensor]:
    """cos and sin of 2π·aᵢ·bⱼ / period. The product is reduced first, to keep its precision."""
    n = tf.cast(period, tf.float32)
    product = tf.expand_dims(tf.cast(a, tf.float32), 1) * tf.cast(b, tf.float32)
    angle = (product - tf.floor(product / n + 0.5) * n) * (2 * math.pi / n)
    return tf.cos(angle), tf.sin(angle)


def _transform(x: Tensor, down: tuple[Tensor, Tensor], across: tuple[Tensor, Tensor]) -> Spectrum:
    cos, sin = down
    even, odd = x @ across[0], x @ across[1]
    return Spectrum(cos @ even - sin @ odd, -(sin @ even + cos @ odd))


class Fourier:
    """Transforms for pictures of one size."""

    def __init__(self, height: int | Tensor, width: int | Tensor) -> None:
        self.height, self.width = height, width
        self.rows, self.columns = tf.range(height), tf.range(width // 2 + 1)
        self.down = waves(self.rows, self.rows, height)
        self.across = waves(tf.range(width), self.columns, width)
        # Each column but the first, and an even width's last, stands for its mirror image too.
        v, w = tf.cast(self.columns, tf.float32), tf.cast(width, tf.float32)
        self.area = tf.cast(height * width, tf.float32)
        weight = (tf.minimum(v, 1.0) + tf.minimum(w - 2 * v, 1.0)) / self.area
        self.back = [tf.transpose(wave * weight) for wave in self.across]
        # |∂x|² + |∂y|², from 0 to 8: photographs' power falls as its inverse.
        one = tf.constant([1])
        self.roughness = (
            4 - 2 * waves(self.rows, one, height)[0] - 2 * waves(one, self.columns, width)[0]
        )

    def forward(self, x: Tensor) -> Spectrum:
        return _transform(x, self.down, self.across)

    def inverse(self, spectrum: Spectrum) -> Tensor:
        (cos, sin), (real, imag) = self.down, spectrum
        return (cos @ real - sin @ imag) @ self.back[0] - (sin @ real + cos @ imag) @ self.back[1]

    def of_kernel(self, kernel: Tensor, height: int | Tensor, width: int | Tensor) -> Spectrum:
        """The spectrum of a small kernel centred at ((height − 1) // 2, (width − 1) // 2)."""
        down = waves(self.rows, tf.range(height) - (height - 1) // 2, self.height)
        across = waves(tf.range(width) - (width - 1) // 2, self.columns, self.width)
        return _transform(kernel, down, across)
