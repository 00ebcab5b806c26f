"""The blur operator for gated stages. It acts on the full-size plane, through its spectrum."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.config.architecture import GatedArchitecture
from sfarl_tf.model.blur.boundary import extend_boundary
from sfarl_tf.model.blur.fourier import Spectrum
from sfarl_tf.model.blur.inverse import CONDITIONS, Inverse, blur_conditioning
from sfarl_tf.model.blur.periodic import PeriodicBlur, unit_kernel
from sfarl_tf.model.borders import length
from sfarl_tf.model.layer import Layer, serializable
from sfarl_tf.model.operators import Identity
from sfarl_tf.model.stage import Problem

from .space import DETAIL, HaarSpace


@dataclass
class BlurProblem(Problem):
    space: "BlurSpace"
    plane: Tensor  # [N, H, W]: y as it was given, centred, with its boundary extension
    spectrum: Spectrum
    blur: PeriodicBlur
    conditioning: Tensor  # [N, 4]: ones, then `blur_conditioning`


class BlurSpace(HaarSpace):
    """A Haar state whose memory also holds two Wiener residuals, and the last fidelity step."""

    def __init__(self, architecture: GatedArchitecture) -> None:
        super().__init__(architecture)
        width = architecture.width
        doubt, left, step = (
            np.pad(DETAIL.T, [(0, 0), (at, width - at - 4)]).reshape(self.haar.shape).astype("f")
            for at in (4, 8, 12)
        )
        self.start_transform = np.concatenate([self.haar, doubt, left], 2)
        self.step_transform = self.haar + 2 * step
        self.hints = np.eye(CONDITIONS + 1, width, width - CONDITIONS - 1, "f") * np.float32(0.5)
        self.hints[0] = 0

    def pose(self, inputs: dict[str, Tensor], periodic: bool = False) -> BlurProblem:
        image, kernel = inputs["image"], unit_kernel(inputs["kernel"])
        y, size = image[..., 0] - 0.5, (length(image, 1), length(image, 2))
        y, blur = (
            (y, PeriodicBlur(kernel, *size))
            if periodic
            else extend_boundary(y, kernel, self.grid, 255)
        )
        spectrum = blur.fourier.forward(y)
        conditioning = blur_conditioning(
            spectrum.power() * 255**2, blur, tf.cast(size[0] * size[1], tf.float32)
        )
        conditioning = tf.concat([tf.ones([length(y, 0), 1]), conditioning], 1)
        state = tf.nn.conv2d(y[..., None], self.haar, 2, "VALID")
        return BlurProblem(
            state, Identity(), self.picture_of(image), self, y, spectrum, blur, conditioning
        )


@serializable
class WienerStart(Layer):
    """Starts from a strongly regularised Wiener filter.

    The memory channels hold how a weakly regularised one, and y itself, differ from that.
    """

    def __init__(self, **kwargs: Any) -> None:
        super().__init__({}, **kwargs)
        self.cautious, self.bold = Inverse(1e-4, 0.02), Inverse(1e-4, 0.002)

    def planes(self, problem: BlurProblem) -> list[Tensor]:
        blur = problem.blur
        cautious, bold = (
            blur.fourier.inverse(problem.spectrum.times(part.tune(blur, problem.conditioning).back))
            for part in (self.cautious, self.bold)
        )
        return [cautious, bold - cautious, problem.plane - cautious]

    def call(self, problem: BlurProblem) -> Tensor:
        space = problem.space
        x = tf.nn.conv2d(tf.stack(self.planes(problem), 3), space.start_transform, 2, "VALID")
        return x + (problem.conditioning @ space.hints)[:, None, None]


class SpectralOperator(NamedTuple):
    """A, as a map from the state to a spectrum, so that the residual needs no further transform."""

    blur: PeriodicBlur
    space: BlurSpace

    def apply(self, x: Tensor) -> Spectrum:
        return self.of_plane(tf.squeeze(self.space.inverse_transform(x), 3))

    def adjoint(self, residual: Spectrum) -> Tensor:
        plane = tf.expand_dims(self.to_plane(residual), 3)
        return tf.nn.conv2d(plane, self.space.step_transform, 2, "VALID")

    def of_plane(self, plane: Tensor) -> Spectrum:
        return self.blur.fourier.forward(plane).times(self.blur.transfer)

    def to_plane(self, residual: Spectrum) -> Tensor:
        return self.blur.fourier.inverse(residual.times(self.blur.back))


@serializable
class BlurObservation(Inverse):
    """Gives a stage y as a spectrum, and the blur with the stage's own learned inverse."""

    def call(self, problem: BlurProblem) -> tuple[Spectrum, SpectralOperator]:
        return problem.spectrum, SpectralOperator(
            self.tune(problem.blur, problem.conditioning), problem.space
        )
