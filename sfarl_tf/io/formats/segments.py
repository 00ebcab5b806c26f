"""One compressed page of a TIFF: its pixels, and new ones in strips or tiles like its own."""

import bisect
import io
import math
import zlib
from typing import Any, BinaryIO

import numpy as np

from ..picture import QUALITY
from ..pixels import Array

_RGB, _YCBCR = 2, 6
_JPEG, _WEBP, _DEFLATE = 7, (34927, 50001), (8, 32946)
_HORIZONTAL = 2  # a predictor


def read(page: Any) -> Array:
    """Read a page's samples as [separate samples, depth, H, W, interleaved samples]."""
    key = page.keyframe
    try:
        return page.asarray(maxworkers=1).reshape(key.shaped)
    except RuntimeError:
        if key.compression not in _DEFLATE or key.is_tiled:
            raise
    # Some writers pad the last strip to a full one, which tifffile refuses to inflate.
    samples, file = np.zeros(key.shaped, key.dtype), key.parent.filehandle
    row = math.ceil(math.prod(key.shaped[3:]) * key.bitspersample / 8)
    for index, (at, length) in enumerate(zip(page.dataoffsets, page.databytecounts, strict=True)):
        file.seek(at)
        _, (plane, depth, top, *_), shape = key.decode(None, index)
        exact = zlib.decompressobj().decompress(file.read(length), shape[1] * row)
        samples[plane, depth, top : top + shape[1]] = key.decode(zlib.compress(exact, 0), index)[0]
    return samples


def rewrite(file: BinaryIO, page: Any, samples: Array, quality: int | None) -> None:
    """Replace a page's pixels.

    With no `quality`, a lossy page gets the best that fits the space that it had.
    """
    lossy = _is_lossy(file, page)
    if lossy and quality is None:
        room, choices = sum(page.databytecounts), range(20, QUALITY + 1, 3)
        over = bisect.bisect(choices, room, key=lambda q: sum(map(len, _coded(samples, page, q))))
        quality = choices[max(over - 1, 0)]
    segments = _coded(samples, page, quality if lossy else None)
    free, offsets = _erased(file, page), []
    for segment in segments:
        while free and len(free[0]) < len(segment):
            free.pop(0)
        offsets.append(file.seek(free[0].start) if free else file.seek(0, 2))
        free[:1] = [run[len(segment) :] for run in free[:1]]
        file.write(segment)
    kind, word = "Tile" if page.is_tiled else "Strip", "Q" if page.parent.is_bigtiff else "I"
    page.tags[f"{kind}Offsets"].overwrite(offsets, dtype=word)
    page.tags[f"{kind}ByteCounts"].overwrite(list(map(len, segments)), dtype=word)


def _is_lossy(file: BinaryIO, page: Any) -> bool:
    file.seek(max(page.dataoffsets))
    return page.compression == _JPEG or (page.compression in _WEBP and b"VP8L" not in file.read(64))


def _erased(file: BinaryIO, page: Any) -> list[range]:
    """Zero the page's old strips or tiles, and return the runs of bytes that they took."""
    runs: list[range] = []
    for at, length in sorted(zip(page.dataoffsets, page.databytecounts, strict=True)):
        file.seek(at)
        file.write(bytes(length))
        start = runs.pop().start if runs and runs[-1].stop >= at else at
        runs.append(range(start, at + length))
    return runs


def _coded(samples: Array, page: Any, quality: int | None) -> list[bytes]:
    """Compress samples as the page was, by having tifffile write them to a scratch file."""
    import tifffile

    rgb, many = page.photometric in (_RGB, _YCBCR), page.samplesperpixel > 1
    options = {"tile": page.tile} if page.is_tiled else {"rowsperstrip": page.rowsperstrip}
    options |= {"photometric": "rgb" if rgb else "minisblack", "volumetric": page.imagedepth > 1}
    options |= {"planarconfig": page.planarconfig} if many else {}
    if page.compression in _WEBP:
        options["compressionargs"] = {"level": quality, "lossless": quality is None}
    if page.compression == _JPEG:
        colours = {"outcolorspace": page.photometric.name} if rgb else {}
        options["compressionargs"] = {"level": quality} | colours
        options |= {"subsampling": page.subsampling or (1, 1)} if rgb else {}
    if page.bitspersample % 8:
        samples = samples.clip(0, 2**page.bitspersample - 1)
        options["bitspersample"] = page.bitspersample
    if page.predictor == _HORIZONTAL:  # libtiff takes the differences of a float's bits too
        samples = samples.view(f"u{samples.itemsize}")
    options |= {"compression": page.compression, "predictor": page.predictor}
    buffer = io.BytesIO()
    tifffile.imwrite(
        buffer, samples.reshape(page.shape), byteorder=page.parent.byteorder, **options
    )
    data, _ = buffer.getvalue(), buffer.seek(0)
    new = tifffile.TiffFile(buffer).pages.first
    return [data[at : at + n] for at, n in zip(new.dataoffsets, new.databytecounts, strict=True)]
