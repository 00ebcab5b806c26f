"""LiteRT's real GPU accelerator, on SwiftShader: Chromium's Vulkan driver in software."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import chromium, inputs_for, largest_difference, needs, small_model

from sfarl_tf import export_model, load_model
from sfarl_tf.errors import SfarlWarning

ON_GPU = """import sys, numpy as np
from ai_edge_litert.compiled_model import CompiledModel, HardwareAccelerator
model, inputs = CompiledModel.from_file(sys.argv[1], HardwareAccelerator.GPU), np.load(sys.argv[2])
assert model.is_fully_accelerated()
given = {name: model.create_input_buffer_by_name("serving_default", name) for name in inputs}
for name, buffer in given.items():
    buffer.write(inputs[name])
result = model.create_output_buffer_by_name("serving_default", "restored")
model.run_by_name("serving_default", given, {"restored": result})
image = inputs["image"]
np.save(sys.argv[3], result.read(image.size, np.float32).reshape(image.shape))"""


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("denoise-colour-v2", (70, 90)),
        ("denoise-grey", (48, 64)),  # the shape of denoise-colour-large too
        ("derain-colour", (256, 256)),
    ],
)
def test_a_phones_gpu_runs_all_of_it(name, size, tmp_path):
    homes = Path(chromium()).resolve().parent, Path("/usr/lib/chromium")
    drivers = [path for home in homes for path in home.glob("libvk_swiftshader.so")]
    (tmp_path / "libvulkan.so.1").symlink_to(drivers[0] if drivers else needs("SwiftShader"))
    inputs = inputs_for(model := load_model(name), 1, *size)
    with warnings.catch_warnings(action="error", category=SfarlWarning):
        export_model(model, tmp_path / "m.tflite", size=size)
    np.savez(tmp_path / "in.npz", **inputs)
    command = [sys.executable, "-c", ON_GPU, "m.tflite", "in.npz", "out.npy"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"LD_LIBRARY_PATH": "."}, check=True)
    assert largest_difference(np.load(tmp_path / "out.npy"), model(inputs).numpy()) < 1 / 255


@pytest.mark.parametrize(
    ("kind", "options", "why"), [("rain", ["--size", 32], "RBF"), ("gated", [], "--size")]
)
def test_the_export_says_why_a_gpu_will_not(kind, options, why, tmp_path, sfarl):
    small_model(kind, stages=1).save(tmp_path / "m.keras")
    result = sfarl("export", tmp_path / "m.keras", "-o", tmp_path / "m.tflite", *options)
    assert result.status == 0 and "a GPU will not run all of it" in result.err and why in result.err
