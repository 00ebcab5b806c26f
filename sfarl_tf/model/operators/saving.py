"""An operator as JSON. Reading one imports nothing, and builds only registered operators."""

import json
from typing import Any

import keras
import numpy as np

from sfarl_tf.errors import SfarlError, cause

from .operator import Operator


def to_json(operator: Operator) -> str:
    return json.dumps(operator, default=_encoded)


def from_json(text: str) -> Operator:
    try:
        operator = json.loads(text, object_hook=_decoded)
    except SfarlError:
        raise
    except (TypeError, ValueError, KeyError) as error:
        raise SfarlError(f"its operator cannot be rebuilt: {cause(error)}") from error
    if not isinstance(operator, Operator):
        raise SfarlError("its operator is missing")
    return operator


def _encoded(value: Any) -> Any:
    if isinstance(value, Operator):
        name = keras.saving.get_registered_name(type(value))
        return {"__operator__": name, "config": value.get_config()}
    if hasattr(value, "__array__"):
        return {"__array__": (array := np.asarray(value)).tolist(), "dtype": array.dtype.name}
    raise SfarlError(f"an operator's {type(value).__name__} cannot be saved; define get_config")


def _decoded(table: dict[str, Any]) -> Any:
    if "__array__" in table:
        return np.array(table["__array__"], table["dtype"])
    if (name := table.get("__operator__")) is None:
        return table
    kind = keras.saving.get_registered_object(name)
    if not (isinstance(kind, type) and issubclass(kind, Operator)):
        raise SfarlError(
            f"its operator {name} is not registered: decorate the class with"
            " keras.saving.register_keras_serializable, and import its module (--import FILE.py)"
        )
    return kind(**table["config"])
