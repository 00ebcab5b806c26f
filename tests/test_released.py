"""What fb599ff offered must keep working. It wrote the fixtures: never regenerate them."""

import inspect
import json
import re
from importlib import import_module
from operator import attrgetter

import numpy as np
import pytest
from helpers import FIXTURES, largest_difference, python

import sfarl_tf
from sfarl_tf import Restorer, load_model
from sfarl_tf.cli import main
from sfarl_tf.kernels import load_kernel

INTERFACE = json.loads((FIXTURES / "released/interface.json").read_text())
# Each model's stages, and the kernel of its stored picture.
MODELS = {
    "derain": (9, None),
    "denoise": (9, None),
    "deblur": (8, "motion:7,30"),
    "deblur-exact": (8, "motion:7,30"),
    "defocus": (8, "disk:3"),
}


def test_names():
    assert set(INTERFACE["names"]) <= set(sfarl_tf.__all__)
    assert all(callable(getattr(sfarl_tf, name)) for name in sfarl_tf.__all__)


@pytest.mark.parametrize(
    ("package", "names"),
    [
        ("degradations", "Damaged Defocus Degradation Jpeg Noise Rain Shake"),
        ("estimation", "ESTIMATORS estimate_kernel estimate_sigma is_negligible"),
        ("pictures", "FORMATS MAX_MEGAPIXELS QUALITY Picture decode encode find_pictures from_pil"),
        ("pictures", "is_picture picture_size read_picture to_pil write_picture"),
        (
            "damage",
            "Camera Damaged Defocus Degradation Grain HotPixels Jpeg Noise Photons Rain Shake",
        ),
        ("serving.tasks", "TASKS Findings Hints Restored Task Treatment"),
        ("model", "SFARL load_model"),
        ("export", "export_model"),
        ("serving", "Restorer"),
    ],
)
def test_names_in_packages(package, names):
    assert set(names.split()) <= set(import_module(f"sfarl_tf.{package}").__all__)


@pytest.mark.parametrize("name", INTERFACE["calls"])
def test_arguments_keep_their_place_and_default(name):
    today = [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(attrgetter(name)(sfarl_tf)).parameters.values()
    ]
    released = INTERFACE["calls"][name]
    positional = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert today[: len(positional)] == positional
    assert all(p in today for p in released)
    assert all(p in released or p[2] is not None for p in today), "a new one needs a default"


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    offered = re.findall(r"(?<![\w-])--?[a-z][\w-]*", capsys.readouterr().out)
    assert set(INTERFACE["flags"][command].split()) <= set(offered)


@pytest.mark.parametrize("name", MODELS)
def test_models_give_the_same_pictures(name):
    (stages, kernel), stored = MODELS[name], np.load(FIXTURES / "released/pictures.npz")
    damaged = stored[f"{name}/input"]
    # A model that has since been trained anew is kept here as it was released.
    files = [FIXTURES / f"released/{name}.{kind}" for kind in ("onnx", "keras")]
    onnx, keras = files if files[0].exists() else (name, name)
    assert Restorer(name, stages=stages).metadata.inputs == Restorer(onnx).metadata.inputs
    served = Restorer(onnx, stages=stages)(damaged.astype(np.uint16) * 257, kernel=kernel)
    assert largest_difference(served, stored[f"{name}/served"]) < 0.5 * 257

    inputs = [damaged[None, ..., 1:2] / np.float32(255)]
    inputs += [load_kernel(kernel)[None, ..., None]] if kernel else []
    inputs += [np.float32([20 / 255])] if name == "denoise" else []
    assert (
        largest_difference(load_model(keras)(inputs).numpy(), stored[f"{name}/keras"]) < 0.1 / 255
    )


def test_keras_itself_opens_version_1():
    python(
        "import sys, keras, numpy as np, sfarl_tf\n"
        "for kind in ('rain', 'noise', 'blur'):\n"
        "    inputs = dict(np.load(f'{sys.argv[1]}/{kind}.npz'))\n"
        "    restored = inputs.pop('restored')\n"
        "    model = keras.models.load_model(f'{sys.argv[1]}/{kind}.keras')\n"
        "    np.testing.assert_allclose(model(inputs), restored, atol=1e-4)",
        FIXTURES / "v1",
    )
