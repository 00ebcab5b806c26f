"""How much ordinary photographs lose their texture: python texture.py DATA

Texture loss is the 95th percentile, over blocks of 32×32 pixels, of the root mean square change
in luma. Above 5 grey levels it is plain to see.
"""

import io
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from common import table
from PIL import Image, ImageFilter

from sfarl_tf.io import Picture, decode, find_pictures, read_picture
from sfarl_tf.io.pixels import Array
from sfarl_tf.serving.auto import KINDS, open_restorer
from sfarl_tf.serving.tasks import Hints

BLOCK, VISIBLE, REDUCED = 32, 5, 640


def texture_loss(before: Array, after: Array) -> float:
    old, new = (np.asarray(Image.fromarray(x).convert("L"), float) for x in (before, after))
    down, across = (n // BLOCK for n in old.shape)
    squares = (new - old)[: down * BLOCK, : across * BLOCK] ** 2
    return float(np.quantile(np.sqrt(squares.reshape(down, BLOCK, -1, BLOCK).mean((1, 3))), 0.95))


def reduced(picture: Picture, aliased: bool) -> Picture:
    """As for the web: a JPEG of quality 92 with no EXIF."""
    image = Image.fromarray(picture.pixels)
    resampling = Image.Resampling.NEAREST if aliased else Image.Resampling.LANCZOS
    image.thumbnail((REDUCED, REDUCED), resampling, reducing_gap=None)
    image = image if aliased else image.filter(ImageFilter.UnsharpMask(1, 100, 0))
    image.save(buffer := io.BytesIO(), "JPEG", quality=92)
    return decode(buffer.getvalue(), "a reduced picture")


def rows(data: Path) -> Iterator[list[str]]:
    paths = find_pictures(data / "everyday")
    forms: dict[str, Callable[[Picture], Picture]] = {
        "as they are": lambda picture: picture,
        "reduced by Lanczos, and sharpened": lambda picture: reduced(picture, aliased=False),
        "reduced with aliasing": lambda picture: reduced(picture, aliased=True),
    }
    for command in sys.argv[2:] or ("restore", "denoise"):
        restorer = open_restorer(command, None, {"kinds": KINDS} if command == "restore" else {})
        for name, form in forms.items():
            losses = {}
            for path in paths:
                picture = form(read_picture(path))
                result = restorer.treat(picture, Hints()).picture
                losses[path.name] = texture_loss(picture.pixels, result.pixels)
            worst = sorted(losses, key=losses.__getitem__, reverse=True)[:3]
            harmed = sum(loss > VISIBLE for loss in losses.values())
            named = ", ".join(f"{file} {losses[file]:.1f}" for file in worst)
            yield [command, name, f"{harmed} of {len(paths)}", named]


if __name__ == "__main__":
    header = ["Command", "Pictures", f"Loss over {VISIBLE}", "The largest"]
    table("Texture loss on everyday photographs", header, rows(Path(sys.argv[1])))
