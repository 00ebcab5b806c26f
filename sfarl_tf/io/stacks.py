"""TIFFs that are more than a photograph: stacks, bands, and an instrument's own types.

Pixels are replaced where they lie in a copy of the file. So its axes and all of its tags stay as
they were, whichever program wrote them, and only a page at a time is in memory.
"""

import io
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from sfarl_tf.errors import SfarlError

from . import formats
from .formats import segments
from .formats.tiff import count_pictures, open_tiff
from .metadata.exif import C2PA
from .metadata.stripping import drop_tag, strip
from .picture import SIGNED
from .pixels import Array
from .raw import is_raw
from .read import naming_faults

NO_DATA = 42113  # GDAL's tag
_PHOTOGRAPHS = "uint8", "uint16", "float32"
_GREY, _RGB, _PALETTE, _YCBCR = (0, 1), 2, 3, 6


def is_stack(source: Path | bytes) -> bool:
    """Whether it is a TIFF stack. A damaged file is not, so that the ordinary reader reports it."""
    if isinstance(source, Path) and not os.path.isfile(source):
        return False
    with suppress(Exception), _opened(source) as file:
        if formats.recognise(file.read(64)) == "TIFF" and not is_raw(source):
            return _is_stack(open_tiff(file))
    return False


def _opened(source: Path | bytes) -> BinaryIO:
    return io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")


def _is_stack(tiff: Any) -> bool:
    page = tiff.pages.first
    if tiff.is_imagej or tiff.is_ome or page.is_geotiff or NO_DATA in page.tags:
        return True
    bands = len(page.extrasamples) > 1 or 0 in page.extrasamples or page.imagedepth > 1
    unusual = page.dtype.name not in (*_PHOTOGRAPHS, "bool")
    many = math.prod(tiff.series[0].shape) > page.size
    behind_preview = page.is_reduced and any(s.keyframe.size > page.size for s in tiff.series)
    return bool(bands or unusual or many or behind_preview or count_pictures(tiff) > 1)


class StackPage(NamedTuple):
    """One plane of the file. ImageJ's largest files describe all of theirs in one directory."""

    page: Any
    offset: int | None  # of its plain bytes, if it has them in one piece
    channel: tuple[int, int]  # its series, and its place on that one's axis of channels


