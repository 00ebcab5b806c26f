"""Where the shipped models are."""

from importlib.util import find_spec
from pathlib import Path

from sfarl_tf.errors import SfarlError
from sfarl_tf.files import PathLike

from .tables import spelt


def shipped(suffix: str = ".onnx") -> dict[str, Path]:
    spec = find_spec("sfarl_tf.serving")  # found, not imported: the core does not load serving
    folders = (spec and spec.submodule_search_locations) or []
    paths = [path for folder in folders for path in Path(folder, "models").glob(f"*{suffix}")]
    return dict(sorted((path.stem, path) for path in paths))


def locate(model: PathLike, suffix: str) -> Path:
    """The file that a model's name or path stands for."""
    models, path = shipped(suffix), Path(model)
    if isinstance(model, str) and (model in models or not path.exists()):
        path = models.get(spelt(model, models), path)
    if not path.exists():
        raise SfarlError(f"{model}: no such file, nor a shipped model ({', '.join(models)})")
    return path
