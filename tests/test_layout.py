"""The package's shape: imports point one way between files, and private names stay at home."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import fiscalvar as fv

ROOT = Path(fv.__file__).parent
TREES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    ): ast.parse(path.read_text("utf-8"))
    for path in sorted(ROOT.rglob("*.py"))
}
OF_PYTHON_ITSELF = {"_replace", "_asdict", "_fields", "_exit"}


def imported(tree):
    """Wherever the statement stands: at the top, in a function or under TYPE_CHECKING."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            whole = (f"{node.module}.{each.name}" for each in node.names)
            yield from (name if name in TREES else node.module for name in whole)


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def foreign_names(tree):
    nodes = list(ast.walk(tree))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    for node in nodes:
        if isinstance(getattr(node, "ctx", None), ast.Store):
            own.add(getattr(node, "attr", None) or getattr(node, "id", None))
    for node in nodes:
        if isinstance(node, ast.Attribute) and node.attr not in own | OF_PYTHON_ITSELF:
            yield node.attr
        elif isinstance(node, ast.ImportFrom):
            yield from (e.name for e in node.names if f"{node.module}.{e.name}" not in TREES)


def test_no_circle_of_imports():
    graph = {name: set(imported(tree)) & set(TREES) for name, tree in TREES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES)


def test_no_circle_between_folders():
    """The files of `models` hold the bases of its folders and the list of them, and are apart."""

    def folder(name):
        path = ROOT.parent.joinpath(*name.split("."))
        return path if path.is_dir() else path.parent

    graph = {}
    for name, tree in TREES.items():
        used = {folder(each) for each in imported(tree) if each in TREES}
        graph.setdefault(folder(name), set()).update(used - {folder(name), ROOT, ROOT / "models"})
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_no_module_reads_another_s_private_names():
    found = {name: set(filter(is_private, foreign_names(tree))) for name, tree in TREES.items()}
    assert not {name: each for name, each in found.items() if each}
