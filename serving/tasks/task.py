"""What serving asks of each kind of damage."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from sfarl_tf.pictures.pixels import Array
from sfarl_tf.specs.metadata import Metadata

from ..tiles import Tiling


@dataclass(frozen=True)
class Hints:
    """What the user says of the damage."""

    sigma: float | None = None  # grey levels
    kernel: Array | None = None
    kernel_name: str | None = None  # for messages
    kernel_size: int | None = None  # the most that an estimate may span
    estimator: str = "l0"
    notes: tuple[str, ...] = ()  # what was assumed in reading these


@dataclass(frozen=True)
class Treatment:
    """What to do to one picture. With no `tiling`, nothing; the `note` says why."""

    tiling: Tiling | None
    kernel: Array | None = None
    sigma: float | None = None
    note: str | None = None
    # (a tile's values, what the model made of them) → the result
    finish: Callable[[Array, Array], Array] = lambda _, restored: restored


class Task:
    """As it stands, this runs one model on the whole picture. A subclass adds what is special."""

    # The shipped models that serve when none is named. The first is the usual one.
    models: ClassVar[tuple[str, ...]]

    def model_for(self, pixels: Array, hints: Hints) -> str:
        return self.models[0]

    def diagnose(self, pixels: Array, model: Metadata, hints: Hints) -> Treatment:
        return Treatment(Tiling.of(model))

    def review(self, before: Array, after: Array, treatment: Treatment, model: str) -> Treatment:
        """The treatment, with what only its result can tell. It may yet be called off."""
        return treatment
