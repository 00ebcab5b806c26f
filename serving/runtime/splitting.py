"""Splits a model into its noise estimator and its stages, so that all tiles share one estimate.

Every default run does this, so it edits the file's bytes, and spares the time to import `onnx`.
"""

from sfarl_tf.config.metadata import ESTIMATE, NOISE_IN_USE
from sfarl_tf.config.protobuf import field, fields
from sfarl_tf.noise.noise_model import PRIOR, SIZE

_GRAPH = 7  # in a ModelProto
_NODE, _NAME, _CONSTANT, _INPUT, _OUTPUT = 1, 2, 5, 11, 12  # in a GraphProto


def split_at_noise(data: bytes) -> tuple[bytes, bytes]:
    """Return a graph from "image" and "prior" to the estimate, and one that is given that."""
    graph = dict(fields(memoryview(data)))[_GRAPH]
    parts = list(fields(graph))
    nodes = [(part, _names(part, 1), _names(part, 2)) for n, part in parts if n == _NODE]
    constants = [(part, _names(part, 8)) for n, part in parts if n == _CONSTANT]
    known = {name: part for n, part in parts if n in (_INPUT, _OUTPUT) for name in _names(part, 1)}

    def between(given: str, output: str) -> bytes:
        needed, kept = {output}, list[bytes]()
        for node, read, made in reversed(nodes):
            if given not in made and needed & made:
                needed |= read
                kept.insert(0, field(_NODE, node))
        kept += [field(_CONSTANT, constant) for constant, name in constants if needed & name]
        for number, name in ((_INPUT, "image"), (_INPUT, given), (_OUTPUT, output)):
            kept.append(field(number, known.get(name) or _table(name)))
        kept.append(field(_NAME, b"part"))
        return data.replace(field(_GRAPH, graph), field(_GRAPH, b"".join(kept)))

    return between("prior", ESTIMATE), between(NOISE_IN_USE, "restored")


def _names(message: memoryview, number: int) -> set[str]:
    return {str(value, "utf-8") for at, value in fields(message) if at == number}


def _table(name: str) -> bytes:
    """A ValueInfoProto of float32 [N, columns]."""
    columns = len(PRIOR) if name == "prior" else SIZE
    shape = field(1, field(2, b"N")) + field(1, field(1, columns))
    return field(1, name.encode()) + field(2, field(1, field(1, 1) + field(2, shape)))
