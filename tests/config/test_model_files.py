import json
import shutil
import zipfile

import onnx
from helpers import (
    one_line,
    photo,
    save,
)

from sfarl_tf.config.shipped import shipped


def test_bad_onnx_files_say_what_is_wrong(tmp_path, sfarl):
    picture, good = save(photo(), tmp_path / "a.png"), shipped()["derain"]
    foreign, newer = onnx.load(good), onnx.load(good)
    del foreign.metadata_props[:]
    next(entry for entry in newer.metadata_props if entry.key == "format_version").value = "99"
    for content, words in [
        (good.read_bytes()[:5000], "truncated"),
        (b"", "truncated"),
        (foreign.SerializeToString(), "another program"),
        (newer.SerializeToString(), "version 99"),
        (shipped()["denoise"].read_bytes(), "is a denoise model"),
    ]:
        (tmp_path / "bad.onnx").write_bytes(content)
        result = sfarl("derain", picture, "-o", tmp_path / "out", "--model", tmp_path / "bad.onnx")
        one_line(result, "bad.onnx", words)
    one_line(sfarl("derain", picture, "-o", tmp_path / "out", "--model", "nope"), "nope", "derain")
    assert not (tmp_path / "out").exists()


def test_bad_keras_files_say_what_is_wrong_and_run_nothing(tmp_path, sfarl):
    good, bad = shipped(".keras")["derain"], tmp_path / "bad.keras"
    with zipfile.ZipFile(good) as archive:
        config = json.loads(archive.read("config.json"))
    call = {"module": "os", "class_name": "function", "config": "getcwd"}
    for change, words in [
        ({"config": config["config"] | {"format_version": 99}}, "version 99"),
        ({"registered_name": "Lambda"}, "another program"),
        ({"config": config["config"] | {"dtype": call}}, "dtype"),
    ]:
        with zipfile.ZipFile(bad, "w") as archive:
            archive.writestr("config.json", json.dumps(config | change))
        one_line(sfarl("export", bad, "-o", tmp_path / "m.onnx"), "bad.keras", words)
    shutil.copy(good, bad)
    bad.write_bytes(bad.read_bytes()[:9000])
    one_line(sfarl("export", bad, "-o", tmp_path / "m.onnx"), "bad.keras", "truncated")
    one_line(sfarl("import", good, "-o", tmp_path / "m.keras"), "derain.keras", "weight file")
