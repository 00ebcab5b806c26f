import numpy as np
import pytest
import skimage.data
from helpers import SHAKE, at_night, shaken
from scipy import ndimage, signal

from sfarl_tf import Restorer
from sfarl_tf.kernels import disk, gaussian, motion, normalise
from sfarl_tf.kernels.estimation import ESTIMATORS, estimate_kernel, finding
from sfarl_tf.kernels.estimation.defocus import fit_lens
from sfarl_tf.kernels.estimation.finding import Blur, find_blur
from sfarl_tf.kernels.estimation.light_streaks import Streak
from sfarl_tf.kernels.estimation.polish import polished
from sfarl_tf.kernels.estimation.poses import Poses, place_of
from sfarl_tf.kernels.estimation.pyramid import off_the_rim
from sfarl_tf.kernels.estimation.regions import refined
from sfarl_tf.kernels.estimation.window import best_region
from sfarl_tf.kernels.photograph import Photograph
from sfarl_tf.metrics import score


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_estimators_find_the_shake(estimator, camera):
    blurred, clean = shaken(camera)
    kernel = estimate_kernel(blurred, 23, estimator)
    assert max(kernel.shape) <= 23
    likeness = (
        signal.correlate(kernel, SHAKE).max() / np.linalg.norm(kernel) / np.linalg.norm(SHAKE)
    )
    assert likeness > 0.75
    restored = Restorer("deblur")(blurred, kernel=kernel)
    assert score(restored, clean, aligned=True).psnr > score(blurred, clean, aligned=True).psnr + 3


def test_an_imagined_shake_is_rejected(camera, monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "l0", lambda blurred, size: SHAKE)
    assert estimate_kernel(shaken(camera, SHAKE.T[::-1])[0]).max() != SHAKE.max()
    assert estimate_kernel(shaken(camera)[0]).max() == SHAKE.max()


def test_a_doubtful_kernel_gives_way_to_a_better_one_from_a_narrower_support(camera, monkeypatch):
    ghost = normalise(np.pad(SHAKE, 6) + 0.12 * np.roll(np.pad(SHAKE, 6), (5, -5), (0, 1)))
    photo = Photograph.within(np.pad(shaken(camera)[0], 20, "reflect"))
    monkeypatch.setitem(ESTIMATORS, "l0", lambda blurred, size: ghost if size >= 45 else SHAKE)
    monkeypatch.setattr(finding, "shake_odds", lambda _, k: 2 + (k.max() == SHAKE.max()))
    assert find_blur(photo).kernel.max() == SHAKE.max()


def test_no_shake_is_fitted_to_a_picture_that_is_known_to_have_none(camera):
    assert find_blur(Photograph.within(shaken(camera)[0]), shaken=False).kind == "none"
    assert find_blur(Photograph.within(shaken(camera, disk(5))[0]), shaken=False).kind == "defocus"


def test_a_wall_seen_at_a_slant_is_not_shaken():
    assert estimate_kernel(skimage.data.brick()).shape == (1, 1)


def test_the_model_makes_a_rough_kernel_truer(camera):
    (blurred, clean), deblur = shaken(camera), Restorer("deblur")
    rough = normalise(ndimage.gaussian_filter(np.pad(SHAKE, 2), 0.9))
    better = polished(Photograph.within(blurred), rough, lambda y, k: deblur(y, kernel=k))
    before, after = (score(deblur(blurred, kernel=k), clean, True).psnr for k in (rough, better))
    assert after > before + 0.5
    cut = normalise(SHAKE[3:-3, 3:-3])  # it would grow, were it let
    bounded = polished(Photograph.within(blurred), cut, lambda y, k: deblur(y, kernel=k), len(cut))
    assert len(bounded) <= len(cut)


def test_what_piles_up_on_a_kernels_rim_is_dropped():
    kernel = np.pad(SHAKE, 6)
    piled = kernel + np.pad(np.full((1, 5), 0.02), [(0, len(kernel) - 1), (4, len(kernel) - 9)])
    np.testing.assert_allclose(off_the_rim(piled), kernel, atol=1e-6)
    np.testing.assert_allclose(off_the_rim(line := motion(15)), line, atol=1e-6)


def test_a_frame_and_bars_are_found_to_the_pixel(camera):
    blurred = shaken(camera)[0]
    framed = np.pad(np.pad(blurred, 6, constant_values=0.94), [(40, 30), (0, 0)])
    np.testing.assert_array_equal(Photograph.within(framed).pixels, blurred)
    assert Photograph.within(blurred).pixels.shape == blurred.shape


