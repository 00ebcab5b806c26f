import csv

import numpy as np
import pytest
import tensorflow as tf
from helpers import inputs_for, load, noisy, photo, save, small_model

from sfarl_tf import SFARL, load_model, load_pairs
from sfarl_tf.kernels import disk
from sfarl_tf.kernels.convolution import blur
from sfarl_tf.model import implementations
from sfarl_tf.model.operators.varying import RADII
from sfarl_tf.training.data import drawings
from sfarl_tf.training.data.mix import MixEntry, choose
from sfarl_tf.training.loop.run import Run
from sfarl_tf.training.loop.setup import prepare
from sfarl_tf.training.optimizers.muon import orthogonalised
from sfarl_tf.training.recipe import read_recipe

RECIPE = """task = "denoise"
data = { photos = "photos", patch = 32, batch = 8 }
[model]
term = "gated"
noise = "optional"
stages = 2
width = 16
filters = 32
pooling = [1, 2]
[[degradation]]
share = 3
noise.sigma = 30
told = 0.5
drawn = 0.2
candidates = 2
[[degradation]]
enlarge = [1, 2]
camera.shot = 0.01
[schedule]
optimizer = "muon"
learning_rate = 0.15
decay = "linear"
greedy_epochs = 1
joint_epochs = 1
steps_per_epoch = 60
"""


@pytest.fixture
def mix(tmp_path):
    for i in range(4):
        save(photo(at=40 * i), tmp_path / f"photos/{i}.png")
    (tmp_path / "r.toml").write_text(RECIPE)
    return tmp_path / "r.toml"


@pytest.mark.parametrize("shape", [(288, 64), (24, 32)])
def test_muon_steps_along_the_singular_vectors(shape):
    gradient = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    left, _, right = np.linalg.svd(gradient, full_matrices=False)
    seen = left.T @ orthogonalised(tf.constant(gradient)).numpy() @ right.T
    np.testing.assert_allclose(seen, np.eye(min(shape)), atol=0.35)
    np.testing.assert_allclose(seen, np.diag(np.diag(seen)), atol=1e-3)


def test_it_learns_a_mix_greedily_then_jointly(mix, tmp_path, sfarl):
    assert sfarl("train", mix, "-o", tmp_path / "m.keras").status == 0
    rows = list(csv.DictReader((tmp_path / "m.run/log.csv").read_text().splitlines()))
    assert [row["phase"] for row in rows] == ["greedy 1", "greedy 2", "joint"]
    clean = photo(at=170)[None] / 255
    noisy = (clean + np.random.default_rng(0).normal(0, 30 / 255, clean.shape)).clip(0, 1)
    assert np.std(load_model(tmp_path / "m.keras")(noisy) - clean) < 0.55 * np.std(noisy - clean)

    picture = ["--picture", tmp_path / "photos/0.png"]
    assert (
        "pooling 2"
        in sfarl("inspect", tmp_path / "m.keras", "-o", tmp_path / "plots", *picture).out
    )
    assert all(load(tmp_path / f"plots/{name}.png").std() > 5 for name in ("filters", "stages"))


def test_sigma_is_told_as_often_as_the_recipe_says(mix):
    patches = prepare(read_recipe(mix)).training
    sigmas = np.array([patches.sample(number).sigma for number in range(300)])
    assert set(sigmas) == {0, 30 / 255} and np.mean(sigmas > 0) == pytest.approx(0.375, abs=0.08)


@pytest.mark.parametrize(
    ("init", "task"), [("denoise-colour-v2", "denoise"), ("defocus-varying", "deblur")]
)
def test_own_pairs_fine_tune_a_shipped_model(init, task, mix, tmp_path, sfarl):
    assert sfarl("degrade", tmp_path / "photos", "-o", tmp_path, "--camera").status == 0
    pairs = tmp_path / "degraded", tmp_path / "clean"
    options = ["--init", init, "--minutes", 0.01, "-o", tmp_path / "m.keras"]
    assert sfarl("train", "--task", task, "--pairs", *pairs, *options).status == 0
    assert load_model(tmp_path / "m.keras").architecture == load_model(init).architecture
    noisy, clean = next(iter(load_pairs(*pairs, patch=32, colour=True)))
    assert SFARL.from_preset(init)(noisy).shape == clean.shape


def test_a_model_is_fine_tuned_in_8_bits_from_about_where_it_was(mix, tmp_path):
    small_model("gated", stages=1).save(tmp_path / "float.keras")
    scores = []
    for rounded in ("false", "true"):
        (recipe := tmp_path / f"{rounded}.toml").write_text(
            'task = "denoise"\ninit = "float.keras"\ndata.photos = "photos"\n'
            f"degradation.noise.sigma = 9\nmodel.quantized = {rounded}\n"
            "schedule = {steps = 2, greedy_epochs = 0}"
        )
        run = Run(read_recipe(recipe), recipe.with_suffix(".keras"))
        scores.append(run.validation.score()[0])
    assert 0 < abs(scores[0] - scores[1]) < 0.1
    steps = run.model.stages[0].regularizer.filters.log_steps
    before = [step.numpy() for step in steps]
    run.train(quiet=True)
    assert all((step.numpy() != old).any() for step, old in zip(steps, before, strict=True))


