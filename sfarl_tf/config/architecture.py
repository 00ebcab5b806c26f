"""Every choice that shapes a model. docs/options.md explains each."""

from dataclasses import dataclass, fields
from typing import Any, Literal

from sfarl_tf.errors import UsageError

from .tables import bounded, build, match_keys, match_spelling

Task = Literal["derain", "denoise", "deblur"]
Plane = Literal["luma", "studio-luma", "ycbcr", "opponent", "rgb", "colour"]
TASKS = ("derain", "denoise", "deblur")


@dataclass(frozen=True)
class Architecture:
    """What every model has. The subclasses add the shape of its terms."""

    task: Task
    term: Literal["rbf", "gated"] = "rbf"
    stages: int = bounded(5, 1, 64)
    operator: Literal["identity", "blur"] = "identity"
    box: bool = False
    plane: Plane = "luma"
    noise: Literal["fixed", "given", "estimated", "optional"] = "fixed"
    # What serving may assume of the weights: that they remove rain of the size that we draw, or
    # that they expect the errors of estimated kernels.
    trained_on: Literal["unknown", "rain", "estimated-kernels"] = "unknown"

    @staticmethod
    def of(task: str, **options: Any) -> "Architecture":
        """Make the architecture from `options`, and the defaults for its task and term."""
        task, options = match_spelling(task, TASKS), match_keys(options, OPTIONS, "model.")
        gated = match_spelling(options.get("term"), ["gated"]) == "gated"
        kind = GatedArchitecture if gated else RbfArchitecture
        return build(kind, {"task": task} | kind.defaults(task, options) | options, "model.")

    @property
    def blurred(self) -> bool:
        return self.operator == "blur"

    @property
    def channels(self) -> int:
        return 3 if self.plane == "colour" else 1

    @property
    def inputs(self) -> tuple[str, ...]:
        if self.blurred:
            return "image", "kernel"
        if self.noise == "estimated":
            return "image", "noise", "prior"
        return ("image", "sigma") if self.noise in ("given", "optional") else ("image",)

    @property
    def required_inputs(self) -> tuple[str, ...]:
        return self.inputs if self.blurred or self.noise == "given" else ("image",)

    @property
    def grid(self) -> int:
        """Tiles must start at multiples of this."""
        return 1

    @property
    def overlap(self) -> int:
        """The pixels that a tile needs on each side."""
        raise NotImplementedError


@dataclass(frozen=True)
class GatedArchitecture(Architecture):
    """Gated terms, which work on the picture's Haar transform at half size."""

    width: int = bounded(32, 16, 1024)  # the state's channels: the picture's, and memory
    filters: tuple[int, ...] = bounded((64, 64, 96, 96, 96, 64, 64, 64, 64), 2, 4096)
    pooling: tuple[int, ...] = bounded((1, 2, 4, 8, 4, 2, 1, 1, 1), 1, 16)
    fidelity_stages: tuple[int, ...] = bounded((), 1, 64)  # those with a fidelity term, from 1
    fidelity_filters: int = bounded(32, 2, 4096)  # unused under a blur, where it is quadratic

    @staticmethod
    def defaults(task: str, options: dict[str, Any]) -> dict[str, Any]:
        by_task: dict[str, dict[str, Any]] = {
            "derain": {"box": True, "fidelity_stages": (3, 6, 8)},
            "deblur": {"operator": "blur", "plane": "ycbcr", "fidelity_stages": (4, 6)},
        }
        return {"stages": 9, "plane": "colour"} | by_task.get(task, {})

    def __post_init__(self) -> None:
        odd = any(n % 2 for n in (*self.filters, self.fidelity_filters))
        _refuse(
            (not (self.filters and self.pooling), "filters and pooling must each hold a number"),
            (odd, "filters must be even: half of them are gates"),
            (any(n & (n - 1) for n in self.pooling), "pooling must be 1, 2, 4, 8 or 16"),
            (self.blurred and self.channels > 1, 'plane "colour" needs the identity operator'),
            (self.blurred and self.width < 20, "width must be at least 20 with the blur operator"),
            (
                self.blurred and self.noise != "fixed",
                f"{self.noise} noise needs the identity operator",
            ),
            (self.noise == "given", 'noise must be "fixed", "optional" or "estimated"'),
            (self.noise == "estimated" and self.box, "estimated noise cannot go with box"),
        )

    def shape(self, stage: int) -> tuple[int, int]:
        """A stage's filters and pooling. Both lists repeat as needed."""
        return self.filters[stage % len(self.filters)], self.pooling[stage % len(self.pooling)]

    @property
    def grid(self) -> int:
        return 2 * max(*self.pooling, 8 if self.noise == "estimated" else 1)

    @property
    def overlap(self) -> int:
        # Coarse stages reach further, but their effect from that far is under a grey level.
        return max(3 * self.grid, 32)


