import csv
import json
import os
import socket
import subprocess
import sys

import numpy as np
import pytest
import tensorflow as tf
from helpers import COMMAND, FIXTURES, inputs_for, one_line, small_model

from sfarl_tf import load_model
from sfarl_tf.model import implementations


def weights(path):
    return np.concatenate([w.ravel() for w in load_model(path).get_weights()])


def log(output):
    return list(csv.DictReader((output.with_suffix(".run") / "log.csv").read_text().splitlines()))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


TWO_CPUS = """import sys, tensorflow as tf
from sfarl_tf.cli import main
[cpu] = tf.config.list_physical_devices("CPU")
tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)
sys.exit(main(sys.argv[1:]))"""


@pytest.mark.parametrize("strategy", ["mirrored", "multi-worker"])
def test_two_replicas_take_the_steps_of_one(strategy, recipe, tmp_path, sfarl):
    more = 'decay = "none"\nclip_norm = 0.5\noptimizer = "adam"'
    path = recipe(greedy=int(strategy == "mirrored"), steps=2, joint=1, more=more)
    assert sfarl("train", path, "-o", tmp_path / "one.keras", "--device", "cpu").status == 0
    arguments = ["train", path, "-o", tmp_path / "two.keras", "--device", "cpu"]
    if strategy == "mirrored":
        mirrored = "--strategy", "mirrored", "--batch", "3"
        launches = [([sys.executable, "-c", TWO_CPUS, *arguments, *mirrored], {})]
    else:
        cluster = {"worker": [f"127.0.0.1:{free_port()}" for _ in range(2)]}
        configs = [{"cluster": cluster, "task": {"type": "worker", "index": i}} for i in range(2)]
        launches = [([*COMMAND, *arguments], {"TF_CONFIG": json.dumps(c)}) for c in configs]
    workers = [
        subprocess.Popen(command, env=os.environ | env, stderr=subprocess.PIPE, text=True)
        for command, env in launches
    ]
    try:
        for worker in workers:
            said = worker.communicate(timeout=300)[1]
            assert worker.returncode == 0 and "2 replicas" in said, said
            assert ("the batch is raised from 3 to 4" in said) == (strategy == "mirrored")
    finally:
        for worker in workers:
            worker.kill()
    # The checkpoint holds the optimizer's moments too, so a wrongly scaled gradient would show.
    one, two = (np.load(tmp_path / f"{name}.run/checkpoint.npz") for name in ("one", "two"))
    for key in set(one) - {"header"}:
        np.testing.assert_allclose(two[key], one[key], rtol=0.01, atol=2e-4, err_msg=key)
    losses = [[float(row["loss"]) for row in log(tmp_path / f"{n}.keras")] for n in ("one", "two")]
    np.testing.assert_allclose(*losses, rtol=1e-4)


def test_another_backend_is_one_line_in_python_and_nothing_to_a_command(tmp_path):
    env = os.environ | {"KERAS_BACKEND": "jax"}
    code = "import sfarl_tf\ntry: sfarl_tf.SFARL\nexcept sfarl_tf.SfarlError as e: print(e)"
    said = subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
    assert "not jax: set KERAS_BACKEND=tensorflow" in said
    subprocess.run([*COMMAND, "inspect", FIXTURES / "v2/gated.keras"], env=env, check=True)


def test_a_gpus_lookups_are_not_int32():
    inputs = inputs_for(model := small_model(stages=1))
    with implementations.using(implementations.ON_GPU):
        traced = tf.function(lambda: model(inputs)).get_concrete_function()
    gathers = [op for op in traced.graph.get_operations() if op.type == "GatherV2"]
    assert gathers and all(op.inputs[1].dtype == tf.int64 for op in gathers)
    np.testing.assert_allclose(traced(), model(inputs), atol=1e-6)


@pytest.mark.skipif(bool(tf.config.list_physical_devices("GPU")), reason="there is a GPU")
def test_an_absent_gpu_is_refused(recipe, tmp_path, sfarl):
    one_line(
        sfarl("train", recipe(), "-o", tmp_path / "m.keras", "--device", "cuda"), "no such GPU"
    )


@pytest.mark.skipif(not tf.config.list_physical_devices("GPU"), reason="needs a GPU")
def test_a_gpu_trains_the_same_model(recipe, tmp_path):
    for device, name in [("cuda", "GPU"), ("cpu", "CPU")]:
        command = [
            *COMMAND,
            "train",
            recipe(),
            "-o",
            tmp_path / f"{device}.keras",
            "--device",
            device,
        ]
        assert (
            f"training on {name}" in subprocess.run(command, capture_output=True, text=True).stderr
        )
    np.testing.assert_allclose(
        weights(tmp_path / "cuda.keras"), weights(tmp_path / "cpu.keras"), atol=2e-3
    )
