"""Our models beside their peers: python inference_speed.py [--sizes|--ffdnet]"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import onnxruntime
import skimage.data
from common import interleaved, measure, table
from PIL import Image

from sfarl_tf.damage import Camera, Degradation, Noise
from sfarl_tf.kernels import disk, load_kernel
from sfarl_tf.pictures.pixels import Array, from_unit
from sfarl_tf.specs.shipped import shipped

HEIGHT, WIDTH, SIDE = 321, 481, 2048
SHAKE = "motion:31,30"
PAPER = "SFARL, five stages of 48 + 49"
# Two products of 49 taps a filter.
PAPER_FLOP = HEIGHT * WIDTH * 5 * (48 + 49) * 2 * 49 * 2


def default_session(model: bytes | Path, image: Array) -> Callable[[], object]:
    session = onnxruntime.InferenceSession(model, providers=["CPUExecutionProvider"])
    given = {"image": image, "kernel": disk(7)[None, None], "sigma": np.full(1, 0.1, np.float32)}
    given["image"] = np.repeat(image, session.get_inputs()[0].shape[1] // image.shape[1], 1)
    feed = {value.name: given[value.name] for value in session.get_inputs()}
    return lambda: session.run(None, feed)


def beside_peers(folder: Path) -> None:
    import peers
    from ai_edge_litert.interpreter import Interpreter

    from sfarl_tf import SFARL, export_model
    from sfarl_tf.cores import cores

    paper = SFARL.from_preset("paper-derain")
    export_model(paper, folder / "m.onnx")
    export_model(paper, folder / "whole.onnx", strips=False)
    export_model(paper, folder / "m.tflite", size=(HEIGHT, WIDTH))
    rgb = np.moveaxis(skimage.data.astronaut()[:HEIGHT, :WIDTH] / np.float32(255), 2, 0)[
        None
    ].copy()
    plane = rgb[:, 1:2].copy()
    tflite = Interpreter(str(folder / "m.tflite"), num_threads=cores()).get_signature_runner()
    times = interleaved(
        {
            "DnCNN": default_session(peers.dncnn(), plane),
            "PReNet": default_session(peers.prenet(), rgb),
            PAPER: default_session(folder / "m.onnx", plane),
            "the same, `--no-strips`": default_session(folder / "whole.onnx", plane),
            "the same, TFLite": lambda: tflite(image=plane[0, ..., None]),
            **{f"`{name}`": default_session(path, plane) for name, path in shipped().items()},
            "limit": default_session(peers.product(SIDE), np.ones((1, 1, SIDE, SIDE), np.float32)),
        },
        rounds=9,
    )
    limit = 2 * SIDE**3 / times.pop("limit")
    rows = [
        (name, f"{1000 * t:.0f}", f"{times['DnCNN'] / t:.1f}×", f"{times['PReNet'] / t:.1f}×")
        for name, t in times.items()
    ]
    table(f"One {WIDTH}×{HEIGHT} plane", ["Model", "ms", "DnCNN's speed", "PReNet's speed"], rows)
    share = PAPER_FLOP / times[PAPER] / limit
    print(f"\n{PAPER} runs at {share:.0%} of the arithmetic limit ({limit / 1e9:.0f} GFLOP/s).")


def beside_ffdnet(folder: Path) -> None:
    """FFDNet's time has no start-up, decoding or encoding in it. Ours has all three."""
    import peers

    scene = np.tile(skimage.data.astronaut(), (4, 6, 1))[:1824, :2736] / np.float32(255)
    damaged = (
        Degradation(camera=Camera((2e-3, 2e-3))).apply(scene, np.random.default_rng(0)).degraded
    )
    Image.fromarray(from_unit(damaged, np.uint8)).save(photo := folder / "photo.jpg", quality=95)
    command = ["denoise", photo, "-o", folder / "out", "--overwrite"]
    blurred = Degradation(noise=Noise((2, 2))).apply(
        scene, np.random.default_rng(0), load_kernel(SHAKE)
    )
    Image.fromarray(from_unit(blurred.degraded, np.uint8)).save(folder / "shaken.jpg", quality=95)
    shaken = ["deblur", folder / "shaken.jpg", *command[2:]]
    times = interleaved(
        {
            "FFDNet's bare network": default_session(
                peers.ffdnet(), np.moveaxis(damaged, 2, 0)[None].copy()
            ),
            "`sfarl denoise`": lambda: measure(*command),
            "`sfarl denoise --sigma 25`": lambda: measure(*command, "--sigma", 25),
            "`sfarl deblur --kernel motion:31,30`": lambda: measure(*shaken, "--kernel", SHAKE),
        },
        rounds=3,
    )
    peer = next(iter(times.values()))
    rows = [(name, f"{seconds:.2f}", f"{peer / seconds:.1f}×") for name, seconds in times.items()]
    table("A colour JPEG of 5 megapixels", ["", "Seconds", "FFDNet's speed"], rows)


def by_size(folder: Path) -> None:
    scene, rows = np.tile(skimage.data.astronaut(), (8, 12, 1)), []

    def photo(megapixels: float) -> Path:
        height = round((megapixels * 1e6 / 1.5) ** 0.5)
        Image.fromarray(scene[:height, : height * 3 // 2]).save(
            path := folder / f"{megapixels}.jpg"
        )
        return path

    def run(task: str, source: Path, *more: str) -> tuple[float, float]:
        return measure(task, source, "-o", folder / "out", "--overwrite", *more)

    start_up = min(run("derain", photo(0.0001))[0] for _ in range(3))
    for task, megapixels, *more in [
        *(("derain", size) for size in (0.1, 1, 6, 24)),
        ("denoise", 24),
        ("deblur", 24, "--kernel", SHAKE),
    ]:
        seconds, peak = run(task, photo(megapixels), *more)  # type: ignore[arg-type]
        rate = (seconds - start_up) / megapixels  # type: ignore[operator]
        rows.append((task, f"{megapixels} MP", f"{seconds:.2f}", f"{rate:.2f}", f"{peak:.0f}"))
    for count in (50, 1000):
        (album := folder / f"album{count}").mkdir()
        for i in range(count):  # each of another size, so that a cache of shapes would show
            Image.fromarray(scene[: 60 + i % 37, : 80 + i % 41]).save(album / f"{i}.jpg")
        seconds, peak = run("derain", album)
        rows.append(("derain", f"{count} small files", f"{seconds:.2f}", "", f"{peak:.0f}"))
    header = ["Command", "Colour JPEG", "Seconds", "Seconds a megapixel", "Peak MiB"]
    table(f"Whole commands; the rate leaves out {start_up:.2f} s of start-up", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", action="store_true", help="time and memory by size instead")
    parser.add_argument("--ffdnet", action="store_true", help="whole commands instead")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (by_size if args.sizes else beside_ffdnet if args.ffdnet else beside_peers)(Path(scratch))
