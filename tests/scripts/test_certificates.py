"""Tests of certificates, optimality gaps and bound kinds, in the commands and in `Result`."""

import pickle
from pathlib import Path

import pytest

from clockface import check_certificate, read, solve, write
from clockface.instances import random_network, random_platoons, random_signal_plan
from clockface.reports.text import format_gap
from clockface.search.strategies import STRATEGIES
from tests.support.problems import (
    EXAMPLE_NAMES_BY_KIND,
    EXAMPLE_NETWORK_PATH,
    build_pigeonhole_problem,
)

CYCLE_NETWORK = "1; 1; 2; 3; 9; 2\n2; 2; 1; 3; 9; 5\n"
SOLVE_ARGUMENTS = "solve", "net.txt", "--period", 10, "-o", "best.tim", "--certificate", "proof"
CHECK_ARGUMENTS = "check", "net.txt", "--period", 10, "--certificate", "proof"


@pytest.mark.slow
@pytest.mark.usefixtures("periodic_kernels")
def test_check_confirms_bound_with_or_without_timetable(clockface):
    write(random_network(300), "net.txt")
    options = "--certificate", "proof", "--json"
    solve_result = clockface(
        "solve", "net.txt", "--method=bound", "--iterations=30", "-o", "best.tim", *options
    )
    assert solve_result.stderr == ""
    assert solve_result.fields["bound"] == solve_result.fields["certified_bound"] > 0
    bound_only_result = clockface("check", "net.txt", *options)
    timetable_result = clockface("check", "net.txt", "best.tim", *options)
    assert bound_only_result.exit_code == timetable_result.exit_code == 0
    assert (bound_only_result.fields["status"], bound_only_result.fields["gap"]) == (
        "certified",
        None,
    )
    assert bound_only_result.fields["bound"] == solve_result.fields["bound"]
    for key in "status", "objective", "bound", "bound_kind", "gap":
        assert timetable_result.fields[key] == solve_result.fields[key]
    text = clockface("check", "net.txt", "best.tim", *options[:2]).stdout
    assert text.endswith(
        f"certified\ngap             {format_gap(timetable_result.fields['gap'])}\n"
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "sat", "local-search"])
def test_trivially_solved_problem_gets_certificate(clockface, no_processes, method):
    Path("net.txt").write_text(CYCLE_NETWORK)
    assert "bound kind      certified" in clockface(*SOLVE_ARGUMENTS, "--method", method).stdout
    assert clockface(*CHECK_ARGUMENTS, "best.tim").stdout == (
        "status          optimal\nweighted slack  8\nlower bound     8\nbound kind      certified\n"
    )
    Path("best.tim").write_text("1; 0\n2; 1\n")
    violated_result = clockface(*CHECK_ARGUMENTS, "best.tim", "--json")
    assert (
        violated_result.exit_code,
        violated_result.fields["bound"],
        violated_result.fields["gap"],
    ) == (1, 8, None)


@pytest.mark.slow
def test_solve_reports_certificate_weaker_than_bound(clockface):
    write(build_pigeonhole_problem(5, 7, 1), "net.txt")
    solve_result = clockface("solve", "net.txt", "--certificate", "proof", "--json")
    certified_bound = clockface("check", "net.txt", "--certificate", "proof", "--json").fields[
        "bound"
    ]
    assert solve_result.fields["bound_kind"] == "derived"
    assert (
        0 < certified_bound == solve_result.fields["certified_bound"] < solve_result.fields["bound"]
    )
    assert f"has no certificate: proof proves {certified_bound}." in solve_result.stderr


def test_optimality_check_uses_exact_arithmetic(clockface):
    Path("net.txt").write_text("1;1;2;3;9;1e15\n2;2;1;3;3;0\n3;3;4;0;9;0.1\n")
    Path("proof").write_text("# clockface certificate 1\n1000000000000000/6; +1 +2")
    for time, status in (0, "optimal"), (1, "feasible"):
        Path("best.tim").write_text(f"1; 0\n2; 7\n3; 0\n4; {time}\n")
        assert clockface(*CHECK_ARGUMENTS, "best.tim", "--json").fields["status"] == status


