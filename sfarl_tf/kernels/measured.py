"""A point of light as a camera or a microscope records it: on a background, or in a stack."""

import numpy as np

from sfarl_tf.errors import SfarlError
from sfarl_tf.io.pixels import Array

from .shapes import check_size

LEAST_SHARE = 0.015  # of the sum; a fainter background is harmless, and may be the kernel's own


def without_background(values: Array, notes: list[str]) -> Array:
    """Subtract a measured kernel's background. Anything unclear is passed on for `normalise`."""
    check_size(max(values.shape, default=1))
    if values.dtype.kind not in "buif" or not values.size or not np.isfinite(values).all():
        return values
    values = np.array(values.squeeze() if values.ndim > 2 else values, np.float64)
    if values.ndim == 3:
        values = _one_plane(values, notes)
    if values.ndim != 2 or min(values.shape) < 5:
        return values
    rim = np.concatenate([values[0], values[-1], values[1:-1, 0], values[1:-1, -1]])
    level = np.median(rim)
    noise = 1.48 * np.median(abs(rim - level))
    if (values == np.round(values)).all() and np.mean(abs(rim - level) == 1) > 0.1:
        noise = max(noise, 0.5)  # fainter noise would be lost in the rounding to counts
    above, below = values.max() - level, level - values.min()
    # A kernel's own tail slopes towards the corners. A background is flat, but for its noise.
    corners = abs(values[[0, 0, -1, -1], [0, -1, 0, -1]] - level)
    flat = np.mean(abs(rim - level) <= 4 * noise) > (0.8 if noise else 0.5)
    flat &= np.median(corners) <= 3 * noise <= min(1.5 * level, 0.3 * max(above, below))
    if level <= 0 or not flat:
        return values
    if _is_tail(values, noise) or level * values.size < LEAST_SHARE * values.sum():
        return values
    if below > 4 * above:
        notes.append("it is dark on a light ground, and is read as light on dark")
    elif above > 4 * below and above > 0:
        notes.append(f"its background, {level / values.max():.1%} of its peak, is taken off")
    elif above == below == 0:
        return values  # a box
    else:
        raise SfarlError("its background is neither its darkest nor its lightest part; remove it")
    light = values - level if above > below else level - values
    return _above_noise(light, noise)


def _one_plane(stack: Array, notes: list[str]) -> Array:
    if stack.shape[2] in (3, 4) and min(stack.shape[:2]) > 4:
        return stack[..., :3].mean(2)
    sharpest = int(np.ptp(stack, axis=(1, 2)).argmax())
    notes.append(f"of its {len(stack)} slices, the sharpest is used, number {sharpest + 1}")
    return stack[sharpest]


def _is_tail(values: Array, noise: float) -> bool:
    """Whether the rim is a kernel that was cut short: it changes smoothly along every side."""
    sides = [values[0], values[-1], values[:, 0], values[:, -1]]
    steps = np.concatenate([np.diff(side) for side in sides])
    arched = all((np.diff(np.sign(np.diff(side))) <= 0).all() for side in sides)
    roughness = np.median(abs(np.concatenate([np.diff(side, 2) for side in sides])))
    return bool(np.mean(steps != 0) > 0.4 and (arched or roughness < 0.5 * noise))


def _above_noise(light: Array, noise: float) -> Array:
    """Zero the noise far from the light, which would add up to a wide, false blur."""
    if not noise:
        return light.clip(0)
    from scipy import ndimage

    clear = (light > 4 * noise) | (ndimage.uniform_filter(light, 3) > 1.3 * noise)
    return light.clip(0) * ndimage.binary_propagation(light > 6 * noise, np.ones((3, 3)), clear)
