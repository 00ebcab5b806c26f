"""Frozen dataclasses filled from TOML or JSON, with every key and value checked by name."""

import dataclasses
import difflib
import math
import re
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeVar

from sfarl_tf.errors import UsageError

T = TypeVar("T")
Range = tuple[float, float]  # a value is drawn from it; one number stands for both ends


def bounded(default: Any, low: float, high: float = math.inf, formerly: str = "") -> Any:
    """A field whose numbers lie in low..high. `formerly` is a released name for it."""
    return dataclasses.field(default=default, metadata={"bounds": (low, high), "alias": formerly})


def match_spelling(word: Any, choices: Iterable[str]) -> Any:
    """Return the choice that `word` means, ignoring case, hyphens and US spelling.

    If there is none, `word` is returned.
    """

    def plain(text: str) -> str:
        letters = re.sub(r"[\s_&-]", "", text.lower())
        return (
            letters.replace("color", "colour").replace("gray", "grey").replace("isation", "ization")
        )

    if not isinstance(word, str):
        return word
    return next((choice for choice in choices if plain(choice) == plain(word)), word)


def match_keys(table: Mapping[str, Any], keys: Iterable[str], where: str = "") -> dict[str, Any]:
    """Return the table with each key matched to one of `keys`, as `match_spelling` does."""
    keys = list(keys)
    found = {match_spelling(key, keys): value for key, value in table.items()}
    if len(found) < len(table):
        raise UsageError(f"{where or 'the top '}keys {', '.join(table)} give one setting twice")
    return found


def suggestion(word: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    close = difflib.get_close_matches(word, choices, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"


def build(kind: type[T], table: Any, where: str = "") -> T:
    """Return `kind(**table)` with every value checked, or raise a UsageError that names the key."""
    if not isinstance(table, Mapping):
        raise UsageError(f"{where.rstrip('.')} must be a table, not {table!r}")
    fields = {field.name: field for field in dataclasses.fields(typing.cast(Any, kind))}
    hints = typing.get_type_hints(kind)
    aliases = {field.metadata.get("alias") or key: key for key, field in fields.items()}
    values = {}
    for key, value in match_keys(table, [*fields, *aliases], where).items():
        key = aliases.get(key, key)
        if key not in fields:
            raise UsageError(f"unknown key {where}{key}: {suggestion(key, fields)}")
        values[key] = _convert(value, hints[key], where + key)
        if "bounds" in fields[key].metadata and value is not None:
            _check_bounds(values[key], where + key, *fields[key].metadata["bounds"])
    for key, field in fields.items():
        if key not in values and field.default is field.default_factory is dataclasses.MISSING:
            raise UsageError(f"{where}{key} is missing")
    return kind(**values)


def _check_bounds(value: Any, name: str, low: float, high: float) -> None:
    for number in value if isinstance(value, tuple) else (value,):
        if not (low <= number <= high and math.isfinite(number)):
            limit = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
            raise UsageError(f"{name} must be {limit}, not {number}")


def _convert(value: Any, hint: Any, name: str) -> Any:
    origin, options = typing.get_origin(hint), typing.get_args(hint)
    if hint is Any:
        return value
    if origin in (types.UnionType, typing.Union):  # always `X | None`
        return None if value is None else _convert(value, options[0], name)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return build(hint, value, f"{name}.")
    if origin is Literal:
        if (value := match_spelling(value, options)) not in options:
            raise UsageError(f"{name} cannot be {value!r}: {suggestion(str(value), options)}")
        return value
    if origin is dict:
        table = {value: 1} if isinstance(value, str) else _convert(value, dict, name)
        return {key: _convert(item, options[1], f"{name}.{key}") for key, item in table.items()}
    if origin is tuple:
        items = value if isinstance(value, list | tuple) else [value] * (2 if hint == Range else 1)
        items = tuple(_convert(item, options[0], name) for item in items)
        if hint == Range and (len(items) != 2 or items[0] > items[1]):
            raise UsageError(f"{name} must be one number or [low, high], not {value!r}")
        return items
    if hint is float and type(value) is int:
        return float(value)
    if not isinstance(value, hint) or (isinstance(value, bool) and hint is not bool):
        wanted = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
        raise UsageError(f"{name} must be {wanted.get(hint, 'a table')}, not {value!r}")
    return value
