"""Argument builders and result readers for the comparison tests."""

import csv
import shlex
import sys
from pathlib import Path

import pytest

from clockface.search.comparison.core_allocation import get_available_cores

STUB_SOLVER_PATH = Path(__file__).with_name("stub_solver.py")
needs_two_cores = pytest.mark.skipif(len(get_available_cores()) < 2, reason="needs two cores")


def build_external_solver_arguments(*arguments, formula="wcnf", name=None):
    """Return the `--method` arguments that run the stub solver with `arguments`."""
    method_arguments = [
        formula,
        "--name",
        name or arguments[0],
        "--",
        sys.executable,
        STUB_SOLVER_PATH,
        *arguments,
    ]
    return "--method", shlex.join(map(str, method_arguments))


def build_gated_arguments(seed_count):
    """Return `compare` arguments under which each run blocks until `open_gates` gets its seed."""
    method = build_external_solver_arguments("solve_when_gate_opens", Path.cwd(), "{seed}")
    return "compare", "net.txt", *method, "--seeds", seed_count, "--time-limit", 1000, "-o", "out"


def open_gates(*seeds):
    for seed in seeds:
        Path(f"gate-{seed}").touch()


def read_solver_starts():
    """Return a tuple (seed, pid, *cores) for each start of the gated stub solver."""
    lines = Path("starts").read_text().splitlines() if Path("starts").exists() else []
    return [tuple(map(int, line.split())) for line in lines]


def read_result_rows():
    path = Path("out/results.csv")
    if not path.exists():
        return []
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def read_result_column(column_name):
    return [row[column_name] for row in read_result_rows()]
