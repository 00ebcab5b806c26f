import numpy as np
import pytest
import tifffile
from helpers import one_line, photo, save
from scipy import ndimage

from sfarl_tf import SFARL, learn_from_noisy, load_model
from sfarl_tf.training.recipe import noisy_recipe
from sfarl_tf.training.self_supervised.noise import fit_noise
from sfarl_tf.training.self_supervised.patches import NoisyPatches, examples
from sfarl_tf.training.self_supervised.pieces import Piece, read_pieces
from sfarl_tf.training.self_supervised.validation import BlindValidation

CLEAN = ndimage.zoom(photo(128, 128)[..., 1] / 320 + 0.1, 3).astype("f4")


def with_noise(smear, seed=0):
    noise = np.random.default_rng(seed).poisson(CLEAN * 200) / 200 - CLEAN
    return (CLEAN + (ndimage.gaussian_filter1d(noise, smear, 1) if smear else noise)).astype("f4")


@pytest.mark.parametrize("smear", [0, 1])
def test_fitted_noise_has_the_level_and_the_grain_of_the_real_one(smear):
    noisy = with_noise(smear)[..., None]
    noise = fit_noise([noisy], [ndimage.gaussian_filter(noisy, 1.5)])
    ours, real = noise.draw(noisy, np.random.default_rng(1))[..., 0], noisy[..., 0] - CLEAN
    for part in (CLEAN < 0.35, CLEAN > 0.6):
        assert ours[part].std() == pytest.approx(real[part].std(), rel=0.08)
    for axis in (0, 1):
        steps = (np.diff(x, axis=axis).std() for x in (ours, real))
        assert next(steps) == pytest.approx(next(steps), rel=0.1)


def test_a_stack_is_sampled_on_each_channels_own_scale(tmp_path):
    frames = np.stack([with_noise(0)[:64, :64] * gain + 900 for gain in (100, 3000)])
    stack = np.tile(frames, (50, 1, 1, 1)).astype("u2")
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "TCYX"})
    pieces = read_pieces([tmp_path / "a.tif"], 10 * 64 * 64)
    assert len(pieces) == 10 and len({piece.source for piece in pieces}) == 2
    assert np.abs(pieces[0].values - pieces[-1].values).max() < 0.03 < pieces[0].values.std()


RECIPE = """task = "denoise"
init = "start.keras"
data = {{ noisy = "noisy.tif", patch = 32, batch = 8 }}
[schedule]
optimizer = "muon"
learning_rate = {}
greedy_epochs = 0
joint_epochs = 1
steps_per_epoch = {}
"""


def untrained():
    return SFARL("denoise", 2, term="gated", plane="luma", width=16, filters=[32], pooling=[1])


@pytest.mark.parametrize(("rate", "steps"), [(0.1, 80), (30, 2)])
def test_it_learns_with_no_truth_or_keeps_its_start(rate, steps, tmp_path, sfarl):
    tifffile.imwrite(tmp_path / "noisy.tif", noisy := with_noise(0))
    untrained().save(tmp_path / "start.keras")
    (tmp_path / "r.toml").write_text(RECIPE.format(rate, steps))
    said = sfarl("train", tmp_path / "r.toml", "-o", tmp_path / "m.keras").err
    models = (load_model(tmp_path / name) for name in ("start.keras", "m.keras"))
    before, after = (np.mean((m(noisy[None, ..., None])[0, ..., 0] - CLEAN) ** 2) for m in models)
    assert (
        after < before / 2 if rate < 1 else after == before and "nothing validated better" in said
    )


def test_a_start_that_already_removes_the_noise_is_only_half_overruled():
    pieces = [Piece("a", with_noise(0))]
    [good], [idle] = (examples(pieces, m) for m in (load_model("denoise-grey"), untrained()))
    assert (good.trust, idle.trust) == (0.5, 1)


@pytest.mark.parametrize(("on_borrowed", "kept"), [(-1.4, True), (-0.5, False)])
def test_a_gain_that_borrowed_noise_does_not_bear_out_is_refused(on_borrowed, kept):
    found = examples([Piece("a", with_noise(0))], model := untrained())
    validation = BlindValidation(model, NoisyPatches([], noisy_recipe("", "denoise-grey"), found))
    before, change = validation.score(), np.array([0.3, -1.4, 0, on_borrowed, 0])
    validation._terms = lambda: validation._start + change * validation._errors[:, None]
    assert (validation.score()[0] > before[0]) == kept


def test_arrays_in_keras():
    model = learn_from_noisy(with_noise(0), minutes=0.001, init=(start := untrained()), quiet=True)
    assert model.architecture == start.architecture and model is not start


def test_too_little_or_the_wrong_task(tmp_path, sfarl):
    command = (
        "train",
        "--noisy",
        save(photo(20, 20), tmp_path / "a.png"),
        "-o",
        tmp_path / "m.keras",
    )
    one_line(sfarl(*command), "a.png", "too few")
    one_line(sfarl(*command, "--task", "derain"), "denoise task", status=2)
