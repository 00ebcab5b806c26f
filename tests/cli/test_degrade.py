import numpy as np
import pytest
from helpers import load, photo, save
from scipy import signal as scipy_signal


def test_degrade_writes_the_damage_it_is_asked_for(tmp_path, sfarl):
    clean = (photo(120, 120)[..., 1] // 2 + 60).astype(np.uint8)
    source = save(clean, tmp_path / "a.png")

    def degrade(*options):
        assert sfarl("degrade", source, "-o", tmp_path / "out", *options).status == 0
        return load(tmp_path / "out/degraded/a.png").astype(float)

    assert (degrade("--noise", 10) - clean).std() == pytest.approx(10, rel=0.03)
    added, screened = (degrade("--blend", blend) - clean for blend in ("additive", "screen"))
    assert added.min() == 0 and added.mean() > 0.5
    assert np.abs(screened - added * (1 - clean / 255))[added + clean < 255].max() < 1.1
    shaken, kernel = degrade("--shake", 9), np.load(tmp_path / "out/kernels/a.npy")
    assert np.abs(shaken - scipy_signal.convolve2d(clean, kernel, "same", "symm")).max() < 0.51
    burnt, kernel = degrade("--disk", 3, "--exposure", 2), np.load(tmp_path / "out/kernels/a.npy")
    expected = scipy_signal.convolve2d(2.0 * clean, kernel, "same", "symm")
    assert np.abs(burnt - expected.clip(0, 255)).max() < 0.51 and expected.max() > 260
    assert (
        np.abs(degrade("--jpeg", 30) - load(save(clean, tmp_path / "j.jpg", quality=30))).max() == 0
    )


@pytest.mark.parametrize(
    "options",
    [["--camera"], ["--shot", 0.01], ["--photons", 50], ["--grain", 10], ["--hot-pixels", 0.01]],
)
@pytest.mark.parametrize("grey", [False, True])
def test_each_kind_of_noise_repeats_from_its_seed(options, grey, tmp_path, sfarl):
    clean = photo(37, 51)[..., 1] if grey else photo(37, 51)
    source = save(clean, tmp_path / "a.png")
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        assert sfarl("degrade", source, "-o", tmp_path / name, "--seed", seed, *options).status == 0
    a, b, c = (load(tmp_path / name / "degraded/a.png") for name in "abc")
    assert (a == b).all() and (a != c).any() and 1 < np.std(a - clean.astype(float)) < 60
