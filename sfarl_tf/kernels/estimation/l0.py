"""An L0 prior on gradients, after Xu, Zheng and Jia's "unnatural" representation (2013)."""

import numpy as np
from scipy import fft

from sfarl_tf.io.pixels import Array

from .pyramid import (
    Gradients,
    KernelFit,
    Scale,
    coarse_to_fine,
    divergence,
    gradients,
    levels,
    off_the_rim,
    tidy,
)

ROUNDS = 6
# The picture is scaled to this deviation, so that the L0 weights suit any exposure.
CONTRAST = 0.22
# The L0 weight falls between these, so that the strongest edges are used first.
FIRST_PRICE, LAST_PRICE = 0.015, 1e-3


def l0(blurred: Array, size: int) -> Array:
    return _fitted(blurred, size, levels(size), ROUNDS, FIRST_PRICE)


def l0_from(blurred: Array, near: Array) -> Array:
    """Refine a kernel that is nearly right, on the finer scales alone."""
    return _fitted(blurred, int(1.2 * len(near)) + 4, [0.5**0.5, 1], 3, 3 * LAST_PRICE, near)


def _fitted(
    blurred: Array,
    size: int,
    zooms: list[float],
    rounds: int,
    weight: float,
    start: Array | None = None,
) -> Array:
    prices = iter(np.geomspace(weight, LAST_PRICE, rounds * len(zooms)).tolist())
    # A long shake is faint all along its path. It needs more ridge and less l1 than a short
    # one, or its brightest point takes all the weight.
    l1 = 0.003 * min(1, 35 / size) ** 4

    def improve(scale: Scale, kernel: Array) -> Array:
        for _ in range(rounds):
            fit = KernelFit(scale, _few_edges(scale, kernel, next(prices)))
            ridge = 1 + 0.05 * fit.energy * min(1, scale.side / 50)
            kernel = tidy(fit.solve(kernel, ridge, l1, steps=60), floor=0.04, least_island=0.02)
            kernel = off_the_rim(kernel) if scale.finest else kernel
        return kernel

    blurred = blurred * (CONTRAST / (blurred.std() + 1e-6))
    return coarse_to_fine(blurred, size, improve, zooms, start, shrink=True)


def _few_edges(scale: Scale, kernel: Array, weight: float) -> Gradients:
    """Return the gradients of the x that minimises ‖k ⊗ x − y‖² + weight·‖∇x‖₀.

    It is solved by half-quadratic splitting.
    """
    blur = scale.blur(kernel)
    data, power = scale.spectrum * blur.conj(), np.abs(blur) ** 2

    def strong(x: Array, least: float) -> Gradients:
        down, across = gradients(x)
        kept = down * down + across * across >= least
        return down * kept, across * kept

    latent, coupling = scale.blurred, 2 * weight
    while coupling <= 5:
        pull = fft.rfft2(divergence(*strong(latent, weight / coupling)))
        latent = scale.inverse(
            (data + coupling * pull) * (1 / (power + coupling * scale.roughness))
        )
        coupling *= 2.5
    return strong(latent, 0.3 * weight)
