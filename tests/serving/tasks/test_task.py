import numpy as np
import onnx
from helpers import photo, rainy

from sfarl_tf import Restorer
from sfarl_tf.config.shipped import shipped
from sfarl_tf.serving.tasks import TASKS, Task, Treatment


def test_a_new_task_is_one_class_and_one_row(tmp_path, monkeypatch):
    proto = onnx.load(shipped()["derain"])
    next(entry for entry in proto.metadata_props if entry.key == "task").value = "desnow"
    onnx.save(proto, tmp_path / "m.onnx")

    class Snow(Task):
        models = (str(tmp_path / "m.onnx"),)

        def diagnose(self, pixels, hints, opened):
            session = opened(self.models[0])
            return Treatment(session, session.restore if pixels.ndim == 3 else None)

    monkeypatch.setitem(TASKS, "desnow", Snow())
    restore, wet = Restorer.for_task("desnow"), rainy(photo())
    np.testing.assert_array_equal(restore(wet), Restorer("derain")(wet))
    np.testing.assert_array_equal(restore(wet[..., 0]), wet[..., 0])
