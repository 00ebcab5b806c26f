import onnxruntime
import pytest
import skimage.data
from helpers import largest_difference

from sfarl_tf import Restorer, SfarlError
from sfarl_tf.serving import devices
from sfarl_tf.specs.shipped import shipped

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
def test_cuda_that_does_not_start_is_no_silent_fall_back(monkeypatch):
    monkeypatch.setattr(devices, "count_gpus", lambda: 1)
    with pytest.raises(SfarlError, match="cuda"):
        Restorer(device="cuda")
    assert Restorer(device="auto").provider == devices.CPU


@pytest.mark.skipif(NO_GPU, reason="needs a GPU")
@pytest.mark.parametrize("model", shipped())
def test_cuda_matches_the_cpu(model):
    gpu, pixels = Restorer(model, device="cuda", tile=64), skimage.data.astronaut()
    given_ = {"kernel": "disk:3"} if "kernel" in gpu.metadata.inputs else {}
    assert gpu.provider == devices.CUDA
    assert (
        largest_difference(
            gpu(pixels, **given_), Restorer(model, device="cpu", tile=64)(pixels, **given_)
        )
        <= 1
    )
