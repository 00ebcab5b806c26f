"""What the diagnoser must find and leave alone, in pictures that its training did not draw."""

import io

import numpy as np
import pytest
import skimage.data
from helpers import SHAKE, noisy, rainy
from PIL import Image, ImageDraw
from PIL.TiffImagePlugin import IFDRational
from scipy import ndimage, signal

from sfarl_tf import diagnose, kernels, restore

CLEAN = np.asarray(Image.fromarray(skimage.data.coffee()).resize((450, 300), Image.LANCZOS))


def blurred(kernel, pixels=CLEAN):
    reach = len(kernel) // 2
    padded = np.pad(pixels, [(reach, reach), (reach, reach), (0, 0)], "reflect")
    return noisy(signal.fftconvolve(padded, kernel[..., None], "valid"), 0.7)


def as_jpeg(pixels, quality, **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=quality, **options)
    return file.getvalue()


def enlarged(pixels, factor):
    return np.asarray(Image.fromarray(pixels).resize((450 * factor, 300 * factor), Image.BICUBIC))


def night_with_trails():
    light = (CLEAN / 255) ** 2.2 * 0.1
    light[tuple(np.random.default_rng(0).integers([300, 450], size=(40, 2)).T)] = 90, 70, 30
    return noisy(255 * ndimage.convolve(light, SHAKE[..., None]).clip(0, 1) ** (1 / 2.2), 2)


@pytest.mark.parametrize(
    ("make", "kind", "amount"),
    [
        (lambda: noisy(CLEAN, 8), "noise", 8),
        (lambda: np.asarray(Image.open(io.BytesIO(as_jpeg(CLEAN, 20)))), "jpeg", 20),
        (lambda: rainy(CLEAN, 1), "rain", 1),
        (lambda: enlarged(rainy(CLEAN, 1), 4), "rain", 4),
        (lambda: blurred(SHAKE), "shake", 15),
        (lambda: blurred(kernels.motion(70, 20), enlarged(CLEAN, 3)), "shake", 70),
        (lambda: blurred(kernels.disk(5)), "defocus", 5),
    ],
)
def test_each_kind_is_found_alone_and_measured(make, kind, amount):
    seen = diagnose(make())
    error = max(seen.amount[kind] / amount, amount / seen.amount[kind])
    assert seen.found == [kind] and error < (3.3 if kind == "shake" else 1.4)


def test_light_trails_are_shake():
    assert "shake" in diagnose(night_with_trails()).found


def test_several_kinds_at_once():
    assert diagnose(as_jpeg(rainy(CLEAN, 1), 25)).found == ["jpeg", "rain"]
    assert diagnose(noisy(blurred(SHAKE), 8)).found == ["noise", "shake"]


def star_trails():
    pen, rng = (
        ImageDraw.Draw(image := Image.new("RGB", (900, 600), (18, 22, 48))),
        np.random.default_rng(1),
    )
    for radius, start, light in rng.uniform([700, -25, 70], [1700, 25, 255], (500, 3)):
        box = -750 - radius, 300 - radius, -750 + radius, 300 + radius
        pen.arc(box, start, start + 4, (int(light),) * 3, 2)
    pen.ellipse((-200, 480, 700, 900), (8, 8, 8))
    return np.asarray(image.reduce(2))


def light_grass():
    pen, rng = (
        ImageDraw.Draw(image := Image.fromarray(enlarged(CLEAN // 3, 2))),
        np.random.default_rng(2),
    )
    for x, y, lean, tall in rng.uniform([0, 0, -0.5, 40], [900, 700, 0.5, 140], (1500, 4)):
        blade = [(x + lean * tall * t * t, y - tall * t) for t in np.linspace(0, 1, 8)]
        pen.line(blade, (190, 205, 140), 2)
    return np.asarray(image.reduce(2))


def subject_before(kernel):
    inside = np.hypot(*(np.indices((300, 450)) - [[[120]], [[220]]])) < 70
    return np.where(inside[..., None], CLEAN, blurred(kernel))


@pytest.mark.parametrize(
    "make",
    [
        star_trails,
        light_grass,
        skimage.data.cat,
        skimage.data.text,
        skimage.data.brick,
        lambda: CLEAN // 3 + 150,
        lambda: subject_before(kernels.disk(7)),
        lambda: subject_before(kernels.motion(25, 0)),
    ],
    ids=["star trails", "grass", "fur", "text", "brick", "fog", "soft background", "panning"],
)
def test_lookalikes_are_left_alone(make):
    assert set(diagnose(make()).found) <= {"noise"}


@pytest.mark.parametrize("quality", [84, 92])
def test_a_good_jpeg_has_no_blocks(quality):
    for pixels in (CLEAN, CLEAN // 8 + 100, skimage.data.moon()):
        assert "jpeg" not in diagnose(as_jpeg(pixels, quality)).found


def test_the_map_shows_where():
    half = np.hstack([rainy(CLEAN, 1)[:, :225], blurred(kernels.disk(6))[:, 225:]])
    maps = diagnose(half).maps
    assert maps["rain"].shape == (3, 4)
    assert maps["rain"][:, 0].mean() > maps["rain"][:, -1].mean() + 0.3
    assert maps["defocus"][:, -1].mean() > maps["defocus"][:, 0].mean() + 0.3


def test_the_exposure_time_counts_as_evidence():
    def shake(seconds):
        (exif := Image.Exif())[0x8769] = {0x829A: IFDRational(seconds)}
        file = as_jpeg(blurred(kernels.motion(4, 30)), 95, exif=exif)
        return diagnose(file).confidence["shake"]

    assert shake(1 / 2000) < shake(1 / 8) - 0.05


@pytest.mark.parametrize(
    "make", [lambda: noisy(CLEAN, 20), lambda: rainy(CLEAN, 1), lambda: blurred(kernels.disk(4))]
)
def test_a_second_restore_finds_nothing(make):
    once = restore(degraded := make())
    assert not np.array_equal(once, degraded) and np.array_equal(restore(once), once)


def test_any_type_gives_the_same_diagnosis():
    grey = noisy(rainy(CLEAN, 1)[..., 1], 6)
    usual = diagnose(grey)
    for other in (grey * np.uint16(257), grey / 255, np.dstack([grey] * 3), Image.fromarray(grey)):
        assert diagnose(other).confidence == pytest.approx(usual.confidence, abs=0.01)
        assert diagnose(other).amount == pytest.approx(usual.amount, rel=0.02)
