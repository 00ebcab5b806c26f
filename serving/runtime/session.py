"""An exported model, open in onnxruntime."""

import math
import threading
import warnings
from concurrent.futures import Future
from contextlib import nullcontext
from typing import Any

import numpy as np

from sfarl_tf.config.metadata import NOISE_IN_USE, onnx_metadata
from sfarl_tf.config.shipped import locate, shipped
from sfarl_tf.config.tables import match_spelling
from sfarl_tf.cores import cores
from sfarl_tf.errors import SfarlError, SfarlWarning, cause, naming
from sfarl_tf.io import colour
from sfarl_tf.io.files import PathLike, read_bytes
from sfarl_tf.io.pixels import Array
from sfarl_tf.noise import noise_model

from . import devices
from .opening import opening
from .splitting import split_at_noise
from .tiles import Tiling

# The side of a tile for gated terms and for RBF terms. A GPU does not loop over strips, so it holds
# all of the filters' responses at once.
CPU_TILES, GPU_TILES = (512, 2048), (2048, 1024)
# Between these numbers of pixels, gated terms on a CPU get wider tiles, which spend less on their
# overlap. A smaller picture would have too few for the cores, and a larger has no memory to spare.
MEDIUM, LARGE = 2e6, 13e6
_KNOWN_INPUTS = {"image", "kernel", "mask", "sigma", "noise", "prior"}


class OutOfMemory(SfarlError):
    """The device ran out of memory. A smaller tile may fit."""


class Model:
    """An ONNX file's bytes and metadata. Opened from bytes, it can load no other file."""

    def __init__(self, model: PathLike | bytes) -> None:
        self.name = (
            _name_of(model) if isinstance(model, bytes) else str(match_spelling(model, shipped()))
        )
        self.data = model if isinstance(model, bytes) else _read(model)
        with naming(self.name):
            self.metadata = onnx_metadata(self.data)
            if self.metadata.task == "diagnose":
                raise SfarlError("restores nothing; `sfarl restore --dry-run` runs the diagnoser")
            if size := self.metadata.size:
                raise SfarlError(f"takes only pictures of {size}; export it again without --size")
            if own := set(self.metadata.inputs) - _KNOWN_INPUTS:
                raise SfarlError(f"takes {', '.join(own)}, so run it with onnxruntime itself")


def _name_of(data: bytes) -> str:
    """Find a shipped model's name from its bytes, which are all that a cluster's worker gets."""
    return next((name for name, path in shipped().items() if read_bytes(path) == data), "the model")


def _read(model: PathLike) -> bytes:
    path = locate(model, ".onnx")
    if path.is_dir() or path.suffix.lower() in (".keras", ".tflite", ".mat"):
        raise SfarlError(f"{path}: is not an ONNX file; `sfarl export MODEL.keras` makes one")
    return read_bytes(path)


