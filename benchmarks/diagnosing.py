"""What `sfarl restore` names in real and in synthetic pictures: python diagnosing.py DATA

With --synthetic, the pictures are drawn as in training, but from the held-out photographs.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import table

from sfarl_tf import diagnose
from sfarl_tf.config.diagnosis import KINDS
from sfarl_tf.io import find_pictures, read_picture
from sfarl_tf.io.pixels import from_unit, to_unit
from sfarl_tf.serving.auto import AutoRestorer
from sfarl_tf.serving.tasks import Hints

SETS = {
    "shaken": ["shaken", "wild/shake"],
    "rainy": ["rainy", "real/rain", "real/rain-large"],
    "noisy": ["real/noise", "wild/noise"],
    "ordinary": ["everyday", "bokeh", "wild/good", "urban-12", "cbsd68/clean"],
}
LOOKALIKES = (
    "grass",
    "reeds",
    "fur",
    "foam",
    "rapids",
    "waterfall",
    "hatching",
    "star-trails",
    "wires",
    "bars",
    "masonry",
    "railings",
)
FINE = 84  # a JPEG of this quality shows no blocks


def counted(found: list[list[str]]) -> list[int]:
    return [len(found), *(sum(kind in kinds for kinds in found) for kind in KINDS)]


def real(data: Path) -> Iterator[list[object]]:
    restorer, fine = AutoRestorer(KINDS, dry_run=True), []
    for kind, folders in SETS.items():
        for folder in folders:
            found = []
            for picture in map(read_picture, find_pictures(data / folder)):
                found.append(restorer.treat(picture, Hints()).findings.facts["damage"])
                if kind == "ordinary" and picture.lossy and (picture.lossy.quality or 0) >= FINE:
                    fine.append(found[-1])
            yield [f"`{folder}`", kind, *counted(found)]
    yield [f"of those, JPEGs of quality {FINE} or over", "ordinary", *counted(fine)]


def synthetic(data: Path, count: int) -> None:
    from sfarl_tf.model.diagnoser import Diagnoser
    from sfarl_tf.training.data.drawings import draw
    from sfarl_tf.training.data.scenes import find_scenes, hold_out
    from sfarl_tf.training.diagnosis.examples import Examples
    from sfarl_tf.training.recipe import Data, read_recipe

    recipe = read_recipe(Path(__file__).parents[1] / "recipes/diagnose.toml")
    scenes = find_scenes(Data(str(data / "open-photos")))
    held = hold_out(scenes, recipe.data.validation)[1]

    def drawn(kind: str, number: int) -> list[str]:
        photo = to_unit(np.atleast_3d(held[number].raw()[0])[:512, :512])
        picture = draw(kind, 512, np.random.default_rng(number), lambda: photo)
        return diagnose(from_unit(picture, np.uint8)).found

    rows = ([kind, *counted([drawn(kind, n) for n in range(15)])] for kind in LOOKALIKES)
    table("Drawn over photographs", ["Drawing", "Pictures", *KINDS], rows)

    # Validation has used the first of these samples.
    examples = Examples(Diagnoser(), held, recipe)
    samples = [examples.labelled(10**6 + number) for number in range(count)]
    said = np.array([list(diagnose(sample.pixels).confidence.values()) for sample in samples])
    truth, bins = np.array([sample.present for sample in samples]), [0, 0.15, 0.5, 0.75, 0.95, 1]
    places = np.digitize(said, bins[1:-1])
    calibration = (
        [f"{bins[at]} to {bins[at + 1]}", chosen.sum()]
        + [f"{values[chosen].mean():.3f}" for values in (said, truth)]
        for at, chosen in enumerate(places == at for at in range(len(bins) - 1))
    )
    table("Calibration", ["Confidence", "Cases", "Its mean", "The share that is true"], calibration)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--synthetic", type=int, metavar="COUNT")
    if (args := parser.parse_args()).synthetic:
        synthetic(args.data, args.synthetic)
    else:
        table(
            "Pictures in which each is named", ["Set", "Kind", "Pictures", *KINDS], real(args.data)
        )
