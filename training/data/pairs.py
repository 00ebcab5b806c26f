"""Writes synthetic pairs to files, for `sfarl degrade`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from sfarl_tf.config.architecture import Architecture
from sfarl_tf.errors import UsageError, guarding
from sfarl_tf.io import MAX_MEGAPIXELS, Picture, encode, read_picture
from sfarl_tf.io.files import refuse_overwriting
from sfarl_tf.io.ledger import InTheWay, Ledger, Origin
from sfarl_tf.io.pairing import pictures_in
from sfarl_tf.io.pixels import Array, from_unit, to_unit
from sfarl_tf.kernels.files import encode_kernel

from .measuring import measure_for
from .mix import MixEntry, choose

FOLDERS = ("degraded", "clean", "kernels", "masks")


@dataclass(frozen=True)
class PairMaker:
    output: Path
    degradations: Sequence[MixEntry]
    kernel: Array | None = None
    copies: int = 1
    seed: int = 0
    max_megapixels: float = MAX_MEGAPIXELS
    overwrite: bool = False
    architecture: Architecture = Architecture("denoise")  # noqa: RUF009

    def sources(self, inputs: Sequence[Path]) -> dict[str, Path]:
        """Map the stem that each picture's pairs will get to that picture."""
        folders, sources = [self.output / name for name in FOLDERS], dict[str, Path]()
        for place in inputs:
            for path in pictures_in(place, skip=folders):
                name = path.relative_to(place) if place.is_dir() else Path(path.name)
                if sources.setdefault(stem := str(name.with_suffix("")), path) != path:
                    raise UsageError(f"{sources[stem]} and {path} would share the name {stem}.png")
        names = [f"{name}.png" for stem in sources for name in self._names(stem)]
        refuse_overwriting(sources.values(), [f / name for f in folders[:2] for name in names])
        return sources

    def _names(self, stem: str) -> list[str]:
        return [f"{stem}_{n + 1}" for n in range(self.copies)] if self.copies > 1 else [stem]

    def write(self, index: int, stem: str, source: Path) -> None:
        with guarding(source):
            values = to_unit(read_picture(source, self.max_megapixels).pixels)
            scale = self.architecture.geometry.scale
            values = values[: len(values) // scale * scale, : values.shape[1] // scale * scale]
            for copy, name in enumerate(self._names(stem)):
                rng = np.random.default_rng([self.seed, index, copy])
                entry = choose(self.degradations, rng)
                measure = measure_for(entry, self.architecture)
                sample = entry.apply(values, rng, self.kernel, measure=measure)
                pictures = {"degraded": sample.degraded, "clean": sample.clean}
                if "mask" in sample.inputs:
                    pictures["masks"] = sample.inputs["mask"][..., 0]
                # Each copy has its own clean picture, since the exposure may vary.
                files = {
                    self.output / folder / f"{name}.png": encode(
                        Picture(from_unit(x, np.uint8)), "PNG"
                    )
                    for folder, x in pictures.items()
                }
                if sample.kernel is not None:
                    path = self.output / "kernels" / f"{name}.npy"
                    files[path] = encode_kernel(sample.kernel, path)
                self._write_all_or_none(files)

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger(self.output)

    def _write_all_or_none(self, files: dict[Path, bytes]) -> None:
        for path in files:
            if not (self.overwrite or self._ledger.may_replace(path)):
                raise InTheWay(path)
        for path, data in files.items():
            with self._ledger.writing(path, Origin(), self.overwrite) as draft:
                draft.write_bytes(data)
