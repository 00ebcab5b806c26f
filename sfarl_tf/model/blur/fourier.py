"""The 2-D Fourier transform of real pictures, written as matrix products.

These run in every runtime, at any size and on any device; TFLite has no inverse FFT, and
onnxruntime's has no CUDA kernel.
"""

import math
from typing import NamedTuple

import numpy as np
import tensorflow as tf
from tensorflow import Tensor


class Spectrum(NamedTuple):
    """[N, H, W // 2 + 1], as `numpy.fft.rfft2` gives it, in the order of `Fourier.columns`."""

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


class Quadrants(NamedTuple):
    """A spectrum's rows 0 to H / 2, by whether cosines or sines were taken down and then across."""

    cos_cos: Tensor
    cos_sin: Tensor
    sin_cos: Tensor
    sin_sin: Tensor


def waves(a: Tensor, b: Tensor, period: int | Tensor) -> tuple[Tensor, Tensor]:
    """cos and sin of 2π·aᵢ·bⱼ / period. The product is reduced first, to keep its precision."""
    n = tf.cast(period, tf.float32)
    product = tf.expand_dims(tf.cast(a, tf.float32), 1) * tf.cast(b, tf.float32)
    angle = (product - tf.floor(product / n + 0.5) * n) * (2 * math.pi / n)
    return tf.cos(angle), tf.sin(angle)


class _Halves:
    """The rows 0 to H / 2, and their mirror images: row −k is row H − k.

    Cosines are even and sines are odd, so a transform down the columns needs only half of its
    inputs and half of its outputs. That is a quarter of the work.
    """

    def __init__(self, height: int | Tensor) -> None:
        self.rows, every = tf.range(height // 2 + 1), tf.range(height)
        self.mirrored = (height - self.rows) * tf.minimum(self.rows, 1)
        past = tf.minimum(tf.maximum(every - height // 2, 0), 1)
        self.order = every + past * (height // 2 + 1 + height - 2 * every)
        self.weight = copies(self.rows, height) / 2
        self.cos, self.sin = (wave * self.weight for wave in waves(self.rows, self.rows, height))

    def folded(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Each row plus its mirror image, and each row minus it."""
        own, other = (tf.gather(x, rows, axis=1) for rows in (self.rows, self.mirrored))
        return own + other, own - other

    def unfolded(self, even: Tensor, odd: Tensor) -> Tensor:
        return tf.gather(tf.concat([even + odd, even - odd], 1), self.order, axis=1)


def copies(half: Tensor, count: int | Tensor) -> Tensor:
    """Each place but the first, and an even count's last, stands for its mirror image too."""
    k, n = tf.cast(half, tf.float32), tf.cast(count, tf.float32)
    return tf.minimum(k, 1.0) + tf.minimum(n - 2 * k, 1.0)


class _Across:
    """The transform along the rows, to the frequencies `columns`.

    If the width is known to be even, the even frequencies come from the sum of a row's two halves,
    and the odd ones from their difference. That step of the FFT halves the work.
    """

    def __init__(self, width: int | Tensor, even: bool, area: Tensor) -> None:
        parts = 2 if even else 1
        groups = [tf.range(first, width // 2 + 1, parts) for first in range(parts)]
        self.columns, self.evens = tf.concat(groups, 0), width // 4 + 1
        self.waves = [waves(tf.range(width // parts), group, width) for group in groups]
        self.back = [
            [tf.transpose(wave * (copies(group, width) / area)) for wave in pair]
            for group, pair in zip(groups, self.waves, strict=True)
        ]

    def forward(self, x: Tensor) -> list[Tensor]:
        """The sums with the cosines, and with the sines."""
        if len(self.waves) == 1:
            return [x @ wave for wave in self.waves[0]]
        left, right = tf.split(x, 2, 2)
        total, difference = left + right, left - right
        return [tf.concat([total @ a, difference @ b], 2) for a, b in zip(*self.waves, strict=True)]

    def inverse(self, cos: Tensor, sin: Tensor) -> Tensor:
        if len(self.waves) == 1:
            return cos @ self.back[0][0] + sin @ self.back[0][1]
        even, odd = (
            cos[:, :, part] @ a + sin[:, :, part] @ b
            for part, (a, b) in zip(np.s_[: self.evens, self.evens :], self.back, strict=True)
        )
        return tf.concat([even + odd, even - odd], 2)


class Fourier:
    """Transforms for pictures of one size. They are faster if the width is known to be `even`."""

    def __init__(self, height: int | Tensor, width: int | Tensor, even: bool = False) -> None:
        self.height, self.width = height, width
        self.halves = _Halves(height)
        self.across = _Across(width, even, tf.cast(height * width, tf.float32))
        self.rows, self.columns = tf.range(height), self.across.columns
        # |∂x|² + |∂y|², from 0 to 8: photographs' power falls as its inverse.
        one = tf.constant([1])
        self.roughness = (
            4 - 2 * waves(self.rows, one, height)[0] - 2 * waves(one, self.columns, width)[0]
        )

    def quadrants(self, x: Tensor) -> Quadrants:
        even, odd = self.halves.folded(x)
        even, odd = self.halves.cos @ even, self.halves.sin @ odd
        return Quadrants(*self.across.forward(even), *self.across.forward(odd))

    def forward(self, x: Tensor) -> Spectrum:
        q, unfolded = self.quadrants(x), self.halves.unfolded
        return Spectrum(unfolded(q.cos_cos, -q.sin_sin), -unfolded(q.cos_sin, q.sin_cos))

    def inverse(self, spectrum: Spectrum) -> Tensor:
        halves, across = self.halves, self.across
        real, imag = map(halves.folded, spectrum)
        even, odd = across.inverse(real[0], -imag[0]), across.inverse(imag[1], real[1])
        return halves.unfolded(halves.cos @ even, -(halves.sin @ odd))

    def of_kernel(self, kernel: Tensor, height: int | Tensor, width: int | Tensor) -> Spectrum:
        """The spectrum of a small kernel centred at ((height − 1) // 2, (width − 1) // 2)."""
        cos, sin = waves(self.rows, tf.range(height) - (height - 1) // 2, self.height)
        across = waves(tf.range(width) - (width - 1) // 2, self.columns, self.width)
        even, odd = (kernel @ wave for wave in across)
        return Spectrum(cos @ even - sin @ odd, -(sin @ even + cos @ odd))
