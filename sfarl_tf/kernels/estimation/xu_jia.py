"""Xu and Jia, "Two-Phase Kernel Estimation for Robust Motion Deblurring" (2010)."""

import math

import numpy as np
from scipy import fft, ndimage

from sfarl_tf.io.pixels import Array

from .edges import shock, threshold_for, usefulness
from .pyramid import KernelFit, Scale, coarse_to_fine, divergence, gradients, tidy

ROUNDS = 6
RIDGE = 0.3
PRIOR = 2e-3  # the weight that pulls the latent picture to the selected edges


def xu_jia(blurred: Array, size: int) -> Array:
    return coarse_to_fine(blurred, size, _improve)


def _improve(scale: Scale, kernel: Array) -> Array:
    """The first phase: fit only to edges that are wider than the blur."""
    useful = usefulness(scale.blurred, scale.side) * scale.trusted
    enough = math.sqrt(scale.pixels) * scale.side
    least_useful = threshold_for(gradients(scale.blurred), useful, 2 * enough)
    pull: Array | float = 0.0
    weakest = None
    for turn in range(ROUNDS):
        blur = scale.blur(kernel)
        power = np.abs(blur) ** 2 + PRIOR * scale.roughness
        latent = scale.inverse((scale.spectrum * blur.conj() + PRIOR * pull) / power)
        edges = gradients(shock(shock(ndimage.gaussian_filter(latent, 0.8), 0.5), 0.5))
        strength = np.hypot(*edges) * (useful > least_useful / 1.1**turn)
        if weakest is None:
            weakest = threshold_for(edges, strength, 0.04 * enough)
        kept = strength > weakest / 1.1**turn
        edges = edges[0] * kept, edges[1] * kept
        fit, pull = KernelFit(scale, edges), fft.rfft2(divergence(*edges))
        kernel = tidy(fit.solve(kernel, RIDGE, l1=0.003), floor=0.04, least_island=0.02)
    return _detect_support(fit, kernel) if scale.finest else kernel


def _detect_support(fit: KernelFit, kernel: Array) -> Array:
    """The second phase: values above the first large jump go free, and the rest pay to stay."""
    for turn in range(1, 5):
        values = np.sort(kernel.ravel())
        jumps = np.diff(values) > values[-1] / (2 * len(kernel) * turn)
        support = kernel > values[jumps.argmax()]
        kernel = fit.solve(kernel, RIDGE / 3, l1=0.005 * ~support, steps=60)
    return tidy(kernel, floor=0.01, least_island=0.005)