class Stack:
    def __init__(self, file: BinaryIO, name: str, quality: int | None = None) -> None:
        """`file` is open for reading and writing. `quality` is for its lossy pages."""
        self._file, self._quality, self.notes = file, quality, list[str]()
        self._name = name
        with naming_faults(name):
            self.tiff = open_tiff(file)
            self.sheets = list(self._find_sheets())
        if len(self.sheets) < (self.tiff.imagej_metadata or {}).get("images", 0) and not self.notes:
            raise SfarlError("is truncated: it has fewer pages than ImageJ's header says")
        self.no_data = None
        with suppress(KeyError, ValueError):
            self.no_data = float(self.tiff.pages.first.tags[NO_DATA].value)

    def _find_sheets(self) -> Iterator[StackPage]:
        for number, series in enumerate(self.tiff.series):
            key = series.keyframe
            if key.is_reduced or len(series.levels) > 1:
                self._note("its reduced copies still show the old pixels")
            if key.is_reduced or key.is_mask or not key.size:
                continue
            if not self._is_known(key):
                self._note("its pages of another kind than grey or RGB are left as they are")
                continue
            count = math.prod(series.shape) // key.size
            start = series.dataoffset if key.is_final else None
            if start is not None and start + count * key.nbytes > self.tiff.filehandle.size:
                raise SfarlError("is truncated")
            step, channels = _channel_step(series, key.size)
            for i in range(count):
                channel = number if self.tiff.is_ome else 0, i // step % channels
                if start is not None:
                    yield StackPage(key, start + i * key.nbytes, channel)
                elif (page := series[i]) is not None:
                    yield StackPage(page, None, channel)

    def _is_known(self, page: Any) -> bool:
        # Under ImageJ, a palette is only the colours in which counts are shown.
        kinds = *_GREY, _RGB, *([_PALETTE] if self.tiff.is_imagej else [])
        as_rgb = page.photometric == _YCBCR and page.compression == 7
        numbers = page.dtype is not None and page.dtype.kind in "uif"
        return bool(numbers and (page.photometric in kinds or as_rgb))

    def _note(self, text: str) -> None:
        self.notes += [text] * (text not in self.notes)

    def read(self, sheet: StackPage) -> Array:
        """Read a page's samples as [separate samples, depth, H, W, interleaved samples]."""
        key = sheet.page.keyframe
        if sheet.offset is None:
            with naming_faults(self._name):
                return segments.read(sheet.page)
        self._file.seek(sheet.offset)
        stored = np.frombuffer(self._file.read(key.nbytes), self.tiff.byteorder + key.dtype.char)
        return stored.astype(key.dtype).reshape(key.shaped)

    def read_all(self, series: Any) -> Array:
        if not self._is_known(series.keyframe):
            raise SfarlError("has pages of another kind than grey or RGB")
        with naming_faults(self._name):
            return series.asarray()

    def write_all(self, arrays: list[Array]) -> bool:
        """Write each series over the old one. Return False, and write nothing, if they differ."""
        pages = [
            page
            for array, series in zip(arrays, self.tiff.series, strict=True)
            if array.shape == series.shape
            for page in array.reshape(-1, *series.keyframe.shaped)
        ]
        if len(pages) == len(self.sheets):
            for sheet, samples in zip(self.sheets, pages, strict=True):
                self.write(sheet, samples)
        return len(pages) == len(self.sheets)

    def write(self, sheet: StackPage, samples: Array) -> None:
        key = sheet.page.keyframe
        if sheet.offset is not None:
            self._file.seek(sheet.offset)
            self._file.write(samples.astype(self.tiff.byteorder + key.dtype.char).tobytes())
            return
        segments.rewrite(self._file, sheet.page.aspage(), samples, self._quality)

    def drop_content_credentials(self) -> None:
        """Erase any C2PA manifest. Call this last, once the pixels have changed."""
        if drop_tag(self._file, C2PA):
            self._note(SIGNED)

    def strip(self) -> None:
        """Erase all metadata but the layout and colours. Call this last."""
        further = [(s.offset, s.page.nbytes) for s in self.sheets if s.offset is not None]
        strip(self._file, open_tiff(self._file), further)
        old_jpeg = any(series.keyframe.compression == 6 for series in self.tiff.series)
        if old_jpeg or len(Stack(self._file, self._name).sheets) != len(self.sheets):
            raise SfarlError("cannot be read without its maker's tags, so leave out --strip")


def planes(sheet: StackPage, samples: Array) -> Iterator[tuple[tuple[int, ...], Array]]:
    """Each channel's name, and a view of it: RGB together, and every other band alone."""
    key = sheet.page.keyframe
    for bands in samples.transpose(1, 2, 3, 0, 4):
        bands = bands[..., 0] if len(samples) > 1 else bands[:, :, 0]
        colours = 3 if key.photometric in (_RGB, _YCBCR) else 1
        yield (*sheet.channel, 0), bands[..., :3] if colours == 3 else bands[..., 0]
        extras = [*key.extrasamples, *[0] * bands.shape[2]]
        for band in range(colours, bands.shape[2]):
            if extras[band - colours] == 0:  # the others are alpha
                yield (*sheet.channel, band), bands[..., band]


def _channel_step(series: Any, page_size: int) -> tuple[int, int]:
    """How many pages in a row share a channel, and how many channels there are."""
    if (axis := series.axes.find("C")) < 0 or (
        after := math.prod(series.shape[axis + 1 :])
    ) < page_size:
        return 1, 1
    return after // page_size, series.shape[axis]
