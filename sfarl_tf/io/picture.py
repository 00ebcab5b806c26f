"""A picture in memory, with all else that its file held."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sfarl_tf.errors import SfarlError

from .pixels import Array

MAX_MEGAPIXELS = 250.0
QUALITY = 95  # of a lossy format, for a picture that has none of its own
SIGNED = "its content credentials sign the old pixels, and are not kept"
OLD_PREVIEW = "a preview in its maker's data still shows the old pixels"
# A kind of metadata block that several formats share is identified by its JPEG marker.
COMMENT, PHOTOSHOP, IPTC = b"\xfe", b"\xedPhotoshop 3.0\0", "IPTC data"


class Block(NamedTuple):
    """A piece of a file that only some formats can hold, kept as bytes."""

    name: str | None  # what to tell the user has been lost; None if it would not be missed
    kind: bytes  # its mark in the file
    data: bytes
    colour: bool = False  # it says how to show the colours, so --strip keeps it
    # Whether it is registered to the stored pixels, which then must not be rotated.
    aligned: bool = False


class Lossy(NamedTuple):
    """How a lossy file was coded."""

    subsampling: str = "4:2:0"
    quality: int | None = None  # where the file tells it
    tables: list[list[int]] | None = None  # JPEG's own
    progressive: bool = False
    size: int = 0  # of the whole file


class Animation(NamedTuple):
    rest: tuple["Picture", ...]  # the frames after the first
    durations: list[float]  # of every frame, in milliseconds
    plays: int  # 0 is for ever
    poster: bool = False  # the first frame is only for viewers that cannot animate


@dataclass(frozen=True)
class Picture:
    pixels: Array  # [H, W] or [H, W, 3]; uint8, uint16, or float32 with white at 1
    alpha: Array | None = None
    format: str | None = None
    icc: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    notes: list[str] = field(default_factory=list)  # what the file held that is not kept
    cicp: tuple[int, int] | None = None  # primaries and transfer, by the numbers of ITU-T H.273
    blocks: tuple[Block, ...] = ()
    animation: Animation | None = None
    lossy: Lossy | None = None
    bits: int | None = None  # where the file used fewer than 16
    turn: int = 1  # the EXIF orientation that was applied to make the pixels upright

    @property
    def channels(self) -> Array:
        if self.alpha is None:
            return np.ascontiguousarray(self.pixels)
        return np.dstack([self.pixels, self.alpha])

    @property
    def frames(self) -> list["Picture"]:
        return [self, *(self.animation.rest if self.animation else ())]

    def with_frames(self, frames: list["Picture"]) -> "Picture":
        """Return this picture's metadata with the pixels of `frames`."""
        animation = self.animation and self.animation._replace(rest=tuple(frames[1:]))
        return replace(self, pixels=frames[0].pixels, alpha=frames[0].alpha, animation=animation)


class TooLarge(SfarlError):
    """A picture of more pixels than the limit."""


class Unsupported(SfarlError):
    """A valid file that uses a feature which no decoder of ours has. The message names that."""


def check_size(width: int, height: int, limit: float, frames: int = 1) -> None:
    if width * height * frames > limit * 1e6:
        size = f"{width}×{height}" + (f" in {frames} frames" if frames > 1 else "")
        raise TooLarge(f"is {size}, over the limit of {limit:g} megapixels")


def check_enlarged(shape: tuple[int, ...], scale: int, limit: float, frames: int = 1) -> None:
    try:
        check_size(shape[1] * scale, shape[0] * scale, limit if scale > 1 else np.inf, frames)
    except TooLarge as error:
        raise TooLarge(f"enlarged, it {error}") from None
