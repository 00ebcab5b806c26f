"""`sfarl degrade`: the degradation that training draws, written to files."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from sfarl_tf.config.tables import build
from sfarl_tf.errors import SfarlError, UsageError
from sfarl_tf.kernels import load_kernel
from sfarl_tf.training.data.mix import MixEntry
from sfarl_tf.training.data.pairs import PairMaker
from sfarl_tf.training.recipe import read_recipe

from .options import add_import, add_size_limit, choice, import_modules, number


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="clean pictures, or folders")
    add("-o", "--output", required=True, type=Path, help="gets degraded/, clean/ and kernels/")
    add("--recipe", type=Path, help="take the degradation from this recipe's [degradation]")
    add("--rain", action="store_true", help="rain streaks")
    add("--blend", **choice("additive", "screen", "either"), help="how rain meets the picture")
    add("--shake", type=number(float, 0), metavar="PIXELS", help="random motion blur of this size")
    add("--disk", type=number(float, 0), metavar="RADIUS", help="defocus blur")
    add("--kernel", help="blur by this kernel: a file, or a formula such as motion:15,30")
    add(
        "--exposure",
        type=number(float, 0),
        metavar="GAIN",
        help="brighten, and clip after the blur",
    )
    add(
        "--noise",
        "--sigma",
        type=number(float, 0),
        metavar="SIGMA",
        help="Gaussian noise, in grey levels",
    )
    add("--camera", action="store_true", help="a camera's noise, from a camera drawn at random")
    add(
        "--shot",
        type=number(float, 0),
        metavar="VARIANCE",
        help="that camera's, at white: 1e-4 to 1e-2",
    )
    add(
        "--photons", type=number(float, 0), metavar="COUNT", help="photon noise: so many make white"
    )
    add("--grain", type=number(float, 0), metavar="SIGMA", help="film grain, in grey levels")
    add("--hot-pixels", type=number(float, 0), metavar="SHARE", help="stuck pixels, such as 0.001")
    add("--uneven", action="store_true", help="the noise varies over the frame")
    add(
        "--jpeg",
        type=number(float, 0),
        metavar="QUALITY",
        help="JPEG's artefacts (the file is still a PNG)",
    )
    add(
        "--copies",
        type=number(int, 1, 100_000),
        default=1,
        help="degraded versions of each picture",
    )
    add_size_limit(add)
    add_import(add)
    add("--overwrite", action="store_true", help="replace whatever is in the way")
    add("--seed", type=number(int, 0), default=0)


def _degradations(args: argparse.Namespace) -> tuple[MixEntry, ...]:
    table: dict[str, Any] = {} if args.exposure is None else {"exposure": args.exposure}
    if args.rain or args.blend:
        table["rain"] = {"blend": args.blend or "either"}
    parts = {"shake": ("size", args.shake), "defocus": ("radius", args.disk)}
    parts |= {"noise": ("sigma", args.noise), "jpeg": ("quality", args.jpeg)}
    parts |= {"camera": ("shot", args.shot), "photons": ("count", args.photons)}
    parts |= {"grain": ("sigma", args.grain), "hot_pixels": ("share", args.hot_pixels)}
    table |= ({"camera": {}} if args.camera else {}) | ({"uneven": 1} if args.uneven else {})
    table |= {part: {key: value} for part, (key, value) in parts.items() if value is not None}
    if args.kernel and table.keys() & {"shake", "defocus"}:
        raise UsageError("give one of --kernel, --shake and --disk")
    if not args.recipe:
        if not (table or args.kernel):
            raise UsageError(
                "name the degradation: --rain, --shake, --disk, --noise, --camera, --recipe, ..."
            )
        return (build(MixEntry, table),)
    if table:
        raise UsageError("give --recipe or the degradation itself, not both")
    if not (degradations := read_recipe(args.recipe).degradation):
        raise UsageError(f"{args.recipe}: has no [degradation]")
    return degradations


def run(args: argparse.Namespace) -> int:
    degradations, notes = _degradations(args), list[str]()
    kernel = load_kernel(args.kernel, notes) if args.kernel else None
    sys.stderr.writelines(f"sfarl: {note}\n" for note in notes)
    maker = PairMaker(
        args.output,
        degradations,
        kernel,
        args.copies,
        args.seed,
        args.max_megapixels,
        args.overwrite,
    )
    if args.recipe:
        import_modules(args)
        maker = replace(maker, architecture=read_recipe(args.recipe).architecture())
    sources, failed = maker.sources(args.inputs), 0
    for index, (stem, path) in enumerate(tqdm(sources.items(), disable=None, leave=False)):
        try:
            maker.write(index, stem, path)
        except SfarlError as error:
            failed += 1
            tqdm.write(f"sfarl: {error}", sys.stderr)
    print(f"wrote {(len(sources) - failed) * args.copies} pairs to {args.output}")
    return int(failed > 0)
