"""Just enough of the protocol buffer format for ONNX files, since `onnx` is slow to import."""

from collections.abc import Iterator


def fields(message: memoryview) -> Iterator[tuple[int, memoryview]]:
    """The fields of a protocol buffer that have a length. The rest, in a model, are integers."""
    at = 0

    def integer() -> int:
        nonlocal at
        value = 0
        for shift in range(0, 70, 7):
            byte, at = message[at], at + 1
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise ValueError

    while at < len(message):
        key, value = message[at], message[at + 1]
        if key | value < 128:  # one byte each, as nearly always
            at += 2
        else:
            key, value = integer(), integer()
        if key & 7 == 2 and at + value <= len(message):
            yield key >> 3, message[at : (at := at + value)]
        elif key & 7:
            raise ValueError


def field(number: int, value: bytes | memoryview | int) -> bytes:
    """Encode an integer field, or one that has a length."""
    if isinstance(value, int):
        return _integer(number << 3) + _integer(value)
    return _integer(number << 3 | 2) + _integer(len(value)) + value


def _integer(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _integer(value >> 7)
