"""The inputs and outputs of an exported model, and sample inputs to verify it with."""

from operator import itemgetter
from typing import Any

import numpy as np
import tensorflow as tf
from scipy import ndimage

from sfarl_tf import kernels
from sfarl_tf.config import diagnosis
from sfarl_tf.degradations import Degradation, Noise, Rain
from sfarl_tf.io.pixels import Array
from sfarl_tf.model import SFARL
from sfarl_tf.model.diagnoser import Diagnoser
from sfarl_tf.noise import noise_model

Size = tuple[int, int]


def outputs(model: SFARL | Diagnoser, inputs: dict[str, Any]) -> list[tf.Tensor]:
    """What the exported model computes. A noise model of zeros is replaced by the estimate."""
    if isinstance(model, Diagnoser):
        return list(itemgetter(*diagnosis.OUTPUTS)(model(inputs)))
    if "noise" not in inputs:
        return [model(inputs)]
    estimate = model.estimate_noise(inputs["image"], inputs["prior"])
    given = tf.sign(tf.reduce_max(inputs["noise"], 1, keepdims=True))
    noise = inputs["noise"] + (1 - given) * estimate
    return [model({"image": inputs["image"], "noise": noise}), estimate]


def probes(
    model: SFARL | Diagnoser, inputs: tuple[str, ...], size: Size | None, kernel: int | None
) -> list[dict[str, Array]]:
    """Make degraded test pictures of edges and texture, at two shapes unless the shape is fixed."""
    a, rng, batches = model.architecture, np.random.default_rng(0), []
    blur = kernels.motion(7, 30)[1:-1, 1:]
    if kernel:
        blur = kernels.on_canvas(kernels.motion(min(kernel, 7), 30), kernel)
    degradation = Degradation(
        rain=Rain() if a.task == "derain" else None,
        noise=Noise((25, 25) if a.task == "denoise" else (2, 2)),
    )
    for count, *shape in [(1, *size)] if size else [(1, 131, 167), (2, 48, 35)]:
        samples, shape = [], list(a.geometry.size_of_x(*shape))
        for _ in range(count):
            shapes, grain = (ndimage.gaussian_filter(rng.normal(size=shape), s) * s for s in (6, 1))
            scene = (0.45 + 0.2 * np.sign(shapes) + 0.3 * shapes + 0.15 * grain).clip(0, 1)
            colours = [[scene, scene**2, 1 - scene][c % 3] for c in range(a.channels)]
            scene = np.dstack(colours) if a.channels > 1 else scene
            samples.append(
                degradation.apply(scene.astype(np.float32), rng, blur if a.blurred else None)
            )
        batch = {
            "image": np.stack([np.atleast_3d(sample.degraded) for sample in samples]),
            "kernel": np.stack([blur] * count)[..., None],
            "sigma": np.array([sample.sigma for sample in samples], np.float32),
            # The first picture's noise is estimated, and the second's is given.
            "noise": np.stack([noise_model.white(0.1 * n, a.channels) for n in range(count)]),
            "prior": np.array([[3200, 0], [0, 90]][:count], np.float32),
        }
        if isinstance(model, Diagnoser):
            batch["prior"] = np.pad(batch["prior"], [(0, 0), (0, 1)], constant_values=0.02)
        elif model.operator:
            drawn = model.operator.example_inputs(x := tf.constant(batch["image"]), rng)
            given = {k: batch[k] if k == "kernel" else np.asarray(v) for k, v in drawn.items()}
            batch |= given | {"image": np.asarray(model.operator.apply(x, **given))}
        batches.append({name: batch[name] for name in inputs})
    return batches