class Session:
    def __init__(
        self,
        model: Model,
        device: str = "auto",
        threads: int | None = None,
        stages: int | None = None,
    ) -> None:
        self.name, self.metadata, data = model.name, model.metadata, model.data
        providers, threads = devices.choose(device), threads or cores()
        with naming(self.name):
            if stages is not None:
                from .graphs import cut

                data = cut(data, stages, self.metadata.stages)
            try:
                self._start(data, providers, threads)
            except Exception as error:  # onnxruntime's errors share no base class
                problem = f"cannot run on {providers[0][0]}: {cause(error)}"
                if device.lower() != "auto" or providers == devices.ON_CPU:
                    raise SfarlError(f"device {device}: {problem}") from error
                warnings.warn(f"using the CPU, as the model {problem}", SfarlWarning, stacklevel=1)
                self._start(data, devices.ON_CPU, threads)

    def _start(self, data: bytes, providers: devices.Providers, threads: int) -> None:
        self.provider, model = providers[0][0], self.metadata
        on_cpu, gated = self.provider == devices.CPU, model.gated
        # A model on a grid needs little overlap, so each core can have a small tile of its own.
        self.workers = threads if gated and on_cpu else 1
        side = (CPU_TILES if on_cpu else GPU_TILES)[not gated]
        side = side * 3 // 8 if model.scale > 1 else side  # its state has a cell for each pixel
        self.tiling = Tiling(side, model.overlap, grid=model.grid, scale=model.scale)
        self.largest_tile: int | None = None  # known once memory has run out
        # DirectML allows only one run at a time.
        self._alone = nullcontext() if on_cpu else threading.Lock()
        if not (on_cpu or gated):
            from .graphs import without_strips

            data = without_strips(data)

        if model.estimates_noise:  # it is estimated once, on every core, and given to every tile
            estimator, data = split_at_noise(data)
            options = devices.options(providers, threads)
            options.enable_cpu_mem_arena = False  # so that the tiles can have its memory
            self._estimator = opening(estimator, options, providers)
        options = devices.options(providers, threads // self.workers)
        self._session = opening(data, options, providers)
        if on_cpu and self.name in shipped():  # it will open, so the first picture need not wait
            return
        if model.estimates_noise:
            self._estimator.result()
        if self._session.result().get_providers()[0] != self.provider:
            raise SfarlError("it did not start; for CUDA's libraries, pip install 'sfarl-tf[cuda]'")
        if not on_cpu:  # CUDA starts without cuDNN, or on too old a card, and fails only here
            flat = np.full((48, 48, *[model.channels] * model.takes_bands), 0.5, np.float32)
            self.restore(flat, np.ones((3, 3), np.float32), 0.1, mask=np.eye(48))

    def tiling_for(self, pixels: Array) -> Tiling:
        area, side = math.prod(pixels.shape[:2]) * self.metadata.scale**2, self.tiling.side
        if not (self.metadata.gated and self.provider == devices.CPU):
            return self.tiling
        if self.metadata.precision == "int8":  # it waits on memory, so the cache matters most
            tiling = self.tiling._replace(side=min(side, 12 * self.tiling.overlap))
            if tiling.scale != 1 or tiling.overlap < 2 * tiling.grid:
                return tiling
            # Blending averages two tiles' rounding errors, which makes up for a smaller overlap.
            # Large rain needs more of its surroundings than noise does.
            spared = 3 * tiling.grid // 2 if self.metadata.task == "denoise" else tiling.grid
            return tiling._replace(overlap=tiling.overlap - spared, blend=tiling.grid)
        return self.tiling._replace(side=side * 11 // 8 if MEDIUM < area <= LARGE else side)

    def restore(
        self,
        values: Array,
        kernel: Array | None = None,
        sigma: float = 0,
        noise: Array | None = None,
        mask: Array | None = None,
    ) -> Array:
        """Run the model on one tile in 0..1, split into the planes that the model takes."""
        plane, results = self.metadata.plane, []
        bands = self.metadata.takes_bands
        planes = self._bands(values) if bands else colour.split(values, plane)
        if self.metadata.estimates_noise and noise is None and not sigma:
            noise = self.estimate_noise(values)
        gains = colour.noise_gains(values.ndim, plane)
        for at, image in enumerate(self._images(planes)):
            level = sigma * (gains[at] if len(image) == 1 else 1)
            white = noise_model.white(level, min(len(image), len(planes)))
            given = {"image": image, "kernel": None if kernel is None else kernel[None]}
            given |= {"sigma": level, NOISE_IN_USE: white if noise is None else noise[at]}
            given["mask"] = None if mask is None else mask[None]
            results.append(self._run(self._session, given))
        if bands:
            return np.moveaxis(results[0], 0, 2) if len(results[0]) > 1 else results[0][0]
        return colour.merge(values, planes, np.concatenate(results), plane)

    def _bands(self, values: Array) -> Array:
        planes, wanted = np.moveaxis(np.atleast_3d(values), 2, 0), self.metadata.channels
        if len(planes) != wanted and (len(planes), wanted) != (1, 3):
            raise SfarlError(f"has {len(planes)} channels, but {self.name} takes {wanted}")
        return planes

    def estimate_noise(self, values: Array, prior: tuple[float, ...] = (0, 0)) -> Array:
        """A noise model [P, 14] for each of the images that `restore` would give the stages."""
        images = self._images(colour.split(values, self.metadata.plane))
        given = {"prior": prior[: len(noise_model.PRIOR)]}
        return np.array([self._run(self._estimator, given | {"image": x}) for x in images])

    def _images(self, planes: Array) -> Array:
        """Arrange planes as images [P, C, H, W]: each alone, or all for a model of several."""
        if self.metadata.channels == 1:
            return planes[:, None]
        return np.broadcast_to(planes, (1, self.metadata.channels, *planes.shape[1:]))

    def _run(self, opened: Future[Any], given: dict[str, Any]) -> Array:
        try:
            session = opened.result()
            names = [x.name for x in session.get_inputs()]
            feed = {name: np.asarray(given[name], np.float32)[None] for name in names}
            with self._alone:
                [restored] = session.run(None, feed)[0]
        except Exception as error:
            kind = OutOfMemory if devices.ran_out_of_memory(error) else SfarlError
            raise kind(f"{self.name} failed to run: {cause(error)}") from error
        if not np.isfinite(restored).all():
            raise SfarlError(f"{self.name} gave NaN")
        return restored
