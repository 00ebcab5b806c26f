"""Where each whole command spends its time, on one core: python profiling.py

onnxruntime's profiler times every operator. The convolutions' speed is set beside the machine's
limit in float32, which 8 bits can exceed. For Linux.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import peers
from common import table
from inference_speed import SHAKE, photographs

COMMANDS = {"denoise": "noisy", "derain": "rainy", f"deblur --kernel {SHAKE}": "shaken"}
PROJECTION = "MatMulIntegerToFloat"  # a 1×1 convolution in 8 bits
# Runs `sfarl`, with a profile of each session in the working folder. It prints when the command
# ended, since writing the profiles takes time too.
PROGRAM = """
import sys, time, onnxruntime
from sfarl_tf.cli import main

sessions, opened = [], onnxruntime.InferenceSession

def profiled(graph, options, *args, **kwargs):
    options.enable_profiling, options.profile_file_prefix = True, f"profile-{len(sessions)}"
    sessions.append(opened(graph, options, *args, **kwargs))
    return sessions[-1]

onnxruntime.InferenceSession = profiled
assert main(sys.argv[1:]) == 0
print(time.time())
for session in sessions:
    session.end_profiling()
"""


def operations(node: dict[str, Any]) -> int:
    """A convolution's multiplications and additions."""
    shapes = [shape for given in node["input_type_shape"] for shape in given.values()]
    [result] = node["output_type_shape"][0].values()
    # In 8 bits, the weights are packed and not listed, and the channels come last.
    taps = 1 if node["op_name"] == PROJECTION else 9
    weights = [shape[1:] for shape in shapes if len(shape) == 4][1:] or [[taps, shapes[0][3]]]
    return 2 * math.prod(result) * math.prod(weights[0])


def row(command: str, photo: Path, limit: float) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-c", PROGRAM, *command.split(), str(photo), "-o", "out", "-q"]
        began = time.time()
        whole = float(subprocess.check_output(words, cwd=folder).split()[-1]) - began
        events = [e for path in Path(folder).glob("*.json") for e in json.loads(path.read_text())]
    seconds, work = Counter[str](), 0
    for event in (e for e in events if e["cat"] == "Node"):
        convolves = event["args"]["op_name"].endswith(("Conv", PROJECTION))
        seconds["convolutions" if convolves else "others"] += event["dur"] / 1e6
        work += operations(event["args"]) if convolves else 0
    parts = seconds["convolutions"], seconds["others"], whole - seconds.total()
    speed = work / seconds["convolutions"] / limit
    return [
        f"`{command}`",
        f"{whole:.1f}",
        *(f"{part / whole:.0%}" for part in parts),
        f"{speed:.0%}",
    ]


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as scratch:
        photos = photographs(Path(scratch), 1824, 2736, *COMMANDS.values())
        limit = peers.arithmetic_limit(threads=1)
        table(
            f"A colour JPEG of 5 megapixels. The limit is {limit / 1e9:.0f} GFLOP/s.",
            ["Command", "Seconds", "Convolutions", "Other operators", "The rest", "Of the limit"],
            (row(command, photo, limit) for command, photo in zip(COMMANDS, photos, strict=True)),
        )
