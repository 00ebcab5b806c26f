"""Where the shipped models are."""

from importlib.util import find_spec
from pathlib import Path

from sfarl_tf.errors import SfarlError
from sfarl_tf.io.files import PathLike

from .tables import match_spelling

# The depths that these models had when they were released. A program that asks for so many stages
# means the whole model.
_WHOLE_FROM = {"derain": 9, "derain-colour": 9, "deblur": 8, "deblur-exact": 8, "defocus": 8}


def shipped(suffix: str = ".onnx") -> dict[str, Path]:
    spec = find_spec("sfarl_tf.serving")  # found, not imported: the core does not load serving
    folders = (spec and spec.submodule_search_locations) or []
    paths = [path for folder in folders for path in Path(folder, "models").glob(f"*{suffix}")]
    return dict(sorted((path.stem, path) for path in paths))


def locate(model: PathLike, suffix: str) -> Path:
    """The file that a model's name or path stands for."""
    models, path = shipped(suffix), Path(model)
    if isinstance(model, str) and (model in models or not path.exists()):
        path = models.get(match_spelling(model, models), path)
    if not path.exists():
        raise SfarlError(f"{model}: no such file, nor a shipped model ({', '.join(models)})")
    return path


def in_8_bits(model: object) -> str | None:
    """The name of the shipped model that was trained to stand in for this one in 8 bits, if any."""
    name = f"{match_spelling(model, shipped())}-int8" if isinstance(model, str) else None
    return name if name in shipped() else None


def depth(model: object, stages: int | None, total: int) -> int:
    """Return the stage at which a model of `total` stages stops, when `stages` are asked for."""
    name = match_spelling(model, shipped()).removesuffix("-int8") if isinstance(model, str) else ""
    if stages is None or _WHOLE_FROM.get(name, total) <= stages <= total:
        return total
    return stages
