"""A run's resolved config: every setting spelt out, so that it is resumed only as it began."""

import hashlib
import itertools
import json
from collections.abc import Iterator
from dataclasses import asdict, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from sfarl_tf.config.architecture import Architecture
from sfarl_tf.config.tables import build

from .recipe import FORMAT_VERSION, PLACES, Recipe, names_code

Table = dict[str, Any]


def resolved_config(recipe: Recipe) -> Table:
    """The recipe as a table that leaves no key to its default."""
    if not (recipe.init or names_code(recipe.model.get("operator"))):
        model = asdict(Architecture.of(recipe.task, **recipe.model))
        recipe = replace(recipe, model={key: model[key] for key in model if key != "task"})
    return _without_none(asdict(replace(recipe, version=FORMAT_VERSION)))


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, tuple | list) else value


def differences(stored: Table, today: Table) -> list[str]:
    """The keys whose values differ. Folders may have moved, and a release may have added keys."""
    old, new = dict(_leaves(resolved_config(build(Recipe, stored)))), dict(_leaves(today))
    return [key for key in old | new if old.get(key) != new.get(key)]


def _leaves(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(Path(item).name if key in PLACES else item, f"{name}.{key}")
    elif name == ".degradation":
        for number, item in enumerate(value, 1):
            yield from _leaves(item, f"{name}[{number}]")
    else:
        yield name[1:], value


def version_1_fingerprints(recipe: Recipe, pictures: list[Path]) -> Iterator[str]:
    """Yield each fingerprint that a version 1 checkpoint of this run could hold.

    Those depend on which keys of [model] the recipe spelt out, so each choice is tried.
    """
    recipe = replace(recipe, version=1)
    yield fingerprint(recipe, pictures)
    if not recipe.init:
        ours = recipe.model
        size = {key: ours[key] for key in ours.keys() & {"size"}}  # it sets the filters' counts
        usual = asdict(Architecture.of(recipe.task, **size)) | {"size": 7}
        same = {key for key, value in ours.items() if _without_none(usual.get(key)) == value}
        sizes = sorted(same & {"stages", "size", "regularizer_filters", "fidelity_filters", "rbfs"})
        for kept in itertools.product(*([None, key] for key in sizes)):
            model = {key: value for key, value in ours.items() if key in kept or key not in same}
            yield fingerprint(replace(recipe, model=model), pictures)


def fingerprint(settings: object, pictures: list[Path]) -> str:
    """A checksum of the files, and of the settings that differ from their defaults.

    A version 1 checkpoint identifies its run by this alone.
    """

    def stated(value: Any) -> Any:
        if isinstance(value, list):
            return [stated(item) for item in value]
        if isinstance(value, tuple) and len(value) == 1 and is_dataclass(value[0]):
            return stated(value[0])
        if not is_dataclass(value):
            return value
        given = {f.name: v for f in fields(value) if (v := getattr(value, f.name)) != f.default}
        return {key: Path(v).name if key in PLACES else stated(v) for key, v in given.items()}

    files = [(path.name, path.stat().st_size) for path in pictures]
    text = json.dumps([stated(settings), files], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
