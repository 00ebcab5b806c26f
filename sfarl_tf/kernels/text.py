"""A kernel from a table: without its title, header and index, or from a list of x, y and value."""

import re

import numpy as np

from sfarl_tf.errors import SfarlError
from sfarl_tf.io.pixels import Array

from .cells import Row, rows
from .shapes import check_size

_NUMBER = re.compile(r"(?i)[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?(/[1-9]\d*)? ?%?|nan|inf)")
_SPOILT = re.compile(r"(?i)#.*|n/?a|null|none")
_ACROSS, _DOWN = ("x", "col", "column", "var2", "j"), ("y", "row", "var1", "i")


def from_text(text: str, notes: list[str]) -> Array:
    header, body = _parts([row for row in rows(text) if row.cells])
    if not body:
        raise SfarlError("the kernel is empty (it holds no row of numbers)")
    names = [name.lower() for name in header.cells] if header else []
    if named := all(not _is_number(row.cells[0]) and row.cells[0] for row in body):
        body = [Row(row.line, row.cells[1:]) for row in body]
    if not named and len(body) > 1 and len(body[0].cells) + 1 == len(body[1].cells):
        first = [_value(cell, body[0].line) for cell in body[0].cells]
        if _counts(np.array(first)):  # a header of numbers, with nothing over the index
            names, body = body[0].cells, body[1:]
    table, blank = _numbers(body)
    listed = _from_list(table, names)
    if listed is not None:
        return listed
    if not names and blank[0, 0] and _counts(table[0, 1:]) and _counts(table[1:, 0]):
        return _without_margins(table[1:, 1:], blank[1:, 1:], notes)
    if not names and _is_label(table[0], table[1:], "row", notes):
        table, blank = table[1:], blank[1:]
    unnamed = names and (len(names) < table.shape[1] or names[0] in ("", "index", "unnamed: 0"))
    sure = unnamed and _counts(table[:, 0])
    if not named and (sure or _is_label(table[:, 0], table[:, 1:].T, "column", notes)):
        table, blank = table[:, 1:], blank[:, 1:]
    return _without_margins(table, blank, notes)


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _parts(found: list[Row]) -> tuple[Row | None, list[Row]]:
    """The row of names, if any, and the rows of numbers. Words above and below them are dropped."""

    def is_words(row: Row) -> bool:
        filled = [cell for cell in row.cells if cell]
        words = [cell for cell in filled if not _is_number(cell) and not _SPOILT.fullmatch(cell)]
        return 2 * len(words) > len(filled)

    numeric = [n for n, row in enumerate(found) if any(row.cells) and not is_words(row)]
    if not numeric:
        return None, []
    # A title with a number in it is shorter or longer than the rows that follow.
    width = len(found[numeric[-1]].cells)
    while len(numeric) > 2 and _is_title(found[numeric[0]], width):
        del numeric[0]
    first, last = numeric[0], numeric[-1]
    above = [row for row in found[:first] if any(row.cells)]
    if not above:  # rows that are blank throughout are the kernel's own
        first = 0
    if not any(any(row.cells) for row in found[last + 1 :]):
        last = len(found) - 1
    names = above[-1] if above and len(above[-1].cells) >= width - 1 else None
    if names and sum(map(bool, names.cells)) < max(width - 1, 2):
        names = None
    return names, found[first : last + 1]


def _is_title(row: Row, width: int) -> bool:
    filled = [cell for cell in row.cells if cell]
    return len(filled) != width and any(re.match(r"[^\W\d]{3}", c) for c in filled)


def _value(cell: str, line: int) -> float:
    if not cell:
        return 0.0
    if not _is_number(cell):
        raise SfarlError(f"line {line}: {cell[:40]!r} is not a number")
    above, _, below = cell.lower().rstrip("% ").replace("d", "e").partition("/")
    return float(above) / float(below or 1) / (100 if cell.endswith("%") else 1)


