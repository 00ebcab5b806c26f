import numpy as np
import pytest
from helpers import SHAKE, largest_difference, load, photo, save, shaken
from scipy import ndimage
from skimage.restoration import wiener

from sfarl_tf import Restorer, kernels
from sfarl_tf.pictures.metrics import psnr


@pytest.mark.parametrize("kernel", [SHAKE, 7 * SHAKE[1:, 3:], np.pad(SHAKE, ((0, 9), (6, 0)))])
def test_deblurring_beats_wiener_and_keeps_its_borders(kernel, camera):
    blurred, clean = shaken(camera, kernel / kernel.sum())
    restored = Restorer("deblur")(blurred, kernel=kernel)
    padded = np.pad(shaken(camera)[0], 40, "symmetric")
    rivals = (wiener(padded, SHAKE, balance)[40:-40, 40:-40] for balance in (1e-3, 3e-3, 1e-2))
    assert psnr(restored, clean) > max(psnr(x, shaken(camera)[1]) for x in rivals) + 1
    frame = np.pad(np.zeros(np.subtract(clean.shape, 24), bool), 12, constant_values=True)
    assert psnr(restored[frame], clean[frame]) > psnr(blurred[frame], clean[frame])


def test_a_burnt_out_sky_does_not_ring():
    scene = np.where(np.hypot(*(np.indices((96, 96)) - 48)) < 20, 0.2, 1.4)
    blurred, _ = shaken(scene, kernels.disk(7))
    sky = ndimage.minimum_filter(blurred, 5) == 1
    assert sky.mean() > 0.4 and Restorer("defocus")(blurred, kernel="disk:7")[sky].min() > 0.995


def test_blur_tiles_leave_no_seam(camera):
    blurred, _ = shaken(camera)
    whole, tiled = (Restorer("deblur", tile=tile)(blurred, kernel=SHAKE) for tile in (0, 40))
    assert 42 < psnr(whole, tiled) < 100


def test_a_sharp_photograph_is_left_alone():
    sharp = photo(256, 256)
    assert psnr(Restorer("deblur")(sharp) / 255, sharp / 255) > 40


def test_kernels_are_saved_matched_by_name_and_flipped(camera, tmp_path, sfarl):
    for name in ("a", "b"):
        save(
            np.rint(255 * shaken(camera)[0]).astype(np.uint8)[:160, :160],
            tmp_path / f"in/{name}.png",
        )
    folder = tmp_path / "kernels"
    assert (
        sfarl("deblur", tmp_path / "in/a.png", "-o", tmp_path / "1", "--save-kernel", folder).status
        == 0
    )
    np.save(folder / "a.npy", np.load(folder / "a.npy")[::-1, ::-1])
    result = sfarl(
        "deblur", tmp_path / "in", "-o", tmp_path / "2", "--kernel", folder, "--flip-kernel"
    )
    assert result.status == 1 and "b.png: no kernel" in result.err
    assert largest_difference(load(tmp_path / "1/a.png"), load(tmp_path / "2/a.png")) <= 1
