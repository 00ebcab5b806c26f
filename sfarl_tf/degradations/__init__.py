"""Synthetic degradations. Training and `sfarl degrade` both draw them from here."""

from .blur import Defocus, Shake
from .camera import Camera
from .degradation import Degradation, Degraded
from .depth import DepthOfField
from .holes import Holes
from .jpeg import Jpeg
from .noise import Grain, HotPixels, Noise, Photons
from .rain import Rain
from .reduction import Reduction

Damaged = Degraded  # its released name

__all__ = [
    "Camera",
    "Damaged",
    "Defocus",
    "Degradation",
    "Degraded",
    "DepthOfField",
    "Grain",
    "Holes",
    "HotPixels",
    "Jpeg",
    "Noise",
    "Photons",
    "Rain",
    "Reduction",
    "Shake",
]
