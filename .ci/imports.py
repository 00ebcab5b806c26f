"""The import rules of docs/architecture.md. Ruff cannot follow our folders' package names."""

import ast
import graphlib
import sys
from collections.abc import Iterator
from pathlib import Path

SIDES = ("training", "export", "serving")
WITH_TENSORFLOW = ("model", "training", "export", "cli")


def modules(root: Path) -> dict[str, Path]:
    found = {}
    for folder in ("sfarl_tf", *SIDES):
        for path in (root / folder).rglob("*.py"):
            name = ".".join(path.relative_to(root).with_suffix("").parts)
            found[f"sfarl_tf.{name}".replace("sfarl_tf.sfarl_tf", "sfarl_tf")] = path
    return found


def imports(name: str, path: Path) -> Iterator[str]:
    """Each thing imported, by its full name; those inside functions too."""
    tree = ast.parse(path.read_text("utf-8"))
    for node in tree.body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            node.body.clear()  # it never runs
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [*name.split(".")[: -node.level or 0], *filter(None, [node.module])]
            yield from (".".join([*base, alias.name]) for alias in node.names)


def part(name: str) -> str:
    """The folder or file at the top of the package; a library's name is its own."""
    return name.removeprefix("sfarl_tf.").split(".")[0]


def broken_rules(ours: str, theirs: str) -> Iterator[str]:
    inside, here, there = theirs.startswith("sfarl_tf."), part(ours), part(theirs)
    if inside and any(word[0] == "_" and word[-1] != "_" for word in theirs.split(".")):
        yield "a private name"
    if inside and there in (*SIDES, "cli") and here not in (there, "cli"):
        yield "only the commands may import it"
    if there in ("tensorflow", "keras", "numba", "model") and here not in WITH_TENSORFLOW:
        yield "it loads TensorFlow"


def problems(root: Path) -> Iterator[str]:
    found = modules(root)
    graph: dict[str, set[str]] = {}
    for name, path in found.items():
        for target in imports(name, path):
            yield from (f"{path}: imports {target}: {why}" for why in broken_rules(name, target))
            parent = target.rpartition(".")[0]
            homes = target, f"{target}.__init__", parent, f"{parent}.__init__"
            if home := next((home for home in homes if home in found), None):
                graph.setdefault(name, set()).add(home)
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield f"an import cycle: {' ← '.join(error.args[1])}"


if __name__ == "__main__":
    sys.exit("\n".join(problems(Path(sys.argv[1] if sys.argv[1:] else "."))) or 0)
