"""Every choice that shapes a model. docs/options.md explains each."""

from dataclasses import dataclass, fields
from typing import Any, Literal

from sfarl_tf.errors import UsageError

from .geometry import Geometry
from .tables import bounded, build, match_keys, match_spelling

Task = Literal["derain", "denoise", "deblur", "upscale", "inpaint", "restore", "diagnose"]
Plane = Literal["luma", "studio-luma", "ycbcr", "opponent", "rgb", "colour", "bands"]
PAPER_TASKS = ("derain", "denoise", "deblur")
TASKS = (*PAPER_TASKS, "upscale", "inpaint", "restore")


_PLAIN = ("identity", "blur")  # the operators that RBF terms take too


@dataclass(frozen=True)
class Architecture:
    """What every model has. The subclasses add the shape of its terms."""

    task: Task
    term: Literal["rbf", "gated"] = "rbf"
    stages: int = bounded(5, 1, 64)
    operator: Literal["identity", "blur", "downsample", "mask", "mosaic", "defocus", "custom"] = (
        "identity"
    )
    box: bool = False
    plane: Plane = "luma"
    noise: Literal["fixed", "given", "estimated", "optional"] = "fixed"
    # What serving may assume of the weights: that they remove rain of the size that we draw.
    trained_on: Literal["unknown", "rain"] = "unknown"

    @staticmethod
    def of(task: str, **options: Any) -> "Architecture":
        """Make the architecture from `options`, and the defaults for its task and term."""
        task, options = match_spelling(task, TASKS), match_keys(options, OPTIONS, "model.")
        if match_spelling(task, ["diagnose"]) == "diagnose":
            return build(DiagnoserArchitecture, {"task": "diagnose"} | options, "model.")
        plain = match_spelling(options.get("operator", "blur"), _PLAIN) in _PLAIN
        if task in TASKS and not (plain and task in PAPER_TASKS and "channels" not in options):
            options = {"term": "gated"} | options
            if match_spelling(options["term"], ["rbf"]) == "rbf":
                raise UsageError('this task, operator or number of channels needs term = "gated"')
        gated = match_spelling(options.get("term"), ["gated"]) == "gated"
        kind = GatedArchitecture if gated else RbfArchitecture
        defaults = kind.defaults(task, options)
        return build(kind, {"task": task} | defaults | options, "model.")

    @property
    def in_8_bits(self) -> bool:
        return getattr(self, "quantized", False)

    @property
    def blurred(self) -> bool:
        return self.operator == "blur"

    @property
    def measured(self) -> bool:
        """Whether its stages reach x through an `Operator`, and not in a space of their own."""
        return self.operator not in _PLAIN

    @property
    def channels(self) -> int:
        """The channels of x."""
        return 3 if self.plane == "colour" else 1

    @property
    def geometry(self) -> Geometry:
        return Geometry(self.channels, inputs={"kernel": [None, None, 1]} if self.blurred else {})

    @property
    def inputs(self) -> tuple[str, ...]:
        if self.geometry.inputs:
            return "image", *self.geometry.inputs
        if self.noise == "estimated":
            return "image", "noise", "prior"
        return ("image", "sigma") if self.noise in ("given", "optional") else ("image",)

    @property
    def required_inputs(self) -> tuple[str, ...]:
        return self.inputs if self.geometry.inputs or self.noise == "given" else ("image",)

    @property
    def grid(self) -> int:
        """Tiles must start at multiples of this."""
        return 1

    @property
    def overlap(self) -> int:
        """The pixels that a tile needs on each side."""
        raise NotImplementedError


@dataclass(frozen=True)
class DiagnoserArchitecture(Architecture):
    """The diagnoser has no options. This says what it takes, for recipes and metadata."""

    stages: int = bounded(0, 0, 0)
    term: Literal["gated"] = "gated"  # it is trained as those are
    plane: Literal["colour"] = "colour"

    @property
    def inputs(self) -> tuple[str, ...]:
        return "image", "prior"

    @property
    def overlap(self) -> int:
        return 0


