import csv
import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import COMMAND, load, one_line, photo, save, wait_for
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from sfarl_tf import load_model
from sfarl_tf.training.loop import checkpoint


def weights(path):
    return np.concatenate([w.ravel() for w in load_model(path).get_weights()])


def log(output):
    return list(csv.DictReader((output.with_suffix(".run") / "log.csv").read_text().splitlines()))


def test_a_run_learns_logs_and_can_be_drawn(recipe, tmp_path, sfarl):
    output = tmp_path / "m.keras"
    result = sfarl("train", recipe(joint=4, steps=20), "-o", output)
    assert result.status == 0 and "training on" in result.err
    rows = log(output)
    assert [row["phase"] for row in rows] == ["greedy 1", "greedy 2", *["joint"] * 4]
    assert float(rows[-1]["val_psnr"]) > float(rows[0]["val_psnr"]) + 0.2
    events = EventAccumulator(str(tmp_path / "m.run/tensorboard"), {"tensors": 0}).Reload()
    assert [event.step for event in events.Tensors("val_psnr")] == [int(r["step"]) for r in rows]
    assert "already trained" in sfarl("train", tmp_path / "r.toml", "-o", output).err

    picture = tmp_path / "degraded/rain-0.png"
    assert "stage 2" in sfarl("inspect", output, "-o", tmp_path / "plots", "--picture", picture).out
    for name in ("filters", "influence", "penalty", "stages", "convergence"):
        assert load(tmp_path / f"plots/{name}.png").std() > 5

    # Fine-tuning that does harm keeps the model that it began with.
    harmful = recipe(more="learning_rate = 3")
    assert sfarl("train", harmful, "--init", output, "-o", tmp_path / "tuned.keras").status == 0
    np.testing.assert_array_equal(weights(tmp_path / "tuned.keras"), weights(output))


def test_killed_runs_resume_to_the_same_model(recipe, tmp_path, sfarl):
    path, output = recipe(greedy=2, joint=5, steps=25), tmp_path / "m.keras"
    path.write_text(path.read_text("utf-8").replace("stages = 2", "stages = 1"), "utf-8")
    saved = tmp_path / "m.run/checkpoint.npz"
    assert sfarl("train", path, "-o", tmp_path / "whole.keras").status == 0
    for stop, step, phase in [
        (signal.SIGKILL, 25, 0),
        (signal.SIGINT, 75, 1),
    ]:
        process = subprocess.Popen([*COMMAND, "train", path, "-o", output], stderr=subprocess.PIPE)
        wait_for(lambda n=step: saved.exists() and checkpoint.read_state(saved).step >= n, process)
        process.send_signal(stop)
        assert b"Traceback" not in process.communicate()[1]
        assert process.returncode == (130 if stop == signal.SIGINT else -stop)
        assert checkpoint.read_state(saved).phase == phase
    one_line(sfarl("train", path, "-o", output, "--seed", 5), "--restart", status=2)
    assert "resuming" in sfarl("train", path, "-o", output).err
    np.testing.assert_array_equal(weights(output), weights(tmp_path / "whole.keras"))
    assert [row["step"] for row in log(output)] == [
        row["step"] for row in log(tmp_path / "whole.keras")
    ]


def test_nan_stops_the_run_and_keeps_a_good_model(recipe, tmp_path, sfarl):
    path = recipe(greedy=0, more='learning_rate = 1e12\nloss = "mse"')
    path.write_text(
        path.read_text("utf-8").replace("rbfs", "box = false\nuntied = true\nrbfs"), "utf-8"
    )
    one_line(sfarl("train", path, "-o", tmp_path / "m.keras", "-q"), "NaN", "m.keras")
    assert np.abs(weights(tmp_path / "m.keras")).max() < 100


@pytest.mark.parametrize(("task", "stages"), [("derain", 2), ("deblur", 1)])
def test_own_pairs_in_a_given_time(task, stages, tmp_path, sfarl):
    for i in range(3):
        save(photo(at=40 * i), tmp_path / f"photos/{i}.png")
    damage = ["--noise", 20] if task == "derain" else ["--shake", 7]
    assert sfarl("degrade", tmp_path / "photos", "-o", tmp_path, *damage).status == 0
    kernels = ["--kernel", tmp_path / "kernels"] if task == "deblur" else []
    pairs, output = (tmp_path / "degraded", tmp_path / "clean"), tmp_path / "m.keras"
    (short := tmp_path / "r.toml").write_text(f'task = "{task}"\n[model]\nstages = {stages}')
    result = sfarl("train", short, "--pairs", *pairs, *kernels, "--minutes", 0.01, "-o", output)
    assert result.status == 0, result.err
    a = load_model(output).architecture
    assert (a.stages, a.blurred, a.box) == (stages, task == "deblur", False)  # noise also darkens
    assert {row["phase"].split()[0] for row in log(output)} == {"greedy", "joint"}


def test_kernel_errors_are_estimated_once(tmp_path, sfarl, monkeypatch):
    for i in range(2):
        save(photo(90, 90, 60 * i), tmp_path / f"photos/{i}.png")
    (tmp_path / "mine.py").write_text(
        "import numpy\ncalls = []\n"
        "def guess(blurred, size):\n    calls.append(size)\n    return numpy.ones((3, 4))\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "r.toml").write_text(
        'task = "deblur"\ndata = {photos = "photos", patch = 32}\ndegradation.shake.size = [5, 9]\n'
        'estimates = {estimators = ["mine:guess", "l0"], count = 4, error_ratio = [0, 1000]}\n'
        "model = {stages = 1, size = 3}\n"
        "schedule = {greedy_epochs = 0, joint_epochs = 1, steps_per_epoch = 2}\n"
    )
    for name in ("a.keras", "b.keras"):
        assert sfarl("train", tmp_path / "r.toml", "-o", tmp_path / name).status == 0
    assert len(sys.modules["mine"].calls) == 2
    np.testing.assert_array_equal(weights(tmp_path / "a.keras"), weights(tmp_path / "b.keras"))


def test_a_batch_that_cannot_fit_is_refused_at_once(recipe, tmp_path, sfarl):
    path = recipe()
    path.write_text(path.read_text("utf-8").replace("24\nbatch = 4", "1024\nbatch = 4096"), "utf-8")
    one_line(sfarl("train", path, "-o", tmp_path / "m.keras"), "lower data.batch", status=2)
    assert not list(tmp_path.glob("m.*"))


def test_too_few_minutes_are_named_and_a_locked_log_is_no_failure(recipe, tmp_path, sfarl):
    (tmp_path / "m.run/log.csv").mkdir(parents=True)  # it cannot be replaced, as when it is open
    result = sfarl("train", recipe(), "-o", tmp_path / "m.keras", "--minutes", 0.001, "-q")
    assert result.status == 0 and "too few to learn from" in result.err and "log.csv" in result.err


def test_the_command_takes_keras_callbacks(recipe, tmp_path, sfarl):
    command = "train", recipe(greedy=0, steps=3), "-o", tmp_path / "m.keras", "--steps", 30
    stop, copy = "EarlyStopping(patience=1, min_delta=99)", f"CSVLogger('{tmp_path / 'mine.csv'}')"
    assert sfarl(*command, "--callback", stop, "--callback", copy).status == 0
    mine = list(csv.DictReader((tmp_path / "mine.csv").read_text().splitlines()))
    assert [row["val_psnr"] for row in mine] == [
        row["val_psnr"] for row in log(tmp_path / "m.keras")
    ]
    assert len(mine) == 2
    one_line(sfarl(*command, "--callback", "os:getcwd()"), "--callback", status=2)
