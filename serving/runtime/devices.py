"""Which execution providers run a model, with the options that each asks for."""

import ctypes
import hashlib
import io
import os
import re
import sys
import warnings
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any

from sfarl_tf.errors import SfarlError, UsageError

from .loading import onnxruntime

CPU, CUDA, TENSORRT, COREML, DIRECTML = (
    f"{name}ExecutionProvider" for name in ("CPU", "CUDA", "Tensorrt", "CoreML", "Dml")
)
# The preferred execution provider, then those that take the operators that it lacks.
Providers = list[tuple[str, dict[str, Any]]]
ON_CPU: Providers = [(CPU, {})]
_FATAL = 4  # onnxruntime's highest level of logging
_OUT_OF_MEMORY = re.compile(
    r"(?i)out of memory|failed to allocate|alloc_failed|allocation_failed|bad_?alloc|8007000E"
)


def count_gpus() -> int:
    """Ask the driver for the number of GPUs, since onnxruntime-gpu lists CUDA on any machine."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return 0
    count = ctypes.c_int()
    failed = driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count))
    return 0 if failed else count.value


def choose(device: str) -> Providers:
    """Return the providers for auto, cpu, cuda, cuda:N, or any other provider's name."""
    available = onnxruntime.get_available_providers()
    name = device.lower().removesuffix("executionprovider").replace("directml", "dml")
    if name == "auto":
        name = "cuda" if CUDA in available and count_gpus() else "cpu"
    if nvidia := re.fullmatch(r"(cuda|tensorrt)(?::(\d+))?", name):
        index, first = int(nvidia[2] or 0), CUDA if nvidia[1] == "cuda" else TENSORRT
        if index >= count_gpus():
            raise SfarlError(f"device {device}: no such CUDA GPU is available on this machine")
        if first in available:
            return _nvidia(index)[first == CUDA :]
    names = {provider.lower().removesuffix("executionprovider"): provider for provider in available}
    if name not in names:
        raise UsageError(f"device {device}: this onnxruntime has only auto, {', '.join(names)}")
    # Core ML's older format has fewer operators, and computes in float16.
    return [(names[name], {"ModelFormat": "MLProgram"} if names[name] == COREML else {})]


def _nvidia(index: int) -> Providers:
    _preload()
    # TensorRT takes minutes to build an engine for each new shape, so it keeps them.
    kept = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "sfarl-tf-tensorrt")
    caches = {"trt_engine_cache_enable": True, "trt_timing_cache_enable": True}
    places = {"trt_engine_cache_path": str(kept), "trt_timing_cache_path": str(kept)}
    # An exhaustive search makes every new shape slow, and TF32 costs a grey level or more.
    cuda = {"cudnn_conv_algo_search": "HEURISTIC", "use_tf32": 0}
    cuda["arena_extend_strategy"] = "kSameAsRequested"  # doubling would waste half of a small card
    return [(TENSORRT, {"device_id": index} | caches | places), (CUDA, {"device_id": index} | cuda)]


@cache
def _preload() -> None:
    """Load CUDA's libraries. onnxruntime's complaints are silenced, since we say it in one line."""
    onnxruntime.set_default_logger_severity(_FATAL)
    with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        onnxruntime.preload_dlls()


def for_graph(providers: Providers, graph: bytes) -> Providers:
    """TensorRT's name for a cached engine leaves out the weights, so each graph gets a folder."""
    (name, settings), key = providers[0], "trt_engine_cache_path"
    if name != TENSORRT:
        return providers
    folder = Path(settings[key], hashlib.sha256(graph).hexdigest()[:32])
    folder.mkdir(parents=True, exist_ok=True)  # onnxruntime makes only the last part of the path
    return [(name, settings | {key: str(folder)}), *providers[1:]]


def options(providers: Providers, threads: int) -> Any:
    chosen = onnxruntime.SessionOptions()
    chosen.intra_op_num_threads, chosen.log_severity_level = threads, _FATAL
    # Idle threads must not spin, because reading and writing files needs the cores too.
    chosen.add_session_config_entry("session.force_spinning_stop", "1")
    # A planned layout would be allocated on the second run, beside all that the first has taken.
    chosen.enable_mem_pattern = False
    if providers[0][0] == DIRECTML:  # it refuses to start otherwise
        chosen.execution_mode = onnxruntime.ExecutionMode.ORT_SEQUENTIAL
    return chosen


def ran_out_of_memory(error: Exception) -> bool:
    """Recognise this from the error's text, which differs between providers."""
    return isinstance(error, MemoryError) or bool(_OUT_OF_MEMORY.search(str(error)))
