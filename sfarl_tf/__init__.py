"""Image restoration by simultaneous fidelity and regularization learning (Ren et al., 2019)."""

import os
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

# Turn off onnxruntime's telemetry before it loads, since users' photographs are private.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

__path__ = [*extend_path(__path__, __name__), str(Path(__file__).with_name("moved"))]
__version__ = "0.1.0"
__all__ = [
    "SFARL",
    "LogMSE",
    "NegativeSSIM",
    "Restorer",
    "SfarlError",
    "Stage",
    "Term",
    "export_model",
    "learn_from_noisy",
    "load_model",
    "load_pairs",
    "restore",
]

# Each name loads on first use, so that serving never imports TensorFlow.
_HOMES = {
    "SFARL": "model",
    "Stage": "model",
    "Term": "model",
    "load_model": "model",
    "LogMSE": "training.losses",
    "NegativeSSIM": "training.losses",
    "load_pairs": "training.data.datasets",
    "learn_from_noisy": "training.self_supervised.learning",
    "export_model": "export",
    "Restorer": "serving",
    "restore": "serving",
    "SfarlError": "errors",
}


def _load(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .errors import naming_extras

    with naming_extras(name):
        if name not in ("Restorer", "restore", "SfarlError"):
            import_module(".model", __name__)  # first, since it checks Keras's backend
            import_module(".training.losses", __name__)  # a saved model may be compiled with one
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)


if TYPE_CHECKING:
    from .errors import SfarlError
    from .export import export_model
    from .model import SFARL, Stage, Term, load_model
    from .serving import Restorer, restore
    from .training import LogMSE, NegativeSSIM, learn_from_noisy, load_pairs
else:
    __getattr__ = _load

if sys.modules.get("keras") and sys.modules.get("tensorflow"):
    with suppress(ImportError):  # on another backend, only the Restorer is of use
        _load("SFARL")  # so that keras.models.load_model finds our classes
