"""What a model must know of its operator: how the shapes of x and y relate, and its norm."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from .tables import bounded


@dataclass(frozen=True)
class Geometry:
    channels: int = bounded(3, 1, 1024)  # of y
    # Down and across, x's length is ratio × y's length + margin.
    ratios: tuple[float, ...] = bounded((1.0, 1.0), 1 / 64, 64)
    margins: tuple[float, ...] = bounded((0.0, 0.0), -1024, 1024)
    squared_norm: float = bounded(1.0, 1e-12)
    inputs: dict[str, Any] = field(default_factory=dict)  # the run-time inputs' shapes

    @property
    def scale(self) -> int:
        """How many times as high and wide x is; 0 if that is no one whole number."""
        down, across = self.ratios
        return int(down) if down == across == int(down) and not any(self.margins) else 0

    def size_of_x(self, height: Any, width: Any) -> tuple[Any, Any]:
        """Return the size of x from that of y. Each length is a number or a tensor."""
        if self.scale:
            return height * self.scale, width * self.scale
        ratios = [Fraction(ratio).limit_denominator(240) for ratio in self.ratios]
        down, across = (
            (n * r.numerator + round(margin * r.denominator)) // r.denominator
            for n, r, margin in zip((height, width), ratios, self.margins, strict=True)
        )
        return down, across
