"""`sfarl restore` on real degradation, before and after: python demo.py [FOLDER]

scikit-image ships these pictures, and all are in the public domain: NASA's Hubble eXtreme Deep
Field, Wikipedia's Corner.png, and Stéfan van der Walt's clock, taken with a moving camera.
"""

import sys
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image

from sfarl_tf.cli import main

PICTURES = {
    "galaxies.png": skimage.data.hubble_deep_field()[:300, 100:500],
    "writing.png": skimage.data.text(),
    "clock.png": skimage.data.clock(),
}
HEIGHT, WIDTH = 172, 280  # of the middle of each, which is shown at full size

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "demo")
before, after = folder / "before", folder / "after"
before.mkdir(parents=True, exist_ok=True)
for name, pixels in PICTURES.items():
    Image.fromarray(pixels).save(before / name)

if status := main(["restore", str(before), "-o", str(after), "--overwrite", "--compare"]):
    sys.exit(status)


def middle(path: Path) -> np.ndarray:
    image = Image.open(path).convert("RGB")
    left, top = (image.width - WIDTH) // 2, (image.height - HEIGHT) // 2
    return np.asarray(image.crop((left, top, left + WIDTH, top + HEIGHT)))


rows = [np.hstack([middle(side / name) for name in PICTURES]) for side in (before, after)]
Image.fromarray(np.vstack(rows)).save(sheet := folder / "before-and-after.png")
print(f"side by side: {sheet}")
