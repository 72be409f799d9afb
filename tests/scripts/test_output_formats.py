"""Tests that each written file has the format that its name says, and can be read again."""

import json

import pytest

import clockface as library
from clockface.instances.dispatching import Decision
from clockface.instances.templates import EXAMPLES_DIRECTORY
from tests.support.publications import create_plan

SHUTTLE_LINES = "line,frequency,stop,run\nS,1,Oak,\n,,Yew,9\n"


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *(("line-plan", ["-o", f"out.{suffix}"]) for suffix in ("ods", "xlsm", "xls", "json")),
        ("line-plan", ["--format", "csv", "-o", "out.xlsx"]),
        ("line-plan", ["--format", "xlsx", "-o", "out.csv"]),
        ("terminal", ["-o", "out.xlsx"]),
        ("terminal", ["--format", "json", "-o", "out.csv"]),
        ("toll-pricing", ["-o", "out.csv"]),
        ("netzgrafik", ["-o", "out.csv"]),
        ("periodic", ["-o", "out.json"]),
        ("periodic", ["--certificate", "out.zip"]),
        ("routing", ["--routes", "out.xlsx"]),
        ("gtfs", ["-o", "out.csv"]),
    ],
)
def test_misleading_suffix_is_rejected_before_solving(
    clockface, tmp_path, monkeypatch, kind, options
):
    assert clockface("example", kind, "-o", "input").exit_code == 0
    monkeypatch.setattr("clockface._solve.execute_method", lambda *_: pytest.fail("it solves"))
    result = clockface("solve", "input", "--problem", kind, *options)
    assert result.exit_code == 2
    assert f"cannot be written as .{options[-1].split('.')[1]}" in result.stderr
    assert not list(tmp_path.glob("out.*"))


@pytest.mark.parametrize(("kind", "name"), [("line-plan", "a.ods"), ("terminal", "a.csv")])
def test_example_rejects_misleading_suffix(clockface, tmp_path, kind, name):
    assert "cannot be written as" in clockface("example", kind, "-o", name).stderr
    assert not (tmp_path / name).exists()


def test_problem_is_not_written_under_a_misleading_suffix(tmp_path):
    with pytest.raises(library.InputError, match=r"end the name in \.json"):
        library.write(library.read(EXAMPLES_DIRECTORY / "terminal.json"), tmp_path / "a.xlsx")


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["delay", "coupled", "sensitivity"])
def test_dispatching_decision_round_trip(tmp_path, objective):
    text = (EXAMPLES_DIRECTORY / "dispatching.json").read_text("utf-8")
    for name, awkward_name in ("Regional", "=R; 1"), ("Junction", "a,\n#b"), ("commuters", "@c"):
        text = text.replace(json.dumps(name), json.dumps(awkward_name))
    (tmp_path / "problem.json").write_text(text)
    problem = library.read(tmp_path / "problem.json", objective=objective)
    decision = library.solve(problem, workers=1).solution
    library.write(decision, tmp_path / "decision.csv", problem=problem)
    assert library.read_solution(problem, tmp_path / "decision.csv") == decision


def test_empty_dispatching_decision_round_trip(tmp_path):
    problem = library.read(EXAMPLES_DIRECTORY / "dispatching.json")
    library.write(Decision(), tmp_path / "decision.csv", problem=problem)
    assert library.read_solution(problem, tmp_path / "decision.csv") == Decision()


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["platoons", "signal-plan", "stop-arrivals", "terminal", "transfers", "locomotives"]
)
def test_document_solution_round_trip(tmp_path, kind):
    problem = library.read(EXAMPLES_DIRECTORY / f"{kind}.json")
    result = library.solve(problem, workers=1, iterations=1)
    for name in "solution.csv", "solution.json", "solution.out":
        library.write(result, tmp_path / name)
        assert library.tables(problem, tmp_path / name) == library.tables(problem, result)


@pytest.mark.slow
def test_train_past_midnight_round_trip(clockface, tmp_path):
    pins = "line,stop,going to,departure\nS,Oak,Yew,22:40\n"
    lines = SHUTTLE_LINES.replace("9", "500")
    create_plan(tmp_path, lines, pins=pins, settings="setting,value\nperiod,1440\n")
    assert clockface("solve", "plan", "--iterations", 1, "-o", "night.csv").exit_code == 0
    assert "S,Yew,Yew,1860," in (tmp_path / "night.csv").read_text()
    assert clockface("check", "plan", "night.csv").exit_code == 0
