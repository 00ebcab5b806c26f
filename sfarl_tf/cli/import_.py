"""`sfarl import`."""

import argparse
from pathlib import Path

from sfarl_tf.config.architecture import TASKS
from sfarl_tf.io.files import refuse_overwriting

from .options import choice


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("weights", type=Path, help="one of the authors' .mat files")
    parser.add_argument("-o", "--output", required=True, type=Path, help="the .keras file to write")
    parser.add_argument("--task", **choice(*TASKS), help="by default, guessed from the file's name")


def run(args: argparse.Namespace) -> int:
    from sfarl_tf.model.rbf.authors import import_weights
    from sfarl_tf.model.sfarl import save_model

    refuse_overwriting([args.weights], [args.output])
    model = import_weights(args.weights, args.task)
    save_model(model, args.output)
    print(f"wrote {args.output}: {model.architecture.task}, {len(model.stages)} stages")
    return 0
