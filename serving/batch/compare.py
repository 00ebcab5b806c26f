"""A page of before-and-after sliders."""

import hashlib
import html
import os
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from sfarl_tf.errors import SfarlError
from sfarl_tf.io import FORMATS, picture_size, read_picture, write_picture
from sfarl_tf.io.ledger import BLANK_CHECKSUM, write_checksummed

from .delivery import Outcome

_BROWSERS_SHOW = {"PNG", "JPEG", "WEBP", "BMP", "GIF", "AVIF"}
_FIGURE = """<figure style="--width: {width}; --height: {height}">
  <div class="view"><div class="pair">
    <img src="{after}" alt="after" width="{width}" height="{height}" loading="lazy">
    <img src="{before}" alt="before" loading="lazy" class="before">
  </div></div>
  <figcaption>
    <input type="range" value="50" step="0.1" aria-label="before and after">
    <button>Full size</button> <b>{name}</b> {said}
  </figcaption>
</figure>"""


def write_page(
    page: Path, outcomes: Sequence[Outcome], max_megapixels: float, overwrite: bool
) -> None:
    def address(path: Path) -> str:
        if FORMATS.get(path.suffix.lower()) not in _BROWSERS_SHOW:
            # A hidden folder, so that no later batch takes these copies for input.
            name = hashlib.sha256(os.fsencode(os.path.realpath(path))).hexdigest()[:16]
            copy = page.parent / f".{page.stem}-previews" / f"{name}.jpg"
            # A high quality keeps the noise that the page is meant to show.
            write_picture(read_picture(path, max_megapixels), copy, quality=98)
            path = copy
        try:
            relative = Path(os.path.relpath(path.resolve(), page.parent.resolve()))
        except ValueError:  # on another drive
            return path.resolve().as_uri()
        return quote(os.fsencode(relative.as_posix()))

    def figure(outcome: Outcome) -> str:
        source, result = outcome.job.source, outcome.job.target
        said = "; ".join(filter(None, [outcome.found, *outcome.notes]))
        words = {"name": html.escape(str(source)), "said": html.escape(said)}
        try:
            # With its size stated, the browser loads a picture only when it scrolls into view.
            height, width = picture_size(result)
            places = {"before": address(source), "after": address(result)}
            return _FIGURE.format(width=width, height=height, **places, **words)
        except SfarlError as error:
            return f"<p>{html.escape(str(error))}</p>"

    template = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    text = template.replace("<!-- figures -->", "\n".join(map(figure, outcomes)))
    text += f"<!-- {BLANK_CHECKSUM} -->\n"
    write_checksummed(page, text.encode(errors="replace"), overwrite)
