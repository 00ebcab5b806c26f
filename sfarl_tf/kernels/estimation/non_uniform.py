"""An estimator for shake that rolls the camera: one set of poses must explain patches all over.

It alternates as the L0 estimator does, but its least-squares step solves for the poses' weights.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import fft, ndimage

from sfarl_tf.io.pixels import Array, Window
from sfarl_tf.kernels.photograph import Photograph

from .l0 import CONTRAST, few_edges
from .polish import Deblur, strong_edges
from .poses import Poses, place_of, projection
from .pyramid import KernelFit, Scale, large_islands, least_nonnegative, levels, point

SIZE, PATCH = 29, 200  # in steps: the extent of the poses, and the side of a patch
MOST = 5  # patches along each side of the frame
ROUNDS, POLISHES = 6, 2
WEIGHTS = 0.03, 2e-3  # the L0 weight at the start and at the end


class Patches(NamedTuple):
    windows: list[Window]
    places: Array
    planes: list[Array]  # reduced to one value for each step
    step: int

    @classmethod
    def over(cls, photo: Photograph, step: int) -> "Patches":
        shape, side = photo.pixels.shape[:2], PATCH * step
        counts = (np.clip(round(1.15 * n / side), 2, MOST) for n in shape)
        starts = (
            np.linspace(0, n - side, c, dtype=int) for n, c in zip(shape, counts, strict=True)
        )
        corners = list(product(*starts))
        windows = [np.s_[y : y + side, x : x + side] for y, x in corners]
        places = np.array([place_of(y + side / 2, x + side / 2, shape) for y, x in corners])
        planes = [np.asarray(Image.fromarray(photo.plane(w)).reduce(step)) for w in windows]
        return cls(windows, places, planes, step)


def estimate_poses(patches: Patches, gamma: float, deblur: Deblur) -> Poses:
    """Fit the poses to the patches raised to the power `gamma`, and polish them with a model."""
    planes = np.stack(patches.planes).clip(0) ** gamma
    # A faint patch is raised a little, so that its part of the frame has a say too.
    overall = planes.std() + 1e-6
    planes *= CONTRAST / overall / (planes.std((1, 2), keepdims=True) / overall).clip(0.01) ** 0.2
    weights, zooms = np.ones((1, 1, 1), np.float32), levels(SIZE)
    schedule = iter(np.geomspace(*WEIGHTS, ROUNDS * len(zooms)).tolist())
    for zoom in zooms:
        weights = _magnified(weights, math.ceil(SIZE * zoom) | 1, math.sqrt(2))
        side, size = len(weights) + 2, (round(PATCH * zoom),) * 2
        smaller = (Image.fromarray(x).resize(size, Image.Resampling.BICUBIC) for x in planes)
        scales = [Scale(np.asarray(x), point(side), zoom == 1) for x in smaller]
        for _ in range(ROUNDS):
            weight, kernels = next(schedule), Poses(weights).kernels(patches.places, side)
            fits = [
                KernelFit(scale, few_edges(scale, kernel, weight, 2.5), tapered=True)
                for scale, kernel in zip(scales, kernels, strict=True)
            ]
            weights = _refitted(weights, fits, patches.places, ridge=6e-4 * side, l1=0.01)
    for _ in range(POLISHES):
        weights = _polished(weights, patches, deblur)
    return Poses(_magnified(weights, len(weights) + SIZE + 1, 1), patches.step)


def _polished(weights: Array, patches: Patches, deblur: Deblur) -> Array:
    kernels = [Poses(weights).kernel(place) for place in patches.places]
    room, fits = point(max(map(len, kernels)) + 6), []
    for plane, kernel in zip(patches.planes, kernels, strict=True):
        scale = Scale(plane, room, finest=True)
        fits.append(KernelFit(scale, strong_edges(deblur(plane, kernel), room), tapered=True))
    return _refitted(weights, fits, patches.places, ridge=3e-3, l1=0)


def _refitted(
    weights: Array, fits: list[KernelFit], places: Array, ridge: float, l1: float
) -> Array:
    """Minimise the sum of the fits, over the poses near those in use. The penalties are shares."""
    near, side, grid = ndimage.maximum_filter(weights, 5) > 0, fits[0].side, fits[0].grid
    forward = projection(near, places, side)
    adjoint = forward.T
    responses = np.stack([fit.normal + ridge * fit.energy + 1e-3 for fit in fits])
    target = adjoint @ np.stack([fit.target - l1 * fit.energy for fit in fits]).ravel()

    def normal(x: Array) -> Array:
        spectra = fft.rfft2((forward @ x).reshape(-1, side, side), grid)
        return adjoint @ fft.irfft2(spectra * responses, grid)[:, :side, :side].ravel()

    vector = np.ones_like(target)
    for _ in range(5):  # power iteration, for the step size
        vector = normal(vector / np.linalg.norm(vector))
    bound, found = 1.1 * float(np.linalg.norm(vector)), np.zeros_like(weights)
    found[near] = least_nonnegative(normal, target, weights[near], bound, steps=80)
    if not found.max() > 0:
        return weights
    # A floor under the peak would cut off a faint trail, so it is set under the typical density.
    density = ndimage.gaussian_filter(found, 0.8)
    found = large_islands(found * (density >= 0.04 * np.average(density, weights=found)), 0.02)
    return found / found.sum()


def _magnified(weights: Array, side: int, zoom: float) -> Array:
    """On a new cube, about the pose nearest to their mean."""
    centre = np.round(ndimage.center_of_mass(weights)).reshape(3, 1, 1, 1)
    grid = (np.indices((side,) * 3) - side // 2) / zoom + centre
    weights = ndimage.map_coordinates(weights, grid, order=1, mode="grid-constant")
    return weights / weights.sum()
