import numpy as np
import pytest
from helpers import load, one_line, photo, save

from sfarl_tf.kernels import load_kernel


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        *(
            (text, "disk:7.5")
            for text in ["disk:7,5", "Disk 7.5", "disc=7.5", "DISK(7.5)", "disk: 7.5px"]
        ),
        *(
            (text, "motion:15,30")
            for text in ["motion:15,30°", "Motion 15 px, 30 deg", "motion(15; 30)"]
        ),
        ("motion:15,5;-30", "motion:15.5,-30"),
        ("gauss:sigma=2", "gaussian:2"),
    ],
)
def test_formulas_as_people_type_them(typed, plain):
    np.testing.assert_array_equal(load_kernel(typed), load_kernel(plain))


def test_names_and_numbers_as_people_type_them(tmp_path, sfarl):
    source = save(photo(), tmp_path / "a.png")
    plain = [
        "--model",
        "deblur-exact",
        "--estimator",
        "cho-lee",
        "--format",
        "tif",
        "--strength",
        "0.5",
    ]
    typed = [
        "--Model",
        "DEBLUR_Exact",
        "--estimator",
        "Cho Lee",
        "–-format",
        ".TIF",
        "--STRENGTH=0,5",
    ]
    for name, options in (("deblur", plain), ("Deblur", typed)):
        result = sfarl(
            name, source, "-o", tmp_path / f"{len(options)}", "--kernel", "disk:2", *options
        )
        assert result.status == 0, result.err
    np.testing.assert_array_equal(load(tmp_path / "8/a.tif"), load(tmp_path / "7/a.tif"))
    assert (
        sfarl("denoise", source, "-o", tmp_path / "c.png", "--model", "Denoise-Color").status == 0
    )
    one_line(
        sfarl("denoise", source, "-o", tmp_path / "d.png", "--tile", "1,024"), "--tile", status=2
    )


@pytest.mark.parametrize("command", ["degrade", "evaluate", "denoise"])
def test_the_size_limit_is_everywhere_and_can_be_raised(command, tmp_path, sfarl):
    source, out = save(photo(), tmp_path / "a.png"), ["-o", tmp_path / "out"]
    rest = {"degrade": [*out, "--noise", 5], "evaluate": [source], "denoise": out}[command]
    one_line(sfarl(command, source, *rest, "--max-megapixels", 0.001), "a.png", "--max-megapixels")
    assert sfarl(command, source, *rest, "--max-megapixels", 1).status == 0


def test_lack_of_memory_is_one_line(tmp_path, sfarl, monkeypatch):
    def full(*arguments):
        raise MemoryError

    monkeypatch.setattr("sfarl_tf.degradations.Degradation.apply", full)
    source = save(photo(), tmp_path / "a.png")
    one_line(sfarl("degrade", source, "-o", tmp_path / "out", "--noise", 5), "a.png", "memory")
