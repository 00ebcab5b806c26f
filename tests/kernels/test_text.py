import json
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sfarl_tf import SfarlError
from sfarl_tf.kernels import load_kernel


def table(k, cell=",", point=".", head=None, index=None, quote="", corner=True, zero=None, unit=""):
    def row(cells):
        return cell.join(f"{quote}{c}{quote}" for c in cells)

    def number(value):
        return zero if zero is not None and not value else f"{value:g}{unit}".replace(".", point)

    lines = (
        [row([""] * (index is not None and corner) + [head(j) for j in range(k.shape[1])])]
        if head
        else []
    )
    lines += [
        row(([index(i)] if index else []) + [*map(number, values)]) for i, values in enumerate(k)
    ]
    return "\n".join(lines) + "\n"


def r_print(k):
    parts = []
    for start in range(0, k.shape[1], 4):
        parts.append(
            "    " + " ".join(f"[,{j + 1}]" for j in range(start, min(start + 4, k.shape[1])))
        )
        parts += [
            f"[{i + 1},] " + " ".join(map(str, row[start : start + 4])) for i, row in enumerate(k)
        ]
    return "\n".join(parts)


def printed(form, k):
    with np.printoptions(threshold=sys.maxsize, linewidth=40):
        return form(k)


def one_based(n):
    return n + 1


WAYS = {
    "spaces": lambda k: table(k, " "),
    "aligned": lambda k: "\n".join("".join(f"{v:12.5e}" for v in row) for row in k),
    "comma and space": lambda k: table(k, ", "),
    "a comma after every cell": lambda k: table(k).replace("\n", ",\n"),
    "a title and a total": lambda k: f"Kernel of lens 2\n{table(k)}Measured on Monday\n",
    "a comment": lambda k: f"# 5 x 5\n% by hand\n{table(k, ' ')}",
    "pandas": lambda k: table(k, head=str, index=str),
    "pandas, no index": lambda k: table(k, head=str),
    "pandas, no header": lambda k: table(k, index=str),
    "pandas, printed": lambda k: table(k, "  ", head=str, index=str),
    "pandas, tabs": lambda k: table(k, "\t", head=str, index=str),
    "write.csv": lambda k: table(k, head=lambda j: f'"V{j + 1}"', index=lambda i: f'"{i + 1}"'),
    "write.csv2": lambda k: table(k, ";", ",", lambda j: f'"V{j + 1}"', lambda i: f'"{i + 1}"'),
    "write.table": lambda k: table(
        k, " ", ".", lambda j: f'"V{j + 1}"', lambda i: f'"{i + 1}"', corner=False
    ),
    "R, printed": r_print,
    "ImageJ results": lambda k: table(k, "\t", head=lambda j: f"X{j}", index=lambda i: f"Y{i}"),
    "ImageJ, numbered": lambda k: " " + table(k, head=lambda j: f"C{j + 1}", index=one_based),
    "ImageJ list": lambda k: (
        "X,Y,Value\n" + "".join(f"{x + 7},{y + 3},{v}\n" for (y, x), v in np.ndenumerate(k))
    ),
    "Excel, German": lambda k: "sep=;\n" + table(k, ";", ","),
    "Excel, tabs and commas": lambda k: table(k, "\t", ","),
    "Excel, quoted commas": lambda k: table(k, ",", ",", quote='"'),
    "Excel, per cent": lambda k: table(100 * k, unit="%"),
    "Excel, French per cent": lambda k: table(100 * k, ";", ",", unit="\u202f%"),
    "Excel, from one": lambda k: table(k, ";", head=one_based, index=one_based),
    "spaces and decimal commas": lambda k: table(k, " ", ","),
    "Markdown-like": lambda k: "".join(f"| {line} |\n" for line in table(k, " | ").splitlines()),
    "Python": lambda k: f"kernel = {k.tolist()}",
    "Python, NumPy's scalars": lambda k: str([list(row) for row in k]),
    "Python, tuples": lambda k: str([tuple(row) for row in k.tolist()]),
    "JSON": lambda k: json.dumps({"kernel": k.tolist()}, indent=1),
    "NumPy's print": lambda k: printed(str, k),
    "NumPy's repr": lambda k: printed(repr, k.astype(np.float32)),
    "mat2str": lambda k: f"[{table(k, ' ').strip().replace(chr(10), ';')}]",
    "MATLAB": lambda k: f"k = [{table(k, ', ').replace(chr(10), ';' + chr(10))}]; % mine",
    "C": lambda k: (
        f"float k[{len(k)}][{k.shape[1]}] = " + str(k.tolist()).replace("[", "{").replace("]", "}")
    ),
}


