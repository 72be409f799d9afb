"""Tests of `clockface encode` and `clockface decode` with an external solver."""

import subprocess
import sys
from pathlib import Path

import pytest

from clockface import write
from clockface.encoders import encoder
from tests.support.problems import (
    EXAMPLE_NETWORK_PATH,
    build_pigeonhole_problem,
    build_small_problem,
    require_shared_path,
    solve_by_brute_force,
)

SAT_SOLVER_SCRIPT = """
import sys
from pysat.formula import CNF
from pysat.solvers import Cadical195
solver = Cadical195(bootstrap_with=CNF(from_file=sys.argv[1]))
if solver.solve():
    print("s SATISFIABLE\\nv", *solver.get_model(), 0)
else:
    print("s UNSATISFIABLE")
"""


def run_solver(*arguments):
    """Run Python with `arguments`, and save its standard output in the file `model`."""
    Path("model").write_bytes(subprocess.check_output([sys.executable, *arguments]))


@pytest.mark.slow
@pytest.mark.subprocess
@pytest.mark.parametrize("encoding", ["order", "direct"])
def test_cnf_round_trip_gives_feasible_timetable(clockface, encoding):
    assert (
        clockface("encode", EXAMPLE_NETWORK_PATH, "-o", "f.cnf", "--encoding", encoding).exit_code
        == 0
    )
    run_solver("-c", SAT_SOLVER_SCRIPT, "f.cnf")
    decode_result = clockface("decode", EXAMPLE_NETWORK_PATH, "model", "-o", "times.tim", "--json")
    assert (decode_result.exit_code, decode_result.fields["status"]) == (0, "feasible")
    assert (
        clockface("check", EXAMPLE_NETWORK_PATH, "times.tim", "--json").fields["objective"]
        == decode_result.fields["objective"]
    )


@pytest.mark.slow
@pytest.mark.subprocess
@pytest.mark.parametrize("options", [[], ["--legacy"]])
def test_wcnf_round_trip_gives_optimum(clockface, options):
    problem = build_small_problem(3)
    write(problem, "net.txt")
    clockface("encode", "net.txt", "-o", "f.wcnf", *options)
    run_solver("-m", "pysat.examples.rc2", "-vvv", *([] if options else ["--vnew"]), "f.wcnf")
    fields = clockface("decode", "net.txt", "model", "--json").fields
    assert fields["objective"] == solve_by_brute_force(problem)


@pytest.mark.slow
@pytest.mark.subprocess
def test_unsatisfiable_formula_is_infeasible_only_if_problem_is(clockface):
    write(build_pigeonhole_problem(4, 7, 2), "net.txt")
    clockface("encode", EXAMPLE_NETWORK_PATH, "-o", "f.cnf", "--at-most", 10)
    run_solver("-c", SAT_SOLVER_SCRIPT, "f.cnf")
    assert clockface("decode", EXAMPLE_NETWORK_PATH, "model").exit_code == 4
    assert clockface("decode", "net.txt", "model").exit_code == 3


def test_invalid_model_writes_no_file(clockface):
    Path("model").write_text("s SATISFIABLE\nv 1 -2 0\n")
    result = clockface("decode", EXAMPLE_NETWORK_PATH, "model", "-o", "times.tim")
    assert (result.exit_code, Path("times.tim").exists()) == (2, False)
    assert "does not satisfy" in result.stderr


def test_encode_rejects_bad_suffix_encoding_and_size(clockface, monkeypatch):
    assert ".cnf, or .wcnf" in clockface("encode", EXAMPLE_NETWORK_PATH, "-o", "f.txt").stderr
    assert (
        "choose from order"
        in clockface("encode", EXAMPLE_NETWORK_PATH, "-o", "f.cnf", "--encoding", "x").stderr
    )
    monkeypatch.setattr(encoder, "MAX_CLAUSES", 10)
    assert "over the limit" in clockface("encode", EXAMPLE_NETWORK_PATH, "-o", "f.cnf").stderr
    assert not list(Path().iterdir())


@pytest.mark.slow
@pytest.mark.subprocess
def test_reference_checker_accepts_decoded_timetable(clockface):
    network = require_shared_path("data", "pesplib", "R1L1.txt")
    reference_checker = require_shared_path("tools", "referee")
    clockface("encode", network, "-o", "f.cnf")
    run_solver("-c", SAT_SOLVER_SCRIPT, "f.cnf")
    fields = clockface("decode", network, "model", "-o", "times.tim", "--json").fields
    assert (
        int(subprocess.check_output([sys.executable, reference_checker, network, "times.tim"]))
        == fields["objective"]
    )
