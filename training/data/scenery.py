"""What a scene may have that is no fault of the photograph: fog, lamps, and a soft background."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy import ndimage

from sfarl_tf import kernels
from sfarl_tf.config.tables import bounded
from sfarl_tf.degradations.ranges import happens, log_uniform, smooth_field
from sfarl_tf.io.colour import GAMMA
from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels.convolution import blur


@dataclass(frozen=True)
class Scenery:
    """Each key is a chance."""

    fog: float = bounded(0.0, 0, 1)
    night: float = bounded(0.0, 0, 1)  # a dark scene, with lamps far brighter than white
    soft_background: float = bounded(0.0, 0, 1)  # a sharp subject, and defocus round it
    panned: float = bounded(0.0, 0, 1)  # a sharp subject, and motion blur round it

    def apply(self, values: Array, rng: Generator) -> tuple[Array, Array]:
        """Return the scene, and a map [H, W, 2] of where it has motion blur and defocus."""
        scene, where = np.atleast_3d(values), np.zeros((*values.shape[:2], 2), np.float32)
        if happens(rng, self.night):
            scene = _at_night(scene, rng)
        if happens(rng, self.panned):
            angle = rng.normal(0, 10) if rng.random() < 0.6 else rng.uniform(0, 180)
            kernel = kernels.motion(log_uniform(rng, 6, 60), angle)
            scene, where[..., 0] = _round_a_subject(scene, kernel, rng)
        elif happens(rng, self.soft_background):
            kernel = kernels.disk(log_uniform(rng, 2, 16))
            scene, where[..., 1] = _round_a_subject(scene, kernel, rng)
        if happens(rng, self.fog):
            depth = np.exp(rng.uniform(0, 0.6) * smooth_field(rng, scene.shape, 100))[..., None]
            air = rng.uniform(0.35, 0.95) + rng.normal(0, 0.02, scene.shape[2])
            scene = air + (scene - air) * np.exp(-log_uniform(rng, 0.15, 1.5) * depth)
        return scene.reshape(values.shape).astype(np.float32), where


def _at_night(scene: Array, rng: Generator) -> Array:
    """Darken the scene, and light lamps: some in rows, and some on its brightest points."""
    height, width, channels = scene.shape
    count = math.ceil(log_uniform(rng, 1.5, 70) * min(height * width / 256**2, 1))
    places = rng.uniform(0, 1, (count, 2))
    if rng.random() < 0.4:
        places = rng.random(2) + np.linspace(-0.6, 0.6, count)[:, None] * [rng.normal(0, 0.3), 1]
        places += rng.normal(0, log_uniform(rng, 0.002, 0.1), places.shape)
    lamps, size = np.zeros((height, width), np.float32), log_uniform(rng, 0.6, 2.5)
    rows, columns = (places % 1 * [height, width]).astype(int).T
    lamps[rows, columns] = log_uniform(rng, 2, 40) * rng.lognormal(0, 1, count) * 6 * size**2
    lamps = ndimage.gaussian_filter(lamps, size)
    grey = scene.mean(2)
    if rng.random() < 0.6:
        lamps += (grey >= np.quantile(grey, rng.uniform(0.98, 0.999))) * log_uniform(rng, 0.5, 10)
    glow = ndimage.uniform_filter(ndimage.uniform_filter(lamps, 13), 13) * rng.uniform(0, 0.08)
    hues = [smooth_field(rng, scene.shape, 25) * rng.uniform(0, 0.8) for _ in range(channels)]
    warmth = np.linspace(1, log_uniform(rng, 0.15, 1.2), channels)
    dark = scene.clip(0) ** (GAMMA * rng.uniform(1, 1.8)) * log_uniform(rng, 0.04, 0.8)
    light = (dark + (lamps + glow)[..., None] * np.exp(np.dstack(hues))) * warmth
    return (light.clip(0) ** (1 / GAMMA)).astype(np.float32)


def _round_a_subject(scene: Array, kernel: Array, rng: Generator) -> tuple[Array, Array]:
    """Blur all but a subject, which is put where the scene has detail."""
    height, width = scene.shape[:2]
    light = scene.clip(0) ** GAMMA
    soft = np.atleast_3d(blur(light.squeeze(), kernel)).clip(0) ** (1 / GAMMA)
    detail = ndimage.uniform_filter(abs(scene.clip(0, 1) - soft)[::4, ::4].mean(2).clip(0, 0.1), 12)
    middle = 4 * np.array(np.unravel_index(detail.argmax(), detail.shape))
    turns, radius = np.linspace(0, 2 * np.pi, 24, endpoint=False), log_uniform(rng, 0.08, 0.5)
    reach = np.exp(ndimage.gaussian_filter1d(rng.normal(0, 0.5, 24), 1, mode="wrap"))
    stretch = log_uniform(rng, 0.5, 2)
    outline = reach * radius * min(height, width) * [np.cos(turns) * stretch, np.sin(turns)]
    ImageDraw.Draw(mask := Image.new("F", (width, height))).polygon(
        (outline.T + middle[::-1]).ravel().tolist(), 1
    )
    # A subject may stand out from its background, or fade into it with depth.
    edge = round(log_uniform(rng, 2, 40))
    sharp = (1.3 * ndimage.uniform_filter(np.asarray(mask), edge)).clip(0, 1)
    if rng.random() < 0.4:  # the background is another part of the scene
        soft = soft[::-1, ::-1]
    return soft + sharp[..., None] * (scene - soft), 1 - sharp
