"""An L0 prior on gradients, after Xu, Zheng and Jia's "unnatural" representation (2013)."""

import numpy as np
from PIL import Image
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
    redrawn,
    tidy,
)

ROUNDS = 6
# The picture is scaled to this deviation, so that the L0 weights suit any exposure.
CONTRAST = 0.22
# The L0 weight falls between these, so that the strongest edges are used first.
FIRST_WEIGHT, LAST_WEIGHT = 0.015, 1e-3


def l0(blurred: Array, size: int) -> Array:
    return _fitted(blurred, size, levels(size), ROUNDS, (FIRST_WEIGHT, LAST_WEIGHT))


def l0_from(blurred: Array, near: Array) -> Array:
    """Refine a kernel that is nearly right, on the finer scales alone."""
    size, weights = int(1.2 * len(near)) + 4, (3 * LAST_WEIGHT, LAST_WEIGHT)
    return _fitted(blurred, size, [0.5**0.5, 1], 3, weights, near)


def l0_at_half_size(blurred: Array, size: int, weights: tuple[float, float]) -> Array:
    """A rougher estimate, with nothing in it that favours a small kernel.

    At full size, noise and a camera's sharpening can pass for edges, and the kernel then collapses
    towards a point. Here they are averaged away.
    """
    half, most = np.asarray(Image.fromarray(blurred).reduce(2)), size // 2 | 1
    kernel = off_the_rim(_fitted(half, most, levels(most), ROUNDS - 1, weights, compact=False))
    return redrawn(kernel, 2 * len(kernel) + 1, 2)


def _fitted(
    blurred: Array,
    size: int,
    zooms: list[float],
    rounds: int,
    weights: tuple[float, float],
    start: Array | None = None,
    compact: bool = True,
) -> Array:
    """The L0 weight falls between `weights`. With `compact`, a small kernel is favoured."""
    schedule = iter(np.geomspace(*weights, rounds * len(zooms)).tolist())
    # A long shake is faint all along its path. It needs more ridge and less l1 than a short
    # one, or its brightest point takes all the weight.
    l1 = 0.003 * min(1, 35 / size) ** 4 * compact

    def improve(scale: Scale, kernel: Array) -> Array:
        for _ in range(rounds):
            fit = KernelFit(scale, few_edges(scale, kernel, next(schedule), 2.5 if compact else 2))
            ridge = 1 + 0.05 * fit.energy * min(1, scale.side / 50)
            kernel = tidy(fit.solve(kernel, ridge, l1, steps=60), floor=0.04, least_island=0.02)
            kernel = off_the_rim(kernel) if scale.finest and compact else kernel
        return kernel

    blurred = blurred * (CONTRAST / (blurred.std() + 1e-6))
    return coarse_to_fine(blurred, size, improve, zooms, start, shrink=compact)


def few_edges(scale: Scale, kernel: Array, weight: float, growth: float) -> Gradients:
    """Return the gradients of the x that minimises ‖k ⊗ x − y‖² + weight·‖∇x‖₀.

    It is solved by half-quadratic splitting, whose coupling has this `growth` at each step.
    """
    blur = scale.blur(kernel)
    data, power = scale.spectrum * blur.conj(), np.abs(blur) ** 2

    def strong(x: Array, least: float) -> Gradients:
        down, across = gradients(x)
        kept = down * down + across * across >= least
        down *= kept
        across *= kept
        return down, across

    latent, coupling = scale.blurred, 2 * weight
    while coupling <= 5:
        waves = fft.rfft2(divergence(*strong(latent, weight / coupling)))
        waves *= coupling
        waves += data
        waves *= 1 / (power + coupling * scale.roughness)
        latent = scale.inverse(waves)
        coupling *= growth
    return strong(latent, 0.3 * weight)
