"""`sfarl derain`."""

import argparse

from sfarl_tf.serving.tasks import Hints

from . import restoring


def configure(parser: argparse.ArgumentParser) -> None:
    restoring.configure(parser)
    add = parser.add_argument
    add("--dehaze", action="store_true", help="first lift the haze of heavy rain")


def run(args: argparse.Namespace) -> int:
    return restoring.run(args, Hints())
