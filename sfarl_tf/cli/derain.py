"""`sfarl derain`."""

import argparse

from sfarl_tf.serving.filters.rain_scales import SCALES
from sfarl_tf.serving.tasks import Hints

from . import restoring


def configure(parser: argparse.ArgumentParser) -> None:
    restoring.configure(parser)
    add = parser.add_argument
    add("--dehaze", action="store_true", help="first lift the haze of heavy rain")
    add("--insist", action="store_true", help="treat it even if no rain is found")
    add(
        "--scale",
        type=float,
        choices=SCALES,
        help="the rain's size, which is otherwise found: 1 for streaks of 1 to 3 pixels' width",
    )


def run(args: argparse.Namespace) -> int:
    return restoring.run(args, Hints(rain_scale=args.scale, insist=args.insist))
