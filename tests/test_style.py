"""The numerical code names the axes of its arrays, and its tolerances."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

PACKAGE = Path(__file__).parent.parent / "reldsl"
ARRAY_TYPE = re.compile(r"\b(Floats|Ints|Flags)\b")
AXES = re.compile(r"(?<![\w\]])\[[A-Za-z.][^\]]*\]|[Ee]lementwise")
SMALLEST_UNNAMED = 1e-3
Function = ast.FunctionDef | ast.AsyncFunctionDef


def modules(*folders: str) -> dict[str, ast.Module]:
    paths = [path for folder in folders for path in sorted((PACKAGE / folder).rglob("*.py"))]
    assert paths
    return {str(path.relative_to(PACKAGE)): ast.parse(path.read_text(encoding="utf-8")) for path in paths}


def has_arrays(node: Function | ast.ClassDef) -> bool:
    """In a function's signature, or among a class's fields."""
    if isinstance(node, ast.ClassDef):
        types = [field.annotation for field in node.body if isinstance(field, ast.AnnAssign)]
    else:
        types = [node.returns, *(one.annotation for one in ast.walk(node.args) if isinstance(one, ast.arg))]
    return any(ARRAY_TYPE.search(ast.unparse(one)) for one in types if one)


def names_axes(node: Function | ast.ClassDef) -> bool:
    return bool(AXES.search(ast.get_docstring(node) or ""))


def without_axes(trees: dict[str, ast.Module]) -> Iterator[str]:
    """An override may rely on the method that it overrides, and a constructor on its class."""
    classes = {node.name: node for tree in trees.values() for node in tree.body if isinstance(node, ast.ClassDef)}

    def explains(owner: ast.ClassDef, name: str) -> bool:
        if name == "__init__" and names_axes(owner):
            return True
        if any(isinstance(one, Function) and one.name == name and names_axes(one) for one in owner.body):
            return True
        return any(explains(classes[base], name) for base in map(ast.unparse, owner.bases) if base in classes)

    for path, tree in trees.items():
        for parent in ast.walk(tree):
            for node in ast.iter_child_nodes(parent):
                if not isinstance(node, Function | ast.ClassDef) or not has_arrays(node) or names_axes(node):
                    continue
                if not (isinstance(parent, ast.ClassDef) and explains(parent, node.name)):
                    yield f"{path}:{node.lineno} {node.name}"


def unnamed_tolerances(trees: dict[str, ast.Module]) -> Iterator[str]:
    for path, tree in trees.items():
        functions = [node for node in ast.walk(tree) if isinstance(node, Function | ast.Lambda)]
        for node in {node for function in functions for node in ast.walk(function)}:
            if isinstance(node, ast.Constant) and isinstance(node.value, float) and 0 < node.value < SMALLEST_UNNAMED:
                yield f"{path}:{node.lineno} {node.value}"


def test_arrays_have_their_axes_named() -> None:
    assert list(without_axes(modules("engines", "analyses", "model"))) == []


def test_tolerances_have_names() -> None:
    assert sorted(unnamed_tolerances(modules("engines", "analyses", "model"))) == []


def test_the_checks_find_what_they_look_for() -> None:
    source = """
NOISE = 1e-9
class Base:
    def shed(self, load: Floats) -> Floats:
        "MW shed [state, bus]."
class Derived(Base):
    def shed(self, load: Floats) -> Floats: ...
    def flows(self, angles: Floats) -> Floats:
        "Unlike angles[0], in MW."
        return angles * 0.5 - 1e-9
"""
    trees = {"sample": ast.parse(source)}
    assert list(without_axes(trees)) == ["sample:8 flows"]
    assert list(unnamed_tolerances(trees)) == ["sample:10 1e-09"]
