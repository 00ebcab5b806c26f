"""Prints docs/api.md, from the signatures and docstrings of the names in `sfarl_tf.__all__`."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import sfarl_tf

METHODS = {
    "SFARL": "from_preset fit_greedy focus stage_outputs estimate_noise first copy_terms export",
    "Operator": "apply adjoint transposed start check_adjoint get_config",
    "Restorer": "for_task __call__",
}
HEAD = """# Python API

Each name is imported from `sfarl_tf`. `restore`, `upscale`, `inpaint`, `Restorer` and `SfarlError`
need no TensorFlow; the rest need `pip install ".[train]"`. The examples assume
`import numpy as np`. This page is made from the docstrings by `make api`."""


def section(title: str, thing: Any) -> Iterator[str]:
    yield title
    if thing is not sfarl_tf.SfarlError and getattr(thing, "__init__", None) is not object.__init__:
        function = thing.__init__ if inspect.isclass(thing) else thing
        parameters = list(inspect.signature(function).parameters.values())
        plain = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
        signature = re.sub(r"<function (\w+) at \w+>", r"\1", str(inspect.Signature(plain)))
        yield f"`{title.split()[1]}{signature}`"
    for paragraph in inspect.cleandoc(thing.__doc__).split("\n\n"):
        heading, _, body = paragraph.partition(":\n")
        if paragraph.startswith(">>>"):
            yield f"```pycon\n{paragraph}\n```"
        elif heading == "Args":
            rows = re.findall(r"(?m)^    (\S+): (.*(?:\n {8}.*)*)", body)
            yield "| Argument | Meaning |\n|---|---|\n" + "\n".join(
                f"| `{name}` | {' '.join(text.split())} |" for name, text in rows
            )
        elif heading in ("Returns", "Raises", "Attributes"):
            yield f"**{heading}:** {' '.join(body.split())}"
        else:
            yield paragraph


def page() -> str:
    parts = [HEAD]
    for name in sorted(sfarl_tf.__all__, key=str.lower):
        parts += section(f"## {name}", thing := getattr(sfarl_tf, name))
        for method in METHODS.get(name, "").split():
            parts += section(f"### {name}.{method}", getattr(thing, method))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    print(page(), end="")