@st.composite
def kernels(draw):
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    shape = draw(st.integers(2, 12)), draw(st.integers(2, 12))
    kernel = np.round(rng.random(shape) * (rng.random(shape) < 0.6), 3)
    kernel[0, 0], kernel[-1, -1] = kernel[0, 0] / 2, 0.125
    return np.round(kernel, 3)


@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=15)
@given(
    kernels(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_kernel_saved_any_way_is_read(way, tmp_path_factory, kernel, encoding, end):
    path = tmp_path_factory.getbasetemp() / "k.txt"
    path.write_bytes(WAYS[way](kernel).replace("\n", end).encode(encoding))
    np.testing.assert_allclose(load_kernel(path), kernel / kernel.sum(), atol=1e-6)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",2,\n1,,3\n,4,\n", [[0, 2, 0], [1, 0, 3], [0, 4, 0]]),
        ("0,2,\n1,5,\n0,4,\n", [[0, 2, 0], [1, 5, 0], [0, 4, 0]]),
        (",,\n,7,\n,1,\n", [[0, 0, 0], [0, 7, 0], [0, 1, 0]]),
        (";;;\n;;7;2\n;;1;3\n", [[7, 2], [1, 3]]),
        ("1 2 3\n2 4 2\n3 2 1\n", [[1, 2, 3], [2, 4, 2], [3, 2, 1]]),
        ("0,1,2\n0,1,0\n1,4,1\n0,1,0\n", [[0, 1, 0], [1, 4, 1], [0, 1, 0]]),
        ("1/16 1/8\n1/4 1/2", [[1, 2], [4, 8]]),
        ("1 2 1", [[1, 2, 1]]),
        ("0.25\n0.5\n0.25\n", [[1], [2], [1]]),
        ("[1 2 1\n2 4 2]/16", [[1, 2, 1], [2, 4, 2]]),
    ],
)
def test_blank_cells_and_whole_numbers(text, expected, tmp_path):
    (tmp_path / "k.csv").write_text(text)
    np.testing.assert_allclose(
        load_kernel(tmp_path / "k.csv"), expected / np.sum(expected), atol=1e-6
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,0,.1\n0,1,.2\n1,0,.3\n1,1,.4", "which is x"),
        ("1,2,3\n" + "0,7,9\n" * 5, "labels or weights"),
        (str(np.ones((40, 40))), "shortened"),
        ("1,2\n3\n", "line 2 has 1"),
        ("X,Y,Value\n0,0,1\n0,1,1\n1,0,1\n1e9,1,1", "too large"),
    ],
)
def test_an_ambiguous_table_says_why(text, words, tmp_path):
    (tmp_path / "k.csv").write_text(text)
    with pytest.raises(SfarlError, match=f"k.csv: .*{words}"):
        load_kernel(tmp_path / "k.csv")


@pytest.mark.parametrize(
    "text", ["`1\xa02\xa01`", "Step 1 of 2\n```python3\n[[1,\xa02, 1]]\n```\n"]
)
def test_a_pasted_kernel_is_read(text, tmp_path):
    (tmp_path / "k.txt").write_text(text)
    np.testing.assert_allclose(load_kernel(tmp_path / "k.txt"), [[0.25, 0.5, 0.25]])
    np.testing.assert_array_equal(load_kernel("disk:\xa03"), load_kernel("disk:3"))
