"""Predicting sharp edges from a blurred picture."""

import numpy as np
from scipy import ndimage

from sfarl_tf.io.pixels import Array

from .pyramid import Gradients, gradients


def shock(x: Array, step: float) -> Array:
    """One step of Osher and Rudin's filter, which turns a slope into a step."""
    down, across = np.gradient(x)
    return x - np.sign(ndimage.laplace(x, mode="wrap")) * np.hypot(down, across) * np.float32(step)


def bilateral(x: Array, spatial: float, tonal: float) -> Array:
    """A bilateral filter over 5×5 pixels."""
    padded, (height, width) = np.pad(x, 2, "wrap"), x.shape
    total, weights = np.zeros_like(x), np.zeros_like(x)
    for i, j in np.ndindex(5, 5):
        other = padded[i : i + height, j : j + width]
        distance = ((i - 2) ** 2 + (j - 2) ** 2) / spatial**2
        weight = np.exp(-0.5 * (distance + (other - x) ** 2 / tonal**2))
        total += weight * other
        weights += weight
    return total / weights


def threshold_for(edges: Gradients, strength: Array, count: float) -> float:
    """The highest strength that keeps `count` pixels in each of four directions."""
    direction = np.floor(np.arctan2(*edges) / (np.pi / 4)).astype(int) % 4
    groups = [np.sort(strength[direction == d]) for d in range(4)]
    return min(float(g[-min(max(int(count), 1), len(g))]) if len(g) else 0.0 for g in groups)


def usefulness(blurred: Array, window: int) -> Array:
    """Xu and Jia's r: low where a structure is thinner than the blur, as its two sides cancel."""
    down, across = gradients(blurred)
    net = np.hypot(ndimage.uniform_filter(down, window), ndimage.uniform_filter(across, window))
    return net / (ndimage.uniform_filter(np.hypot(down, across), window) + 0.5 / window**2)
