"""onnxruntime, imported with a check of its install. Its wheels overwrite each other's files."""

import os
import warnings
from pathlib import Path
from typing import Any

from sfarl_tf.errors import BrokenInstall, SfarlWarning, cause


def wheels(module: Any) -> list[str]:
    folders = [Path(folder).parent for folder in getattr(module, "__path__", ())]
    found = {path.name for folder in folders for path in folder.glob("onnxruntime*.dist-info")}
    names = {name.partition("-")[0].replace("_", "-") for name in found}
    return sorted(names - {"onnxruntime-extensions", "onnxruntime-genai", "onnxruntime-tools"})


def _remedy(names: list[str]) -> str:
    special = [name for name in names if name != "onnxruntime"]
    wanted = (special or ["onnxruntime"])[0]
    return f"pip uninstall -y {' '.join(names or [wanted])} && pip install {wanted}"


def _load() -> Any:
    try:
        import onnxruntime as module
    except ImportError as error:
        raise BrokenInstall(f"onnxruntime does not load ({cause(error)}); reinstall it") from error
    names = wheels(module)
    if not hasattr(module, "InferenceSession"):
        raise BrokenInstall(f"removing one onnxruntime wheel has broken another: {_remedy(names)}")
    if len(names) > 1:
        clash = f"{' and '.join(names)} overwrite each other, which may cost you the GPU"
        warnings.warn(f"{clash}: {_remedy(names)}", SfarlWarning, stacklevel=2)
    # The variable has no effect on Windows, or if onnxruntime was imported before this package.
    if os.environ["ORT_DISABLE_TELEMETRY"] == "1":
        module.disable_telemetry_events()
    return module


onnxruntime = _load()
