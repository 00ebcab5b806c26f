import shutil
from html.parser import HTMLParser
from urllib.parse import unquote

import numpy as np
from helpers import load, noisy, photo, save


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


def test_it_zooms_and_loads_only_what_is_in_sight(tmp_path, sfarl, browse):
    save(noisy(np.tile(photo(200, 200), (4, 8, 1)), 20), tmp_path / "in/0.jpg")
    small = save(photo(300, 300), tmp_path / "in/1.jpg")
    for number in range(2, 300):
        shutil.copy(small, tmp_path / f"in/{number}.jpg")
    sfarl("denoise", tmp_path / "in", "-o", tmp_path / "out", "--compare", "--strength", 0)
    page, requests = browse(tmp_path, name="out/compare.html")
    assert page.locator("figure").count() == 300 and 2 < len(requests) < 80

    view, picture = (page.locator(selector).first for selector in (".view", "img"))
    assert picture.bounding_box()["width"] < 1280
    view.dblclick(position={"x": 1100, "y": 300})
    assert [picture.bounding_box()[side] for side in ("width", "height")] == [1600, 800]
    page.locator("input").first.fill("25")
    left, width = view.evaluate("view => [view.scrollLeft, view.clientWidth]")
    line = view.evaluate("view => getComputedStyle(view.firstElementChild, '::after').left")
    assert left > 300 and abs(float(line.removesuffix("px")) - left - width / 4) < 1
    page.get_by_role("button", name="Fit").click()
    assert picture.bounding_box()["width"] < 1280
