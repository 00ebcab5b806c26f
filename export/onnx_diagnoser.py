"""The diagnoser in ONNX. Its noise estimator is the denoisers', and tf2onnx converts the rest."""

from collections.abc import Iterator

import tensorflow as tf

from sfarl_tf.config.diagnosis import OUTPUTS, PATCH
from sfarl_tf.model.borders import length
from sfarl_tf.model.diagnoser import Diagnoser, sampled
from sfarl_tf.model.filter_bank import block_features
from sfarl_tf.noise import noise_model

from .onnx_graph import Graph, shapes
from .onnx_noise import noise_logs
from .onnx_traced import traced


def variants(model: Diagnoser) -> Iterator[Graph]:
    def diagnose(image: tf.Tensor, prior: tf.Tensor, logs: tf.Tensor) -> list[tf.Tensor]:
        # Each plane is sampled alone, because moving the channels last and back is slow.
        planes = sampled(tf.reshape(image, [-1, length(image, 2), length(image, 3), 1]))
        rows, columns = grid = [length(planes, axis) // PATCH for axis in (1, 2)]
        patches = tf.reshape(planes, [-1, 3, rows, PATCH, columns, PATCH])
        patches = tf.reshape(tf.transpose(patches, [0, 2, 4, 1, 3, 5]), [-1, 3, PATCH, PATCH])
        blocks = block_features(tf.transpose(patches, [0, 2, 3, 1]))
        found = model.findings(blocks, logs, prior, grid)
        found["map"] = tf.transpose(found["map"], [0, 3, 1, 2])
        sample = tf.reshape(planes, [-1, 3, rows * PATCH, columns * PATCH])
        return [sample, *(found[name] for name in OUTPUTS)]

    g, known = Graph("diagnoser"), shapes(model.architecture)
    prior = g("Slice", "prior", [0], [len(noise_model.PRIOR)], [1])
    g("Flatten", noise_logs(g, model.noise_estimator, "sample", prior, 3), output="logs")
    inputs = {name: known[name] for name in model.architecture.inputs} | {"logs": known["noise"]}
    g.join(traced(diagnose, inputs, ["sample", *OUTPUTS]))
    yield g
