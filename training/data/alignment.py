"""Whether the two pictures of a pair lie over each other. A model learns any shift as blur."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels.convolution import make_periodic

Shift = tuple[float, float]
WINDOW, LEAST_SIDE = 256, 32
LEAST_SHIFT, LEAST_DISAGREEMENT = 0.45, 1.0  # pixels
LEAST_EXPOSURE = 0.07  # a smaller difference is not named
LEAST_GAIN = 1.25  # a smaller factor is not corrected


class Fit(NamedTuple):
    shift: Shift = (0.0, 0.0)  # down and right, that puts the clean picture over the other
    problem: str | None = None


def fit(degraded: Array, clean: Array) -> Fit:
    """Find the shift between two planes in 0..1, and any other mismatch between them."""
    if min(clean.shape) < LEAST_SIDE or np.ptp(clean) == 0:
        return Fit()
    height, width = (min(n // 2, WINDOW) for n in clean.shape)
    quarters = [
        np.s_[r, c]
        for r in (np.s_[:height], np.s_[-height:])
        for c in (np.s_[:width], np.s_[-width:])
    ]
    top, left = (max(n - 2 * WINDOW, 0) // 2 for n in clean.shape)
    middle = np.s_[top : top + 2 * WINDOW, left : left + 2 * WINDOW]
    whole, *parts = (_shift(degraded[at], clean[at]) for at in (middle, *quarters))
    sure = np.array([shift for shift in parts if shift is not None])
    if len(sure) > 1 and np.ptp(sure, axis=0).max() > LEAST_DISAGREEMENT:
        return Fit(problem="its parts are shifted differently: it is turned, scaled or moving")
    shift = whole if whole and max(map(abs, whole)) >= LEAST_SHIFT else (0.0, 0.0)
    clean, degraded = aligned(clean, degraded, shift)
    if whole is None and _likeness(degraded, clean) < 0.5:
        return Fit(problem="it hardly resembles its clean picture")
    bright = ndimage.uniform_filter(clean, 5) >= np.median(clean)
    # Streaks move only the mean, and lopsided noise only the median. Exposure moves both.
    changes = np.mean(difference := (degraded - clean)[bright]), np.median(difference)
    change = min(changes, key=abs) / (np.mean(clean[bright]) + 0.05)
    way = "brighter" if change > 0 else "darker"
    exposed = f"its exposure differs: it is {abs(change):.0%} {way} than its clean picture"
    return Fit(shift, exposed if abs(change) > LEAST_EXPOSURE else None)


def exposure(degraded: Array, clean: Array) -> tuple[float, float] | None:
    """Fit degraded ≈ gain × clean + offset. Return None if the two are exposed alike."""
    if degraded.shape != clean.shape:
        return None
    # Smoothing keeps blur, and any noise in the clean picture, from lowering the gain.
    y, x = (
        ndimage.uniform_filter(np.nan_to_num(p.astype(float)), 15, axes=(0, 1)).ravel()
        for p in (degraded, clean)
    )
    if not (x.std() and y.std()) or np.corrcoef(x, y)[0, 1] < 0.5:
        return None
    gain, offset = np.polyfit(x, y, 1).tolist()
    alike = 1 / LEAST_GAIN < gain < LEAST_GAIN and abs(y.mean() - x.mean()) < 3 * x.std()
    return None if alike else (gain, offset)


def aligned(clean: Array, degraded: Array, shift: Shift) -> tuple[Array, Array]:
    """Crop both to what they share. Only the clean one is resampled, so the degradation is kept."""
    if not any(shift):
        return clean, degraded
    sizes = clean.shape[:2]
    kept = tuple(
        slice(max(round(d), 0), n + min(round(d), 0)) for d, n in zip(shift, sizes, strict=True)
    )
    planes = np.moveaxis(np.atleast_3d(clean), 2, 0).astype(np.float32)
    moved = np.dstack([ndimage.shift(plane, shift, mode="nearest") for plane in planes])
    if clean.dtype.kind == "u":
        moved = np.rint(moved).clip(0, np.iinfo(clean.dtype).max)
    return moved.astype(clean.dtype).reshape(clean.shape)[kept], degraded[kept]


def _shift(degraded: Array, clean: Array) -> Shift | None:
    """By phase correlation, to a tenth of a pixel. None if no one shift stands out."""
    a, b = (fft.fft2(make_periodic(x - x.mean())) for x in (degraded, clean))
    down, across = (fft.fftfreq(n) for n in clean.shape)
    cross = a * b.conj()
    cross *= np.exp(-(down[:, None] ** 2 + across**2) / 0.2**2) / (abs(cross) + 1e-9)
    match = fft.ifft2(cross).real
    peak = np.unravel_index(match.argmax(), match.shape)
    others = np.roll(match, np.subtract(3, peak), (0, 1))
    others[:7, :7] = 0
    if match.max() < 2 * others.max():
        return None
    rows, columns = (
        f[i] * len(f) + np.arange(-10, 11) / 10 for f, i in zip((down, across), peak, strict=True)
    )
    fine = (
        np.exp(2j * np.pi * np.outer(rows, down))
        @ cross
        @ np.exp(2j * np.pi * np.outer(across, columns))
    )
    i, j = np.unravel_index(fine.real.argmax(), fine.shape)
    return _snapped(rows[i]), _snapped(columns[j])


def _snapped(shift: float) -> float:
    """Round a shift that is nearly whole, since whole pixels need no resampling."""
    return float(round(shift) if abs(shift - round(shift)) < 0.15 else round(shift, 1))


def _likeness(a: Array, b: Array) -> float:
    x, y = (ndimage.gaussian_filter(p - p.mean(), 2) for p in (a, b))
    return float(np.sum(x * y) / (np.sqrt(np.sum(x * x) * np.sum(y * y)) + 1e-12))
