"""Scales an instrument's numbers to the models' range of 0..1, and back."""

from typing import Any, NamedTuple, Self

import numpy as np

from .pixels import Array, is_grey

MOST_SAMPLES = 100_000
# A photograph fills at least this share of its type's range; 14 bits in 16 fill a quarter.
LEAST_SPAN = 0.3
DIM = 0.25  # the median of a micrograph or a night sky is below this share of white
HEADROOM = 0.1  # room above the brightest value, so that it does not look clipped
# The value that white is mapped to, in a picture whose highlights lie far above white.
KNEE = 0.75
ODD = 6  # a plane is odd if it lies this many times the usual plane's range outside that range


class Units(NamedTuple):
    """`low` and `high` are what a model sees as black and white."""

    low: float
    high: float
    grey_level: float  # what a σ of 1 means
    no_data: float | None = None
    scaled: bool = True  # False if the values already had a photograph's range
    dim: tuple[float, float] | None = None  # the `low` and `high` of dim grey counts in that range
    peak: float | None = None  # of floats that are mostly within 0..1, if it is far above 1
    compressed: bool = False  # what lies from 1 to `peak` is seen on a logarithmic scale

    def stretched(self) -> "Units":
        """Return these units with dim counts scaled up, for a model that estimates the noise."""
        if self.peak:
            return Units(0, 1 / KNEE, 1 / 255, self.no_data, peak=self.peak, compressed=True)
        return Units(*self.dim, self.grey_level, self.no_data) if self.dim else self

    def missing(self, pixels: Array) -> Array:
        return _missing(pixels, self.no_data)

    def to_values(self, pixels: Array) -> Array:
        """Scale pixels to 0..1. Outliers, such as stars, are clipped or compressed."""
        pixels = self._compress(pixels)
        values = np.subtract(pixels, self.low, dtype=_exact(pixels)) / (self.high - self.low)
        return np.nan_to_num(values.clip(0, 1)).astype(np.float32)

    def changed(self, pixels: Array, change: Array, dither: bool) -> Array:
        """Add a change on the models' scale to the original pixels, so that outliers are kept."""
        result = self._compress(pixels) + change.astype(_exact(pixels)) * (self.high - self.low)
        if self.compressed:
            light = np.exp((np.clip(result, 1, self.high) - 1) / self._slope)
            result = np.where(result > 1, light, np.maximum(result, np.minimum(pixels, 0)))
        if pixels.dtype.kind != "f":
            # Plain rounding would turn an even glow of 2.3 counts into 2.
            thresholds = _dither(pixels.shape) if dither else 0.5
            limits = np.iinfo(pixels.dtype)
            result = np.floor(result + thresholds).clip(limits.min, limits.max)
        return np.where(self.missing(pixels), pixels, result.astype(pixels.dtype))

    @property
    def _slope(self) -> float:
        return (self.high - 1) / float(np.log(self.peak or np.e))

    def _compress(self, pixels: Array) -> Array:
        if not self.compressed:
            return pixels
        return np.minimum(pixels, 1) + self._slope * np.log(np.maximum(pixels, 1), dtype=float)


