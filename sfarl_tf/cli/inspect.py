"""`sfarl inspect`."""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sfarl_tf.config.metadata import read_metadata
from sfarl_tf.config.shipped import locate
from sfarl_tf.errors import UsageError

from .options import add_import, import_modules, number


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", help="a shipped model's name, a .keras file, or an exported model")
    add("-o", "--output", type=Path, metavar="FOLDER", help="draw the filters and functions here")
    add("--picture", type=Path, help="also draw this picture after each stage")
    add("--kernel", help="the picture's kernel; by default it is estimated")
    add("--sigma", type=number(float, 0), help="the picture's noise; by default it is estimated")
    add("--log", type=Path, help="a run's log.csv; by default the one beside the model")
    add_import(add)


def run(args: argparse.Namespace) -> int:
    path = locate(args.model, ".keras")
    if (args.picture or args.log) and not args.output:
        raise UsageError("say where to draw: -o FOLDER")
    if path.suffix != ".keras":
        if args.output:
            raise UsageError(f"{path}: drawing needs the .keras model that this was exported from")
        _print(read_metadata(path).to_strings())
        return 0

    from sfarl_tf.model import load_model
    from sfarl_tf.training.inspection import summary

    import_modules(args)
    model = load_model(path)
    _print(asdict(model.architecture) | {"parameters": f"{model.count_params():,}"})
    print(*summary.describe_stages(model), sep="\n")
    if args.output:
        sample = args.picture and summary.Sample(args.picture, args.kernel, args.sigma)
        beside = path.with_suffix(".run") / "log.csv"
        log = args.log or (beside if beside.exists() else None)
        for written in summary.draw(model, args.output, sample, log):
            print(f"wrote {written}")
    return 0


def _print(table: dict[str, Any]) -> None:
    for key, value in table.items():
        print(f"{key:20} {value}")
