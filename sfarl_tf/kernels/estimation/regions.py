"""A photograph's kernel, refined for one part of it. Shake turns the camera; focus has depth."""

import numpy as np
from scipy import fft, ndimage

from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels.convolution import spectrum
from sfarl_tf.kernels.shapes import disk, normalise, on_canvas

from .defocus import fit_lens
from .finding import Blur
from .l0 import l0_from
from .verification import examine, spectral_match
from .window import best_region

WINDOW = 360  # the side of the window that a kernel is fitted in
LEAST_CONTRAST = 0.03
CLEAR_RINGS = 0.6
FITS = 0.18  # a kernel whose spectral match is this near 1 needs no refining
BAND = 0.1  # cycles a pixel: the detail that two estimates can be expected to share
TRUST = 0.7  # a region holds fewer edges than the photograph, so its kernel is noisier


def refined(plane: Array, blur: Blur) -> Array:
    """Return this region's own kernel if the evidence favours it, or else the picture's."""
    side = len(blur.kernel)
    part = plane[best_region(plane, max(WINDOW, 5 * side))]
    if blur.streak or part.std() < LEAST_CONTRAST or min(part.shape) < 3 * side:
        return blur.kernel
    if blur.kind == "defocus":
        lens = fit_lens(part, 2 * blur.size)
        return disk(lens.radius) if lens.rings > CLEAR_RINGS else blur.kernel
    if abs(spectral_match(part, blur.kernel) - 1) < FITS:
        return blur.kernel
    own = _in_line(l0_from(part, blur.kernel), blur.kernel)
    usual = on_canvas(blur.kernel, len(own))
    # Unchecked, the fit takes the region's own softness for shake, which causes ringing.
    new, old = examine(part, own), examine(part, usual)
    calmer = new.overshoot < old.overshoot + 0.05 and new.clipping < old.clipping + 0.05
    truer = (
        new.phase > max(old.phase - 0.008, 0.005) and new.spectral_match > old.spectral_match - 0.1
    )
    return TRUST * own + (1 - TRUST) * usual if calmer and truer else blur.kernel


def _in_line(kernel: Array, other: Array) -> Array:
    """Shift a kernel to where it best overlaps the other, so that neighbouring regions line up."""
    side = max(len(kernel), len(other)) + 4
    shape, steps = (2 * side, 2 * side), np.arange(-side * 4, side * 4 + 1) / 16
    down, across = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
    cross = spectrum(other, shape) * spectrum(kernel, shape).conj()
    cross *= np.exp(-(down**2 + across**2) / BAND**2) * np.where(across, 2, 1)
    fit = np.exp(2j * np.pi * steps[:, None] * down.T) @ cross
    fit = (fit @ np.exp(2j * np.pi * across[:, None] * steps)).real
    shift = steps[list(np.unravel_index(fit.argmax(), fit.shape))]
    return normalise(ndimage.shift(on_canvas(kernel, side), shift).clip(0))
