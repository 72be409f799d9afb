"""Tests of the required library versions, library conflicts and the imports at start-up."""

import re
import subprocess
import sys
import tomllib

import pytest

from clockface.search.runtime.worker_process import WorkerProcess
from tests.support.problems import REPOSITORY_ROOT

# Simulates the error that importing OR-Tools raises after highspy 1.15 has been loaded.
LIBRARY_CONFLICT_SCRIPT = """
import sys

class FailingFinder:
    def find_spec(self, name, path, target=None):
        if name == "ortools":
            raise ImportError("libortools.so.9: undefined symbol: _Z19setLocalOptionValue")

sys.meta_path.insert(0, FailingFinder())
"""


def run_python(code):
    """Run `code` in a new interpreter, and return the `CompletedProcess`."""
    return subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True)


def test_ortools_requirement_supports_parameter_parsing():
    pyproject = tomllib.loads((REPOSITORY_ROOT / "pyproject.toml").read_text())
    requirements = pyproject["project"]["dependencies"]
    (min_version,) = re.findall(r"ortools>=(\d+)\.(\d+)", " ".join(requirements))
    assert tuple(map(int, min_version)) >= (9, 15)


def test_documented_dask_commands_bind_to_loopback():
    commands = re.findall(
        r"^dask .*", (REPOSITORY_ROOT / "docs/guides/compare.md").read_text(), re.MULTILINE
    )
    assert len(commands) == 2
    assert all("--dashboard-address 127.0.0.1:0" in command for command in commands)


@pytest.mark.slow
@pytest.mark.subprocess
def test_highspy_conflict_on_import_names_required_version():
    assert (
        "highspy 1.16.1 or later"
        in run_python(LIBRARY_CONFLICT_SCRIPT + "import clockface.cp").stderr
    )
    assert "highspy 1.16.1 or later" in (REPOSITORY_ROOT / "docs/guides/library.md").read_text()


@pytest.mark.slow
@pytest.mark.subprocess
def test_highspy_conflict_in_search_names_required_version():
    solve_statement = "clockface.solve(clockface.instances.random_network(200), iterations=30)"
    assert (
        "highspy 1.16.1 or later"
        in run_python(f"{LIBRARY_CONFLICT_SCRIPT}import clockface; {solve_statement}").stderr
    )


@pytest.mark.slow
@pytest.mark.subprocess
@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"]], ids=" ".join)
def test_help_loads_no_heavy_library(arguments):
    process = run_python(
        "import sys; from clockface.scripts.main import main\n"
        f"main({arguments}, standalone_mode=False); print(*sys.modules)"
    )
    assert "Usage:" in process.stdout
    assert not {"jinja2", "matplotlib", "numba", "numpy", "ortools"} & {*process.stdout.split()}


@pytest.mark.slow
@pytest.mark.subprocess
def test_startup_imports_no_worker_or_workbook_module():
    module_names = run_python(
        "import sys, clockface.scripts.main; print(*sys.modules)"
    ).stdout.split()
    assert "clockface.scripts.main" in module_names
    assert not {WorkerProcess.__module__, "clockface.instances.io.sheet_builder"} & {*module_names}
