"""A page of before-and-after sliders."""

import hashlib
import html
import os
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from sfarl_tf.errors import SfarlError
from sfarl_tf.files import write_bytes
from sfarl_tf.pictures import FORMATS, read_picture, write_picture

from .plan import Job

_BROWSERS_SHOW = {"PNG", "JPEG", "WEBP", "BMP", "GIF", "AVIF"}
_FIGURE = """<figure>
  <div class="pair">
    <img src="{after}" alt="after" loading="lazy">
    <img src="{before}" alt="before" loading="lazy" class="before">
    <input type="range" value="50" step="0.1" aria-label="before and after">
  </div>
  <figcaption>{name}</figcaption>
</figure>"""


def write_page(page: Path, jobs: Sequence[Job], max_megapixels: float) -> None:
    def address(path: Path) -> str:
        if FORMATS.get(path.suffix.lower()) not in _BROWSERS_SHOW:
            # A hidden folder, so that no later batch takes these copies for input.
            name = hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:16]
            copy = page.parent / f".{page.stem}-previews" / f"{name}.jpg"
            write_picture(read_picture(path, max_megapixels), copy)
            path = copy
        try:
            relative = Path(os.path.relpath(path.resolve(), page.parent.resolve()))
        except ValueError:  # on another drive
            return path.resolve().as_uri()
        return quote(os.fsencode(relative.as_posix()))

    def figure(job: Job) -> str:
        name = html.escape(str(job.source))
        try:
            return _FIGURE.format(before=address(job.source), after=address(job.result), name=name)
        except SfarlError as error:
            return f"<p>{html.escape(str(error))}</p>"

    template = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    text = template.replace("<!-- figures -->", "\n".join(map(figure, jobs)))
    write_bytes(page, text.encode(errors="replace"))
