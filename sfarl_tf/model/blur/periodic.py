"""PeriodicBlur of planes [N, H, W] through their spectra, as a pair of `apply` and `adjoint`."""

import copy

import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.model.borders import length

from .fourier import Fourier


def unit_kernel(kernel: Tensor) -> Tensor:
    """Turn a model's kernel input into [N, h, w] that sums to 1."""
    kernel = kernel[..., 0] if kernel.shape.rank == 4 else kernel
    return kernel / tf.reduce_sum(kernel, [1, 2], keepdims=True)


class PeriodicBlur:
    """True convolution (it flips) of pictures that wrap round, each with its own kernel.

    Kernels are [N, h, w] or [1, h, w], centred at ((h − 1) // 2, (w − 1) // 2) as in SciPy's
    `convolve2d(mode="same")`. The cost does not depend on their size.
    """

    def __init__(
        self, kernel: Tensor, height: int | Tensor, width: int | Tensor, even: bool = False
    ) -> None:
        self.fourier = Fourier(height, width, even)
        self.transfer = self.fourier.of_kernel(kernel, length(kernel, 1), length(kernel, 2))
        self.back = self.transfer.conjugate()

    def apply(self, x: Tensor) -> Tensor:
        return self.fourier.inverse(self.fourier.forward(x).times(self.transfer))

    def adjoint(self, x: Tensor) -> Tensor:
        return self.fourier.inverse(self.fourier.forward(x).times(self.back))

    def inverted(self, flat: Tensor, rough: Tensor, thinning: Tensor) -> "PeriodicBlur":
        """This blur with Aᵀ(AAᵀ + ε)⁻¹ in place of Aᵀ, where ε = flat + rough·|∇|².

        `thinning` narrows the kernel first, since estimates are fatter than the truth.
        """
        roughness, other = self.fourier.roughness, copy.copy(self)
        other.transfer = self.transfer.scaled(tf.exp(thinning * roughness / (1 + roughness / 4)))
        damping = flat + rough * roughness
        other.back = other.transfer.conjugate().scaled(1 / (other.transfer.power() + damping))
        return other


class ZeroPaddedBlur:
    """The same blur of a picture that has black all round it, as in the authors' weights."""

    def __init__(self, kernel: Tensor, height: int | Tensor, width: int | Tensor) -> None:
        rows, columns = length(kernel, 1), length(kernel, 2)
        self.blur = PeriodicBlur(kernel, height + rows, width + columns)
        self.margins = [[0, 0], [0, rows], [0, columns]]
        self.height, self.width = height, width

    def apply(self, x: Tensor) -> Tensor:
        return self.blur.apply(tf.pad(x, self.margins))[:, : self.height, : self.width]

    def adjoint(self, x: Tensor) -> Tensor:
        return self.blur.adjoint(tf.pad(x, self.margins))[:, : self.height, : self.width]