def _numbers(body: list[Row]) -> tuple[Array, Array]:
    """The values, with blank cells as zeros; and which were blank."""
    width = len(body[0].cells)
    for line, cells in body:
        if len(cells) != width:
            raise SfarlError(f"line {line} has {len(cells)} numbers, the first row {width}")
    if not width:
        raise SfarlError("the kernel is empty (it holds no row of numbers)")
    check_size(min(len(body), width))
    table = np.array([[_value(cell, line) for cell in cells] for line, cells in body])
    return table, np.array([[not cell for cell in row.cells] for row in body])


def _counts(line: Array) -> bool:
    """Whether the numbers count up in ones: from 0, from 1, or through 0 at their middle."""
    if len(line) < 2 or line[0] not in (0, 1, -(len(line) // 2)):
        return False
    return bool((line == line[0] + np.arange(len(line))).all())


def _is_label(line: Array, rest: Array, kind: str, notes: list[str]) -> bool:
    """Whether a first row or column that counts is a header or an index, and not weights."""
    if not (_counts(line) and rest.size):
        return False
    whole = (rest == np.round(rest)).all()
    if len(line) < 3 and whole:
        return False
    if whole and len(line) < 5:
        if len(rest) + 1 == len(line) or len(rest) < 2:
            return False  # it is square as it stands
        if len(rest) != len(line):
            raise SfarlError(
                f"its first {kind} counts from {line[0]:g} to {line[-1]:g}, and could be either"
                " labels or weights; name the columns, or save it without labels"
            )
    notes.append(f"its first {kind} counts from {line[0]:g}, and is taken for labels")
    return True


def _without_margins(table: Array, blank: Array, notes: list[str]) -> Array:
    """Read blank cells as zeros.

    A separator at the end of every line adds no column. A table may stand anywhere on its sheet, so
    wholly blank edges are dropped if that makes it square.
    """
    down, across = np.flatnonzero(~blank.all(1)), np.flatnonzero(~blank.all(0))
    if not down.size or table.shape[0] == table.shape[1]:
        return table
    inner = table[down[0] : down[-1] + 1, across[0] : across[-1] + 1]
    for choice in (table[:, :-1] if blank[:, -1].all() else table, inner):
        if choice.shape[0] == choice.shape[1]:
            return choice
    if inner.shape == table.shape:
        return table
    zeros_are_blank = not (table[~blank] == 0).any() and blank[np.ix_(down, across)].any()
    kept = table if zeros_are_blank else inner
    notes.append(
        f"it has blank rows or columns at its edge, and is read as {kept.shape[1]}×{len(kept)}"
    )
    return kept


def _from_list(table: Array, names: list[str]) -> Array | None:
    """Read a table of two coordinates and a value, as ImageJ and R save one; None for any other."""
    if table.shape[1] == 4 and _counts(table[:, 0]):
        table, names = table[:, 1:], names[-3:]
    if table.shape[1] != 3 or len(table) < 4 or not np.isfinite(table[:, :2]).all():
        return None
    places, names = table[:, :2] - table[:, :2].min(0), names[:2]
    if (places != np.round(places)).any() or len(np.unique(places, axis=0)) < len(table):
        return None
    across_first = len(names) == 2 and names[0] in _ACROSS and names[1] in _DOWN
    down_first = len(names) == 2 and names[0] in _DOWN and names[1] in _ACROSS
    full = places.max(0).min() > 0 and np.prod(places.max(0) + 1) == len(table)
    if not (across_first or down_first):
        if full:
            raise SfarlError(
                "lists a value for each pair of coordinates, but not which is x;"
                " add the header X,Y,Value or Y,X,Value"
            )
        return None
    check_size(places.max() + 1)
    down, across = places.astype(int).T[:: -1 if across_first else 1]
    kernel = np.zeros((down.max() + 1, across.max() + 1))
    kernel[down, across] = table[:, 2]
    return kernel
