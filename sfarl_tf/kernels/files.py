"""Kernels from files and formulas."""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from sfarl_tf.errors import SfarlError, cause, guarding
from sfarl_tf.io import FORMATS, Picture, TooLarge, encode, is_picture, read_picture
from sfarl_tf.io.colour import luma
from sfarl_tf.io.files import PathLike, as_typed, read_bytes, read_text, write_bytes
from sfarl_tf.io.formats.tiff import open_tiff
from sfarl_tf.io.pixels import Array, from_unit, to_unit

from .formulas import from_formula, is_formula
from .measured import without_background
from .shapes import MAX_SIZE, check_size, normalise
from .text import from_text

TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat")
SUFFIXES = (".npy", ".npz", ".mat", *TEXT_SUFFIXES, *FORMATS)
MOST_TEXT = 16_000_000  # bytes: the largest kernel, a value to a line, in UTF-32
_NAMES = ("kernel", "psf", "k", "f", "h")


def load_kernel(source: PathLike | Array, notes: list[str] | None = None) -> Array:
    """From an array, a file, or a formula such as disk:7, gaussian:2 or motion:15,30.

    What was assumed of a file is added to `notes`.
    """
    if isinstance(source, np.ndarray | list):
        with guarding("kernel"):
            return normalise(np.asarray(source))
    with guarding(source):
        if is_formula(str(source)) and not Path(source).exists():
            return from_formula(str(source))
        said: list[str] = []
        kernel = normalise(without_background(_read(Path(source), said), said))
    if notes is not None:
        notes += [f"{source}: {note}" for note in said]
    return kernel


def kernel_files(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise SfarlError(f"{folder}: no such folder")
    files = [path for path in folder.rglob("*") if path.suffix.lower() in SUFFIXES]
    return sorted(path for path in files if not path.name.startswith("."))


def save_kernel(kernel: Array, path: Path) -> None:
    """For NumPy or MATLAB, as text, or as a picture scaled to its brightest value."""
    write_bytes(path, encode_kernel(kernel, path))


def encode_kernel(kernel: Array, path: Path) -> bytes:
    """The bytes of a kernel file, in the format that the suffix of `path` names."""
    buffer = io.BytesIO()
    if format := FORMATS.get(path.suffix.lower()):
        return encode(Picture(from_unit(kernel / kernel.max(), np.uint16)), format)
    if path.suffix.lower() == ".mat":
        import scipy.io

        scipy.io.savemat(buffer, {"kernel": kernel})
    elif path.suffix.lower() == ".npz":
        np.savez(buffer, kernel=kernel)
    elif path.suffix.lower() == ".npy":
        np.save(buffer, kernel)
    else:
        np.savetxt(buffer, kernel, "%.9g", "," if path.suffix.lower() == ".csv" else " ")
    return buffer.getvalue()


def _read(path: Path, notes: list[str]) -> Array:
    if is_picture(path):
        return _from_picture(path, notes)
    try:
        with path.open("rb") as file:
            start, size = file.read(16), file.seek(0, io.SEEK_END)
        if path.suffix.lower() == ".npy" or start.startswith(b"\x93NUMPY"):
            return np.load(path, mmap_mode="r", allow_pickle=False)
        if path.suffix.lower() == ".mat" or start.startswith(b"MATLAB"):
            return _from_mat(read_bytes(path))
        if start.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            return _from_archive(path)
    except (SfarlError, FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise SfarlError(cause(error)) from error
    except Exception as error:
        raise SfarlError(f"cannot be read as a kernel: {cause(error)}") from error
    if size > MOST_TEXT:
        raise SfarlError(f"the kernel is too large: {size / 1e6:.0f} MB of text")
    return from_text(as_typed(read_text(path)), notes)


def _from_picture(path: Path, notes: list[str]) -> Array:
    try:
        picture = read_picture(path, 16 * MAX_SIZE**2 / 1e6)
    except TooLarge as error:
        raise SfarlError(f"the kernel is too large: the limit is {MAX_SIZE} pixels") from error
    if picture.format == "TIFF" and (stack := _tiff_stack(path)) is not None:
        return stack
    notes += ["only its first frame is used"] if picture.animation else []
    values = luma(to_unit(picture.pixels))
    if picture.alpha is None or np.ptp(picture.alpha) == 0:
        return values
    # Ink of one colour on nothing is all in the alpha, even if the ink is black.
    return to_unit(picture.alpha) * (values if values[picture.alpha > 0].any() else 1)


def _tiff_stack(path: Path) -> Array | None:
    """The numbers as measured: an inverted or coloured lookup table is only how they were shown."""
    with path.open("rb") as stream, open_tiff(stream) as file:
        series, page = file.series[0], file.pages.first
        if page.samplesperpixel > 1 or not (page.photometric < 2 or file.is_imagej):
            return None
        if math.prod(series.shape) > 64e6:
            raise SfarlError(f"the kernel is too large: {series.shape}")
        return series.asarray().reshape(-1, page.imagelength, page.imagewidth)


def _from_mat(data: bytes) -> Array:
    import scipy.io

    if data.startswith(b"MATLAB 7.3"):
        raise SfarlError("is in MATLAB's 7.3 format; save it again with -v7")
    found = scipy.io.whosmat(io.BytesIO(data))
    name = _choose({n: shape for n, shape, kind in found if kind not in ("char", "cell", "struct")})
    matrix = scipy.io.loadmat(io.BytesIO(data), variable_names=[name])[name]
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def _from_archive(path: Path) -> Array:
    import zipfile

    if not zipfile.is_zipfile(path) or path.suffix.lower() in (".xls", ".xlsx", ".ods"):
        raise SfarlError("is a spreadsheet; save the kernel from it as CSV")
    with zipfile.ZipFile(path) as archive:
        shapes = {}
        for name in filter(lambda name: name.endswith(".npy"), archive.namelist()):
            with archive.open(name) as file:
                major, _ = np.lib.format.read_magic(file)
                read: Any = getattr(np.lib.format, f"read_array_header_{min(major, 2)}_0")
                shapes[name[:-4]] = read(file)[0]
        with archive.open(f"{_choose(shapes)}.npy") as file:
            return np.lib.format.read_array(file, allow_pickle=False)


def _choose(shapes: dict[str, tuple[int, ...]]) -> str:
    """The array that is the kernel, if it is of a size that may be read."""
    named = [name for name in shapes if name.lower() in _NAMES]
    choices = named or [name for name in shapes if math.prod(shapes[name]) > 1] or list(shapes)
    if len(choices) != 1:
        raise SfarlError(f"holds {', '.join(choices) or 'no matrix'}; name the kernel `kernel`")
    check_size(max(shapes[choices[0]], default=1))
    return choices[0]
