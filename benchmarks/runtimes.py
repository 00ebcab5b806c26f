"""Each default model's largest difference from Keras, in each runtime: python runtimes.py [NAME...]

For a model in 8 bits, it is the root mean square of the differences.
It needs the `dev` extra, Chromium, and `make examples/web/node_modules`.
"""

import functools
import http.server
import shutil
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import onnx
import skimage.data
from common import table
from playwright.sync_api import sync_playwright

from sfarl_tf import export_model
from sfarl_tf.config.metadata import read_metadata
from sfarl_tf.config.shipped import shipped
from sfarl_tf.export.onnx_fixed import fixed
from sfarl_tf.export.signature import outputs
from sfarl_tf.export.to_onnx import runner as in_onnxruntime
from sfarl_tf.export.to_tflite import runner as in_litert
from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels import motion, on_canvas
from sfarl_tf.model.sfarl import load_any

NAMES = """denoise-colour-v2 denoise-grey-v2 denoise-colour-large derain-colour derain deblur
defocus defocus-varying upscale-2 upscale-3 upscale-4 inpaint diagnose
denoise-colour-v2-int8 derain-colour-int8 deblur-int8"""
HEIGHT, WIDTH, KERNEL = 70, 90, 15
SOFTWARE_GPU = ["--enable-unsafe-webgpu", "--use-webgpu-adapter=swiftshader"]
IN_BROWSER = """async ([engine, model, feed]) => {
  const ort = await import(`/examples/web/node_modules/onnxruntime-web/dist/ort.${engine}.min.mjs`);
  const session = await ort.InferenceSession.create(model, { executionProviders: [engine] });
  const inputs = {};
  for (const [name, shape, values] of feed) inputs[name] = new ort.Tensor("float32", values, shape);
  return Array.from((await session.run(inputs))[session.outputNames[0]].data);
}"""
sys.modules["openvino_telemetry"] = None  # type: ignore[assignment]
openvino = import_module("openvino").Core()


def first(x: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(x, 3, 1) if x.ndim == 4 else x)


def in_opencv(model: bytes, feed: dict[str, Array], output: str) -> Array | None:
    """None if OpenCV cannot run the model."""
    try:
        net = cv2.dnn.readNetFromONNX(np.frombuffer(model, np.uint8))
        for key, x in feed.items():
            net.setInput(x, key)
        return net.forward(output)
    except cv2.error:
        return None


def results(name: str, inputs: dict[str, Array], page: Any) -> Iterator[Array | None]:
    """With the channels first."""
    path, feed = shipped()[name], {key: first(x) for key, x in inputs.items()}
    output = read_metadata(path).outputs[0]
    yield first(in_onnxruntime(path)(inputs))
    settled = fixed(onnx.load(path), {key: x.shape for key, x in feed.items()}).SerializeToString()
    yield in_opencv(settled, feed, output)
    graph = openvino.read_model(settled if name == "diagnose" else path)
    yield openvino.compile_model(graph, "CPU", {"EXECUTION_MODE_HINT": "ACCURACY"})(feed)[0]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        lite, side = Path(folder, "m.tflite"), KERNEL if "kernel" in feed else None
        export_model(name, lite, size=(HEIGHT, WIDTH), kernel_size=side)
        yield first(in_litert(lite, output)(inputs))
    listed = [[key, x.shape, x.ravel().tolist()] for key, x in feed.items()]
    for engine in ("wasm", "webgpu"):
        yield np.array(page.evaluate(IN_BROWSER, [engine, f"/serving/models/{name}.onnx", listed]))


def row(name: str, page: Any) -> list[str]:
    about, rng = read_metadata(shipped()[name]), np.random.default_rng(0)
    image = skimage.data.coffee()[None, 100 : 100 + HEIGHT, 200 : 200 + WIDTH, : about.channels]
    given = {"image": image / 255 + rng.normal(0, 0.02, image.shape), "mask": image[..., :1] > 230}
    given |= {"sigma": np.full(1, 0.02), "prior": np.zeros((1, 3))}
    given["kernel"] = on_canvas(motion(9, 30), KERNEL)[None, ..., None]
    inputs = {key: given[key].astype(np.float32) for key in about.inputs}
    expected = first(outputs(load_any(name), inputs)[0].numpy()).ravel()

    def difference(result: Array) -> str:
        errors = 255 * abs(result.ravel() - expected)
        return f"{np.sqrt(np.mean(errors**2)) if name.endswith('-int8') else errors.max():.2f}"

    found = results(name, inputs, page)
    return [f"`{name}`", *("fails" if x is None else difference(x) for x in found)]


if __name__ == "__main__":
    root = Path(__file__).parents[1]
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=root)
    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server,
        sync_playwright() as p,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        tab = p.chromium.launch(
            executable_path=shutil.which("chromium"), args=SOFTWARE_GPU
        ).new_page()
        tab.goto(f"http://127.0.0.1:{server.server_port}/benchmarks/")
        header = ["Model", "onnxruntime", "OpenCV", "OpenVINO", "LiteRT", "WebAssembly", "WebGPU"]
        table("Grey levels", header, (row(name, tab) for name in sys.argv[1:] or NAMES.split()))
        server.shutdown()
