import numpy as np
import pytest
import scipy.io
from helpers import one_line, photo, save

from sfarl_tf import SfarlError, kernels

KERNEL = np.array([[0, 1, 2, 0], [5, 250, 7, 1], [0, 0, 30, 4]])


def test_every_kind_of_file_gives_the_same_kernel(tmp_path):
    np.save(tmp_path / "k.npy", KERNEL)
    scipy.io.savemat(tmp_path / "k.mat", {"blur": KERNEL, "sigma": 2})
    save(KERNEL.astype(np.uint8), tmp_path / "8.png")
    save((KERNEL * 200).astype(np.uint16), tmp_path / "16.PNG")
    save(np.dstack([KERNEL] * 3).astype(np.uint8), tmp_path / "rgb.bmp")
    rows = [[f"{value / 8}" for value in row] for row in KERNEL]
    for name, cell, point, end, encoding in [
        ("a.txt", " ", ".", "\n", "ascii"),
        ("b.csv", ",", ".", "\r\n", "utf-8-sig"),
        ("c.csv", ";", ",", "\r\n", "cp1252"),
        ("d.tsv", "\t", ",", "\r\n\r\n", "utf-16"),
        ("e.txt", ", ", ".", "\r", "ascii"),
    ]:
        text = end.join(
            ["My kernel", *(cell.join(x.replace(".", point) for x in row) for row in rows)]
        )
        (tmp_path / name).write_bytes(text.encode(encoding))
    for path in tmp_path.iterdir():
        np.testing.assert_allclose(
            kernels.load_kernel(path), KERNEL / KERNEL.sum(), atol=1e-6, err_msg=path.name
        )


@pytest.mark.parametrize("cell", ["n/a", "#DIV/0!", "#N/A", "about 1"])
def test_a_spoilt_first_row_is_no_title(cell, tmp_path):
    (tmp_path / "k.csv").write_text(f"{cell},1,2\n3,4,5\n")
    with pytest.raises(SfarlError, match=r"k\.csv: line 1"):
        kernels.load_kernel(tmp_path / "k.csv")


def test_formulas():
    assert kernels.load_kernel("disk:7").max() == pytest.approx(1 / (np.pi * 49), rel=0.01)
    bell = kernels.load_kernel("gaussian:2")
    assert bell.sum(0) @ (np.arange(len(bell)) - len(bell) // 2) ** 2 == pytest.approx(4, rel=0.01)
    line = kernels.load_kernel("motion:15,30")
    down, across = np.indices(line.shape) - len(line) // 2
    assert (line * down * across).sum() / (line * across**2).sum() == pytest.approx(
        -np.tan(np.pi / 6), rel=0.03
    )


@pytest.mark.parametrize(
    ("kernel", "words"),
    [
        (np.zeros((3, 3)), "empty"),
        (np.zeros((0, 0)), "empty"),
        (-np.ones((3, 3)), "negative"),
        (np.array([[1, np.nan]]), "NaN"),
        (np.ones((300, 3)), "too large"),
        (np.ones((70, 3)), "larger than the picture"),
        (np.array([[None]]), "cannot be read"),
    ],
)
def test_bad_kernels_are_refused_by_name(kernel, words, tmp_path, sfarl):
    np.save(tmp_path / "k.npy", kernel)
    picture = save(photo(), tmp_path / "a.png")
    one_line(
        sfarl("deblur", picture, "-o", tmp_path / "out", "--kernel", tmp_path / "k.npy"),
        "k.npy",
        words,
    )
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("formula", ["disk:-1", "disk:x", "box:3", "gaussian:1e9", "motion:nan,3"])
def test_bad_formulas(formula):
    with pytest.raises(SfarlError, match=formula):
        kernels.load_kernel(formula)
