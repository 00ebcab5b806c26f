"""Kernels from files and formulas."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from sfarl_tf.errors import SfarlError, UsageError, cause, naming
from sfarl_tf.files import PathLike, read_bytes, read_text, write_bytes
from sfarl_tf.pictures import FORMATS, Picture, is_picture, read_picture, write_picture
from sfarl_tf.pictures.colour import luma
from sfarl_tf.pictures.pixels import Array, from_unit, to_unit

from .shapes import disk, gaussian, motion, normalise

TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat")
SUFFIXES = (".npy", ".mat", *TEXT_SUFFIXES, *FORMATS)
_FORMULA = re.compile(r"([a-z]{2,}):([^/\\]*)", re.IGNORECASE)


def load_kernel(source: PathLike | Array) -> Array:
    """From an array, a file, or a formula such as disk:7, gaussian:2 or motion:15,30."""
    if isinstance(source, np.ndarray | list):
        with naming("kernel"):
            return normalise(np.asarray(source))
    with naming(source):
        formula = _FORMULA.fullmatch(str(source))
        if formula and not Path(source).exists():
            return normalise(_from_formula(*formula.groups()))
        return normalise(_read(Path(source)))


def kernel_files(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise SfarlError(f"{folder}: no such folder")
    files = [path for path in folder.rglob("*") if path.suffix.lower() in SUFFIXES]
    return sorted(path for path in files if not path.name.startswith("."))


def save_kernel(kernel: Array, path: Path) -> None:
    """As `.npy`, as text, or as a picture scaled to its brightest value."""
    buffer = io.BytesIO()
    if path.suffix.lower() in FORMATS:
        return write_picture(Picture(from_unit(kernel / kernel.max(), np.uint16)), path)
    if path.suffix.lower() == ".npy":
        np.save(buffer, kernel)
    else:
        np.savetxt(buffer, kernel, "%.9g", "," if path.suffix.lower() == ".csv" else " ")
    write_bytes(path, buffer.getvalue())


def _from_formula(name: str, arguments: str) -> Array:
    makers: dict[str, Any] = {"disk": disk, "gaussian": gaussian, "motion": motion}
    try:
        numbers = [float(word) for word in arguments.split(",")]
    except ValueError:
        numbers = []
    name = name.lower()
    counted = 1 <= len(numbers) <= (2 if name == "motion" else 1)
    if not (name in makers and counted and numbers[0] > 0 and np.isfinite(numbers).all()):
        raise UsageError("write disk:RADIUS, gaussian:SIGMA or motion:LENGTH,DEGREES, above zero")
    return makers[name](*numbers)


def _read(path: Path) -> Array:
    if is_picture(path):
        picture = read_picture(path)
        weight = 1 if picture.alpha is None else to_unit(picture.alpha)
        return luma(to_unit(picture.pixels)) * weight
    data = read_bytes(path)
    try:
        if path.suffix.lower() == ".npy" or data.startswith(b"\x93NUMPY"):
            return np.load(io.BytesIO(data), allow_pickle=False)
        if path.suffix.lower() == ".mat":
            return _from_mat(data)
    except SfarlError:
        raise
    except Exception as error:
        raise SfarlError(f"cannot be read as a kernel: {cause(error)}") from error
    return _from_text(read_text(path))


def _from_mat(data: bytes) -> Array:
    import scipy.io

    if data.startswith(b"MATLAB 7.3"):
        raise SfarlError("is in MATLAB's 7.3 format; save it again with -v7")
    arrays = {
        name: value
        for name, value in scipy.io.loadmat(io.BytesIO(data)).items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "buif"
    }
    named = [name for name in arrays if name.lower() in ("kernel", "psf", "k", "f", "h")]
    choices = named or [name for name in arrays if arrays[name].size > 1] or list(arrays)
    if len(choices) != 1:
        raise SfarlError(f"holds {', '.join(choices) or 'no matrix'}; name the kernel `kernel`")
    return arrays[choices[0]]


def _from_text(text: str) -> Array:
    """Rows of numbers, as people type them and spreadsheets save them."""
    text = re.sub(r"(#(?![A-Z/0]+[!?]|N/A)|%).*", "", text)  # comments, but no spreadsheet's error
    lines = re.sub(r"""(?m)^sep=.$|[\[\]"']""", "", text.replace("−", "-")).splitlines()
    # Where something else parts the cells, a comma inside a number is a decimal comma.
    decimal_comma = "." not in "".join(lines[-1:]) and any(
        re.search(r"\d[;\t ]+-?\d+,\d|\d,\d+[;\t ]+-?\d", line) for line in lines
    )
    rows: list[list[float]] = []
    for number, line in enumerate(lines, 1):
        cells = re.split(r"[\s,;|]+", line.replace(",", ".") if decimal_comma else line)
        if not (cells := [cell for cell in cells if cell]):
            continue
        try:
            row = [float(cell) for cell in cells]
        except ValueError as error:
            numbers = sum(bool(re.match(r"[-+.]*\d", cell)) for cell in cells)
            if not rows and numbers < len(cells) / 2:
                continue  # a title
            raise SfarlError(f"line {number}: {error}") from error
        if rows and len(row) != len(rows[0]):
            raise SfarlError(f"line {number} has {len(row)} numbers, the first row {len(rows[0])}")
        rows.append(row)
    return np.array(rows)
