"""`sfarl denoise`."""

import argparse

from sfarl_tf.serving.tasks import Hints

from . import restoring
from .options import number


def configure(parser: argparse.ArgumentParser) -> None:
    restoring.configure(parser)
    restoring.add_noise_strengths(parser)
    add = parser.add_argument
    add("--sigma", type=number(float, 0, 255), help="the noise in grey levels, if you know it")


def run(args: argparse.Namespace) -> int:
    return restoring.run(args, Hints(sigma=args.sigma))
