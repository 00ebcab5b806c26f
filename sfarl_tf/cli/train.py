"""`sfarl train`."""

import argparse
import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from sfarl_tf.config.architecture import TASKS
from sfarl_tf.errors import UsageError
from sfarl_tf.io.files import refuse_overwriting
from sfarl_tf.training.loop.loading import load_tensorflow
from sfarl_tf.training.recipe import Recipe, noisy_recipe, pairs_recipe, read_recipe

from .options import add_import, choice, import_modules, number


def _steps(text: str) -> Callable[[int | None], int | None]:
    """From the recipe's steps to those that are asked for."""
    if not text.endswith("%"):
        count = number(int, 1)(text)
        return lambda _: count
    percent = number(float, 0.001)(text[:-1])
    return lambda steps: steps and math.ceil(steps * percent / 100)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recipe", nargs="?", type=Path, help="a TOML recipe; the options below override it")
    add("-o", "--output", required=True, type=Path, help="the .keras file to write")
    add("--task", **choice(*TASKS), help="needed when there is no recipe")
    add("--pairs", nargs=2, metavar=("DEGRADED", "CLEAN"), help="folders of your own pairs")
    add("--noisy", metavar="FOLDER|FILE", help="learn to denoise from noisy pictures alone")
    add("--kernel", "--kernels", help="the pairs' kernels: a file, a folder, or a formula")
    add("--photos", metavar="FOLDER", help="clean photographs for the recipe's degradation")
    add("--minutes", type=number(float, 0.001), help="fit the whole run into this time")
    add("--steps", type=_steps, metavar="N", help="the run's steps, or a share such as 10%%")
    add("--init", metavar="NAME|FILE", help="fine-tune this model")
    add("--batch", type=number(int, 1, 4096), help="patches in a step, over all devices")
    add("--seed", type=number(int, 0, 2**31))
    add("--device", default="auto", help="auto (default), cpu, cuda or cuda:N")
    add("--strategy", **choice("auto", "single", "mirrored", "multi-worker"), default="auto")
    add("--callback", action="append", default=[], help="such as 'EarlyStopping(patience=3)'")
    add_import(add)
    add("--restart", action="store_true", help="ignore the checkpoint of an earlier run")
    add("-q", "--quiet", action="store_true")


def run(args: argparse.Namespace) -> int:
    began, recipe = time.monotonic(), _recipe(args)
    if args.output.suffix != ".keras" or args.output.is_dir():
        raise UsageError(f"{args.output}: the output must be a file whose name ends in .keras")
    refuse_overwriting([Path(recipe.init)] if recipe.init else [], [args.output])
    load_tensorflow(recipe)
    import_modules(args)

    from sfarl_tf.training.loop import devices
    from sfarl_tf.training.loop.callbacks import load_callback
    from sfarl_tf.training.loop.run import Run

    def say(text: str) -> None:
        if not args.quiet:
            print(text, file=sys.stderr)

    strategy = devices.choose_strategy(args.device, args.strategy)
    callbacks = [load_callback(text) for text in args.callback]
    training = Run(recipe, args.output, strategy)
    resumed = not args.restart and training.resume()
    if training.state.finished:
        say(f"{args.output} is already trained; --restart trains it again")
        return 0
    say(f"training on {devices.describe(strategy)}, from {len(training.patches.scenes)} pictures")
    if (batch := training.recipe.data.batch) != recipe.data.batch:
        say(f"the batch is raised from {recipe.data.batch} to {batch}, to be shared evenly")
    if resumed:
        phase = training.phases[training.state.phase].name
        say(f"resuming at step {training.state.step} ({phase})")
    # Estimating kernels is preparation, which a cache spares the next run.
    training.train(0 if recipe.estimates else time.monotonic() - began, args.quiet, callbacks)
    if training.chief and recipe.init and training.state.best == training.state.log[0]["val_psnr"]:
        say(f"{args.output}: nothing validated better than {recipe.init}, so it is that model")
    if training.chief:
        say(f"wrote {args.output}; the logs are in {training.folder}")
    return 0


def _recipe(args: argparse.Namespace) -> Recipe:
    if args.recipe:
        recipe = read_recipe(args.recipe)
        if args.task not in (None, recipe.task):
            raise UsageError(f"{args.recipe}: its task is {recipe.task}, not {args.task}")
    elif args.task and args.pairs:
        folders = Path(args.pairs[0]), Path(args.pairs[1])
        recipe = pairs_recipe(args.task, bool(args.kernel), args.init, folders)
    elif args.noisy:
        recipe = replace(noisy_recipe(args.noisy, args.init), task=args.task or "denoise")
    else:
        raise UsageError("give a recipe, --task with --pairs DEGRADED CLEAN, or --noisy")
    data, schedule = recipe.data, recipe.schedule
    if args.noisy:
        data = replace(data, photos=None, degraded=None, clean=None, noisy=args.noisy)
    if args.pairs:
        data = replace(data, photos=None, degraded=args.pairs[0], clean=args.pairs[1])
        recipe = replace(recipe, estimates=None)
    if args.photos:
        data = replace(data, photos=args.photos, degraded=None, clean=None)
    if args.init:  # its stages already work together, which greedy training would undo
        recipe = replace(recipe, init=args.init, model=recipe.model if recipe.init else {})
        schedule = replace(schedule, greedy_epochs=0)
    if args.steps:
        if not (steps := args.steps(schedule.steps)):
            raise UsageError("--steps with a % needs a recipe that states schedule.steps")
        schedule = replace(schedule, steps=steps, minutes=None)
    return replace(
        recipe,
        data=replace(data, kernels=args.kernel or data.kernels, batch=args.batch or data.batch),
        schedule=replace(schedule, minutes=args.minutes or schedule.minutes),
        seed=recipe.seed if args.seed is None else args.seed,
    )
