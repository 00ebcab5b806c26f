"""Keras callbacks that are named on the command line."""

import ast
import pkgutil

import keras

from sfarl_tf.errors import UsageError, cause


def load_callback(text: str) -> keras.callbacks.Callback:
    """From `EarlyStopping(patience=3)`, or a user's `module:Class`. Arguments must be literals."""
    name, bracket, arguments = text.partition("(")
    try:
        kind = pkgutil.resolve_name(name if ":" in name else f"keras.callbacks:{name.strip()}")
        call = ast.parse(f"f({arguments if bracket else ')'}", mode="eval").body
        if not (isinstance(call, ast.Call) and issubclass(kind, keras.callbacks.Callback)):
            raise TypeError("it is not a Keras callback")
        named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
        return kind(*map(ast.literal_eval, call.args), **named)
    except (ImportError, AttributeError, SyntaxError, TypeError, ValueError) as error:
        raise UsageError(f"--callback {text}: {cause(error)}") from error
