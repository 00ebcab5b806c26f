from html.parser import HTMLParser
from urllib.parse import unquote

from helpers import load, photo, save


def test_the_comparison_page_keeps_names_as_text(tmp_path, sfarl):
    name = '<img src=x onerror="alert(1)"> & #1 50%.png'
    save(photo(), tmp_path / "in" / name)
    save(photo(), tmp_path / "in/b.tif")
    assert sfarl("derain", "--compare", tmp_path / "in", "-o", tmp_path / "out").status == 0
    pictures, text = [], []

    class Page(HTMLParser):
        def handle_starttag(self, tag, attributes):
            pictures.extend([dict(attributes)["src"]] if tag == "img" else [])

        def handle_data(self, data):
            text.append(data)

    Page().feed((tmp_path / "out/compare.html").read_text("utf-8"))
    assert len(pictures) == 4 and name in "".join(text)
    assert all(
        load(tmp_path / "out" / unquote(address)).shape == (64, 80, 3) for address in pictures
    )
