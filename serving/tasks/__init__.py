"""A file for each kind of degradation, and the table of them."""

from .blur import Blur
from .noise import Noise
from .rain import Rain
from .task import AnyRestorer, Findings, Hints, Restored, Task, Treatment

__all__ = ["TASKS", "AnyRestorer", "Findings", "Hints", "Restored", "Task", "Treatment"]

TASKS: dict[str, Task] = {"denoise": Noise(), "deblur": Blur(), "derain": Rain()}
