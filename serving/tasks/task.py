"""The interface between serving and each kind of degradation."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, NamedTuple, Protocol

from sfarl_tf.errors import UsageError
from sfarl_tf.io import Picture
from sfarl_tf.io.pixels import WHOLE, Array, Window
from sfarl_tf.io.units import Units

from ..diagnosis import Diagnosis
from ..runtime.session import Session
from ..runtime.tiles import Tiling

# Opens a shipped model by name, or the model that the user named in its place.
Opener = Callable[[str], Session]


@dataclass(frozen=True)
class Hints:
    """What is known of the degradation beforehand, from the user, the file and its other frames."""

    sigma: float | None = None  # grey levels
    kernel: Array | None = None
    kernel_name: str | None = None  # for messages
    kernel_size: int | None = None  # the greatest side of an estimated kernel
    estimator: str = "l0"
    rain_scale: float | None = None  # the streaks' size, relative to those on a 500-pixel picture
    notes: tuple[str, ...] = ()  # assumptions made in reading these hints
    units: Units | None = None  # the units of the stack that the picture belongs to
    one_of_many: bool = False  # whether it is a frame of a stack or an animation
    prior: tuple[float, ...] = (0, 0, 0)  # the file's ISO, JPEG quality and exposure time, or 0
    noise: Array | None = None  # the noise model that its neighbouring frames have
    hidden: Array | None = None  # its transparent or missing pixels
    kinds: frozenset[str] | None = None  # a picture that shows none of these is not restored
    mask: Array | None = None  # the pixels to fill
    diagnosis: Diagnosis | None = None  # if it has been made already
    insist: bool = False  # treat it whatever the diagnosis says
    dry_run: bool = False  # decide how to restore it, but leave its pixels


@dataclass(frozen=True)
class Findings:
    """What was found in one picture, for the terminal and the report."""

    note: str | None = None  # why it is left as it is
    kernel: Array | None = None
    # Keys for the picture's entry in the report.
    facts: dict[str, Any] = field(default_factory=dict)
    degradations: dict[str, str] = field(default_factory=dict)  # each kind that was found, in words

    def in_words(self) -> str:
        return ", ".join(self.degradations.values()) or "nothing treatable was found"


@dataclass(frozen=True)
class Treatment:
    """How to restore one picture. If `restore` is None, the picture is left as it is."""

    session: Session
    restore: Callable[..., Array] | None  # restores a tile of values in 0..1
    findings: Findings = field(default_factory=Findings)
    tiling: Tiling | None = None  # in place of the model's own
    window: Window = WHOLE  # pixels outside it are left unchanged
    masked: Array | None = None  # pixels inside the window that are left unchanged
    holes: Array | None = None  # only these pixels change
    beside: tuple[Array, ...] = ()  # maps of the window; `restore` gets each tile's part of them


class Restored(NamedTuple):
    picture: Picture
    changed: bool
    findings: Findings
    model: str
    waited: float  # seconds spent waiting for other pictures' tiles


class AnyRestorer(Protocol):
    """What a batch needs of a `Restorer` or an `AutoRestorer`."""

    @property
    def workers(self) -> int: ...

    @property
    def scale(self) -> int:
        """How many times as high and wide a result is; 0 for any other relation."""

    @property
    def bands(self) -> int:
        """The channels that it takes all at once; 0 if it takes any grey or RGB picture."""

    def treat(self, picture: Picture, hints: Hints) -> Restored: ...

    def noise_of(self, picture: Picture, hints: Hints) -> Array | None: ...


class Task:
    """Runs one model on the whole picture. A subclass adds the diagnosis for its degradation."""

    # The shipped models that serve when none is named. The first is the usual one.
    models: ClassVar[tuple[str, ...]] = ("",)
    kinds: ClassVar[tuple[str, ...]] = ()  # the degradations that it can find
    keeps_means: ClassVar[bool] = False  # whether the degradation preserves local means

    def diagnose(self, pixels: Array, hints: Hints, opened: Opener) -> Treatment:
        """Examine the picture, and decide how to restore it."""
        session = opened(self.models[0])
        if "kernel" in session.metadata.inputs and hints.kernel is None:
            raise UsageError(f"{session.name} needs a kernel")
        return Treatment(session, partial(session.restore, kernel=hints.kernel))

    def noise_of(self, pixels: Array, hints: Hints, opened: Opener) -> Array | None:
        """The picture's own noise model, if this task would use one."""
        return None

    def review(self, before: Array, after: Array, treatment: Treatment) -> Treatment:
        """Add to the findings whatever only the result can show."""
        return treatment
