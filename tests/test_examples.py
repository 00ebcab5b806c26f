import re
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest
import skimage.data
from helpers import FIXTURES, ROOT, largest_difference, load, needs, noisy, photo, rainy, save

from sfarl_tf import Restorer
from sfarl_tf.config.shipped import shipped
from sfarl_tf.serving.runtime.session import Model, Session

WEB = ROOT / "examples/web"


@pytest.mark.parametrize(
    ("script", "model"), [("with_onnxruntime.py", "m.onnx"), ("with_litert.py", "m.tflite")]
)
def test_python_examples(script, model, tmp_path):
    wet, path = rainy(photo()), ROOT / "examples" / script
    assert "sfarl_tf" not in path.read_text("utf-8")
    arguments = [FIXTURES / "v1" / model, save(wet, tmp_path / "in.png"), tmp_path / "out.png"]
    subprocess.run([sys.executable, path, *arguments], check=True)
    expected = Restorer(FIXTURES / "v1/m.onnx")(wet)
    assert (
        largest_difference(load(tmp_path / "out.png"), expected)
        <= 1
        < largest_difference(wet, expected)
    )


def test_the_demo(tmp_path):
    command = [sys.executable, ROOT / "examples/demo.py", tmp_path]
    said = subprocess.check_output(command, text=True, stderr=subprocess.STDOUT)
    for words in ("restore.png: shake of 37 pixels", "before-and-after.png"):
        assert words in said
    assert "left as it is" not in said and len(list((tmp_path / "after").glob("*.png"))) == 6
    # The clock is round again.
    rows, columns = np.nonzero(load(tmp_path / "after/restore.png") > 180)
    assert np.ptp(columns) == pytest.approx(np.ptp(rows), rel=0.08)


WEBGPU = ["--enable-unsafe-webgpu", "--use-webgpu-adapter=swiftshader"]


@pytest.mark.parametrize(
    ("engine", "flags"), [("WebAssembly", ["--disable-gpu"]), ("WebGPU", WEBGPU)]
)
def test_the_web_page_matches_python(engine, flags, tmp_path, browse):
    if not (WEB / "node_modules/onnxruntime-web").is_dir():
        needs("`npm install` in examples/web")
    site = shutil.copytree(
        WEB, tmp_path / "site", ignore=shutil.ignore_patterns("*modules", "models")
    )
    (site / "node_modules").symlink_to(WEB / "node_modules")
    (site / "models").symlink_to(shipped()["derain"].parent)
    scene = np.tile(skimage.data.astronaut()[100:140], (1, 2, 1))
    small = scene[:32, :32]
    page, requests = browse(site, *flags)
    page.set_input_files("#file", {"name": "<b>.png", "mimeType": "image/png", "buffer": b"junk"})
    page.get_by_text("<b>.png: ").wait_for()
    for label, model, damaged in [
        ("noise", "denoise-colour-v2", noisy(small, 15)),
        ("rain", "derain-colour", rainy(scene[:, :600])),  # two tiles
    ][: 1 if engine == "WebGPU" else 2]:  # a GPU in software is slow
        page.reload()
        page.select_option("#model", label=label)
        page.set_input_files("#file", save(damaged, tmp_path / "in.png"))
        with page.expect_download(timeout=180_000) as download:
            page.click("#save", timeout=180_000)
        download.value.save_as(tmp_path / "saved.png")
        expected = Session(Model(model)).restore(damaged / np.float32(255)).clip(0, 1) * 255
        assert largest_difference(load(tmp_path / "saved.png")[..., :3], expected) < 1.5
        assert engine in page.inner_text("#status") and len(page.workers) == 1
    page.locator("#slider").fill("20")
    assert "80%" in page.evaluate("getComputedStyle(document.querySelector('#before')).clipPath")
    assert all(
        r.method == "GET" and r.url.removeprefix("blob:").startswith(page.url) for r in requests
    )


def test_an_operator_of_ones_own_trains_and_exports(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["own_operator.py", str(tmp_path), "12"])
    runpy.run_path(str(ROOT / "examples/own_operator.py"))
    before, after = map(float, re.findall(r"([\d.]+) dB", capsys.readouterr().out))
    assert after > before
    assert all((tmp_path / name).exists() for name in ("smear.onnx", "smear.tflite", "smear"))
