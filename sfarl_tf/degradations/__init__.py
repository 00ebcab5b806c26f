"""Synthetic degradations. Training and `sfarl degrade` both draw it from here."""

from .blur import Defocus, Shake
from .camera import Camera
from .degradation import Degradation, Degraded
from .jpeg import Jpeg
from .noise import Grain, HotPixels, Noise, Photons
from .rain import Rain

Damaged = Degraded  # its released name

__all__ = [
    "Camera",
    "Damaged",
    "Defocus",
    "Degradation",
    "Degraded",
    "Grain",
    "HotPixels",
    "Jpeg",
    "Noise",
    "Photons",
    "Rain",
    "Shake",
]