def going_on_from(init, folder, **model):
    task, damage = ("denoise", "noise.sigma") if init == "denoise" else ("deblur", "shake.size")
    (folder / "on.toml").write_text(
        f'task = "{task}"\ninit = "{init}"\ndata.photos = "photos"\ndegradation.{damage} = 9\n'
        + "".join(f"model.{key} = {value}\n" for key, value in model.items())
    )
    return folder / "on.toml"


def test_further_stages_start_idle_and_can_learn(mix, tmp_path):
    start = load_model("defocus")
    known, count = list(start.architecture.fidelity_stages), len(start.stages)
    more = {"stages": count + 2, "fidelity_stages": [*known, count + 1]}
    grown = prepare(read_recipe(going_on_from("defocus", tmp_path, **more))).model
    with tf.GradientTape() as tape:
        restored = grown(inputs := inputs_for(start))
    np.testing.assert_allclose(restored, start(inputs), atol=1e-5)
    slopes = tape.gradient(restored, [stage.trainable_weights for stage in grown.stages[count:]])
    assert len(slopes) == 2 and all(any(np.any(s) for s in stage) for stage in slopes)


@pytest.mark.parametrize(
    ("init", "change", "cause"),
    [
        ("denoise", {"stages": 20}, "only a gated model"),
        ("defocus", {"fidelity_stages": [1]}, "can gain stages, but not lose them"),
        ("defocus", {"width": 8}, "init settles the model"),
    ],
)
def test_a_change_that_would_lose_weights_is_refused(init, change, cause, mix, tmp_path, sfarl):
    run = sfarl("train", going_on_from(init, tmp_path, **change), "-o", tmp_path / "m.keras")
    assert run.status == 2 and cause in run.err


def test_bfloat16_gives_nearly_the_same_picture():
    model = small_model("gated")
    exact = model(inputs := inputs_for(model))
    with implementations.using(implementations.Implementation(precision="bfloat16")):
        assert 0 < np.abs(model(inputs) - exact).max() < 1 / 255


@pytest.mark.parametrize("kind", sorted((drawings.KINDS | drawings.LOOKALIKES).keys() - {"flat"}))
def test_drawings_are_varied_pictures(kind):
    pictures = np.array([drawings.draw(kind, 40, np.random.default_rng(n)) for n in range(8)])
    assert pictures.shape == (8, 40, 40, 3) and 0 <= pictures.min() <= pictures.max() <= 1
    assert pictures.std(0).mean() > 0.02 and pictures.std((1, 2)).mean() > 0.002


def test_a_mix_is_drawn_by_its_shares():
    mix, rng = [MixEntry(share=3), MixEntry(share=1)], np.random.default_rng(0)
    assert np.mean([choose(mix, rng) is mix[0] for _ in range(2000)]) == pytest.approx(
        0.75, abs=0.03
    )


def test_the_noise_estimator_learns_from_the_noise_that_was_added(tmp_path, sfarl):
    for number in range(3):
        save(photo(96, 96, 40 * number), tmp_path / f"photos/{number}.png")
    (tmp_path / "r.toml").write_text(
        'task = "denoise"\n[model]\nterm = "gated"\nnoise = "estimated"\nstages = 1\n'
        '[data]\nphotos = "photos"\npatch = 16\nbatch = 8\n[degradation.noise]\nsigma = [3, 50]\n'
        '[schedule]\npart = "noise-estimator"\noptimizer = "muon"\nlearning_rate = 0.01\n'
        "joint_epochs = 1\nsteps_per_epoch = 150"
    )
    assert sfarl("train", tmp_path / "r.toml", "-o", tmp_path / "m.keras").status == 0
    pictures = np.stack([noisy(photo(), sigma) / 255 for sigma in (8, 32)])
    found = 255 * np.sqrt(3) * load_model(tmp_path / "m.keras").estimate_noise(pictures)[:, 4]
    np.testing.assert_allclose(found, [8, 32], 0.35)


def test_the_defocus_estimator_learns_the_radii_that_were_drawn(tmp_path, sfarl):
    for number in range(3):
        save(photo(96, 96, 40 * number), tmp_path / f"photos/{number}.png")
    (tmp_path / "r.toml").write_text(
        'task = "deblur"\n[model]\nterm = "gated"\noperator = "defocus"\nstages = 1\n'
        '[data]\nphotos = "photos"\npatch = 32\nbatch = 4\n'
        "[degradation.depth_of_field]\nlayers = 0\nradius = [1, 6]\n"
        '[schedule]\npart = "defocus-estimator"\noptimizer = "muon"\nlearning_rate = 0.01\n'
        "steps = 80"
    )
    assert sfarl("train", tmp_path / "r.toml", "-o", tmp_path / "m.keras").status == 0
    plane = photo()[..., 1] / np.float32(255)
    planes = np.stack([plane, blur(plane, disk(4)).astype("f")])[..., None]
    chances = load_model(tmp_path / "m.keras").space.estimator(np.rint(255 * planes) / 255)
    sharp, soft = (chances.numpy() @ RADII).mean((1, 2))
    assert soft == pytest.approx(4, abs=1.3) and sharp < soft - 1.5
