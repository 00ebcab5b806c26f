"""`sfarl transfer`."""

import argparse
from pathlib import Path

from sfarl_tf.errors import naming
from sfarl_tf.io.files import refuse_overwriting

from .options import add_import, choice, import_modules, number


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("term", **choice("fidelity", "regularizer"))
    add("source", help="the model that gives its terms")
    add("target", help="the model that takes them; its file is not changed")
    add("-o", "--output", required=True, type=Path, help="the .keras file to write")
    add("--offset", type=number(int, 0), default=0, help="skip so many of the source's stages")
    add_import(add)


def run(args: argparse.Namespace) -> int:
    from sfarl_tf.model.sfarl import load_model, save_model

    refuse_overwriting([Path(args.source), Path(args.target)], [args.output])
    import_modules(args)
    source, target = load_model(args.source), load_model(args.target)
    with naming(args.source):
        target.copy_terms(source, args.term, args.offset)
    save_model(target, args.output)
    print(f"wrote {args.output}")
    return 0
