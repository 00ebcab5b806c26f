"""The public names' examples run, and the API reference is made from today's docstrings."""

import doctest
import runpy

import numpy as np
import pytest
from helpers import ROOT, make_pairs, photo, save

import sfarl_tf


@pytest.mark.parametrize("name", sfarl_tf.__all__)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_pairs(tmp_path / "pairs", 2)
    save(photo(), tmp_path / "photo.jpg")
    names = {"np": np} | {each: getattr(sfarl_tf, each) for each in sfarl_tf.__all__}
    test = doctest.DocTestParser().get_doctest(names[name].__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed


def test_the_reference_is_up_to_date():
    page = runpy.run_path(str(ROOT / ".ci/api.py"))["page"]()
    assert (ROOT / "docs/api.md").read_text("utf-8") == page, "run `make api`"