@pytest.mark.parametrize(
    ("kernel", "kind", "size"),
    [(disk(3), "defocus", 3), (disk(6.5), "defocus", 6.5), (SHAKE, "shake", 15)],
)
def test_the_kind_and_size_are_found(kernel, kind, size, camera):
    facts = find_blur(Photograph.within(shaken(camera, kernel)[0])).facts()
    assert facts["kind"] == kind and facts["confidence"] > 0.9
    assert facts["size"] == pytest.approx(size, rel=0.2 if kind == "shake" else 0.04)


@pytest.mark.parametrize(("length", "degrees"), [(31, 30), (21, -65)])
def test_a_straight_shake_is_found(length, degrees):
    plane, truth = skimage.data.astronaut()[..., 1] / 255, motion(length, degrees)
    found = find_blur(Photograph.within(shaken(plane, truth)[0]))
    assert found.kind == "shake" and found.size == pytest.approx(length, abs=0.5)
    assert signal.correlate(found.kernel, truth).max() > 0.95 * np.sum(truth**2)


def test_a_soft_lens_is_not_taken_for_a_disk(camera):
    assert fit_lens(shaken(camera, gaussian(2.2))[0].astype("f"), 10).rings < 0.1


def test_at_night_the_kernel_is_read_from_the_lights():
    blurred, _ = at_night()
    found = find_blur(Photograph.within(blurred), shaken=True)
    likeness = signal.correlate(found.kernel, SHAKE).max() / np.linalg.norm(found.kernel)
    assert found.streak and likeness > 0.8 * np.linalg.norm(SHAKE)


def test_another_estimator_is_tried_if_the_picture_is_known_to_be_shaken(camera, monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "l0", lambda blurred, size: np.ones((1, 1)))
    monkeypatch.setattr(finding, "LEAST_LINE", 99)
    blurred = Photograph.within(shaken(camera)[0])
    assert find_blur(blurred).refusal
    assert find_blur(blurred, shaken=True).size == pytest.approx(15, rel=0.2)


def test_a_region_gets_its_own_kernel(camera):
    def likeness(kernel, truth):
        return (
            signal.correlate(kernel, truth).max() / np.linalg.norm(kernel) / np.linalg.norm(truth)
        )

    turned = normalise(ndimage.rotate(np.pad(SHAKE, 2), 25, reshape=False, order=1))
    usual = Blur("shake", SHAKE, 15, 5)
    here, there = (refined(shaken(camera, k)[0].astype("f"), usual) for k in (SHAKE, turned))
    assert likeness(here, SHAKE) > 0.9
    assert likeness(there, turned) > likeness(SHAKE, turned) + 0.1
    assert (
        refined(shaken(camera, disk(5))[0].astype("f"), Blur("defocus", disk(4), 4, 5)).size == 121
    )


def test_the_region_with_edges_is_chosen(camera):
    large = np.full((1500, 2000), 0.5)
    large[1100:1400, 200:500] = camera
    assert large[best_region(large, 640)].std() > 0.1


@pytest.mark.parametrize("step", [1, 3])
def test_a_poses_kernel_is_where_turning_the_picture_takes_a_point(step):
    weights, shape, (row, column) = np.zeros((15, 15, 15), "f"), (301, 401), (40, 330)
    weights[7 + 6, 7 - 2, 7 + 3] = 1
    kernel = Poses(weights, step).kernel(place_of(row, column, shape))
    light = np.zeros(shape)
    light[row, column] = 1
    moved = ndimage.rotate(light, np.degrees(12 * step / np.hypot(*shape)), reshape=False, order=1)
    expected = np.add(ndimage.center_of_mass(moved), [-2 * step - row, 3 * step - column])
    found = np.subtract(ndimage.center_of_mass(kernel), len(kernel) // 2)
    assert kernel.sum() == pytest.approx(1) and found == pytest.approx(expected, abs=0.2 * step)


def test_a_repeated_mark_in_a_sharp_picture_is_not_taken_for_a_lights_streak():
    streak = Streak(SHAKE, contrast=5, agreement=0.99, fit=0.5)
    marks = (np.random.default_rng(0).random((200, 200)) > 0.7).astype("f")
    blurred = shaken(marks)[0].astype("f")
    assert finding._streak_odds(streak, marks) < 0 < finding._streak_odds(streak, blurred)
