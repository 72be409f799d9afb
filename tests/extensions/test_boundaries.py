"""Tests that extensions import only public names, and add no import time to the core."""

import ast
import importlib
import subprocess
import sys

import pytest

from tests.support.problems import PUBLIC_PACKAGES, REPOSITORY_ROOT

EXTENSION_DIRECTORIES = sorted(
    path.parent for path in (REPOSITORY_ROOT / "extensions").glob("*/__init__.py")
)


@pytest.mark.parametrize("directory", EXTENSION_DIRECTORIES, ids=lambda directory: directory.name)
def test_extension_imports_only_public_names(directory):
    """Check the imported names, because import-linter checks only modules."""
    trees = (ast.parse(path.read_text()) for path in directory.rglob("*.py"))
    nodes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    core_imports = [
        node for node in nodes if not node.level and node.module.startswith("clockface")
    ]
    assert core_imports
    for node in core_imports:
        assert node.module in PUBLIC_PACKAGES
        public_names = set(importlib.import_module(node.module).__all__)
        assert {alias.name for alias in node.names} <= public_names


@pytest.mark.subprocess
def test_extensions_register_without_loading_numerical_libraries():
    code = (
        "import sys; from clockface._registry import get_registry;"
        "print(*(kind.name for kind in get_registry()));"
        "print(*{'matplotlib', 'numba', 'numpy', 'ortools', 'scipy'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    kind_names, loaded_libraries = output.splitlines()
    expected_kinds = {directory.name.replace("_", "-") for directory in EXTENSION_DIRECTORIES}
    assert expected_kinds <= set(kind_names.split())
    assert len(EXTENSION_DIRECTORIES) == 6
    assert loaded_libraries == ""


def test_extension_options_appear_in_methods_but_not_in_solve_help(clockface):
    assert "--epsilon" in clockface("methods").stdout
    assert "--epsilon" not in clockface("solve", "--help").stdout
