"""Which clean picture, or kernel, belongs to which degraded picture."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from sfarl_tf.errors import SfarlError

from . import find_pictures
from .files import identity

# Words that tell a file's role, not which scene it shows.
_ROLES = set(
    "rain rainy norain no in input gt groundtruth ground truth clean clear sharp blur blurry"  # noqa: SIM905
    " blurred noisy noise real mean target label degraded restored result out output orig"
    " original ref reference lq hq kernel psf mask lr hr".split()
)


def _stem(path: Path) -> str:
    return unicodedata.normalize("NFC", path.stem).casefold()


def _scene(path: Path) -> tuple[str, ...]:
    """Return a name's words without its role: `rain-001` and `norain_1` both give ("1",)."""
    words = re.findall(r"\d+|[^\W\d_]+", _stem(path))
    return tuple(str(int(w)) if w.isdecimal() else w for w in words if w not in _ROLES)


def match(files: Sequence[Path], partners: Sequence[Path], what: str) -> dict[Path, Path]:
    """Find each file's partner, or raise an error that names every file with none or several.

    A partner is matched by its stem, else by its stem without role words, else by the longest start
    of that: `12_3` finds `12`.
    """
    found, problems = try_match(files, partners, what)
    refuse(list(problems.values()))
    return found


def try_match(
    files: Sequence[Path], partners: Sequence[Path], what: str
) -> tuple[dict[Path, Path], dict[Path, str]]:
    by_stem, by_scene = _index(partners, _stem), _index(partners, _scene)
    found, problems = {}, {}
    for file in files:
        scene = _scene(file)
        starts = [scene[:n] for n in range(len(scene), 0, -1)] or [()]
        choices = [by_stem.get(_stem(file)), *map(by_scene.get, starts)]
        candidates = next(filter(None, choices), [])
        if len(candidates) > 1:  # the same name in several folders: take the like-named folder
            likeness = [_shared_folders(file, other) for other in candidates]
            candidates = [
                c for c, n in zip(candidates, likeness, strict=True) if n == max(likeness)
            ]
        if len(candidates) == 1:
            found[file] = candidates[0]
        elif candidates:
            problems[file] = f"{file}: its {what} could be {' or '.join(map(str, candidates[:3]))}"
        else:
            problems[file] = f"{file}: no {what} matches its name"
    return found, problems


def _index(paths: Sequence[Path], key: Callable[[Path], object]) -> dict[object, list[Path]]:
    index = defaultdict(list)
    for path in paths:
        index[key(path)].append(path)
    return index


def _shared_folders(a: Path, b: Path) -> int:
    same = [x == y for x, y in zip(a.parent.parts[::-1], b.parent.parts[::-1], strict=False)]
    return [*same, False].index(False)


def refuse(problems: Sequence[str], shown: int = 10) -> None:
    if problems:
        more = [f"and {len(problems) - shown} more"] if len(problems) > shown else []
        raise SfarlError("\n".join([*problems[:shown], *more]))


def pictures_in(place: Path, skip: Sequence[Path] = ()) -> list[Path]:
    """One file, or all the pictures under a folder."""
    if not place.exists():
        raise SfarlError(f"{place}: no such file or folder")
    pictures = find_pictures(place, True, skip) if place.is_dir() else [place]
    if not pictures:
        raise SfarlError(f"{place}: holds no pictures")
    return pictures


def find_pairs(degraded: Path, clean: Path) -> tuple[dict[Path, Path], list[Path]]:
    """Pair each degraded picture with its clean one, and list the clean ones left over.

    The arguments are two files, two folders, or one folder that holds both kinds.
    """
    files, partners = pictures_in(degraded), pictures_in(clean)
    if degraded.is_file() and clean.is_file():
        return {degraded: clean}, []
    if identity(degraded) == identity(clean):
        marks = re.compile(r"(?<![a-z])(no.?rain|gt|clean|sharp|target|ground.?truth)(?![a-z])")
        if marked := {path for path in files if marks.search(_stem(path))}:
            files, partners = sorted(set(files) - marked), sorted(marked)
    elif clean.resolve().is_relative_to(degraded.resolve()):
        files = find_pictures(degraded, recursive=True, skip=[clean])
    elif degraded.resolve().is_relative_to(clean.resolve()):
        partners = find_pictures(clean, recursive=True, skip=[degraded])
    if not files:
        raise SfarlError(f"{degraded}: holds no degraded pictures")
    # A file at the very same place in the other tree needs no guessing.
    known = set(partners)
    twins = {file: clean / file.relative_to(degraded) for file in files}
    found = match([file for file in files if twins[file] not in known], partners, "clean picture")
    pairs = {file: found.get(file, twins[file]) for file in files}
    return pairs, sorted(set(partners) - set(pairs.values()))
