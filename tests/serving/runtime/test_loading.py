import os
import subprocess
import sys
from pathlib import Path

import onnxruntime
import pytest
from helpers import COMMAND, photo, python, save


@pytest.mark.parametrize(("given", "seen"), [({}, "1"), ({"ORT_DISABLE_TELEMETRY": "0"}, "0")])
def test_telemetry_is_off_before_onnxruntime_loads(given, seen):
    code = """import os, sys
sys.addaudithook(lambda event, args: event == "import" and args[0] == "onnxruntime"
    and print(os.environ.get("ORT_DISABLE_TELEMETRY")))
from sfarl_tf import Restorer"""
    env = {key: value for key, value in os.environ.items() if "TELEMETRY" not in key} | given
    assert subprocess.check_output([sys.executable, "-c", code], env=env, text=True).split() == [
        seen
    ]


@pytest.mark.parametrize(("broken", "status"), [(False, 0), (True, 1)])
def test_two_wheels_are_one_line_that_says_what_to_do(broken, status, tmp_path):
    (tmp_path / "onnxruntime_gpu-1.30.0.dist-info").mkdir()
    if broken:  # what removing the other wheel leaves
        (tmp_path / "onnxruntime").mkdir()
        (tmp_path / "onnxruntime/__init__.py").touch()
    else:
        (tmp_path / "onnxruntime").symlink_to(Path(onnxruntime.__file__).parent)
        (tmp_path / "onnxruntime-1.30.0.dist-info").mkdir()
    command = [
        *COMMAND,
        "derain",
        save(photo(), tmp_path / "a.png"),
        "-o",
        tmp_path / "b.png",
        "-q",
        "--strength",
        "0",
    ]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True
    )
    [line] = (line for line in done.stderr.splitlines() if "a.png" not in line)
    assert done.returncode == status and line.endswith("&& pip install onnxruntime-gpu")


def test_a_restorer_survives_fork_and_pickle():
    python("""import copy, multiprocessing, numpy as np
from sfarl_tf import Restorer
picture = np.random.default_rng(0).integers(0, 255, (40, 50, 3), "uint8")
def inherited(picture):
    return restorer(picture)
for restorer in (Restorer("denoise", threads=2, stages=2), Restorer.for_task("denoise")):
    expected = restorer(picture)
    assert (copy.deepcopy(restorer)(picture) == expected).all()
    for work in [inherited] * 4 + [restorer]:
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert (pool.apply_async(work, [picture]).get(60) == expected).all()""")


def test_a_process_may_fork_while_a_model_is_being_opened():
    python("""import multiprocessing, numpy as np
from sfarl_tf import Restorer
picture = np.random.default_rng(0).integers(0, 255, (40, 50), "uint8")
def inherited():
    return restorer(picture, kernel="disk:2")
restorer = Restorer("deblur")
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert (pool.apply_async(inherited).get(60) == inherited()).all()""")
