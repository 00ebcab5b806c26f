from pathlib import Path
from types import SimpleNamespace

import numpy as np
import onnx
import onnxruntime
import pytest
import skimage.data
from helpers import FIXTURES, RESTORERS, largest_difference, noisy, photo

from sfarl_tf import Restorer, SfarlError
from sfarl_tf.errors import SfarlWarning
from sfarl_tf.serving.runtime import devices

NO_GPU = not devices.count_gpus()


@pytest.mark.skipif(not NO_GPU, reason="there is a GPU")
def test_without_a_gpu_auto_is_quiet_and_cuda_is_an_error(capfd):
    assert (
        Restorer(device="auto").provider
        == Restorer(device="CPUExecutionProvider").provider
        == devices.CPU
    )
    assert capfd.readouterr() == ("", "")
    for device in ("cuda", "cuda:1", "CUDAExecutionProvider", "abacus"):
        with pytest.raises(SfarlError, match=device):
            Restorer(device=device)


@pytest.mark.skipif(
    not NO_GPU or devices.CUDA not in onnxruntime.get_available_providers(),
    reason="needs CUDA to fail",
)
def test_cuda_that_does_not_start_is_no_silent_fall_back(monkeypatch, capfd):
    monkeypatch.setattr(devices, "count_gpus", lambda: 1)
    with pytest.raises(SfarlError, match="cuda"):
        Restorer(device="cuda")
    with pytest.warns(SfarlWarning, match="using the CPU"):
        assert Restorer(device="auto").provider == devices.CPU
    assert capfd.readouterr() == ("", "")


@pytest.fixture
def card(monkeypatch, tmp_path):
    """A make-believe GPU, which the CPU stands in for. It has room for so many `pixels`."""
    real, seen = (
        onnxruntime.InferenceSession,
        SimpleNamespace(pixels=np.inf, failure=None, sides=[]),
    )

    class Session:
        def __init__(self, data, options, providers, **_):
            self.names, self.real = [name for name, _ in providers], real(data, None, [devices.CPU])
            if self.names != [devices.CPU]:
                seen.graph, seen.options = onnx.load_from_string(data).graph, options
                seen.providers = dict(providers)

        def get_inputs(self):
            return self.real.get_inputs()

        def get_providers(self):
            return self.names

        def run(self, outputs, feed):
            if self.names != [devices.CPU]:
                if seen.failure or feed["image"][0, 0].size > seen.pixels:
                    raise RuntimeError(seen.failure or "Failed to allocate memory for buffer")
                seen.sides.append(feed["image"].shape[3])
            return self.real.run(outputs, feed)

    every = [devices.TENSORRT, devices.CUDA, devices.COREML, devices.DIRECTML, devices.CPU]
    monkeypatch.setattr(onnxruntime, "InferenceSession", Session)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: every)
    monkeypatch.setattr(onnxruntime, "preload_dlls", lambda: print("Failed to load a library"))
    monkeypatch.setattr(devices, "count_gpus", lambda: 1)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    devices._preload.cache_clear()
    return seen


@pytest.mark.parametrize("model", ["denoise", FIXTURES / "v1/m.onnx"], ids=["ours", "version 1"])
def test_a_gpu_gets_no_loop_and_prints_nothing(model, card, capsys):
    pixels = noisy(photo(120, 130), 20)
    assert largest_difference(Restorer(model)(pixels), Restorer(model, device="cpu")(pixels)) <= 1
    kinds = {node.op_type for node in card.graph.node}
    assert "ConvTranspose" in kinds and "Loop" not in kinds and capsys.readouterr().out == ""


def test_tiles_are_large_until_memory_runs_out(card):
    pixels, restore = noisy(np.tile(photo(), (1, 12, 1)), 20), Restorer("denoise-colour")
    whole = restore(pixels)
    assert card.sides[-1] == 960
    card.pixels = 64 * 400
    assert largest_difference(restore(pixels), whole) <= 1 and card.sides[-1] < 400
    card.pixels = 1
    with pytest.raises(SfarlError, match="allocate"):
        restore(pixels)


def test_a_device_is_proven_by_a_trial_run(card):
    card.failure = "no kernel image is available for execution on the device"
    with pytest.warns(SfarlWarning, match="no kernel image"):
        assert Restorer().provider == devices.CPU
    with pytest.raises(SfarlError, match="no kernel image"):
        Restorer(device="cuda")


def test_each_provider_gets_what_its_manual_asks_for(card):
    Restorer(device="tensorrt")
    assert list(card.providers) == [devices.TENSORRT, devices.CUDA]
    assert card.providers[devices.TENSORRT]["trt_engine_cache_enable"]
    Restorer(device="CoreML")
    assert card.providers == {devices.COREML: {"ModelFormat": "MLProgram"}}
    Restorer(device="DirectML")
    assert list(card.providers) == [devices.DIRECTML] and not card.options.enable_mem_pattern


def test_models_of_one_shape_do_not_share_tensorrt_engines(card):
    def cache_of(model):
        Restorer(model, device="tensorrt")
        return Path(card.providers[devices.TENSORRT]["trt_engine_cache_path"])

    assert cache_of("deblur") == cache_of("deblur") != cache_of("defocus")
    assert cache_of("deblur").is_dir()


@pytest.mark.skipif(NO_GPU, reason="needs a GPU")
@pytest.mark.parametrize("model", [name for name in RESTORERS if not name.endswith("-int8")])
def test_cuda_matches_the_cpu(model):
    gpu, pixels = Restorer(model, device="cuda", tile=64), skimage.data.astronaut()
    given_ = {"kernel": "disk:3"} if "kernel" in gpu.metadata.inputs else {}
    given_ |= {"mask": np.eye(512)} if "mask" in gpu.metadata.inputs else {}
    assert gpu.provider == devices.CUDA
    assert (
        largest_difference(
            gpu(pixels, **given_), Restorer(model, device="cpu", tile=64)(pixels, **given_)
        )
        <= 1
    )
