"""`sfarl inpaint`."""

import argparse

from sfarl_tf.serving.tasks import Hints

from . import restoring


def configure(parser: argparse.ArgumentParser) -> None:
    restoring.configure(parser, strength=False)
    words = "white marks what to fill; a folder's masks are matched to the pictures by name"
    parser.add_argument("--mask", required=True, metavar="FILE|FOLDER", help=words)


def run(args: argparse.Namespace) -> int:
    return restoring.run(args, Hints())
