"""`sfarl derain`."""

import argparse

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
        choices=(1, 1.5, 2, 3, 4, 6, 8),
        help="derain at 1/N of the size, for streaks over 15 pixels wide; this also insists",
    )


def run(args: argparse.Namespace) -> int:
    return restoring.run(args, Hints(rain_scale=args.scale, insist=args.insist))
