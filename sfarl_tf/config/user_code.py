"""The user's own Python modules. A recipe or a model can name only what the user has imported."""

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from sfarl_tf.errors import SfarlError, UsageError, cause

_imported: dict[str, ModuleType] = {}


def import_module(name: str) -> None:
    """Import a module by its name, or by the path of its file, as `--import` asks."""
    try:
        if name.endswith(".py"):
            spec = importlib.util.spec_from_file_location(Path(name).stem, name)
            assert spec and spec.loader
            module = importlib.util.module_from_spec(spec)
            sys.modules.setdefault(spec.name, module)
            spec.loader.exec_module(module)
        else:
            module = importlib.import_module(name)
    except Exception as error:
        raise SfarlError(f"{name}: cannot be imported: {cause(error)}") from error
    _imported[module.__name__] = module


def find(name: str) -> Any:
    """Return what "module:name" stands for."""
    module, _, attribute = name.partition(":")
    if not attribute:
        raise UsageError(f"{name!r} must be written as module:name")
    if module not in _imported:
        raise UsageError(f"{name} is Python code; if you trust it, add --import {module}.py")
    if not callable(found := getattr(_imported[module], attribute, None)):
        raise UsageError(f"{module} has no function or class named {attribute}")
    return found
