"""mypy checks this, and fails if a public name loses its type. It is never run."""

from pathlib import Path
from typing import assert_type

from PIL import Image

import sfarl_tf

assert_type(sfarl_tf.restore(Path()), Image.Image)
assert_type(sfarl_tf.restore(b"", threads=1), bytes)
assert_type(sfarl_tf.Restorer()(Image.Image()), Image.Image)
assert_type(sfarl_tf.load_model("derain").architecture.stages, int)
assert_type(sfarl_tf.export_model("derain", "m.onnx"), float)
assert_type(sfarl_tf.learn_from_noisy("stack.tif").architecture.stages, int)
assert_type(sfarl_tf.LogMSE().floor, float)
assert_type(sfarl_tf.diagnose("a.png").confidence["rain"], float)
assert_type(sfarl_tf.upscale(b"", 4), bytes)
assert_type(sfarl_tf.inpaint("a.png", "mask.png"), Image.Image)
assert_type((sfarl_tf.Mask() @ sfarl_tf.Downsample(2)).check_adjoint(), float)
