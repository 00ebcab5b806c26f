"""The architecture in a `.keras` file. Version 2 added `term`, and 3 the noise estimator."""

import json
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sfarl_tf.errors import SfarlError, cause, check_version, naming

from .architecture import Architecture
from .shipped import locate

FORMAT_VERSION = 3
_CLASSES = ("sfarl_tf>SFARL", "sfarl_tf>Diagnoser")


def to_config(architecture: Architecture) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION} | asdict(architecture)


def from_config(config: dict[str, Any]) -> Architecture:
    """Every key is checked: Keras would build whatever object a `dtype` in the file described."""
    check_version(config["format_version"], FORMAT_VERSION)
    return Architecture.of(**{k: config[k] for k in config.keys() - {"name", "format_version"}})


def read_architecture(model: str) -> Architecture:
    """Read a shipped model's or a file's architecture, without loading TensorFlow."""
    return from_config(read_config(locate(model, ".keras")))


def read_config(path: Path) -> dict[str, Any]:
    """Read and check a `.keras` file's config, so that `from_config` accepts it."""
    with naming(path):
        try:
            with zipfile.ZipFile(path) as archive:
                stored = json.loads(archive.read("config.json"))
        except OSError as error:
            raise SfarlError(cause(error)) from error
        except Exception as error:
            raise SfarlError("is not a .keras model, or is truncated") from error
        if not isinstance(stored, dict) or stored.get("registered_name") not in _CLASSES:
            raise SfarlError("is another program's Keras model, not an SFARL model")
        if path.suffix != ".keras":
            raise SfarlError("Keras reads a model only under a name that ends in .keras")
        try:
            from_config(config := {"name": "sfarl"} | stored["config"])
        except SfarlError as error:  # the file is at fault, not the call
            raise SfarlError(str(error)) from error
        except (KeyError, TypeError) as error:
            raise SfarlError(f"is damaged: {cause(error)}") from error
        return config
