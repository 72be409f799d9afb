"""Methods on line plans whose objective counts the wait at the origin."""

import random

import pytest

import clockface
from clockface.search.railway.methods import METHODS
from tests.support.line_plans import LINES_HEADER, build_line_plan, write_timetable_file

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_processes")]


def build_corridor(directory, period=6, run_minutes=(1, 2), passenger_count=12):
    """Return a plan with two one-way lines from X to Y, which have `run_minutes`."""
    rows = [LINES_HEADER + ",one way"]
    for name, minutes in zip("AB", run_minutes, strict=True):
        rows += [f"{name},1,X,,,,,,,yes", f",,Y,{minutes},,,,,,"]
    return build_line_plan(
        directory,
        lines=rows,
        demand=f"from,to,passengers | X,Y,{passenger_count}",
        settings=f"setting,value | period,{period} | headway,1",
    )


def find_optimum_by_enumeration(plan, directory, period, run_minutes):
    """Return the minimum objective over all departure times of line B."""
    objectives = []
    for departure in range(period):
        rows = f"A: X 0, Y {run_minutes[0]}", f"B: X {departure}, Y {departure + run_minutes[1]}"
        check_result = clockface.check(plan, write_timetable_file(directory, *rows))
        if check_result.feasible:
            objectives.append(check_result.objective)
    return min(objectives)


@pytest.mark.parametrize("method", [method.name for method in METHODS])
def test_method_returns_timetable_and_valid_bound(tmp_path, method):
    plan = build_corridor(tmp_path / "plan")
    optimum = find_optimum_by_enumeration(plan, tmp_path, 6, (1, 2))
    result = clockface.solve(plan, method=method, iterations=5, workers=1)
    assert result.objective == clockface.check(plan, result).objective
    assert result.bound <= optimum <= result.objective


@pytest.mark.parametrize("seed", range(12))
def test_cp_sat_bound_is_at_most_enumerated_optimum(tmp_path, seed):
    rng = random.Random(seed)
    period = rng.randint(6, 10)
    run_minutes = rng.randint(1, 3), rng.randint(1, 3)
    plan = build_corridor(tmp_path / "plan", period, run_minutes, rng.randint(1, 30))
    optimum = find_optimum_by_enumeration(plan, tmp_path, period, run_minutes)
    result = clockface.solve(plan, method="cp-sat", workers=1)
    assert result.bound <= optimum <= result.objective


@pytest.mark.parametrize("method", ["auto", "cp-sat"])
def test_constant_origin_wait_is_proven_optimal(tmp_path, method):
    plan = build_line_plan(
        tmp_path,
        lines=f"{LINES_HEADER} | A,2,X | ,,Y,10,12",
        demand="from,to,passengers | X,Y,4",
    )
    result = clockface.solve(plan, method=method, workers=1)
    assert (result.status, result.objective) == ("optimal", 4 * (15 + 10))


def test_exact_method_names_term_that_it_does_not_optimise(tmp_path):
    messages = []
    clockface.solve(
        build_corridor(tmp_path),
        method="cp-sat",
        callback=lambda progress: messages.append(progress.message),
    )
    assert any("does not optimise the wait at the origin" in message for message in messages)
