import os

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
if "PYTEST_XDIST_WORKER" in os.environ:  # every core is busy, and idle threads would spin
    os.environ |= dict.fromkeys(["OPENBLAS_NUM_THREADS", "TF_NUM_INTRAOP_THREADS"], "1")

import functools
import gc
import http.server
import threading
from collections import namedtuple
from contextlib import ExitStack
from pathlib import Path

import hypothesis
import pytest
import skimage.data
from helpers import chromium

from sfarl_tf import Restorer
from sfarl_tf.cli import main

# Tracing makes millions of objects, and Python would spend a quarter of its time rescanning them.
gc.set_threshold(200_000, 20, 100)
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, phases=["explicit", "generate"]
)
hypothesis.settings.load_profile("seeded")
Result = namedtuple("Result", "status out err")


def pytest_collection_modifyitems(items):
    slow = (Path(__file__).parent / "slow.txt").read_text().splitlines()
    for item in items:
        if {item.name, item.originalname}.intersection(slow):
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def sfarl(capsys):
    """The command, run in this process."""

    def run(*args):
        capsys.readouterr()
        status = main([str(arg) for arg in args])
        return Result(status, *capsys.readouterr())

    return run


@pytest.fixture
def browse():
    """Opens a folder's page in Chromium. Gives the page, and a list of its requests."""
    from playwright.sync_api import sync_playwright

    def open_page(folder, *flags, name=""):
        handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
        server = stack.enter_context(http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        stack.callback(server.shutdown)
        browser = stack.enter_context(sync_playwright()).chromium
        page, requests = browser.launch(executable_path=chromium(), args=flags).new_page(), []
        page.on("request", lambda request: requests.append(request))
        page.goto(f"http://127.0.0.1:{server.server_port}/{name}")
        return page, requests

    with ExitStack() as stack:
        yield open_page


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("SFARL_DATA", Path(__file__).parents[2] / "shared/data"))
    if not (folder / "rain12").is_dir():
        pytest.skip("the benchmark data is absent; SFARL_DATA names its folder")
    return folder


@pytest.fixture(scope="session")
def derain():
    return Restorer.for_task("derain")


@pytest.fixture(scope="module")
def camera():
    return skimage.data.camera()[50:350, 130:430] / 255
