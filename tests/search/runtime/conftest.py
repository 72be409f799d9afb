"""Fixtures that run the command line in a subprocess."""

import os
import subprocess
import sys

import pytest

from clockface import write
from clockface.instances import random_platoons
from clockface.search.platoons.components import MAX_UNCOMPILED_PLATOONS


@pytest.fixture(name="run_command")
def create_command_runner(tmp_path):
    """Return a function that runs the CLI in a subprocess. Upper-case keywords set variables."""

    def run_command(*arguments, **keywords):
        variables = {key: str(keywords.pop(key)) for key in list(keywords) if key.isupper()}
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **keywords}
        command_line = [sys.executable, "-m", "clockface", *map(str, arguments)]
        return subprocess.run(
            command_line, cwd=tmp_path, env=os.environ | variables, timeout=600, **options
        )

    return run_command


@pytest.fixture(name="kernel_arguments")
def build_kernel_arguments(tmp_path):
    """Return the arguments of a `solve` command that needs exactly one small kernel."""
    write(random_platoons(MAX_UNCOMPILED_PLATOONS + 1), tmp_path / "problem.json")
    return "solve", "problem.json", "-o", "solution.json", "--iterations", 1, "--workers", 1


@pytest.fixture(name="cp_sat_arguments")
def build_cp_sat_arguments(tmp_path):
    """Return the arguments that solve a network, whose optimum is 10, in a worker process."""
    (tmp_path / "net.txt").write_text("1; 1; 2; 20; 30; 1\n2; 2; 1; 30; 40; 3\n")
    return (
        "solve",
        "net.txt",
        "--method",
        "cp-sat",
        "--reduction",
        "off",
        "--iterations",
        1,
        "--json",
    )
