"""Text cut into rows of cells, whichever program or person wrote it."""

import re
import unicodedata
from typing import NamedTuple

from sfarl_tf.errors import SfarlError

_COMMENT = re.compile(
    r"(?m)(#(?![A-Z/0]+[!?]|N/A)|//|^\s*%|(?<=[\s;\]])%(?=\s*[^\W\d])).*|^\W*sep=.*"
)
_R_LABEL = re.compile(r"\[(\d*),(\d*)\]")


class Row(NamedTuple):
    line: int
    cells: list[str]  # without quotes, and with a decimal point


def rows(text: str) -> list[Row]:
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    text = _COMMENT.sub("", re.sub("[\ufeff\u200b]", "", re.sub("[“”„]", '"', text)))
    if re.search(r"(?<![\w.])(\.\.\.)(?=\s*[,\]]|[ \t]+[-\d.])", text):
        raise SfarlError("is a shortened printout: `...` stands for numbers that are not there")
    text = re.sub(r"(?:np|numpy)\.\w+\(([^()\[\]]*)\)", r"\1", text)
    if re.search(r"\[,\d+\]", text):
        return _from_r(text)
    if re.search(r"[\[{][\s\[{(]*[-+.\d]|\(\s*\(\s*[-+.\d]", text):
        return _from_literal(text)
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    separator = _separator([line for _, line in lines])
    return [Row(number, _split(line, separator)) for number, line in lines]


def _separator(lines: list[str]) -> str | None:
    """Find the separator from the lines that are mostly numbers. None stands for spaces."""
    numeric = [
        line for line in lines if len(re.findall(r"\d", line)) > len(re.findall(r"[^\W\d]", line))
    ]
    body = re.sub(r'"[^"\n]*"', "0", "\n".join(line.strip(" ") for line in numeric or lines))
    if re.search(r"[\d%]\s*[,\s]\s*[-\d.]", body) and not re.search(r";[^\n]", body):
        body = body.replace(";", "") if " " in body or "\t" in body else body  # it only ends rows
    for mark in ";|\t":
        if mark in body and not (mark == "\t" and re.search(r"\d +[-\d.]|,\t", body)):
            return mark
    spaced = re.search(r"[\d%] +[-+.\d]", body)
    return "," if "," in body and not spaced else None


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        cells = re.findall(r"""\"[^"]*"|'[^']*'|\S+""", re.sub(r"[,;](\s|$)| (?=%)", " ", line))
        cells = [cell for cell in cells if cell != "%"] if "%" in cells else cells
    else:
        parts = (
            re.split(rf'{re.escape(separator)}(?=(?:[^"]*"[^"]*")*[^"]*$)', line)
            if '"' in line
            else line.split(separator)
        )
        cells = parts[1:-1] if separator == "|" and not parts[0].strip() else parts
    return [re.sub(r"^([-+]?\d*),(\d)", r"\1.\2", cell.strip(" \t\"';=")) for cell in cells]


def _from_r(text: str) -> list[Row]:
    """R prints [1,] before a row and [,1] over a column, and a wide matrix in several parts."""
    found: dict[str, Row] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if (label := _R_LABEL.search(line)) and label[1]:
            found.setdefault(label[1], Row(number, [])).cells.extend(
                _split(line[label.end() :], None)
            )
    return list(found.values())


def _from_literal(text: str) -> list[Row]:
    """Python's, NumPy's, MATLAB's, JSON's or C's. Rows are the innermost brackets, if they nest."""
    text = re.sub(r"(?<=[\d.])f\b|shape=\([^)]*\)|(?<=[\w\]])(\[\d*\])+(?=\s*=)", "", text)
    text = re.sub(r"\.\.\.[ \t]*\n", " ", text)
    opening = r"[\[{]" if re.search(r"[\[{]", text) and not re.search(r"\[\s*\(", text) else r"\("
    inner = list(
        re.finditer(rf"{opening}([^\[\]{{}}()]*\d[^\[\]{{}}()]*)[\]}})]", text[:4_000_000])
    )
    found, line, at = [], 1, 0
    nested = len(inner) > 1 or re.search(r"[\[{(]\s*[\[{]\s*[\[{]|\[\s*\[", text)
    for brackets in inner:
        line, at = line + text.count("\n", at, brackets.start()), brackets.start()
        for offset, piece in enumerate([brackets[1]] if nested else brackets[1].split("\n")):
            for part in piece.split(";"):
                cells = re.findall(r"""[^\s,"']+""", part)
                found += [Row(line + offset, cells)] if cells else []
    return found
