"""python with_onnxruntime.py derain.onnx in.jpg out.png"""

import os
import sys

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # before onnxruntime loads

import numpy as np
import onnxruntime
from PIL import Image, ImageOps

model, source, target = sys.argv[1:]
rgb = np.asarray(ImageOps.exif_transpose(Image.open(source)).convert("RGB"), np.float32) / 255
luma = rgb @ np.array([0.299, 0.587, 0.114], np.float32)

session = onnxruntime.InferenceSession(model, providers=["CPUExecutionProvider"])
[restored] = session.run(None, {"image": luma[None, None]})

# The same change to R, G and B changes the luma and keeps the colour.
result = rgb + (restored[0, 0] - luma)[..., None]
Image.fromarray(np.rint(result.clip(0, 1) * 255).astype(np.uint8)).save(target)
