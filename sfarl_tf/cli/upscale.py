"""`sfarl upscale`."""

import argparse

from sfarl_tf.errors import UsageError
from sfarl_tf.serving.runtime.session import Model
from sfarl_tf.serving.tasks import Hints
from sfarl_tf.serving.tasks.upscale import SCALES, model_for

from . import restoring
from .options import choice, number


def configure(parser: argparse.ArgumentParser) -> None:
    restoring.configure(parser)
    add, factor = parser.add_argument, number(int, 2)
    add("--scale", type=lambda text: factor(text.strip("xX×")), metavar="2|3|4", help="default: 2")
    words = "the picture is clean, and was reduced with this filter"
    add("--kernel", dest="reduction", **choice("bicubic"), help=words)


def run(args: argparse.Namespace) -> int:
    if args.model is None:
        if (scale := args.scale or 2) not in SCALES:
            raise UsageError(f"--scale must be 2, 3 or 4, not {scale}")
        args.model = model_for(scale, bool(args.reduction))
    elif args.reduction:
        raise UsageError("--kernel chooses a model, so give that or --model")
    elif args.scale not in (None, own := Model(args.model).metadata.scale):
        raise UsageError(f"{args.model}: enlarges by {own}, not by {args.scale}")
    return restoring.run(args, Hints())
