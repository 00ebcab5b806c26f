"""What the kernel estimators share: coarse-to-fine scales, and the least-squares kernel."""

import math
from collections.abc import Callable

import numpy as np
from PIL import Image
from scipy import fft, ndimage

from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels.convolution import inverse_rows, roughness, spectrum
from sfarl_tf.kernels.shapes import span

from .window import best_region

Gradients = tuple[Array, Array]
ENOUGH = 480  # a region of this side holds enough edges for a small kernel


def gradients(x: Array) -> Gradients:
    return _change(x, 1, 0), _change(x, 1, 1)


def divergence(down: Array, across: Array) -> Array:
    """The adjoint of `gradients`."""
    total = _change(down, -1, 0)
    total += np.roll(across, 1, 1)
    total -= across
    return total


def _change(x: Array, step: int, axis: int) -> Array:
    """Each pixel's neighbour less itself, wrapping round. Fresh memory costs more than the sum."""
    neighbours = np.roll(x, -step, axis)
    neighbours -= x
    return neighbours


class Scale:
    """The blurred picture at one scale, with a margin that lets it wrap round."""

    def __init__(self, blurred: Array, kernel: Array, finest: bool) -> None:
        self.side, self.finest, self.pixels = len(kernel), finest, blurred.size
        height, width = self.frame = blurred.shape
        wrapped = blurred
        for n in blurred.shape:
            count = fft.next_fast_len(n + self.side + 4, True) - n
            share = np.linspace(0, 1, count + 2, dtype=np.float32)[1:-1, None]
            wrapped = np.vstack([wrapped, wrapped[-1] * (1 - share) + wrapped[0] * share]).T
        self.shape = wrapped.shape
        self.blurred = np.ascontiguousarray(wrapped)
        self.spectrum = fft.rfft2(self.blurred)
        self.roughness = roughness(self.shape)
        # Edges whose blur leaves the frame would mislead.
        reach = min(self.side // 3 + 1, (min(height, width) - 1) // 2)
        self.trusted = np.zeros(self.shape, bool)
        self.trusted[reach : height - reach, reach : width - reach] = True

    def inverse(self, x: Array) -> Array:
        return fft.irfft2(x, self.shape)

    def blur(self, kernel: Array) -> Array:
        return spectrum(kernel, self.shape)

    def taper(self) -> Array:
        """Weights that are 0 at the frame, and rise to 1 over the kernel's side."""
        steps = zip(map(np.arange, self.shape), self.frame, strict=True)
        ramps = ((np.minimum(i, n - 1 - i) / self.side - 0.2).clip(0, 1) for i, n in steps)
        return np.outer(*ramps).astype(np.float32)


class KernelFit:
    """‖k ⊗ edges − ∇blurred‖², as a function of the kernel alone, so each step on it is cheap.

    Cutting the edges off at the frame draws the kernel out along any line that crosses it. That
    matters in a small patch, so a `tapered` fit keeps those edges and only gives them less weight.
    """

    def __init__(self, scale: Scale, edges: Gradients, tapered: bool = False) -> None:
        self.side = side = scale.side
        weighted = np.stack(edges) * (scale.taper() if tapered else scale.trusted)
        waves = fft.rfft2(weighted)
        power = (waves.conj() * fft.rfft2(np.stack(edges))).real if tapered else np.abs(waves) ** 2

        def correlation(waves: Array, reach: int) -> Array:
            rows, columns = (np.arange(-reach, reach + 1) % n for n in scale.shape)
            return inverse_rows(waves, scale.shape, rows).take(columns, 1)

        auto = correlation(power.sum(0, dtype=waves.dtype), side - 1)
        cross = fft.rfft2(divergence(*weighted)).conj() * scale.spectrum
        self.energy = float(auto[side - 1, side - 1])
        self.target = correlation(cross, side // 2)
        self.grid = (fft.next_fast_len(2 * side - 1, True),) * 2
        self.normal = spectrum(auto, self.grid).real

    def solve(self, start: Array, ridge: float, l1: Array | float, steps: int = 30) -> Array:
        """The minimum over k ≥ 0, with ridge·‖k‖² and Σ l1·k (in the edges' energy) added."""
        response, target = self.normal + ridge, self.target - l1 * self.energy

        def normal(kernel: Array) -> Array:
            waves = fft.fft(fft.rfft(kernel, self.grid[1]), self.grid[0], 0)
            return inverse_rows(waves * response, self.grid, np.s_[: self.side])[:, : self.side]

        return least_nonnegative(normal, target, start, response.max(), steps)


def least_nonnegative(
    normal: Callable[[Array], Array], target: Array, start: Array, bound: float, steps: int
) -> Array:
    """Solve normal equations for x ≥ 0, by accelerated projected gradients of 1 / `bound`."""
    x = ahead = start
    for step in range(steps):
        x, before = np.maximum(ahead - (normal(ahead) - target) / bound, 0), x
        ahead = x + step / (step + 3) * (x - before)
    return x


def tidy(kernel: Array, floor: float, least_island: float = 0.0) -> Array:
    """Remove values under `floor` of the peak, and islands under `least_island` of the sum."""
    if not kernel.max() > 0:
        return point(len(kernel))
    kernel = np.where(kernel >= floor * kernel.max(), kernel, 0)
    kernel = large_islands(kernel, least_island) if least_island else kernel
    return (kernel / kernel.sum()).astype(np.float32)


def large_islands(weights: Array, share: float) -> Array:
    """Keep the largest island, and any that holds this share of the sum."""
    islands = ndimage.label(weights, np.ones((3,) * weights.ndim))[0]
    masses = np.bincount(islands.ravel(), weights.ravel())
    return weights * (masses >= min(share * weights.sum(), masses.max()))[islands]


def off_the_rim(kernel: Array) -> Array:
    """Remove islands at the kernel's border, where a fit puts what it cannot explain."""
    islands = ndimage.label(kernel, np.ones((3, 3)))[0]
    masses = np.bincount(islands.ravel(), kernel.ravel())
    inner = np.bincount(islands[2:-2, 2:-2].ravel(), kernel[2:-2, 2:-2].ravel(), len(masses))
    return tidy(kernel * ((inner > masses / 2) | (masses > 0.25))[islands], 0)


def point(side: int) -> Array:
    return np.pad(np.ones((1, 1), np.float32), side // 2)


def redrawn(kernel: Array, side: int, zoom: float) -> Array:
    """On a new square, magnified, and moved by whole pixels to keep it clear of the edges."""
    if zoom < 1:
        kernel = ndimage.gaussian_filter(np.pad(kernel, 2), 0.3 / zoom, truncate=2)
    centre = np.array(ndimage.center_of_mass(kernel))
    support = np.argwhere(kernel > 0)
    centre = np.round((centre + (support.min(0) + support.max(0)) / 2) / 2)
    grid = (np.indices((side, side)) - side // 2) / zoom + centre[:, None, None]
    return tidy(ndimage.map_coordinates(kernel, grid, order=1), 0)


def levels(size: int) -> list[float]:
    """Return each scale's zoom, starting from the one at which the kernel spans five pixels."""
    return [2 ** (-n / 2) for n in range(max(math.ceil(2 * math.log2(size / 5)), 0), -1, -1)]


def coarse_to_fine(
    blurred: Array,
    size: int,
    improve: Callable[[Scale, Array], Array],
    zooms: list[float] | None = None,
    start: Array | None = None,
    shrink: bool = False,
) -> Array:
    """A kernel of at most size × size.

    With `shrink`, its square follows what is found, and so does the area that is fitted.
    """
    size = (size - 1) | 1
    picture, zooms = Image.fromarray(blurred.astype(np.float32)), zooms or levels(size)
    kernel, last = (point(1), zooms[0] / math.sqrt(2)) if start is None else (start, 1)
    for level, zoom in enumerate(zooms):
        side = math.ceil(size * zoom) | 1
        if shrink and level > 1:
            side = min(side, int(1.42 * 1.3 * span(kernel > 0) + 8) | 1)
        shape = [max(round(n * zoom), 3) for n in picture.size]
        small = np.asarray(picture.resize((shape[0], shape[1]), Image.Resampling.BICUBIC))
        if shrink:
            small = small[best_region(small, max(ENOUGH, 8 * side))]
        kernel, last = redrawn(kernel, side, zoom / last), zoom
        kernel = improve(Scale(small, kernel, zoom == 1), kernel)
    return kernel
