"""Blur kernels from formulas, files and estimates.

A kernel is a 2-D float32 array that sums to 1, oriented for true convolution, with its centre at
((h − 1) // 2, (w − 1) // 2): what `scipy.signal.convolve2d(x, kernel, "same")` applies.
"""

from .files import SUFFIXES, kernel_files, load_kernel, save_kernel
from .formulas import is_formula
from .shapes import (
    MAX_SIZE,
    check_fit,
    disk,
    gaussian,
    is_disk,
    motion,
    normalise,
    on_canvas,
    trace,
)

__all__ = [
    "MAX_SIZE",
    "SUFFIXES",
    "check_fit",
    "disk",
    "gaussian",
    "is_disk",
    "is_formula",
    "kernel_files",
    "load_kernel",
    "motion",
    "normalise",
    "on_canvas",
    "save_kernel",
    "trace",
]