@dataclass(frozen=True)
class RbfArchitecture(Architecture):
    """The paper's terms, on one plane at full size."""

    size: int = bounded(7, 3, 15)
    regularizer_filters: int = bounded(48, 1)
    fidelity_filters: int = bounded(49, 0)
    rbfs: int = bounded(63, 3, 255)
    spacing: float = bounded(10.0, 0.1, 100)
    border: Literal["free", "zero"] = "free"
    # The remaining options are all off in the paper's model.
    scales: bool = True
    dilations: tuple[int, ...] = bounded((1,), 1, 16)
    untied: bool = False
    brightness: bool = False
    sequential: bool = False
    quadratic: bool = False
    momentum: bool = False
    inverse: bool = False

    @staticmethod
    def defaults(task: str, options: dict[str, Any]) -> dict[str, Any]:
        by_task: dict[str, dict[str, Any]] = {
            "derain": {"box": True},
            "denoise": {"plane": "opponent"},
            "deblur": {"operator": "blur", "plane": "ycbcr", "stages": 10},
        }
        taps = size**2 if isinstance(size := options.get("size"), int) else 49
        return by_task.get(task, {}) | {"regularizer_filters": taps - 1, "fidelity_filters": taps}

    def __post_init__(self) -> None:
        taps = self.size**2
        most = taps if self.brightness else taps - 1
        _refuse(
            (self.size % 2 == 0, f"size must be odd, not {self.size}"),
            (self.regularizer_filters > most, f"regularizer_filters must be at most {most}"),
            (self.fidelity_filters > taps, f"fidelity_filters must be at most {taps}"),
            (not (self.fidelity_filters or self.quadratic), "fidelity_filters = 0 needs quadratic"),
            (not self.dilations, "dilations must hold at least one number"),
            (self.inverse and not self.blurred, "inverse needs the blur operator"),
            (self.inverse and self.border == "zero", "inverse needs the free border"),
            (self.noise == "estimated" and not self.blurred, "estimated noise needs blur"),
            (self.noise == "given" and self.blurred, "given noise needs the identity operator"),
            (self.noise == "optional", 'optional noise needs term = "gated"'),
            (self.plane == "colour", 'plane "colour" needs term = "gated"'),
        )

    @property
    def extended(self) -> bool:
        """Whether its stages depart from the paper's equation."""
        flags = self.sequential, self.quadratic, self.momentum, self.inverse
        return any(flags) or self.noise != "fixed"

    def dilation(self, stage: int) -> int:
        return self.dilations[stage % len(self.dilations)]

    @property
    def overlap(self) -> int:
        if self.blurred:
            return 48  # deconvolution has unbounded support, so its tiles are blended
        passes = 2 if self.sequential and self.fidelity_filters else 1
        return sum((self.size - 1) * self.dilation(t) * passes for t in range(self.stages))


OPTIONS = [field.name for kind in (GatedArchitecture, RbfArchitecture) for field in fields(kind)]


def _refuse(*rules: tuple[bool, str]) -> None:
    for broken, message in rules:
        if broken:
            raise UsageError(f"model.{message}")
