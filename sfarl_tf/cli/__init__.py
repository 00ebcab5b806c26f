"""The `sfarl` command. Each subcommand's module loads only when it is called."""

import argparse
import gc
import logging
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from keyword import iskeyword
from typing import Any, NoReturn

from sfarl_tf import __version__
from sfarl_tf.errors import (
    SfarlError,
    SfarlWarning,
    UsageError,
    cause,
    naming_extras,
    silence_stdout,
)

# Each is a module in this folder, with `configure(parser)` and `run(args) -> exit status`.
COMMANDS = {
    "restore": "find what is wrong with each picture, and put it right",
    "denoise": "remove noise and JPEG's blocks from pictures",
    "deblur": "remove camera shake or defocus from pictures",
    "derain": "remove rain streaks from pictures",
    "upscale": "enlarge pictures by 2, 3 or 4",
    "inpaint": "fill the scratches, dust or date stamps that a mask marks",
    "models": "list the shipped models",
    "evaluate": "score restored pictures against clean ones",
    "degrade": "make rainy, blurred or noisy pairs",
    "train": "train a model from a recipe or from your own pairs",
    "export": "freeze a model to ONNX, TFLite or SavedModel",
    "import": "convert the paper's MATLAB weights",
    "transfer": "copy one model's fidelity or regularizer into another",
    "inspect": "summarise a model, and draw what it has learned",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0; 1 if anything failed; 2 for a wrong call; 130 when interrupted."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ["KERAS_BACKEND"] = "tensorflow"  # whatever the user's other programs want
    # Decoders' own warnings are silenced, since a damaged file is reported in one line.
    warnings.filterwarnings("ignore", module="PIL")
    warnings.showwarning = _show_warning
    for library in ("tifffile", "imagecodecs", "PIL"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    for stream in (sys.stdout, sys.stderr):  # a file's name may not fit the terminal's encoding
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except SfarlError as error:
        for line in str(error).splitlines():
            print(f"sfarl: {line}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        print("\nsfarl: interrupted; the same command resumes", file=sys.stderr)
        return 130
    except BrokenPipeError:
        silence_stdout()
        return 1
    except MemoryError:
        print("sfarl: there is not enough memory", file=sys.stderr)
        return 1
    # Errors about files are handled where they arise, so this one came from printing.
    except OSError as error:
        silence_stdout()
        print(f"sfarl: {error.filename or 'standard output'}: {cause(error)}", file=sys.stderr)
        return 1


def _show_warning(message: Warning | str, category: type[Warning], *place: Any, **_: Any) -> None:
    text = warnings.formatwarning(message, category, *place[:2])
    sys.stderr.write(f"sfarl: {message}\n" if category is SfarlWarning else text)


def _dispatch(argv: list[str]) -> int:
    parser = _Parser(
        prog="sfarl", description="Restore pictures whose degradation is partly known."
    )
    parser.add_argument("--version", action="version", version=f"sfarl {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    name = parser.parse_args(argv[:1] and [argv[0].lower()]).command
    # Training decides on oneDNN for itself. To the other commands it adds only a banner.
    if name != "train":
        os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
        # NumPy's threads would spin as they start, and these commands have threads of their own.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with naming_extras(f"`sfarl {name}`"):
        command = _imported(f"sfarl_tf.cli.{name}{'_' * iskeyword(name)}")
        parser = _Parser(prog=f"sfarl {name}", description=COMMANDS[name], allow_abbrev=False)
        command.configure(parser)
        return command.run(
            parser.parse_intermixed_args(_typed(argv[1:]), argparse.Namespace(command=name))
        )


def _imported(name: str) -> Any:
    """Import a module, and spare the garbage collector the search through all that it loads."""
    if name in sys.modules or not gc.isenabled():
        return import_module(name)
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def _typed(words: list[str]) -> list[str]:
    """Long options in any letter case, with _ for -, and with the dashes of a word processor."""
    end = words.index("--") if "--" in words else len(words)

    def plain(word: str) -> str:
        found = re.fullmatch(r"(?:--|[–—]-?)([A-Za-z][\w-]+)(=.*)?", word)
        if not found or os.path.lexists(word):
            return word
        return f"--{found[1].lower().replace('_', '-')}{found[2] or ''}"

    # argparse forgets `--` between its two passes, so no name after it may look like an option.
    names = [
        f"./{word}" if word.startswith("-") and word != "-" else word for word in words[end + 1 :]
    ]
    return [*map(plain, words[:end]), *names]
