from pathlib import Path

import numpy as np
import pytest
from helpers import load, make_pairs, one_line, photo, save

from sfarl_tf import SFARL, SfarlError, load_pairs
from sfarl_tf.config.architecture import Architecture
from sfarl_tf.errors import SfarlWarning
from sfarl_tf.training.data.patches import Patches
from sfarl_tf.training.data.scenes import Scene, hold_out
from sfarl_tf.training.loop.setup import prepare
from sfarl_tf.training.recipe import Data, Recipe


def test_the_model_is_suited_to_the_pairs(tmp_path):
    for i in range(3):
        clean = photo(at=30 * i) // 2 + 60
        save(clean, tmp_path / f"clean/{i}.png")
        save(clean // 2, tmp_path / f"dark/{i}.png")
        noise = np.random.default_rng(i).normal(0, 10, clean.shape[:2])
        save(np.rint(clean[..., 0] + noise).astype(np.uint8), tmp_path / f"noisy/{i}.png")

    def data(folder):
        return Data(degraded=str(tmp_path / folder), clean=str(tmp_path / "clean"))

    a = prepare(Recipe("derain", data=data("dark"), model={"stages": 1}))[0].architecture
    assert (a.box, a.brightness, a.plane) == (False, True, "rgb")
    (_, sigmas), _ = prepare(Recipe("denoise", data=data("noisy"), init="denoise"))[1].batch(0)
    np.testing.assert_allclose(255 * sigmas, 10, atol=1.5)


def test_load_pairs_feeds_fit(tmp_path):
    pairs = load_pairs(*make_pairs(tmp_path), patch=24, steps=3)
    first, second = ([y.numpy() for y, _ in pairs] for _ in range(2))
    assert len(first) == 3 and not np.array_equal(first, second)
    model = SFARL("derain", 1, size=3)
    model.compile("adam", "mse")
    assert len(model.fit(pairs, epochs=2, verbose=0).history["loss"]) == 2


def test_bad_pairs_are_named_before_training(tmp_path, sfarl):
    pairs = make_pairs(tmp_path)
    command = ["train", "--task", "derain", "--pairs", *pairs, "-o", tmp_path / "m.keras"]
    for name, words in [
        ("degraded/rain-77.png", "no clean picture"),
        ("clean/norain-77.png", "no degraded picture"),
        ("clean/norain-1.jpg", "could be"),
        ("degraded/rain-2.png", "is 80×64"),
    ]:
        extra = save(photo(), tmp_path / name)
        one_line(sfarl(*command), extra.name, words)
        extra.unlink()
    assert not list(tmp_path.glob("m.*"))


def test_validation_shares_no_scene_with_training():
    scenes = [Scene(Path(f"{i // 3}"), (9, 9), Path(f"{i}")) for i in range(60)]
    training, held = ({scene.clean for scene in part} for part in hold_out(scenes, 0.2))
    assert (len(training), len(held), training & held) == (16, 4, set())


def test_the_decoded_pool_does_not_grow_with_the_data_set(tmp_path):
    path, a = save(photo(), tmp_path / "a.png"), Architecture.of("derain")
    patches = Patches(
        [Scene(path, (2000, 2000), path)] * 10_000, Recipe("derain", data=Data(patch=16)), a
    )
    for number in range(0, 4_000_000, 10_000):
        patches.sample(number)
    info = patches._load.cache_info()
    assert info.currsize <= 12 < info.misses


def test_what_pairs_cannot_teach_is_named(tmp_path):
    degraded, clean = make_pairs(tmp_path, 2)
    with pytest.raises(SfarlError, match="one plane"):
        load_pairs(degraded, clean, kernels="disk:2", colour=True)
    save(load(degraded / "rain-1.png")[..., 0], degraded / "rain-1.png")
    with pytest.warns(SfarlWarning, match=r"rain-1\.png is grey"):
        load_pairs(degraded, clean, colour=True)
