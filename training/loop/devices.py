"""Which devices and workers train."""

import json
import os
import re
from pathlib import Path

import tensorflow as tf

from sfarl_tf.cores import cores
from sfarl_tf.errors import SfarlError, UsageError, cause


def choose_strategy(device: str = "auto", kind: str = "auto") -> tf.distribute.Strategy:
    """Call before TensorFlow runs anything. `device` is auto, cpu, cuda or cuda:N."""
    tf.get_logger().setLevel("ERROR")  # each phase is traced anew, and TensorFlow warns of that
    found = re.fullmatch(r"auto|cpu|(cuda|gpu)(?::(\d+))?", device.lower())
    if not found:
        raise UsageError(f"--device must be auto, cpu, cuda or cuda:N, not {device!r}")
    gpus = [] if found[0] == "cpu" else tf.config.list_physical_devices("GPU")
    if found[2]:
        gpus = gpus[int(found[2]) :][:1]
    if found[1] and not gpus:
        raise SfarlError(
            f"--device {device}: TensorFlow finds no such GPU; check the driver,"
            " and pip install 'sfarl-tf[train-cuda]'"
        )
    if tf.config.get_visible_devices("GPU") != gpus:
        tf.config.set_visible_devices(gpus, "GPU")
    for gpu in gpus:
        tf.config.experimental.set_memory_growth(gpu, True)
    # TF32 keeps ten bits of a response, which is coarser than the influence tables.
    tf.config.experimental.enable_tensor_float_32_execution(False)

    if kind == "multi-worker" or (kind == "auto" and os.environ.get("TF_CONFIG")):
        try:
            json.loads(os.environ["TF_CONFIG"])["cluster"]
            return tf.distribute.MultiWorkerMirroredStrategy()
        except (KeyError, ValueError, TypeError) as error:
            raise UsageError(f"TF_CONFIG does not describe a cluster: {cause(error)}") from error
    if kind == "mirrored" or (kind == "auto" and len(gpus) > 1):
        devices = tf.config.list_logical_devices("GPU" if gpus else "CPU")
        return tf.distribute.MirroredStrategy([device.name for device in devices])
    return tf.distribute.get_strategy()


def has_bfloat16() -> bool:
    """Whether we train on a CPU that multiplies in bfloat16. On any other it is far slower."""
    if tf.config.get_visible_devices("GPU") or os.environ.get("TF_ENABLE_ONEDNN_OPTS") == "0":
        return False
    try:
        return "avx512_bf16" in Path("/proc/cpuinfo").read_text()
    except OSError:
        return False


def describe(strategy: tf.distribute.Strategy) -> str:
    gpus = tf.config.get_visible_devices("GPU")
    names = [tf.config.experimental.get_device_details(gpu).get("device_name") for gpu in gpus]
    here = f"GPU ({', '.join(map(str, names))})" if gpus else f"CPU ({cores()} cores)"
    replicas = strategy.num_replicas_in_sync
    return here if replicas == 1 else f"{here}, {replicas} replicas under {type(strategy).__name__}"


def is_chief(strategy: tf.distribute.Strategy) -> bool:
    """Whether this worker is the one that writes files."""
    return bool(strategy.extended.should_checkpoint)


def agree(strategy: tf.distribute.Strategy, *values: float) -> list[float]:
    """The workers' mean of each value, so that all of them take the same decision."""
    if not isinstance(strategy, tf.distribute.MultiWorkerMirroredStrategy):
        return list(values)
    ours = strategy.experimental_distribute_values_from_function(
        lambda _: tf.constant(values, tf.float64)
    )
    return strategy.reduce("MEAN", ours, axis=None).numpy().tolist()
