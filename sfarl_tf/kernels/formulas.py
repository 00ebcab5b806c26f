"""Kernels by name and number, as people type them: disk:7, Gaussian(2), motion 15 px, 30°."""

import re
from typing import Any

from sfarl_tf.errors import UsageError
from sfarl_tf.io.pixels import Array

from .shapes import disk, gaussian, motion

_MAKERS: dict[str, Any] = {"disk": disk, "disc": disk, "defocus": disk, "circle": disk}
_MAKERS |= {"gaussian": gaussian, "gauss": gaussian, "motion": motion, "line": motion}
_FORMULA = re.compile(r"(?i)\s*([a-z]{2,})\s*([:=(]|\s|(?=\d))([^/\\]*)")
_UNITS = r"(?i)\b(radius|sigma|length|angle|r|σ)\s*=|px|pixels?|deg(rees?)?|[°º()]"
_FORM = "write disk:RADIUS, gaussian:SIGMA or motion:LENGTH,DEGREES, above zero, such as disk:7.5"


def is_formula(text: str) -> bool:
    found = _FORMULA.fullmatch(text)
    if not found or re.search(r"(?i)\.[a-z]{2,4}$", text):
        return False
    return found[2] == ":" or found[1].lower() in _MAKERS


def from_formula(text: str) -> Array:
    found = _FORMULA.fullmatch(text)
    if not found or not (maker := _MAKERS.get(found[1].lower())):
        raise UsageError(_FORM)
    arguments = re.sub(_UNITS, " ", " ".join(found[3].split()).replace("−", "-")).strip(" :=")
    # A comma is a decimal one where it cannot be parting two numbers.
    if maker is not motion or re.search(r"\d\s*[;\s]\s*-?\d", arguments):
        arguments = re.sub(r"(?<=\d),(?=\d)", ".", arguments)
    try:
        numbers = [float(word) for word in re.split(r"[\s,;:]+", arguments)]
    except ValueError:
        raise UsageError(_FORM) from None
    counted = len(numbers) <= (2 if maker is motion else 1)
    if not (counted and numbers[0] > 0 and all(abs(n) < float("inf") for n in numbers)):
        raise UsageError(_FORM)
    return maker(*numbers)
