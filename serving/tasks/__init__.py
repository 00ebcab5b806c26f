"""A file for each kind of degradation, and the table of them."""

from .blur import Blur
from .inpaint import Inpaint
from .noise import Noise
from .rain import Rain
from .task import AnyRestorer, Findings, Hints, Restored, Task, Treatment
from .upscale import Upscale

__all__ = ["TASKS", "AnyRestorer", "Findings", "Hints", "Restored", "Task", "Treatment"]

TASKS: dict[str, Task] = {"denoise": Noise(), "deblur": Blur(), "derain": Rain()}
TASKS |= {"upscale": Upscale(), "inpaint": Inpaint()}
