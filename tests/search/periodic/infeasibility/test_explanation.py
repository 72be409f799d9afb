"""Tests of conflicts, repairs and proofs against brute force and a DRAT checker."""

import dratify
import numpy as np
import pytest

from clockface import InputError, PeriodicProblem, check, explain, solve
from clockface.search.periodic.infeasibility import conflicts, repairs
from tests.support.problems import (
    build_pigeonhole_problem,
    build_small_problem,
    build_solved_problems,
    solve_by_brute_force,
)

pytestmark = pytest.mark.usefixtures("no_processes")


def compute_min_widening(problem, protected_ids=()):
    """Return the minimum total widening by brute force. Non-negative lower bounds stay >= 0."""
    period, event_count = problem.period, len(problem.events)
    grid = np.indices([1] + [period] * (event_count - 1)).reshape(event_count, -1)
    times = dict(zip(problem.events, grid, strict=True))
    totals = np.zeros(grid.shape[1])
    for activity_id, source, target, lower, upper, _, _ in problem.activities:
        durations = lower + (times[target] - times[source] - lower) % period
        can_decrease = (durations >= period) | (lower < 0)
        decreases = np.where(can_decrease, lower - (durations - period), np.inf)
        costs = np.minimum(np.maximum(durations - upper, 0), decreases)
        totals += np.where(costs > 0, np.inf, 0) if activity_id in protected_ids else costs
    return totals.min()


def assert_explained(problem, explanation):
    """Assert that `explanation` has an irreducible conflict and a minimum repair."""
    conflict = [activity for activity in problem.activities if activity.id in explanation.conflict]
    assert (explanation.status, explanation.conflict_is_minimal) == ("infeasible", True)
    assert solve_by_brute_force(problem.copy_with_activities(conflict)) is None
    for removed_activity in conflict:
        subset = [activity for activity in conflict if activity is not removed_activity]
        assert solve_by_brute_force(problem.copy_with_activities(subset)) is not None
    if cycle := explanation.cycle:
        assert all(total % problem.period for total in range(cycle.least, cycle.most + 1))
    assert (explanation.widening, explanation.repair_is_least) == (
        compute_min_widening(problem),
        True,
    )
    assert check(explanation.repaired, explanation.solution).feasible
    pairs = list(zip(problem.activities, explanation.repaired.activities, strict=True))
    total_widening = sum(
        abs(original.lower - widened.lower) + abs(widened.upper - original.upper)
        for original, widened in pairs
    )
    assert total_widening == explanation.widening


@pytest.mark.slow
def test_conflicts_and_repairs_match_brute_force():
    infeasible_count = 0
    for problem in map(build_small_problem, range(2000)):
        explanation = explain(problem)
        if solve_by_brute_force(problem) is None:
            infeasible_count += 1
            assert_explained(problem, explanation)
        else:
            assert (explanation.status, explanation.conflict) == ("feasible", ())
            assert check(problem, explanation.solution).feasible
    assert infeasible_count > 200


@pytest.mark.parametrize("use_cp_sat", [False, True])
@pytest.mark.slow
def test_conflict_that_is_not_a_cycle_is_explained(use_cp_sat, monkeypatch):
    if use_cp_sat:
        monkeypatch.setattr(conflicts, "MAX_SAT_CLAUSES", 0)
        monkeypatch.setattr(repairs, "solve_by_elimination", lambda _: None)
    problem = build_pigeonhole_problem(5, 9, 2)
    explanation = explain(problem)
    assert_explained(problem, explanation)
    assert explanation.cycle is None


@pytest.mark.slow
def test_protected_activities_are_never_widened():
    outcomes = set()
    for problem, optimum in build_solved_problems()[:300]:
        if optimum is None:
            protected_ids = [activity.id for activity in problem.activities[::2]]
            explanation = explain(problem, protect=protected_ids)
            outcomes.add(explanation.is_beyond_repair)
            widening = np.inf if explanation.is_beyond_repair else explanation.widening
            assert widening == compute_min_widening(problem, protected_ids)
            assert not {change.activity for change in explanation.repair or ()} & set(protected_ids)
    assert outcomes == {False, True}


def test_headway_kind_is_inferred_from_bounds():
    problem = build_pigeonhole_problem(4, 7, 2)
    assert explain(problem, protect=["headways"]).is_beyond_repair
    with pytest.raises(InputError, match="'drive': the kinds are headway"):
        explain(problem, protect=["drive"])


@pytest.mark.slow
def test_pins_hold_in_solve_and_explain():
    for seed, problem in enumerate(map(build_small_problem, range(300))):
        pins = {event: seed + 2 * index for index, event in enumerate(problem.events[:2])}
        constrained_problem = problem.copy_with_activities(problem.activities)
        if len(pins) == 2:
            constrained_problem.add_activity(*pins, 2, 2)
        result = solve(problem, fix=pins)
        explanation = explain(problem, fix=pins)
        assert result.objective == solve_by_brute_force(constrained_problem)
        assert (explanation.status == "infeasible") == (result.objective is None)
        for timetable in filter(None, [result.solution, explanation.solution]):
            assert list(timetable) == list(problem.events)
            assert all(timetable[event] == time % problem.period for event, time in pins.items())


def test_conflict_lists_its_pins():
    problem = PeriodicProblem(60)
    problem.add_activity("a", "b", 10, 12)
    problem.add_events("c")
    explanation = explain(problem, fix={"c": 1, "a": 5, "b": 25})
    assert (explanation.conflict, explanation.pins) == ((1,), {"a": 5, "b": 25})
    assert explanation.repair == ((1, 10, 20),)


@pytest.mark.slow
def test_drat_checker_accepts_all_proofs(tmp_path):
    infeasible_problems = [
        problem for problem, optimum in build_solved_problems() if optimum is None
    ]
    for problem in [build_pigeonhole_problem(5, 9, 2), *infeasible_problems]:
        assert explain(problem, repair=False, proof=tmp_path / "proof.drat").has_proof
        formula = dratify.parse_dimacs((tmp_path / "proof.cnf").read_text())
        assert dratify.check_proof(formula, (tmp_path / "proof.drat").read_text()).ok


def test_drat_checker_rejects_a_truncated_proof(tmp_path):
    explain(build_pigeonhole_problem(5, 9, 2), repair=False, proof=tmp_path / "proof.cnf")
    formula = dratify.parse_dimacs((tmp_path / "proof.cnf").read_text())
    lines = (tmp_path / "proof.drat").read_text().splitlines()
    assert not dratify.check_proof(formula, "\n".join([*lines[:3], "0"])).ok
