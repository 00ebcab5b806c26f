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
    "Blur",
    "Diagnosis",
    "Downsample",
    "Identity",
    "LogMSE",
    "Mask",
    "Mosaic",
    "NegativeSSIM",
    "Operator",
    "Restorer",
    "SfarlError",
    "Stage",
    "Term",
    "VaryingBlur",
    "diagnose",
    "export_model",
    "inpaint",
    "learn_from_noisy",
    "load_model",
    "load_pairs",
    "load_photos",
    "restore",
    "upscale",
]

# Each name loads on first use, so that serving never imports TensorFlow.
_HOMES = {
    **dict.fromkeys(["SFARL", "Stage", "Term", "VaryingBlur", "load_model"], "model"),
    **dict.fromkeys(["Operator", "Identity", "Blur", "Downsample", "Mask", "Mosaic"], "model"),
    **dict.fromkeys(["Restorer", "restore", "upscale", "inpaint"], "serving"),
    **dict.fromkeys(["Diagnosis", "diagnose"], "serving"),
    "LogMSE": "training.losses",
    "NegativeSSIM": "training.losses",
    "load_pairs": "training.data.datasets",
    "load_photos": "training.data.datasets",
    "learn_from_noisy": "training.self_supervised.learning",
    "export_model": "export",
    "SfarlError": "errors",
}


def _load(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .errors import naming_extras

    with naming_extras(name):
        if _HOMES[name] not in ("serving", "errors"):
            import_module(".model", __name__)  # first, since it checks Keras's backend
            import_module(".training.losses", __name__)  # a saved model may be compiled with one
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)


if TYPE_CHECKING:
    from .errors import SfarlError
    from .export import export_model
    from .model import (
        SFARL,
        Blur,
        Downsample,
        Identity,
        Mask,
        Mosaic,
        Operator,
        Stage,
        Term,
        VaryingBlur,
        load_model,
    )
    from .serving import Diagnosis, Restorer, diagnose, inpaint, restore, upscale
    from .training import LogMSE, NegativeSSIM, learn_from_noisy, load_pairs, load_photos
else:
    __getattr__ = _load

if sys.modules.get("keras") and sys.modules.get("tensorflow"):
    with suppress(ImportError):  # on another backend, only the Restorer is of use
        _load("SFARL")  # so that keras.models.load_model finds our classes
