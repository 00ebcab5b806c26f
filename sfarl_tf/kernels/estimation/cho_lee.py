"""Cho and Lee, "Fast Motion Deblurring" (2009): predict edges, fit the kernel, deconvolve.

Fewer edges than the paper keeps, first derivatives alone, and k ≥ 0 inside the solver each
measured better on synthetic shake.
"""

import math

import numpy as np

from sfarl_tf.io.pixels import Array

from .edges import bilateral, shock, threshold_for
from .pyramid import KernelFit, Scale, coarse_to_fine, gradients, tidy

ROUNDS = 7
SMOOTHNESS = 0.015  # of the latent picture


def cho_lee(blurred: Array, size: int) -> Array:
    return coarse_to_fine(blurred, size, _improve)


def _improve(scale: Scale, kernel: Array) -> Array:
    weight = 2 + scale.roughness + scale.roughness**2 / 2  # the picture, and two derivatives
    damping, threshold = SMOOTHNESS * scale.roughness / weight, None
    for turn in range(ROUNDS):
        blur, decay = scale.blur(kernel), 0.9**turn
        latent = scale.inverse(scale.spectrum * blur.conj() / (np.abs(blur) ** 2 + damping))
        edges = gradients(shock(bilateral(latent, 2.0, 0.5 * decay), decay))
        strength = np.hypot(*edges) * scale.trusted
        if threshold is None:
            threshold = threshold_for(edges, strength, 0.08 * math.sqrt(scale.pixels) * scale.side)
        kept = strength > threshold * decay
        fit = KernelFit(scale, (edges[0] * kept, edges[1] * kept))
        kernel = tidy(fit.solve(kernel, ridge=1.0, l1=0.003), floor=1 / 20, least_island=0.02)
    return kernel
