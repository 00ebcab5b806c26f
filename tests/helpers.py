"""Pictures and small models that several test files use."""

import os
import shutil
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
import skimage.data
from PIL import Image
from scipy import signal

from sfarl_tf.config.shipped import shipped
from sfarl_tf.degradations import Degradation, Rain, Shake

pillow_heif.register_heif_opener()
ROOT = Path(__file__).parents[1]
FIXTURES = Path(__file__).parent / "fixtures"
COMMAND = [sys.executable, "-m", "sfarl_tf.cli"]
RESTORERS = [name for name in shipped() if name != "diagnose"]
SMALL = {"stages": 2, "size": 3, "rbfs": 15, "spacing": 20}
EXTENDED = {"untied": True, "sequential": True, "quadratic": True, "momentum": True}
GATED = {"term": "gated", "width": 16, "filters": [8, 12], "pooling": [1, 4]}
KINDS = {
    "rain": {"task": "derain", "dilations": [1, 2]},
    "noise": {"task": "denoise", "noise": "given", **EXTENDED},
    "blur": {"task": "deblur", "noise": "estimated", "inverse": True, **EXTENDED},
    "zero-padded blur": {"task": "deblur", "border": "zero"},
    "gated": {"task": "denoise", "noise": "optional", **GATED},
    "estimating": {"task": "denoise", "noise": "estimated", **GATED},
    "gated rain": {"task": "derain", "fidelity_stages": [2], "fidelity_filters": 8, **GATED},
    "gated blur": {"task": "deblur", "fidelity_stages": [2], **GATED, "width": 20},
}


@cache
def _astronaut():
    return skimage.data.astronaut()


def photo(height=64, width=80, at=0):
    return _astronaut()[40 + at :, 130 + at :][:height, :width].copy()


def rainy(pixels, seed=0):
    damage = Degradation(rain=Rain(kinds=("bright",)))
    values = damage.apply(pixels / np.float32(255), np.random.default_rng(seed)).degraded
    return np.rint(values * 255).astype(np.uint8)


def noisy(pixels, sigma):
    noise = np.random.default_rng(0).normal(0, sigma, pixels.shape)
    return np.rint(pixels + noise).clip(0, 255).astype(np.uint8)


SHAKE = Shake((15, 15)).kernel(np.random.default_rng(3))
LONG_SHAKE = Shake((31, 31)).kernel(np.random.default_rng(5))


def shaken(plane, kernel=SHAKE, noise=0.004):
    """Blur as in a camera, where light from beyond the frame comes in."""
    blurred = signal.fftconvolve(plane, kernel, "valid")
    top, left = (n // 2 for n in kernel.shape)
    noise = np.random.default_rng(0).normal(0, noise, blurred.shape)
    return (blurred + noise).clip(0, 1), plane[top:, left:][: blurred.shape[0], : blurred.shape[1]]


LAMPS = [(40, 50), (70, 240), (200, 40), (250, 190), (150, 260), (30, 150)]


def at_night():
    """A dark scene with burnt-out lamps, shaken in linear light; and its truth. Both in 8 bits."""
    light = 0.15 * (photo(310, 310) / 255) ** 2.2
    for number, (row, column) in enumerate(LAMPS):
        light[row : row + 2, column : column + 2] += 3 + 2 * number
    pairs = [shaken(plane, noise=0) for plane in np.moveaxis(light, 2, 0)]
    blurred, clean = (255 * np.dstack(x).clip(0, 1) ** (1 / 2.2) for x in zip(*pairs, strict=True))
    return noisy(blurred, 1.5), noisy(clean, 0)


def save(pixels, path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    (pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)).save(path, **options)
    return path


def load(path):
    with Image.open(path) as image:
        return np.asarray(image)


def largest_difference(a, b):
    assert a.shape == b.shape
    return np.abs(a.astype(float) - b).max()


def make_pairs(folder, count=6, size=(40, 48)):
    for i in range(count):
        clean = photo(*size, at=30 * i)
        save(clean, folder / f"clean/norain-{i}.png")
        save(rainy(clean, i), folder / f"degraded/rain-{i}.png")
    return folder / "degraded", folder / "clean"


def small_model(kind="rain", **options):
    """Its weights are shaken, so that no symmetry of a new model hides a mistake."""
    from sfarl_tf import SFARL

    shape = {"stages": 2} if "term" in KINDS[kind] else SMALL
    model, rng = SFARL(**shape | KINDS[kind] | options), np.random.default_rng(1)
    model.set_weights([w + rng.normal(0, 0.03, w.shape) for w in model.get_weights()])
    return model


def inputs_for(model, count=2, height=19, width=26):
    rng = np.random.default_rng(2)
    planes = np.stack([photo(height, width, 25 * i) for i in range(count)]) / 255
    planes = planes if model.architecture.channels == 3 else planes[..., 1:2]
    given = {
        "image": planes + rng.normal(0, 0.02, planes.shape).clip(0, 1),
        "kernel": rng.random((count, 3, 4, 1)),
        "sigma": rng.uniform(0.05, 0.15, count),
        "mask": rng.random((count, height, width, 1)) < 0.2,
    }
    return {
        name: given[name].astype(np.float32) for name in model.architecture.inputs if name in given
    }


def needs(what):
    """In CI, a test that needs a browser may not skip."""
    (pytest.fail if os.environ.get("SFARL_REQUIRE_BROWSER") else pytest.skip)(f"needs {what}")


def chromium():
    names = "chromium", "chromium-browser", "google-chrome"
    return next(filter(None, map(shutil.which, names)), None) or needs("Chromium")


def one_line(result, *words, status=1):
    assert result.status == status, result.err
    assert len(result.err.splitlines()) == 1, result.err
    assert all(str(word) in result.err for word in words), result.err


def python(code, *args):
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, args)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_for(condition, process=None, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, "the process ended first"
        assert time.monotonic() < deadline
        time.sleep(0.02)
