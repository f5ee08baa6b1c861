"""Imports go one way: between modules, between subpackages and between packages."""

import ast
import importlib.util
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGES = [
    "ridehail_gym",
    "mma_baseline",
    "ridehail_agents",
    "ridehail_train",
    "ridehail_eval",
    "ridehail_cli",
]


def imports_in(roots):
    """Pairs of modules, as tuples of names. Imports inside functions and for type checking count too."""
    files = {
        file.relative_to(root.parent).with_suffix("").parts: file
        for root in roots
        for file in root.rglob("*.py")
    }
    for module, file in files.items():
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                start = module[: -node.level] if getattr(node, "level", 0) else ()
                start += tuple(filter(None, (getattr(node, "module", None) or "").split(".")))
                for alias in node.names:
                    name = start + tuple(alias.name.split("."))
                    meant = (name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__"))
                    if imported := next((each for each in meant if each in files), None):
                        yield module, imported


def circle_in(roots):
    """An import joins the two siblings at which the modules' paths part, so any circle shows among those."""
    needs = defaultdict(set)
    for module, imported in imports_in(roots):
        if module != imported:
            depth = 1 + next(at for at, name in enumerate(module) if name != imported[at])
            needs[".".join(module[:depth])].add(".".join(imported[:depth]))
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        return " imports ".join(reversed(error.args[1]))
    return None


@pytest.mark.slow
def test_there_is_no_import_circle():
    assert circle_in([Path(importlib.util.find_spec(name).origin).parent for name in PACKAGES]) is None


@pytest.mark.slow
def test_the_packages_above_know_the_engine_by_its_interface_alone():
    imports = imports_in([Path(importlib.util.find_spec(name).origin).parent for name in PACKAGES])
    used = {to[2] for by, to in imports if by[0] != "ridehail_gym" and to[:2] == ("ridehail_gym", "engine")}
    assert used == {"interface"}


@pytest.mark.parametrize(
    ("sources", "is_circle"),
    [
        ({"a": "import p.b", "b": "def f():\n    from p import a"}, True),
        ({"x/a": "from p.y.b import f", "y/b": "", "y/c": "from ..x import d", "x/d": ""}, True),
        ({"__init__": "from p.a import f", "a": "from p import g"}, True),
        ({"__init__": "from p.a import f", "a": "from p import b", "b": "import os"}, False),
    ],
)
def test_each_kind_of_circle_is_found(sources, is_circle, tmp_path):
    for name, source in sources.items():
        file = tmp_path / "p" / f"{name}.py"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(source)
    assert bool(circle_in([tmp_path / "p"])) == is_circle
