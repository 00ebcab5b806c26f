"""Our models beside their peers: python inference_speed.py [--help]"""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import onnxruntime
import skimage.data
from common import interleaved, measure, table
from PIL import Image

from sfarl_tf.config.shipped import shipped
from sfarl_tf.degradations import Camera, Degradation, Noise, Rain, Shake
from sfarl_tf.io.pixels import Array, from_unit
from sfarl_tf.kernels import disk, load_kernel

HEIGHT, WIDTH = 321, 481
SHAKE = "motion:31,30"
DEGRADATIONS = {
    "clean": Degradation(),
    "noisy": Degradation(camera=Camera((2e-3, 2e-3))),
    "shaken": Degradation(noise=Noise((2, 2))),
    "curved": Degradation(noise=Noise((2, 2))),
    "rainy": Degradation(rain=Rain(("bright",))),  # as fine as any, which is the most work
    "downpour": Degradation(rain=Rain(("dense",))),
}
KERNELS = {"shaken": load_kernel(SHAKE), "curved": Shake((31, 31)).kernel(np.random.default_rng(0))}
PAPER = "SFARL, five stages of 48 + 49"
# Two products of 49 taps a filter.
PAPER_FLOP = HEIGHT * WIDTH * 5 * (48 + 49) * 2 * 49 * 2


def default_session(model: bytes | Path, image: Array) -> Callable[[], object]:
    session = onnxruntime.InferenceSession(model, providers=["CPUExecutionProvider"])
    given = {"image": image, "kernel": disk(7)[None, None], "sigma": np.full(1, 0.1, np.float32)}
    given["mask"] = (image[:, :1] > 0.9).astype(np.float32)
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
            **{
                f"`{name}`": default_session(path, plane)
                for name, path in shipped().items()
                if "upscale" not in name and name != "diagnose"
            },
        },
        rounds=9,
    )
    limit = peers.arithmetic_limit(cores())
    rows = [
        (name, f"{1000 * t:.0f}", f"{times['DnCNN'] / t:.1f}×", f"{times['PReNet'] / t:.1f}×")
        for name, t in times.items()
    ]
    table(f"One {WIDTH}×{HEIGHT} plane", ["Model", "ms", "DnCNN's speed", "PReNet's speed"], rows)
    share = PAPER_FLOP / times[PAPER] / limit
    print(f"\n{PAPER} runs at {share:.0%} of the arithmetic limit ({limit / 1e9:.0f} GFLOP/s).")


def on_a_phones_runtime(folder: Path) -> None:
    from ai_edge_litert.interpreter import Interpreter

    from sfarl_tf import export_model, load_model
    from sfarl_tf.cores import cores

    rows = []
    for name in ("derain-colour", "derain-colour-int8", "denoise-colour-v2", "denoise-grey-v2"):
        export_model(load_model(name), path := folder / f"{name}.tflite", size=(256, 256))
        serve = Interpreter(str(path), num_threads=cores()).get_signature_runner()
        feed = {k: np.full(v["shape"], 0.1, "f") for k, v in serve.get_input_details().items()}
        onnx = default_session(shipped()[name], np.full((1, 1, 256, 256), 0.1, "f"))
        ours, lite = interleaved({"ONNX": onnx, "TFLite": partial(serve, **feed)}, 25).values()
        rows.append((f"`{name}`", f"{1000 * ours:.1f}", f"{1000 * lite:.1f}", f"{lite / ours:.2f}"))
    table("256×256", ["Model", "ONNX, ms", "TFLite, ms", "Ratio"], rows)


def photographs(folder: Path, height: int, width: int, *kinds: str) -> list[Path]:
    """One scene as JPEGs, each with a kind of degradation."""
    scene = np.tile(skimage.data.astronaut(), (8, 12, 1))[:height, :width] / np.float32(255)
    for kind in kinds:
        degraded = (
            DEGRADATIONS[kind].apply(scene, np.random.default_rng(0), KERNELS.get(kind)).degraded
        )
        Image.fromarray(from_unit(degraded, np.uint8)).save(folder / f"{kind}.jpg", quality=95)
    return [folder / f"{kind}.jpg" for kind in kinds]


