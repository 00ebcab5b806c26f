"""`sfarl restore`."""

import argparse

from sfarl_tf.errors import UsageError
from sfarl_tf.serving.auto import KINDS, chosen_kinds
from sfarl_tf.serving.tasks import Hints

from . import restoring


def configure(parser: argparse.ArgumentParser) -> None:
    restoring.configure(parser, one_model=False)
    restoring.add_noise_strengths(parser)
    add, kinds = parser.add_argument, f"{', '.join(KINDS)}, or blur for shake and defocus"
    add("--only", action="append", metavar="KINDS", help=f"look for these alone: {kinds}")
    add("--skip", action="append", metavar="KINDS", default=[], help="leave these as they are")
    add("--insist", action="append", metavar="KINDS", default=[], help="treat these in any case")
    add("--dry-run", action="store_true", help="say what is wrong with each; no OUT is needed")


def run(args: argparse.Namespace) -> int:
    if args.model:
        if args.only or args.skip or args.insist or args.dry_run:
            raise UsageError(
                "--model runs one model, so it takes no --only, --skip, --insist or --dry-run"
            )
        return restoring.run(args, Hints())
    kinds, insist = chosen_kinds(args.only, args.skip, args.insist)
    return restoring.run(args, Hints(), kinds=kinds, insist=insist, dry_run=args.dry_run)
