"""Tests of the commands on the kinds of problem that are JSON documents."""

import csv
import json
from xml.etree import ElementTree

import pytest
from pysat.formula import CNF
from pysat.solvers import Solver

from tests.support.problems import REPOSITORY_ROOT, require_shared_path

EXAMPLES_DIRECTORY = REPOSITORY_ROOT / "instances" / "examples"
DOCUMENT_KINDS = ["platoons", "stop-arrivals", "signal-plan", "transfers", "terminal"]


@pytest.mark.slow
def test_reference_cases_reach_known_optima(clockface, no_processes):
    with require_shared_path("cases", "optima.csv").open() as file:
        for name, optimum in list(csv.reader(file))[1:]:
            fields = clockface(
                "solve", require_shared_path("cases", f"{name}.json"), "--json"
            ).fields
            assert (fields["status"], round(fields["objective"], 6)) == ("optimal", float(optimum))


@pytest.mark.slow
@pytest.mark.parametrize("kind", DOCUMENT_KINDS)
def test_example_can_be_solved_checked_plotted_and_explained(
    clockface, no_processes, tmp_path, kind
):
    example = EXAMPLES_DIRECTORY / f"{kind}.json"
    solve_result = clockface("solve", example, "-o", "a.csv", "--plot", "a.svg", "--json")
    assert (solve_result.fields["problem"], solve_result.fields["status"]) == (kind, "optimal")
    (tmp_path / "printed.json").write_text(solve_result.stdout)
    for name in "a.csv", "printed.json":
        assert (
            clockface("check", example, name, "--json").fields["objective"]
            == solve_result.fields["objective"]
        )
    assert "\nSchedule\n" in clockface("check", example, "a.csv").stdout
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    assert clockface("explain", example).exit_code == 0
    assert clockface("solve", example, "--start", "a.csv", "--time-limit", 0).exit_code == 0


@pytest.mark.slow
def test_plot_renders_markup_in_names_as_text(clockface, tmp_path):
    platoons = [
        {"lane": lane, "release": 0, "length": 2} for lane in ("<script>$\\frac{$", "東\x01")
    ]
    (tmp_path / "p.json").write_text(
        json.dumps({"problem": "platoons", "layout": "merge", "platoons": platoons})
    )
    for name in "a.svg", "a.PNG":
        assert clockface("solve", "p.json", "--plot", name).exit_code == 0
    assert "<script>$\\frac{$" in ElementTree.parse(tmp_path / "a.svg").getroot().itertext()
    assert (tmp_path / "a.PNG").read_bytes().startswith(b"\x89PNG")


def test_infeasible_problem_prints_conflict(clockface, tmp_path):
    document = json.loads((EXAMPLES_DIRECTORY / "signal-plan.json").read_text()) | {"cycle": 20}
    (tmp_path / "p.json").write_text(json.dumps(document))
    result = clockface("solve", "p.json")
    assert result.exit_code == 3
    assert "but the cycle has only 20 s" in result.stdout
    assert clockface("solve", "p.json", "--json").fields["conflict"][0]["path"].startswith("flows[")


def test_platoons_round_trip_through_external_solver(clockface, tmp_path):
    example = EXAMPLES_DIRECTORY / "platoons.json"
    optimum = clockface("solve", example, "--json").fields["objective"]
    for max_objective in optimum - 0.5, optimum:
        assert (
            clockface("encode", example, "-o", "f.cnf", "--at-most", max_objective).exit_code == 0
        )
        with Solver(bootstrap_with=CNF(from_file=tmp_path / "f.cnf")) as solver:
            assert solver.solve() == (max_objective == optimum)
            model = solver.get_model()
    (tmp_path / "model").write_text("v " + " ".join(map(str, model)))
    assert clockface("decode", example, "model", "--json").fields["objective"] == optimum


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["solve", "--plot", "a.pdf"], "must end in .png or .svg"),
        (["solve", "--routes", "a.csv"], "has no routes"),
        (["solve", "--period", 60], "takes no option 'period'"),
        (["solve", "--fix", "pins"], "takes no pins"),
        (["solve", "-o", "a", "--format", "times"], "'json' or 'csv'"),
        (["solve", "--problem", "platoons"], "this is a terminal problem"),
        (["encode", "-o", "f.cnf"], "has no formula"),
    ],
)
def test_unsupported_option_is_rejected(clockface, command, message):
    result = clockface(*command, EXAMPLES_DIRECTORY / "terminal.json")
    assert result.exit_code == 2
    assert message in result.stderr