@dataclass(frozen=True)
class GatedArchitecture(Architecture):
    """Gated terms, which work on the picture's Haar transform at half size."""

    width: int = bounded(32, 16, 1024)  # the state's channels: the picture's, and memory
    filters: tuple[int, ...] = bounded((64, 64, 96, 96, 96, 64, 64, 64, 64), 2, 4096)
    pooling: tuple[int, ...] = bounded((1, 2, 4, 8, 4, 2, 1, 1, 1), 1, 16)
    fidelity_stages: tuple[int, ...] = bounded((), 1, 64)  # those with a fidelity term, from 1
    fidelity_filters: int = bounded(32, 0, 4096)  # with 0, or under a blur, it is quadratic
    bands: int = bounded(0, 0, 256)  # the channels of x, with the plane "bands"
    scale: int = bounded(2, 2, 8)  # of the operator "downsample"
    exact: bool = False  # A picks pixels and y has no noise, so the result keeps those pixels
    quantized: bool = False  # the terms work in 8 bits
    custom: Geometry | None = None  # of the operator "custom"
    custom_config: str = ""  # and that operator itself, as JSON

    @staticmethod
    def defaults(task: str, options: dict[str, Any]) -> dict[str, Any]:
        by_task: dict[str, dict[str, Any]] = {
            "derain": {"box": True, "fidelity_stages": (3, 6, 8)},
            "deblur": {"operator": "blur", "plane": "ycbcr", "fidelity_stages": (4, 6)},
            "upscale": {"operator": "downsample", "pooling": (1, 1, 2, 4, 2, 1, 1, 1, 1)},
            "inpaint": {"operator": "mask", "exact": True},
        }
        table = {"stages": 9, "plane": "colour"} | by_task.get(task, {})
        measured = match_spelling((table | options).get("operator", "blur"), _PLAIN) not in _PLAIN
        if measured:
            table |= {"box": False, "plane": "colour", "fidelity_stages": (1, 3, 6, 9)}
        # The option `channels` is short for a plane, and for a state that is wide enough.
        if (channels := options.pop("channels", None)) is not None:
            if not (type(channels) is int and 1 <= channels <= 256):
                raise UsageError(f"model.channels must be from 1 to 256, not {channels!r}")
            planes = {1: "rgb" if measured else "opponent", 3: "colour"}
            table |= {"plane": planes.get(channels, "bands"), "width": 16 * (channels // 4 + 2)}
            table["bands"] = channels * (channels not in planes)
        return table

    def __post_init__(self) -> None:
        odd = any(n % 2 for n in (*self.filters, self.fidelity_filters))
        _refuse(
            (not (self.filters and self.pooling), "filters and pooling must each hold a number"),
            (odd, "filters must be even: half of them are gates"),
            (any(n & (n - 1) for n in self.pooling), "pooling must be 1, 2, 4, 8 or 16"),
            (self.blurred and self.channels > 1, 'operator "blur" takes 1 channel; pass Blur()'),
            (self.blurred and self.width < 20, "width must be at least 20 with the blur operator"),
            (
                self.blurred and self.noise != "fixed",
                f"{self.noise} noise needs the identity operator",
            ),
            (self.noise == "given", 'noise must be "fixed", "optional" or "estimated"'),
            (self.noise == "estimated" and self.box, "estimated noise cannot go with box"),
            ((self.plane == "bands") != (self.bands > 0), 'plane "bands" goes with channels'),
            (self.width < 4 * self.channels + 4, f"width must be at least {4 * self.channels + 4}"),
            (self.bands > 0 and self.noise == "estimated", "estimated noise needs 1 or 3 channels"),
            ((self.operator == "custom") != bool(self.custom), "operator must be an Operator"),
            (self.operator == "mosaic" and self.channels != 3, "operator mosaic needs 3 channels"),
            (
                self.operator == "defocus" and self.bands > 0,
                "operator defocus needs 1 or 3 channels",
            ),
            (self.measured and self.box, "box needs the identity operator"),
            (
                self.measured and self.plane not in ("colour", "rgb", "bands"),
                'plane must be "colour" or "rgb" with this operator',
            ),
            (
                self.measured
                and self.noise != "fixed"
                and (self.operator, self.noise) != ("downsample", "estimated"),
                f"{self.noise} noise cannot go with this operator",
            ),
        )

    @property
    def channels(self) -> int:
        return self.bands or super().channels

    @property
    def geometry(self) -> Geometry:
        built_in = {
            "downsample": Geometry(self.channels, (self.scale,) * 2, squared_norm=self.scale**-2),
            "mask": Geometry(self.channels, inputs={"mask": ["H", "W", 1]}),
            "mosaic": Geometry(1),
        }
        return self.custom or built_in.get(self.operator) or super().geometry

    def shape(self, stage: int) -> tuple[int, int]:
        """A stage's filters and pooling. Both lists repeat as needed."""
        return self.filters[stage % len(self.filters)], self.pooling[stage % len(self.pooling)]

    @property
    def grid(self) -> int:
        if self.geometry.scale > 1:  # the state lies on y's own grid
            return max(*self.pooling, 2)
        return 2 * max(
            *self.pooling, 8 if self.noise == "estimated" or self.operator == "defocus" else 1
        )

    @property
    def overlap(self) -> int:
        # Coarse stages reach further, but their effect from that far is under a grey level.
        # In 8 bits, the rounding's own noise hides their effect from a cell nearer.
        cells = 3 + self.pooling.count(max(self.pooling)) // 2 - self.quantized
        return max(cells * self.grid, 12 if self.geometry.scale > 1 else 32)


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
            (self.plane in ("colour", "bands"), f'plane "{self.plane}" needs term = "gated"'),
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
OPTIONS += ["channels"]


def _refuse(*rules: tuple[bool, str]) -> None:
    for broken, message in rules:
        if broken:
            raise UsageError(f"model.{message}")
