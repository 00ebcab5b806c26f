"""Command-line values that several commands take."""

import argparse
import math
import re
from collections.abc import Callable
from typing import Any, TypeVar

from sfarl_tf.config import user_code
from sfarl_tf.config.tables import match_spelling
from sfarl_tf.io import MAX_MEGAPIXELS

Number = TypeVar("Number", int, float)


def number(kind: type[Number], low: float, high: float = math.inf) -> Callable[[str], Number]:
    """An argparse type for a number in low..high."""

    def parse(text: str) -> Number:
        try:
            # A comma is a decimal separator, unless it could also separate thousands.
            value = kind(re.sub(r"^(0|[1-9]\d*(?!,\d{3}$)),(\d+)$", r"\1.\2", text.strip()))
            if low <= value <= high and math.isfinite(value):
                return value
        except ValueError:
            pass
        limit = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        noun = "whole number" if kind is int else "number"
        raise argparse.ArgumentTypeError(f"must be a {noun} {limit}, not {text!r}")

    return parse


def choice(*choices: str) -> dict[str, Any]:
    """The arguments for an option that takes one of these names, however it is spelt."""
    return {"choices": choices, "type": lambda text: match_spelling(text, choices)}


def add_size_limit(add: Callable[..., Any]) -> None:
    add("--max-megapixels", type=number(float, 0), default=MAX_MEGAPIXELS, help="default: 250")


def add_import(add: Callable[..., Any]) -> None:
    words = "run this Python file or module first, for your own operator or degradation"
    add("--import", dest="modules", action="append", default=[], metavar="FILE.py", help=words)


def import_modules(args: argparse.Namespace) -> None:
    for name in args.modules:
        user_code.import_module(name)
