import numpy as np
import pytest
import scipy.io
import tifffile
from helpers import SHAKE, one_line, photo, save

from sfarl_tf.kernels import disk, gaussian, load_kernel

SPOT = np.pad(gaussian(1.5), 6)


def distance(a, b):
    return np.abs(a - b).sum() / 2


@pytest.mark.parametrize("kernel", [SPOT, np.pad(SHAKE, 4), np.pad(disk(4), 3)])
@pytest.mark.parametrize(("offset", "noise"), [(100, 0), (2000, 0), (300, 8), (20, 3)])
@pytest.mark.parametrize("suffix", ["png", "npy", "csv"])
def test_a_background_is_taken_off(kernel, offset, noise, suffix, tmp_path):
    counts = 3000 * kernel / kernel.max() + np.random.default_rng(0).normal(
        offset, noise, kernel.shape
    )
    path, counts = tmp_path / f"k.{suffix}", np.rint(counts).astype(np.uint16)
    {"png": lambda p, k: save(k, p), "npy": np.save, "csv": np.savetxt}[suffix](path, counts)
    assert distance(load_kernel(path, notes := []), kernel) < 0.02 and "background" in notes[0]


@pytest.mark.parametrize(
    "kernel",
    [gaussian(3)[6:-6, 6:-6], gaussian(2)[3:-3, 3:-3], np.ones((7, 7)), disk(5), disk(2.5), SHAKE],
)
def test_a_kernel_that_reaches_its_edge_has_no_background(kernel, tmp_path):
    np.save(tmp_path / "k.npy", kernel)
    save(np.rint(255 * kernel / kernel.max()).astype(np.uint8), tmp_path / "k.png")
    for name in ("k.npy", "k.png"):
        assert distance(load_kernel(tmp_path / name, notes := []), kernel / kernel.sum()) < 0.01
        assert not notes


def test_negatives_stacks_and_lookup_tables(tmp_path, sfarl):
    shown = np.rint(255 * SPOT / SPOT.max()).astype(np.uint8)
    save(255 - shown, tmp_path / "k/paper.png")
    save(np.dstack([0 * shown] * 3 + [shown]), tmp_path / "k/ink.png")
    tifffile.imwrite(tmp_path / "k/lut.tif", shown, photometric="miniswhite")
    soft = np.rint(255 * np.pad(gaussian(2), 5) / SPOT.max()).astype(np.uint8)
    tifffile.imwrite(
        tmp_path / "k/stack.tif", np.stack([soft, soft, shown, soft, soft]), imagej=True
    )
    for path in (tmp_path / "k").iterdir():
        assert distance(load_kernel(path), SPOT) < 0.01, path.name
    arguments = [save(photo(), tmp_path / "a.png"), "-o", tmp_path / "b.png", "-q"]
    one_line(
        sfarl("deblur", *arguments, "--kernel", tmp_path / "k/stack.tif"), "number 3", status=0
    )


def test_an_oversized_kernel_is_refused_before_it_is_read(tmp_path, sfarl, monkeypatch):
    large = np.ones((3000, 3000), np.uint8)
    scipy.io.savemat(tmp_path / "k.mat", {"k": large}, do_compression=True)
    np.savez_compressed(tmp_path / "k.npz", large)
    np.save(tmp_path / "k.npy", large)
    save(large, tmp_path / "k.png")
    monkeypatch.setattr(scipy.io, "loadmat", None)
    monkeypatch.setattr(np.lib.format, "read_array", None)
    picture = save(photo(), tmp_path / "a.png")
    for kernel in [*tmp_path.glob("k.*"), "gaussian:1e308", "disk:1e308", "motion:1e308"]:
        for command in ("deblur", "degrade"):
            one_line(
                sfarl(command, picture, "-o", tmp_path / "out", "--kernel", kernel), "too large"
            )
