"""`sfarl deblur`."""

import argparse
from pathlib import Path

from sfarl_tf.kernels import MAX_SIZE
from sfarl_tf.serving.tasks import Hints

from . import restoring
from .options import choice, number


def configure(parser: argparse.ArgumentParser) -> None:
    restoring.configure(parser)
    add = parser.add_argument
    add(
        "--kernel",
        help="a file, a folder, disk:7, gaussian:2 or motion:15,30; default: estimated",
    )
    add("--flip-kernel", action="store_true", help="the kernel is for correlation: turn it 180°")
    add(
        "--kernel-size",
        type=number(int, 3, MAX_SIZE),
        help="the most that an estimate may span",
    )
    add("--estimator", **choice("l0", "cho-lee", "xu-jia"), default="l0", help="default: l0")
    add("--insist", action="store_true", help="use the best estimate, even if it is in doubt")
    add("--save-kernel", type=Path, metavar="FILE|FOLDER", help="keep the kernel that was used")


def run(args: argparse.Namespace) -> int:
    hints = Hints(kernel_size=args.kernel_size, estimator=args.estimator, insist=args.insist)
    return restoring.run(args, hints)