def reduced(path: Path, scale: int) -> Path:
    Image.open(path).reduce(scale).save(small := path.with_stem(f"by-{scale}"), quality=90)
    return small


def beside_ffdnet(folder: Path) -> None:
    """FFDNet's time has no start-up, decoding or encoding in it. Ours has all three."""
    import peers

    kinds = "noisy", "shaken", "curved", "rainy", "downpour"
    noisy, shaken, curved, rainy, downpour = photographs(folder, 1824, 2736, *kinds)
    planes = np.moveaxis(np.asarray(Image.open(noisy)) / np.float32(255), 2, 0)[None].copy()
    works = {"FFDNet's bare network": default_session(peers.ffdnet(), planes)}
    for command, photo in [
        ("denoise", noisy),
        ("denoise --sigma 25", noisy),
        ("derain", rainy),
        ("derain", downpour),
        (f"deblur --kernel {SHAKE}", shaken),
        ("deblur", shaken),
        ("deblur", curved),
        *((f"upscale --scale {scale}", reduced(noisy, scale)) for scale in (2, 4)),
        ("upscale --kernel bicubic", reduced(noisy, 2)),
    ]:
        words = *command.split(), photo, "-o", folder / "out", "--overwrite"
        works[f"`sfarl {command} {photo.name}`"] = partial(measure, *words)
    times = interleaved(works, rounds=9)
    peer = next(iter(times.values()))
    rows = [(name, f"{seconds:.2f}", f"{peer / seconds:.1f}×") for name, seconds in times.items()]
    table("A colour JPEG of 5 megapixels", ["", "Seconds", "FFDNet's speed"], rows)


def on_an_album(album: Path, folder: Path) -> None:
    """`restore` costs more than `denoise` where it diagnoses, and less where it then copies."""
    commands = "denoise", "restore", "restore --skip blur"
    works = {c: partial(measure, *c.split(), album, "-o", folder, "--overwrite") for c in commands}
    times = interleaved(works, rounds=5)
    rows = [(f"`{c}`", f"{t:.1f}", f"{t / times['denoise']:.1f}") for c, t in times.items()]
    table(album.name, ["Command", "Seconds", "Over `denoise`"], rows)


def by_size(folder: Path) -> None:
    def row(command: str, source: Path, what: str) -> list[str]:
        seconds, peak = measure(*command.split(), source, "-o", folder / "out", "--overwrite")
        return [f"`sfarl {command}`", what, f"{seconds:.1f}", f"{peak:.0f}"]

    [clean] = photographs(folder, 3000, 4000, "clean")
    rows = [row(command, clean, "12 MP, clean") for command in ("denoise", "restore --dry-run")]
    kinds = {"noisy": "denoise", "rainy": "derain", "shaken": "deblur"}
    for path in photographs(folder, 4000, 6000, *kinds):
        rows.append(row(kinds[path.stem], path, f"24 MP, {path.stem}"))
    rows.append(row("upscale", folder / "noisy.jpg", "24 MP, to 96"))
    scene = Image.open(folder / "noisy.jpg")
    for count in (50, 1000):
        (album := folder / f"album{count}").mkdir()
        for i in range(count):  # each of another size, so that a cache of shapes would show
            scene.crop((0, 0, 80 + i % 41, 60 + i % 37)).save(album / f"{i}.jpg")
        rows.append(row("denoise", album, f"{count} small files"))
    table("Whole commands", ["Command", "Colour JPEG", "Seconds", "Peak MiB"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, work, words in [
        ("--ffdnet", beside_ffdnet, "whole commands beside FFDNet"),
        ("--sizes", by_size, "time and memory on large files, and on many"),
        ("--tflite", on_a_phones_runtime, "TFLite beside ONNX"),
    ]:
        parser.add_argument(flag, dest="work", action="store_const", const=work, help=words)
    parser.add_argument("--album", type=Path, help="`restore` beside `denoise`, on this folder")
    args = parser.parse_args()
    chosen = partial(on_an_album, args.album) if args.album else args.work or beside_peers
    with tempfile.TemporaryDirectory() as scratch:
        chosen(Path(scratch))
