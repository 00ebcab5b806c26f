"""`sfarl evaluate`."""

import argparse
import json
import math
import sys
from pathlib import Path

import numpy as np

from sfarl_tf.errors import SfarlError, guarding
from sfarl_tf.io import read_picture
from sfarl_tf.io.pairing import find_pairs
from sfarl_tf.metrics import score, score_channels

from .options import add_size_limit

_KEYS = "psnr", "ssim", "psnr_all_channels", "ssim_all_channels"
_LINE = "{:6.2f} dB  SSIM {:.4f} on luma;  {:6.2f} dB  SSIM {:.4f} on all channels"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("restored", type=Path, help="a picture or a folder")
    parser.add_argument("clean", type=Path, help="a picture or a folder")
    parser.add_argument("--align", action="store_true", help="crop, and take the best shift")
    parser.add_argument("--json", action="store_true", help="print JSON; infinite PSNR is null")
    add_size_limit(parser.add_argument)


def run(args: argparse.Namespace) -> int:
    pairs, spare = find_pairs(args.restored, args.clean)
    scores: dict[str, list[float]] = {}
    for restored, clean in pairs.items():
        name = restored.relative_to(args.restored) if args.restored.is_dir() else restored.name
        try:
            pictures = [
                read_picture(path, args.max_megapixels).pixels for path in (restored, clean)
            ]
            with guarding(restored):
                both = (by(pictures[0], pictures[1], args.align) for by in (score, score_channels))
                scores[str(name)] = [number for pair in both for number in pair]
        except SfarlError as error:
            print(f"sfarl: {error}", file=sys.stderr)
    if spare and args.restored.is_dir():
        print(
            f"sfarl: {len(spare)} clean pictures have no result, {spare[0]} first", file=sys.stderr
        )
    if not scores:
        return 1
    mean = np.mean(list(scores.values()), axis=0).tolist()
    if args.json:
        pictures_ = [{"name": name, **_finite(value)} for name, value in scores.items()]
        print(json.dumps({**_finite(mean), "count": len(scores), "pictures": pictures_}, indent=2))
    else:
        rows = [*scores.items(), (f"mean of {len(scores)}", mean)]
        width = max(len(name) for name, _ in rows)
        for label, value in rows:
            print(f"{label:{width}}", _LINE.format(*value), sep="  ")
    return int(len(scores) < len(pairs))


def _finite(value: list[float]) -> dict[str, float | None]:
    return {key: x if math.isfinite(x) else None for key, x in zip(_KEYS, value, strict=True)}
