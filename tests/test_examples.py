import functools
import http.server
import os
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest
import skimage.data
from helpers import FIXTURES, ROOT, largest_difference, load, photo, rainy, save

from sfarl_tf import Restorer
from sfarl_tf.specs.shipped import shipped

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
    said = subprocess.check_output([sys.executable, ROOT / "examples/demo.py", tmp_path], text=True)
    assert "before-and-after.jpg" in said
    before, after = np.split(load(tmp_path / "before-and-after.jpg").astype(float), 2, axis=1)
    assert before.mean() > after.mean() + 1


def test_the_web_page_matches_python(tmp_path, derain):
    browser = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not (browser and (WEB / "node_modules/onnxruntime-web").is_dir()):
        if os.environ.get("SFARL_REQUIRE_BROWSER"):
            pytest.fail("Chromium or onnxruntime-web is missing")
        pytest.skip("needs Chromium, and `npm install` in examples/web")
    from playwright.sync_api import sync_playwright

    site = shutil.copytree(
        WEB, tmp_path / "site", ignore=shutil.ignore_patterns("node_modules", "*.onnx")
    )
    (site / "node_modules").symlink_to(WEB / "node_modules")
    shutil.copy(shipped()["derain"], site / "model.onnx")
    wet = rainy(np.tile(skimage.data.astronaut()[100:160], (1, 2, 1)))  # wide enough for two tiles
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=site)
    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server,
        sync_playwright() as driver,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address, requests = f"http://127.0.0.1:{server.server_port}/", []
        page = driver.chromium.launch(executable_path=browser).new_page()
        page.on("request", lambda request: requests.append((request.method, request.url)))
        page.goto(address)
        page.set_input_files(
            "#file", {"name": "<b>.png", "mimeType": "image/png", "buffer": b"junk"}
        )
        page.get_by_text("<b>.png: ").wait_for()
        page.set_input_files("#file", save(wet, tmp_path / "wet.png"))
        with page.expect_download(timeout=180_000) as download:
            page.click("#save", timeout=180_000)
        download.value.save_as(tmp_path / "saved.png")
        page.locator("#slider").fill("20")
        assert "80%" in page.evaluate(
            "getComputedStyle(document.querySelector('#before')).clipPath"
        )
        server.shutdown()
    assert largest_difference(load(tmp_path / "saved.png")[..., :3], derain(wet)) <= 1
    assert all(
        method == "GET" and url.removeprefix("blob:").startswith(address)
        for method, url in requests
    )
