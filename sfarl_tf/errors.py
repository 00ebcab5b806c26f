"""Failures that are reported in one line, with no traceback."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_TRAIN = (
    "tensorflow keras numba threadpoolctl tf2onnx ai_edge_litert matplotlib tensorboard tomli_w"
)
_EXTRAS = dict.fromkeys(_TRAIN.split(), "train") | {"dask": "cluster", "distributed": "cluster"}
_EXTRAS["pillow_heif"] = "heic"


class SfarlError(ValueError):
    """Bad input of any kind. The message is one line that names the file or value, and the cause.

    >>> try:
    ...     restore("missing.jpg")
    ... except SfarlError as error:
    ...     print(error)
    missing.jpg: No such file or directory
    """


class UsageError(SfarlError):
    """A wrong call, refused before any work: exit status 2."""


class MissingExtra(SfarlError, ImportError):
    """An optional dependency is absent. The message names the command that installs it."""


class BrokenInstall(SfarlError, ImportError):
    """A dependency is there, but does not work. The message says how to mend it."""


class SfarlWarning(UserWarning):
    """The work goes on, but not as well as it could."""


def cause(error: BaseException) -> str:
    """A library's exception as one line."""
    text = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
    return text.splitlines()[0]


def check_version(found: int, ours: int, kind: type[SfarlError] = SfarlError) -> None:
    if found > ours:
        raise kind(
            f"has format version {found}, from a newer sfarl-tf (this one reads up to {ours});"
            " upgrade"
        )


@contextmanager
def naming(subject: object) -> Iterator[None]:
    """Put the name of a file in front of errors raised by code that does not know it."""
    try:
        yield
    except SfarlError as error:
        if str(error).startswith(f"{subject}: "):
            raise
        raise type(error)(f"{subject}: {error}") from error


@contextmanager
def guarding(subject: object) -> Iterator[None]:
    """Any failure as one named line: one odd picture must not end a night's batch."""
    with naming(subject):
        try:
            yield
        except SfarlError:
            raise
        except MemoryError as error:
            raise SfarlError("there is not enough memory for it") from error
        except Exception as error:
            raise SfarlError(f"failed with {type(error).__name__}: {cause(error)}") from error


@contextmanager
def naming_extras(feature: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        extra = _EXTRAS.get((error.name or "").partition(".")[0])
        if extra is None:
            raise
        raise MissingExtra(
            f"{feature} needs {error.name}: pip install 'sfarl-tf[{extra}]'"
            f" (in a clone: pip install '.[{extra}]')"
        ) from error


def silence_stdout() -> None:
    """Point stdout at the null device, or Python would retry the failed write at exit."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
