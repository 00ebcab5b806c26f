"""Each page's commands and code, run in order as a reader would, on tiny pictures."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import ROOT, noisy, photo, rainy, save

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", page.read_text("utf-8"))


def shortened(words):
    """Tracing takes seconds for each stage, so trained and exported models are cut to one."""
    if words[0] == "export" and "diagnose" not in words:
        return [*words, "--stages", 1]
    if words[0] != "train" or "--steps" in words:
        return words
    Path("one.toml").write_text('task = "derain"\nmodel.stages = 1')
    return [*words, "--minutes", 0.001, *["one.toml"] * ("derain" in words)]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_its_commands_work(page, tmp_path, monkeypatch, sfarl):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), os.pathsep)
    for name in ("recipes", "examples"):
        shutil.copytree(ROOT / name, name, ignore=shutil.ignore_patterns("web"))
    Path("photos").mkdir()
    for seed, name in enumerate(["a.jpg", "b.png"]):
        save(rainy(photo(96, 112), seed), Path("photos", name))
    tifffile.imwrite("stack.tif", noisy(np.stack([photo(128, 128)[..., 1]] * 2), 10))

    for language, text in blocks(page):
        if language == "python":
            exec(text, {})
            continue
        for line in text.splitlines():
            program, *words = shlex.split(line, comments=True)
            if program == "make":
                subprocess.run(["make", "--dry-run", *words], cwd=ROOT, check=True)
            elif program != "sfarl" or "<" in words:
                subprocess.run(line, shell=True, check=True)
            else:
                said = sfarl(*shortened(words))
                assert said.status == 0, f"{line}\n{said.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_its_links_lead_somewhere(page):
    for place, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / place if place else page
        assert target.exists(), place
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], anchor
