"""`sfarl export`."""

import argparse
import logging
import re
from pathlib import Path

from .options import add_import, choice, import_modules, number


def _size(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"([1-9]\d*)(?: *[xX×*,] *([1-9]\d*))?", text.strip())):
        raise argparse.ArgumentTypeError(f"must be WIDTHxHEIGHT, such as 640x480, not {text!r}")
    return int(found[2] or found[1]), int(found[1])


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", help="a .keras file, or a shipped model's name")
    add("-o", "--output", required=True, type=Path, help="a .onnx or .tflite file, or a folder")
    add("--stages", type=number(int, 1), metavar="K", help="cut the model after stage K")
    add("--size", type=_size, metavar="WIDTHxHEIGHT", help="fix the input's size")
    add("--kernel-size", type=number(int, 1), help="with --size: fix the kernel's side")
    add("--precision", **choice("float32", "float16", "int8"), default="float32")
    add("--float16", action="store_true", help="short for --precision float16")
    add("--no-strips", action="store_true", help="ONNX with RBF terms: no loops; for a GPU")
    add("--noise-input", action="store_true", help="a denoiser's estimate can be passed to tiles")
    add_import(add)
    add("--description", default="", help="a line to keep in the metadata")


def run(args: argparse.Namespace) -> int:
    from sfarl_tf.export import export_model

    import_modules(args)
    logging.disable(logging.WARNING)  # the converters report every step
    try:
        error = export_model(
            args.model,
            args.output,
            stages=args.stages,
            size=args.size,
            kernel_size=args.kernel_size,
            float16=args.float16,
            precision=args.precision,
            strips=not args.no_strips,
            description=args.description,
            noise_input=args.noise_input,
        )
    finally:
        logging.disable(logging.NOTSET)
    print(f"wrote {args.output}, within {error:.3f} grey levels of Keras")
    return 0
