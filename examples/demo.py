"""Each command's result beside its input, at full size: python demo.py [FOLDER]

scikit-image ships these pictures. NASA's astronaut, SpaceX's rocket and Stéfan van der Walt's clock
are in the public domain. His cat, Rachel Michetti's coffee and Lav Varshney's cameraman are CC0.
The clock was taken with a moving camera. The others are degraded here.
"""

import sys
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image, ImageDraw

from sfarl_tf.cli import main
from sfarl_tf.degradations import Camera, Degradation, Holes, Noise, Rain, Shake
from sfarl_tf.io.pixels import Array, from_unit, to_unit

SIDE, GAP = 212, 8
folder = Path(sys.argv[1] if len(sys.argv) > 1 else "demo")
before, after = folder / "before", folder / "after"
before.mkdir(parents=True, exist_ok=True)


def degraded(pixels: Array, degradation: Degradation, seed: int = 1) -> Array:
    values = degradation.apply(to_unit(pixels), np.random.default_rng(seed)).degraded
    return from_unit(values, np.uint8)


def panel(command: str, pixels: Array, left: int, top: int, *options: str) -> Image.Image:
    """Run the command, and put the same crop of its input and of its result side by side."""
    Image.fromarray(pixels).save(source := before / f"{command}.png")
    if status := main([command, str(source), "-o", str(after), "--overwrite", *options]):
        sys.exit(status)
    result, pair = Image.open(after / source.name), Image.new("RGB", (2 * SIDE, SIDE))
    for at, image in enumerate([Image.open(source).resize(result.size), result]):
        pair.paste(image.crop((left, top, left + SIDE, top + SIDE)), (at * SIDE, 0))
    ImageDraw.Draw(pair).text(
        (6, 4), f"sfarl {command}", font_size=14, stroke_width=2, stroke_fill=0
    )
    return pair


astronaut, cat, coffee = skimage.data.astronaut(), skimage.data.chelsea(), skimage.data.coffee()
mask = (
    Holes(("scratches",), (2, 5), (0.15, 0.15)).mask(
        len(cat), cat.shape[1], np.random.default_rng(0)
    )
    > 0
)
Image.fromarray(mask).save(folder / "mask.png")
small = np.asarray(Image.fromarray(skimage.data.camera()).resize((128, 128)))
panels = [
    panel("restore", skimage.data.clock(), 100, 40),
    panel("denoise", degraded(astronaut, Degradation(camera=Camera((0.02, 0.02)))), 120, 20),
    panel(
        "deblur",
        degraded(coffee, Degradation(shake=Shake((21, 21)), noise=Noise((1, 1)))),
        260,
        170,
    ),
    panel("derain", degraded(skimage.data.rocket(), Degradation(rain=Rain(("bright",)))), 220, 150),
    panel("upscale", small, 150, 60, "--scale", "4"),
    panel(
        "inpaint",
        cat | 255 * mask[..., None].astype(np.uint8),
        130,
        60,
        "--mask",
        str(folder / "mask.png"),
    ),
]
sheet = Image.new("RGB", (4 * SIDE + GAP, 3 * SIDE + 2 * GAP), "white")
for at, pair in enumerate(panels):
    sheet.paste(pair, (at % 2 * (2 * SIDE + GAP), at // 2 * (SIDE + GAP)))
sheet.save(path := folder / "before-and-after.png")
print(f"side by side: {path}")
