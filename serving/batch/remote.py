"""What passes between a batch and a cluster's worker: JSON and bytes, which any system reads."""

import json
import threading
from dataclasses import asdict, fields, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from sfarl_tf import __version__
from sfarl_tf.config.shipped import shipped
from sfarl_tf.errors import SfarlError
from sfarl_tf.io.ledger import checksum

from ..auto import open_restorer
from ..tasks import AnyRestorer, Findings, Hints
from .pipeline import Options, Product, produce

_OTHER_RELEASE = "a worker has another release of sfarl-tf"
_opening = threading.Lock()


@cache
def release() -> str:
    """Return a name that differs between installs whose messages or shipped models differ."""
    names = [field.name for kind in (Options, Hints, Findings) for field in fields(kind)]
    parts = [*names, *Product._fields, *map(checksum, shipped().values())]
    return f"{__version__}+{checksum(' '.join(parts).encode())[:8]}"


def _text(table: dict[str, Any]) -> str:
    return json.dumps(table, default=lambda array: array.tolist())


def _kernel(rows: list[list[float]] | None) -> Any:
    return None if rows is None else np.array(rows, np.float32)


def request(
    task: str, settings: dict[str, Any], options: Options, name: str, format: str | None
) -> str:
    mask, options = options.hints.mask, replace(options, hints=replace(options.hints, mask=None))
    table: dict[str, Any] = {
        "version": release(),
        "restorer": [task, settings],
        "options": asdict(options),
    }
    table["mask"] = None if mask is None else [mask.shape, np.packbits(mask).tobytes().hex()]
    return _text(table | {"name": name, "format": format})


@lru_cache(1)
def _restorer(model: bytes | None, described: str) -> AnyRestorer:
    task, settings = json.loads(described)
    return open_restorer(task, model, settings)


def work(text: str, model: bytes | None, data: bytes) -> tuple[str, bytes]:
    """Restore one picture on a worker. Errors are returned, or Dask would log a traceback."""
    asked = json.loads(text)
    try:
        if asked["version"] != release():
            raise SfarlError(f"{_OTHER_RELEASE}, {release()}")
        with _opening:  # a worker's threads share one session
            restorer = _restorer(model, json.dumps(asked["restorer"]))
        options, hints = Options(**asked["options"]), Hints(**asked["options"]["hints"])
        hints = replace(hints, kernel=_kernel(asked["options"]["hints"]["kernel"]))
        if asked["mask"]:
            shape, bits = asked["mask"][0], np.frombuffer(bytes.fromhex(asked["mask"][1]), np.uint8)
            mask = np.unpackbits(bits, count=shape[0] * shape[1]).reshape(shape)
            hints = replace(hints, mask=mask.astype(bool))
        made = produce(
            restorer, replace(options, hints=hints), asked["name"], asked["format"], data
        )
    except SfarlError as error:
        return _text({"error": str(error)}), b""
    return _text(
        made._asdict() | {"data": None, "findings": asdict(made.findings)}
    ), made.data or b""


def product(text: str, data: bytes) -> Product:
    """Decode a worker's answer, and raise its error if it has one."""
    if "error" in (table := json.loads(text)):
        advice = f"; install this machine's, {release()}, on all of them"
        raise SfarlError(table["error"] + advice * table["error"].startswith(_OTHER_RELEASE))
    findings = Findings(**table["findings"] | {"kernel": _kernel(table["findings"]["kernel"])})
    return Product(**table | {"data": data, "findings": findings})
