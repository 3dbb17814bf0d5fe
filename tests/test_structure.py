"""The shape of the package. import-linter checks the direction of its imports."""

import ast
import collections
import pathlib

import qdep

ROOT = pathlib.Path(qdep.__file__).parent
MODULES = [path for path in ROOT.rglob("*.py") if path.name != "__init__.py"]


def repeated(names):
    return [name for name, count in collections.Counter(names).items() if count > 1]


def test_folders_are_small():
    assert max(collections.Counter(path.parent for path in MODULES).values()) <= 14


def test_a_name_means_one_thing():
    assert repeated(path.name for path in MODULES) == []
    nodes = [node for path in MODULES for node in ast.parse(path.read_text("utf-8")).body]
    assert repeated(node.name for node in nodes if isinstance(node, ast.ClassDef)) == []