class Survey:
    """The range of one channel, over any number of planes, in bounded memory."""

    def __init__(self, no_data: float | None = None) -> None:
        self._no_data, self._stride = no_data, 1
        self._samples: list[Array] = []
        # Each plane's minimum, the two ends of its bulk, and its maximum.
        self._ranges: list[Array] = []
        self._dtype: np.dtype[Any] = np.dtype(np.uint8)
        self._grey = True
        self._usual: Array | None = None

    def add(self, pixels: Array) -> "Survey":
        pixels = pixels[..., 0] if pixels.ndim == 3 and is_grey(pixels) else pixels
        self._grey &= pixels.ndim == 2
        self._dtype, gaps = pixels.dtype, _missing(pixels, self._no_data)
        if (known := pixels[~gaps] if gaps.any() else pixels.ravel()).size:
            bulk = np.quantile(known[:: known.size // 20_000 | 1].astype(float), [0.01, 0.99])
            self._ranges.append(np.array([known.min(), *bulk, known.max()], float))
            self._usual = None
            while sum(map(len, self._samples)) + known.size // self._stride > 7 * MOST_SAMPLES:
                self._samples, self._stride = (
                    [s[::7].copy() for s in self._samples],
                    self._stride * 7,
                )
            self._samples.append(known[:: self._stride].astype(np.float64))
        return self

    def is_odd(self, plane: Self) -> bool:
        """Whether a plane lies far outside the range of most, as one that a flash has lit does."""
        return any(map(self._is_odd, plane._ranges))

    def _is_odd(self, ends: Array) -> bool:
        if self._usual is None:
            self._usual = np.median(self._ranges, 0)
        _, low, high, _ = self._usual
        margin = ODD * (high - low)
        return bool(margin and (ends[1] < low - margin or ends[2] > high + margin))

    def units(self) -> Units:
        """Return the units that suit all the planes but the odd ones."""
        usual = [at for at, ends in enumerate(self._ranges) if not self._is_odd(ends)]
        usual = usual or list(range(len(self._ranges)))
        least = float(min((self._ranges[at][0] for at in usual), default=np.inf))
        most = float(max((self._ranges[at][3] for at in usual), default=-np.inf))
        floats = self._dtype.kind == "f"
        # Noise that was never clipped strays from 0..1, but not this far.
        nominal = least >= -3 and most <= 4 if floats else self._dtype.name in ("uint8", "uint16")
        white = np.iinfo(self._dtype).max if nominal and not floats else 1.0
        plain = Units(0, white, white / 255 if nominal else 1, self._no_data, scaled=False)
        if not most > least:
            return plain if nominal else plain._replace(scaled=True)
        samples = np.concatenate([self._samples[at] for at in usual])
        darkest, dark, middle, light, bright = np.quantile(samples, [0.001, 0.1, 0.5, 0.9, 0.999])
        span = bright - darkest or most - least
        low, high = max(least, darkest - span / 4), min(most, bright + span)
        burnt_out = np.mean(samples >= most) > 0.002
        own = float(low), float(high + (0 if burnt_out else HEADROOM * (high - low)))

        within = not floats or (dark > -0.2 and light < 1.2)
        from_8_bits = white == 255 or (white == 65535 and not (samples % 257).any())
        hazy = floats and most >= LEAST_SPAN and most - least >= LEAST_SPAN / 15
        fills_its_range = from_8_bits or (within and (hazy or most - least >= LEAST_SPAN * white))
        if not (nominal and fills_its_range):
            hdr = floats and most > 4 and darkest > -0.2 and 0.02 < middle < 1
            return Units(*own, plain.grey_level, self._no_data, peak=most if hdr else None)
        counts = self._grey and least >= 0 and middle < DIM * white and not _cut_off(samples)
        return plain._replace(dim=own) if counts else plain


def _cut_off(samples: Array) -> bool:
    """Whether noise piles up at black, which has raised the mean. Rare photons thin out instead."""
    least, second, third = np.append(np.unique(samples, return_counts=True)[1], [0, 0])[:3]
    return bool(least > max(0.03 * len(samples), 4 * second) and third > second / 2)


def _missing(pixels: Array, no_data: float | None) -> Array:
    gaps = ~np.isfinite(pixels)
    return gaps if no_data is None else gaps | (pixels == no_data)


def _exact(pixels: Array) -> type:
    return np.float32 if pixels.itemsize <= 2 else np.float64


def _dither(shape: tuple[int, ...]) -> Array:
    """Thresholds that are evenly spread in any small area (Roberts's R2 sequence)."""
    rows, columns = (
        np.arange(n) * step % 1 for n, step in zip(shape, (0.7548777, 0.5698403), strict=False)
    )
    even = (rows[:, None] + columns).astype(np.float32) % 1 * 0.98 + 0.01
    return even if len(shape) == 2 else even[..., None]
