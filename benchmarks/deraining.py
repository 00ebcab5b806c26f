"""`sfarl derain`, on rain of several sizes and on dry pictures: python deraining.py DATA"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import Case, mean_score, pairs, read_all, table
from denoising import mean_psnr
from PIL import Image
from rain_cases import WET, made
from scipy.optimize import minimize

from sfarl_tf import Restorer
from sfarl_tf.io.pixels import Array
from sfarl_tf.serving.diagnosis.rain import Features, find_rain, judged, plainest, survey
from sfarl_tf.serving.runtime.session import Model, Session
from sfarl_tf.serving.tasks.rain import LIKELY, POSSIBLE

FITTED_ON, TESTED_ON = 0, 1  # seeds, which also pick the half of the photographs


def enlarged(case: Case, factor: float) -> Case:
    def larger(pixels: Array) -> Array:
        size = round(factor * pixels.shape[1]), round(factor * pixels.shape[0])
        return np.asarray(Image.fromarray(pixels).resize(size, Image.Resampling.BICUBIC))

    return Case(larger(case.degraded), larger(case.clean), {})


def rows(data: Path) -> Iterator[list[object]]:
    restorers = [Restorer("derain", strength=0), Restorer("derain"), Restorer.for_task("derain")]
    rain100 = pairs(data / "rain100l-20")
    for name, cases in [
        ("Rain12", pairs(data / "rain12")),
        ("Rain100L-20", rain100),
        *((f"the same, {n} times", [enlarged(c, n) for c in rain100]) for n in (1.5, 2, 3, 4)),
    ]:
        yield [name, *(mean_score(restorer, cases) for restorer in restorers)]
    for name, folder in ("urban-12", "urban-12"), ("CBSD68", "cbsd68/clean"):
        dry = [Case(photo, photo, {}) for photo in read_all(data / folder)]
        yield [f"{name}, which is dry", *(mean_psnr(restorer, dry) for restorer in restorers)]


def fit(data: Path, session: Session, count: int) -> tuple[Features, float]:
    cases = made(data, count, FITTED_ON)
    found = [(judged(plainest(survey(c.pixels, session.restore))), c.kind) for c in cases]
    x, y = zip(*((signs, kind in WET) for signs, kind in found if signs), strict=True)
    spreads, sides = np.std(x, 0), np.where(y, 1, -1)

    def loss(weights: Array) -> float:
        odds = x / spreads @ weights[:-1] + weights[-1]
        return np.logaddexp(0, -sides * odds).sum() + 0.15 * np.sum(weights[:-1] ** 2)

    *weights, bias = minimize(loss, np.zeros(len(spreads) + 1)).x
    return Features(*(weights / spreads).round(2).tolist()), round(float(bias), 2)


def on_synthetic(data: Path, session: Session, count: int) -> Iterator[list[object]]:
    odds = defaultdict(list)
    for case in made(data, count, TESTED_ON):
        odds[case.kind].append(find_rain(case.pixels, session.restore).odds)
    for kind, found in odds.items():
        yield [kind, len(found), *(np.sum(np.greater(found, bar)) for bar in (POSSIBLE, LIKELY))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--synthetic", type=int, metavar="COUNT", help="the error rates instead")
    parser.add_argument("--fit", action="store_true", help="the weights of the signs of rain")
    args, session = parser.parse_args(), Session(Model("derain-colour"), "cpu", 1)
    if args.fit:
        print(*fit(args.data, session, 440))
    elif args.synthetic:
        header = ["Kind", "Pictures", "Treated by `derain`", "By `restore`"]
        table("Synthetic pictures", header, on_synthetic(args.data, session, args.synthetic))
    else:
        table("Rain", ["Pictures", "Input", "`derain`", "The default"], rows(args.data))
