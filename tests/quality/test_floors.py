"""Each shipped model's least gain in PSNR, on a photograph of scikit-image's that it never saw.

An enlarger's gain is over Lanczos's filter. The diagnoser's floor is in test_diagnosis.py.

A floor lies about 0.2 dB under what its model measures. Raise it when the model improves.
"""

import numpy as np
import pytest
import skimage.data
from helpers import RESTORERS

from sfarl_tf import Restorer
from sfarl_tf.config.keras_file import read_architecture
from sfarl_tf.degradations import (
    Camera,
    Defocus,
    Degradation,
    DepthOfField,
    Holes,
    Jpeg,
    Noise,
    Photons,
    Rain,
    Reduction,
    Shake,
)
from sfarl_tf.io.pixels import interpolated
from sfarl_tf.metrics import psnr
from sfarl_tf.training.data.measuring import measure_for
from sfarl_tf.training.data.mix import MixEntry

WHITE, CAMERA = Degradation(noise=Noise()), Degradation(camera=Camera(shot=(0.004, 0.004)))
PHOTONS = Degradation(photons=Photons(count=(50, 50)))
RAIN = Degradation(rain=Rain(kinds=("bright",)))
SHAKE = Degradation(shake=Shake((17, 17)), noise=Noise((2, 2)))
DISK = Degradation(defocus=Defocus((5, 5)), noise=Noise((2, 2)), jpeg=Jpeg((80, 80)))
DEPTH = MixEntry(depth_of_field=DepthOfField((2, 6), 0), noise=Noise((1, 1)))
BICUBIC = MixEntry(reduction=Reduction())
WEB = MixEntry(reduction=Reduction((0.4, 0.4)), noise=Noise((3, 3)), jpeg=Jpeg((70, 70)))
FLOORS = {
    "deblur": (SHAKE, 8.1),
    "deblur-exact": (SHAKE, 9.0),
    "deblur-int8": (SHAKE, 8.1),
    "defocus": (DISK, 5.2),
    "defocus-varying": (DEPTH, 1.2),
    "denoise": (WHITE, 11.6),
    "denoise-colour": (CAMERA, 6.2),
    "denoise-colour-large": (WHITE, 12.0),
    "denoise-colour-v2": (CAMERA, 6.9),
    "denoise-colour-v2-int8": (CAMERA, 6.9),
    "denoise-grey": (PHOTONS, 10.3),
    "denoise-grey-v2": (PHOTONS, 10.5),
    "derain": (RAIN, 5.7),
    "derain-colour": (RAIN, 10.0),
    "derain-colour-int8": (RAIN, 10.0),
    "inpaint": (MixEntry(holes=Holes(("scratches",))), 13.7),
    "upscale-2": (WEB, 1.2),
    "upscale-2-bicubic": (BICUBIC, 3.3),
    "upscale-3": (WEB, 0.2),
    "upscale-3-bicubic": (BICUBIC, 2.4),
    "upscale-4": (WEB, 0.6),
    "upscale-4-bicubic": (BICUBIC, 2.3),
}


def gain(name):
    clean = skimage.data.coffee()[60:324, 150:474] / np.float32(255)
    clean = clean[..., 1] if "grey" in name else clean
    degradation, a = FLOORS[name][0], read_architecture(name)
    measure = measure_for(degradation, a) if a.measured else None
    sample = degradation.apply(clean, np.random.default_rng(1), measure=measure)
    given = {"sigma": 255 * sample.sigma} if degradation is WHITE else {"kernel": sample.kernel}
    restored = Restorer(name)(sample.degraded, **given, **sample.inputs)
    return psnr(restored, sample.clean) - psnr(
        interpolated(sample.degraded, clean.shape), sample.clean
    )


@pytest.mark.parametrize("name", RESTORERS)
def test_it_keeps_its_floor(name):
    assert gain(name) > FLOORS[name][1]
