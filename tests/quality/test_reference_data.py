"""Against other people's results. These skip when the benchmark data is absent."""

import json

import numpy as np
import pytest
from helpers import load

from sfarl_tf import Restorer, export_model, load_model
from sfarl_tf.io.colour import studio_luma
from sfarl_tf.kernels import disk
from sfarl_tf.metrics import score


def mean_psnr(sfarl, restored, clean):
    return json.loads(sfarl("evaluate", restored, clean, "--json").out)["psnr"]


def test_the_authors_rain_model_is_reproduced(data, tmp_path, sfarl):
    model, out = tmp_path / "m.onnx", tmp_path / "out"
    assert (
        sfarl("import", data / "authors/net-derain_1.mat", "-o", tmp_path / "m.keras").status == 0
    )
    export_model(tmp_path / "m.keras", model)
    assert sfarl("derain", data / "rain12/degraded", "-o", out, "--model", model).status == 0
    assert mean_psnr(sfarl, out, data / "authors/rain12-results") >= 52
    assert mean_psnr(sfarl, out, data / "rain12/clean") == pytest.approx(35.97, abs=0.05)


def test_the_authors_disk_model_is_close(data, tmp_path, sfarl):
    assert sfarl("import", data / "authors/net-disk.mat", "-o", tmp_path / "m.keras").status == 0
    blurred, theirs = (
        studio_luma(load(data / "authors" / name)[:224, :224] / 255)
        for name in ("disk7-inputs/1.jpg", "disk7-results/1.png")
    )
    inputs = np.float32(blurred[None, ..., None]), disk(7)[None, ..., None]
    ours = load_model(tmp_path / "m.keras").restore(inputs).numpy()[0, ..., 0]
    assert score(ours[:128, :128], theirs[:128, :128]).psnr > 40


def test_the_authors_noise_model_removes_noise(data, tmp_path, sfarl):
    assert sfarl("import", data / "authors/net-sigma50.mat", "-o", tmp_path / "m.keras").status == 0
    clean = load(data / "bsd68/clean/test001.png")[:128, :128] / 255
    noisy = clean + np.random.default_rng(0).normal(0, 50 / 255, clean.shape)
    restored = load_model(tmp_path / "m.keras")(noisy[None, ..., None]).numpy()[0, ..., 0]
    assert score(restored, clean).psnr > score(noisy, clean).psnr + 6


@pytest.mark.parametrize(
    ("command", "folder", "least"),
    [
        (["derain"], "rain12", 36.6),
        (["deblur", "--model", "defocus", "--kernel", "disk:7"], "disk7", 25.41),
    ],
)
def test_shipped_models_keep_their_scores(command, folder, least, data, tmp_path, sfarl):
    assert (
        sfarl(*command, data / folder / "degraded", "-o", tmp_path, "--format", "png").status == 0
    )
    assert mean_psnr(sfarl, tmp_path, data / folder / "clean") >= least


def test_rain_is_found_in_a_thumbnail(data):
    wet = load(data / "real/rain/134.jpg")
    assert (wet - Restorer.for_task("derain")(wet).astype(int)).std() > 2