def test_infeasible_problem_gets_no_certificate(clockface):
    Path("net.txt").write_text("1; 1; 2; 3; 4; 2\n2; 2; 1; 3; 4; 5\n")
    result = clockface(*SOLVE_ARGUMENTS)
    assert (result.exit_code, Path("proof").exists()) == (3, False)
    assert "proof is not written" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*SOLVE_ARGUMENTS, "--fix", "pins"), "not pins"),
        ((*SOLVE_ARGUMENTS, "--certificate", "net.txt"), "part of the input"),
        ((*SOLVE_ARGUMENTS, "--certificate", "best.tim"), "another output"),
        ((*SOLVE_ARGUMENTS, "--gap", -1), "gap must be"),
        ((*SOLVE_ARGUMENTS, "--gap", "nan"), "gap must be"),
        (
            ("solve", EXAMPLE_NETWORK_PATH.parent / "line-plan", "--certificate", "proof"),
            "has no certificate",
        ),
        (
            ("check", EXAMPLE_NETWORK_PATH.parent / "platoons.json", "--certificate", "best.tim"),
            "has no certificate",
        ),
        (("check", "net.txt"), "Missing argument 'SOLUTION'"),
        ((*CHECK_ARGUMENTS, "--report", "page.html"), "--report needs a solution"),
        ((*CHECK_ARGUMENTS, "--certificate", "net.txt"), "not a certificate"),
    ],
)
def test_invalid_certificate_or_gap_option_fails_before_solving(clockface, arguments, message):
    Path("net.txt").write_text(CYCLE_NETWORK)
    Path("pins").write_text("1; 0\n")
    result = clockface(*arguments)
    assert (result.exit_code, Path("best.tim").exists()) == (2, False)
    assert message in result.stderr


@pytest.mark.slow
def test_pinned_or_transformed_problem_gets_no_certificate():
    problem = random_network(300)
    result = pickle.loads(pickle.dumps(solve(problem, method="bound", iterations=20)))
    assert check_certificate(problem, result.certificate) == result.bound
    assert result.gap == pytest.approx(100 * (1 - result.bound / result.objective))
    pinned_result = solve(problem, method="bound", iterations=20, fix={problem.events[0]: 3})
    plan_result = solve(read(EXAMPLE_NETWORK_PATH.parent / "line-plan"), iterations=1)
    for uncertified_result in pinned_result, plan_result:
        assert (uncertified_result.certificate, uncertified_result.bound_kind) == (None, "derived")


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_bound_kind_follows_decider(no_processes, strategy):
    platoons = random_platoons(8)
    assert solve(platoons, strategy=strategy).bound_kind == "derived"
    assert solve(random_signal_plan(4), strategy=strategy).bound_kind == "derived"
    assert (
        solve(build_pigeonhole_problem(4, 5, 1), method="sat", strategy=strategy).bound_kind
        == "solver"
    )


def test_custom_method_bound_has_kind_solver():
    result = solve(build_pigeonhole_problem(4, 5, 1), method=lambda run: run.publish_bound(1))
    assert (result.bound_kind, result.gap) == ("solver", None)


@pytest.mark.slow
@pytest.mark.parametrize("kind", sorted(EXAMPLE_NAMES_BY_KIND.keys() - {"gtfs"}))
def test_gap_option_stops_kinds_with_bounds(clockface, kind):
    """Retiming a feed computes no bound, so the kind gtfs is excluded."""
    clockface("example", kind)
    fields = clockface(
        "solve", EXAMPLE_NAMES_BY_KIND[kind], "--gap", 100, "--time-limit", 600, "--json"
    ).fields
    assert fields["gap"] <= 100
    assert fields["bound_kind"] in ("certified", "solver", "derived")


@pytest.mark.slow
def test_search_stops_at_proven_gap():
    result = solve(random_network(300), gap=70, time_limit=600)
    assert (result.status, result.interrupted) == ("feasible", False)
    assert 0 < result.gap <= 70


def test_format_gap_rounds_up():
    assert [*map(format_gap, (0, 1e-14, 0.07, 12.341))] == ["0%", "0.01%", "0.07%", "12.35%"]


@pytest.mark.slow
def test_report_mentions_gap_and_certificate(tmp_path):
    result = solve(random_network(300), method="bound", iterations=20)
    report_path = tmp_path / "page.html"
    write(result, report_path, format="report")
    assert (
        f"over {format_gap(result.gap)} better. The proof has a certificate"
        in report_path.read_text()
    )
