"""Train and export a model for an operator of your own: python own_operator.py FOLDER [STEPS]

The operator is a scanner's smear along the rows, on five spectral bands.
"""

import sys
from pathlib import Path
from typing import Any

import keras
import numpy as np
import skimage.data

from sfarl_tf import SFARL, LogMSE, Operator, export_model, load_model


@keras.saving.register_keras_serializable("example")
class Smear(Operator):
    def apply(self, x: Any) -> Any:
        return keras.ops.average_pool(x, (1, 5), strides=1, padding="same")


def pairs(photo: np.ndarray, count: int, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Cut patches, mix five bands from their colours, and measure them with some noise."""
    rng = np.random.default_rng(0)
    corners = rng.integers(np.subtract(photo.shape[:2], side), size=(count, 2))
    rgb = np.stack([photo[top : top + side, left : left + side] for top, left in corners]) / 255
    bands = np.array([[1, 0.5, 0, 0, 0], [0, 0.5, 1, 0.5, 0], [0, 0, 0, 0.5, 1]])
    x = (rgb @ bands).astype("float32")
    return np.asarray(Smear().apply(x)) + rng.normal(0, 0.01, x.shape).astype("float32"), x


def psnr(a: np.ndarray, b: np.ndarray) -> float:
    return float(-10 * np.log10(np.mean((a - b) ** 2)))


folder, steps = Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 200
folder.mkdir(parents=True, exist_ok=True)
Smear().check_adjoint()
model = SFARL(operator=Smear(), channels=5, stages=2, pooling=1, fidelity_stages=[1])
model.compile(optimizer=keras.optimizers.Adam(2e-3), loss=LogMSE())
y, x = pairs(skimage.data.astronaut(), 8 * steps, 32)
model.fit_greedy(y, x, batch_size=8, epochs=1, verbose=0)
model.fit(y, x, batch_size=8, epochs=3, verbose=0)
model.save(folder / "smear.keras")

y, x = pairs(skimage.data.coffee(), 4, 128)
restored = load_model(folder / "smear.keras")(y).numpy()
print(f"on another photograph: {psnr(y, x):.1f} dB before, and {psnr(restored, x):.1f} dB after")
for name in ("smear.onnx", "smear.tflite", "smear"):
    print(f"{name} is within {export_model(model, folder / name):.3f} grey levels of Keras")
