"""A blur, for stages whose state is folded. It acts on the whole plane, through its spectrum."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.model.blur.fourier import Spectrum
from sfarl_tf.model.blur.inverse import CLUES, Inverse, blur_clues
from sfarl_tf.model.blur.surround import surround
from sfarl_tf.model.borders import length
from sfarl_tf.model.layer import Layer, serializable
from sfarl_tf.model.operators import Blur, Identity, unit_kernel
from sfarl_tf.model.stage import Problem
from sfarl_tf.specs.architecture import GatedArchitecture

from .space import DETAIL, Folded


@dataclass
class Blurred(Problem):
    space: "BlurSpace"
    plane: Tensor  # [N, H, W]: y as it was given, centred, with its surround
    spectrum: Spectrum
    blur: Blur
    clues: Tensor  # [N, 4]: ones, then `blur_clues`


class BlurSpace(Folded):
    """Memory has places for what a Wiener filter leaves in doubt, and for the last data step."""

    def __init__(self, architecture: GatedArchitecture) -> None:
        super().__init__(architecture)
        width = architecture.width
        doubt, left, step = (
            np.pad(DETAIL.T, [(0, 0), (at, width - at - 4)]).reshape(self.fold.shape).astype("f")
            for at in (4, 8, 12)
        )
        self.fold_start = np.concatenate([self.fold, doubt, left], 2)
        self.fold_step = self.fold + 2 * step
        self.hints = np.eye(CLUES + 1, width, width - CLUES - 1, "f") * np.float32(0.5)
        self.hints[0] = 0

    def pose(self, inputs: dict[str, Tensor], periodic: bool = False) -> Blurred:
        image, kernel = inputs["image"], unit_kernel(inputs["kernel"])
        y, size = image[..., 0] - 0.5, (length(image, 1), length(image, 2))
        y, blur = (y, Blur(kernel, *size)) if periodic else surround(y, kernel, self.grid, 255)
        spectrum = blur.fourier.forward(y)
        clues = blur_clues(spectrum.power() * 255**2, blur, tf.cast(size[0] * size[1], tf.float32))
        clues = tf.concat([tf.ones([length(y, 0), 1]), clues], 1)
        state = tf.nn.conv2d(y[..., None], self.fold, 2, "VALID")
        return Blurred(state, Identity(), self.picture_of(image), self, y, spectrum, blur, clues)


@serializable
class WienerStart(Layer):
    """A cautious Wiener filter; and in memory, how a bold one and y differ from it."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__({}, **kwargs)
        self.cautious, self.bold = Inverse(1e-4, 0.02), Inverse(1e-4, 0.002)

    def planes(self, problem: Blurred) -> list[Tensor]:
        blur = problem.blur
        cautious, bold = (
            blur.fourier.inverse(problem.spectrum.times(part.tune(blur, problem.clues).back))
            for part in (self.cautious, self.bold)
        )
        return [cautious, bold - cautious, problem.plane - cautious]

    def call(self, problem: Blurred) -> Tensor:
        space = problem.space
        x = tf.nn.conv2d(tf.stack(self.planes(problem), 3), space.fold_start, 2, "VALID")
        return x + (problem.clues @ space.hints)[:, None, None]


class Spectral(NamedTuple):
    """A from the state to a spectrum, where a residual costs no transform of its own."""

    blur: Blur
    space: BlurSpace

    def apply(self, x: Tensor) -> Spectrum:
        return self.of_plane(tf.squeeze(self.space.unfolded(x), 3))

    def adjoint(self, residual: Spectrum) -> Tensor:
        plane = tf.expand_dims(self.to_plane(residual), 3)
        return tf.nn.conv2d(plane, self.space.fold_step, 2, "VALID")

    def of_plane(self, plane: Tensor) -> Spectrum:
        return self.blur.fourier.forward(plane).times(self.blur.forth)

    def to_plane(self, residual: Spectrum) -> Tensor:
        return self.blur.fourier.inverse(residual.times(self.blur.back))


@serializable
class ThroughBlur(Inverse):
    """How a stage observes the state: y as a spectrum, and the blur with its own inverse."""

    def call(self, problem: Blurred) -> tuple[Spectrum, Spectral]:
        return problem.spectrum, Spectral(self.tune(problem.blur, problem.clues), problem.space)
