"""One file that holds all of a run: weights, optimizer, phase, schedule and log.

Version 2 added `settings`, and its `fingerprint` is of the pictures alone.
"""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sfarl_tf.errors import SfarlError, cause, check_version, naming
from sfarl_tf.io.files import atomic
from sfarl_tf.model import SFARL

FORMAT_VERSION = 2


@dataclass
class State:
    fingerprint: str
    settings: dict[str, Any] | None = None
    phase: int = 0
    step: int = 0
    phase_step: int = 0
    epoch_step: int = 0
    seconds: float = 0.0
    phase_began: float = 0.0
    best: float | None = None
    finished: bool = False
    log: list[dict[str, Any]] = field(default_factory=list)


def _variables(model: SFARL) -> list[Any]:
    return [*model.weights, *model.optimizer.variables]


def save(path: Path, state: State, model: SFARL) -> None:
    header = json.dumps({"version": FORMAT_VERSION, "state": asdict(state)})
    with atomic(path) as draft, draft.open("wb") as file:
        np.savez(file, *[variable.numpy() for variable in _variables(model)], header=header)


def read_state(path: Path) -> State:
    try:
        with np.load(path) as arrays:
            header = json.loads(str(arrays["header"]))
    except Exception as error:
        raise SfarlError(f"{path}: is damaged ({cause(error)}); --restart begins again") from error
    with naming(path):
        check_version(header["version"], FORMAT_VERSION)
    return State(**header["state"])


def restore(path: Path, model: SFARL) -> None:
    with np.load(path) as arrays:
        for i, variable in enumerate(_variables(model)):
            variable.assign(arrays[f"arr_{i}"])
