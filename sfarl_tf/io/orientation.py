"""Between the pixels as a file stores them and as they are seen, by EXIF's eight orientations."""

from collections.abc import Callable
from dataclasses import replace

from .picture import Picture
from .pixels import Array


def turned(x: Array, turn: int) -> Array:
    x = x.swapaxes(0, 1) if turn > 4 else x
    return x[:: -1 if turn in (3, 4, 7, 8) else 1, :: -1 if turn in (2, 3, 6, 7) else 1]


def upright(picture: Picture) -> Picture:
    return changed(picture, lambda x: turned(x, picture.turn))


def stored(picture: Picture) -> Picture:
    return changed(picture, lambda x: turned(x, {6: 8, 8: 6}.get(picture.turn, picture.turn)))


def changed(picture: Picture, change: Callable[[Array], Array]) -> Picture:
    """Apply `change` to the pixels and the alpha of every frame."""
    return picture.with_frames(
        [
            replace(f, pixels=change(f.pixels), alpha=None if f.alpha is None else change(f.alpha))
            for f in picture.frames
        ]
    )
