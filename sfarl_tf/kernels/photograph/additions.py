"""What was added to a photograph after it was taken, and so is not blurred with it."""

import numpy as np

from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import Array, Window, to_unit

from .sharpness import BLOCK, SHARP, of_subject

LEVEL = 1 / 255
LEAST_SIDE = 48  # of a photograph that is worth looking into
STAMP_BAND = 0.3  # of the frame, from each side: where date stamps and captions are put
LINE = 1.8  # letters cover so many times more columns than rows; a light's streak seldom does


def inside_frame(pixels: Array) -> Window:
    """The photograph within any frames and bars, with whatever is written on those."""
    top, left, (bottom, right) = 0, 0, pixels.shape[:2]
    for inset in (4, 50):  # at first, the bars at its sides may hide a bar's ends
        part = pixels[top:bottom, left:right]
        top, bottom = top + _bar(part, inset), bottom - _bar(part[::-1], inset)
        part = pixels[top:bottom, left:right].swapaxes(0, 1)
        left, right = left + _bar(part, inset), right - _bar(part[::-1], inset)
    return np.s_[top:bottom, left:right]


def _bar(pixels: Array, inset: int) -> int:
    """The rows at the top that end in a plain one, with an abrupt step to the picture below."""
    height, width = pixels.shape[:2]
    if min(height, width) < LEAST_SIDE:
        return 0
    columns = np.s_[width // inset : -width // inset : 1 + width // 512]
    rows = luma(to_unit(pixels[: int(0.42 * height), columns]))
    rows = np.vstack([rows[:1], rows])
    step = np.abs(np.diff(rows, axis=0)).mean(1)
    for row in np.flatnonzero(step[:-5] > 4 * LEVEL)[::-1]:
        # A frame that was resized has a soft edge, and JPEG makes it ring.
        last = row + 1 if step[row + 1] > step[row] / 4 else row
        beyond = step[last + 1 : last + 5].max()
        if step[row] <= 2.3 * beyond or step[row] < step[row - 1 : row + 2].max(initial=0):
            continue
        plain = max(_variation(rows[max(row - 4, 0) : row + 1]).min(), _variation(rows[0]) / 2)
        if plain < LEVEL / 2 + min(0.05 * step[row], _variation(rows[last + 2]) / 5):
            return int(last)
    return 0


def _variation(rows: Array) -> Array:
    return np.abs(rows - np.median(rows, -1, keepdims=True)).mean(-1)


def stamps(pixels: Array, sharpness: Array) -> Array | None:
    """Find the pixels of date stamps and captions.

    They are lines of flat colour near the edges, in a picture that has nothing else that is sharp.
    """
    if not (sharp := sharpness > SHARP).any():
        return None
    from scipy import ndimage

    lines = ndimage.label(ndimage.binary_dilation(sharp, np.ones((1, 5))))[0]
    rest, places = sharpness.copy(), []
    for blocks in ndimage.find_objects(lines):
        height, width = (part.stop - part.start for part in blocks)
        middle = np.array([part.start + part.stop for part in blocks]) / 2 / sharpness.shape
        if height < min(0.2 * len(lines) + 3, width) and abs(middle - 0.5).max() > 0.5 - STAMP_BAND:
            rest[blocks] = 0
            places.append(blocks)
    if of_subject(rest) > 0.85 * SHARP:
        return None
    found = np.zeros(pixels.shape[:2], bool)
    for blocks in places:
        rows, columns = (slice(part.start * BLOCK, (part.stop + 1) * BLOCK + 1) for part in blocks)
        box = rows, slice(max(columns.start - 2 * BLOCK, 0), columns.stop + BLOCK)  # fainter ends
        ink = _ink(to_unit(np.atleast_3d(pixels[box])))
        if ink.any(0).sum() > LINE * ink.any(1).sum():
            found[box] |= ink
    return found if found.any() else None


def _ink(values: Array) -> Array:
    """What lies at abrupt edges, and between them, if that is of one colour and its outline's."""
    from scipy import ndimage

    window = (3, 3, 1)
    spread = ndimage.maximum_filter(values, window) - ndimage.minimum_filter(values, window)
    edges = spread.max(2) > max(0.35 * spread.max(), 0.12)
    ground = ndimage.median_filter(values[::6, ::6], (7, 7, 1)).repeat(6, 0).repeat(6, 1)
    lead = (values - ground[: len(values), : values.shape[1]])[edges]
    if len(lead) < 40:
        return edges & False
    standing = np.abs(lead).max(1)
    strong, lighter = standing >= np.quantile(standing, 0.85), lead.sum(1) > 0
    strokes = values[edges][strong & (lighter == (lighter[strong].mean() > 0.5))]
    colour = np.median(strokes, 0)
    if np.median(np.abs(strokes - colour).max(1)) > 0.14:
        return edges & False
    inked = np.abs(values - colour).max(2) < 0.12
    edges |= inked & (spread.max(2) > 0.15)  # where the picture is nearly of the ink's colour
    filled = ndimage.binary_dilation(edges, iterations=8, mask=inked | edges)
    return ndimage.binary_dilation(filled, iterations=2)
