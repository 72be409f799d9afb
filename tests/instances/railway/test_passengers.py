"""Tests of departure spacing, origin wait and shifts from a baseline timetable."""

import random
import warnings
from fractions import Fraction

import numpy as np
import pytest

import clockface
from clockface import InputError, InputWarning
from clockface.instances.railway.side_constraints import check_railway_problem
from clockface.instances.railway.transformation import PlanTransformation
from clockface.search.railway.local_search import RailwayCodec
from tests.support.line_plans import (
    HEADWAYS_HEADER,
    LINES_HEADER,
    PINS_HEADER,
    build_line_plan,
    index_timetable_rows,
    list_violation_messages,
    write_timetable_file,
)
from tests.support.problems import EXAMPLE_NETWORK_PATH
from tests.support.railway_simulation import generate_railway

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_processes")]

CORRIDOR_TABLES = {
    "lines": f"{LINES_HEADER}|A,2,West|,,P,5,,1|,,Q,8|B,2,P|,,Q,8,,1|,,East,5",
    "headways": f"{HEADWAYS_HEADER}|P,Q,3",
    "demand": "from,to,passengers|P,Q,500|West,East,20",
    "settings": "setting,value|origin wait,no",
}


def compute_departure_gap(result):
    """Return the minimum gap in minutes between the departures of lines A and B at P."""
    rows = index_timetable_rows(result.problem, result)
    gap = (rows["B", "East", "P"]["departure"] - rows["A", "Q", "P"]["departure"]) % 30
    return min(gap, 30 - gap)


def test_bunched_lines_raise_warning(tmp_path):
    with pytest.warns(
        InputWarning, match=r"A and B leave P for Q (3/27|27/3) min apart.* 12.3 min"
    ):
        assert (
            compute_departure_gap(
                clockface.solve(build_line_plan(tmp_path, **CORRIDOR_TABLES), workers=1)
            )
            == 3
        )


@pytest.mark.parametrize(("tolerance", "gap"), [("", 15), (4, 11)])
def test_spacing_is_enforced_within_tolerance(tmp_path, tolerance, gap):
    problem = build_line_plan(
        tmp_path, **CORRIDOR_TABLES, spacing=f"lines,tolerance|A + B,{tolerance}"
    )
    assert compute_departure_gap(clockface.solve(problem, workers=1)) == gap
    return_trips = "A: Q 0, P 8 9, West 14", "B: East 9, Q 14 15, P 23"
    timetable_path = write_timetable_file(
        tmp_path,
        "A: West 0, P 5 6, Q 14",
        return_trips[0],
        "B: P 16, Q 24 25, East 30",
        return_trips[1],
    )
    assert list_violation_messages(problem, timetable_path) == [
        "line A to Q and line B to East leave P 10/20 min apart, not every 15"
    ]


def test_spacing_allows_any_order_of_three_lines(tmp_path):
    lines = LINES_HEADER + "".join(
        f"|{name},{frequency},P|,,Q,8" for name, frequency in ("A1", "B1", "C2")
    )
    problem = build_line_plan(
        tmp_path, lines=lines, spacing='lines|"A, B, C"', pins=f"{PINS_HEADER}|A,P,,3"
    )
    rows = index_timetable_rows(problem, clockface.solve(problem))
    assert sorted(" ".join(rows[name, "Q", "P"]["departures"] for name in "ABC").split()) == [
        "03",
        "18",
        "33",
        "48",
    ]
    with pytest.raises(InputError, match="cannot leave every 20 min"):
        build_line_plan(tmp_path, spacing="lines|A/C")


def test_origin_wait_spaces_lines_without_spacing_rule(tmp_path):
    problem = build_line_plan(tmp_path, **CORRIDOR_TABLES | {"settings": "setting,value"})
    with warnings.catch_warnings(action="error"):
        result = clockface.solve(problem, iterations=60, workers=1)
    # The few passengers who transfer at P move the gap one minute from even spacing.
    expected_objective = 500 * ((14**2 + 16**2) / 60 + 8) + 20 * (15 + 5 + 15 + 5 + 14)
    assert (compute_departure_gap(result), result.objective) == (14, round(expected_objective, 2))
    assert result.bound <= result.objective
    exact_result = clockface.solve(problem, method="cp-sat")
    assert exact_result.bound <= result.objective <= exact_result.objective


def compute_earliest_arrivals(trips, stop, time, penalty=5, transfer_time=1):
    """Return the earliest penalised arrival by stop, by brute force over at most four `trips`."""
    states, best_arrivals = {(stop, time, 0, None, None)}, {}
    for _ in range(4):
        for current_stop, ready_time, paid_penalty, last_line, previous_stop in list(states):
            for line, calls in trips:
                for call_index, (name, _, departure) in enumerate(calls[:-1]):
                    is_change = line != last_line and calls[call_index + 1][0] != previous_stop
                    if (
                        name == current_stop
                        and ready_time <= departure < ready_time + 60
                        and is_change
                    ):
                        for (preceding_stop, *_), (next_stop, arrival, _) in zip(
                            calls[call_index:], calls[call_index + 1 :], strict=False
                        ):
                            if arrival + paid_penalty < best_arrivals.get(
                                (next_stop, line, preceding_stop), 10**9
                            ):
                                best_arrivals[next_stop, line, preceding_stop] = (
                                    arrival + paid_penalty
                                )
                                states.add(
                                    (
                                        next_stop,
                                        arrival + transfer_time,
                                        paid_penalty + penalty,
                                        line,
                                        preceding_stop,
                                    )
                                )
    return {
        next_stop: min(arrival for key, arrival in best_arrivals.items() if key[0] == next_stop)
        for next_stop, *_ in best_arrivals
    }


def test_origin_wait_matches_brute_force_over_arrival_minutes(tmp_path):
    lines = (
        f"{LINES_HEADER}|A,2,West|,,P,5,,1,3|,,Q,8|B,3,P|,,Q,11,,1,3|,,East,5"
        "|C,1,West|,,Q,9,,1|,,East,4"
    )
    lines = lines.replace(LINES_HEADER, f"{LINES_HEADER},via").replace("Q,9,,1", "Q,9,,1,,,,direct")
    pairs = [("West", "East"), ("P", "Q"), ("East", "P"), ("Q", "West")]
    demand = [
        "from,to,passengers",
        *(f"{origin},{destination},60" for origin, destination in pairs),
    ]
    for seed in range(4):
        rng = random.Random(seed)
        starts = [
            ("A", "West"),
            ("A", "Q"),
            ("B", "P"),
            ("B", "East"),
            ("C", "West"),
            ("C", "East"),
        ]
        pins = [PINS_HEADER, *(f"{line},{stop},,{rng.randrange(60)}" for line, stop in starts)]
        problem = build_line_plan(
            tmp_path,
            lines=lines,
            demand=demand,
            pins=pins,
            settings="setting,value|origin wait,yes|transfer time,1|headway,0",
        )
        result = clockface.solve(problem, iterations=2, workers=1)
        directions = {}
        for (line, terminus, stop), row in index_timetable_rows(problem, result).items():
            times = [time for time in (row["arrival"], row["departure"]) if time is not None]
            directions.setdefault((line, terminus, row["every"]), []).append(
                (stop, times[0], times[-1])
            )
        trips = [
            (
                line,
                [
                    (stop, arrival + run_offset, departure + run_offset)
                    for stop, arrival, departure in calls
                ],
            )
            for (line, _, interval), calls in directions.items()
            for run_offset in range(-60, 240, interval)
        ]
        # One passenger arrives in the middle of each minute.
        expected_objective = sum(
            compute_earliest_arrivals(trips, origin, minute + 1)[destination]
            - minute
            - Fraction(1, 2)
            for origin, destination in pairs
            for minute in range(60)
        )
        assert result.objective == expected_objective


@pytest.mark.filterwarnings("ignore::clockface.InputWarning")
@pytest.mark.parametrize("seed", range(12))
def test_kernel_cost_and_feasibility_match_checker(tmp_path, seed):
    railway = generate_railway(seed)
    railway.settings = {"vehicle price": 50, "origin wait": seed % 2}
    stops = sorted({stop for line in railway.lines for stop in (line.path[0], *line.runs)})
    demand = [
        "from,to,passengers",
        *(
            f"{origin},{destination},{3 + stop_index}"
            for stop_index, origin in enumerate(stops)
            for destination in stops
        ),
    ]
    problem = PlanTransformation(
        build_line_plan(tmp_path, **railway.build_tables(), demand=demand)
    ).problem
    codec = RailwayCodec(problem, {})
    rng = np.random.default_rng(seed)
    operators = codec.create_operators(rng, np.zeros(1, np.bool_))
    differences = []
    for sweeps in 0, 3, 9:
        times = rng.integers(railway.period, size=len(codec.initial_times), dtype=np.int32)
        is_feasible = operators.initialise(times, sweeps, 50, stay_feasible=False) < np.inf
        check_result = check_railway_problem(problem, codec.decode_solution(times))
        assert not is_feasible or check_result.feasible or is_network_infeasible(problem)
        differences.append(check_result.objective - operators._compute_cost(times))
    assert differences == pytest.approx(differences[:1] * 3)


def is_network_infeasible(problem):
    """Return whether the network is infeasible, as kernels ignore constraints no move affects."""
    return clockface.solve(problem.network, iterations=1).status == "infeasible"


BASELINE_TABLES = {
    "lines": f"{LINES_HEADER}|A,1,West|,,Hub,10|B,1,Hub|,,East,10",
    "transfers": "station,from line,to line,passengers|Hub,A,B,10",
    "today": [
        "line,stop,arrival,departure",
        *("A,West,,0", "A,Hub,10", "A,Hub,,30", "A,West,40"),
        *("B,Hub,,25", "B,East,35", "B,East,,0", "B,Hub,10"),
    ],
}


@pytest.mark.parametrize(
    ("settings", "objective", "total_shift"),
    [
        ("max shift,2|shift price,0", 80, 4),
        ("max shift,0", 120, 0),
        ("shift price,3", 36, 12),
        ("shift price,11", 120, 0),
    ],
)
def test_baseline_shift_respects_limit_and_price(tmp_path, settings, objective, total_shift):
    problem = build_line_plan(tmp_path, **BASELINE_TABLES, settings=f"setting,value|{settings}")
    result = clockface.solve(problem, workers=1)
    assert (result.status, result.objective, result.figures["baseline"]) == (
        "optimal",
        objective,
        120,
    )
    changes = clockface.tables(problem, result)["changes"]
    assert sum(abs(row["minutes_later"]) for row in changes) == total_shift


def test_infeasible_baseline_does_not_prove_feasibility(tmp_path):
    problem = build_line_plan(
        tmp_path,
        **BASELINE_TABLES,
        pins=f"{PINS_HEADER}|A,West,,9",
        settings="setting,value|max shift,5",
    )
    explanation = clockface.explain(problem)
    assert explanation.status == "infeasible"
    assert any("at most 5 min from today" in text for _, text in explanation.conflict)


def test_names_are_case_insensitive(tmp_path):
    tables = {
        "lines": f"{LINES_HEADER}|A,1,West|,,Hub,10|B,1,HUB|,,East,10",
        "pins": f"{PINS_HEADER}|a,west,,0|B,hub,,20",
    }
    result = clockface.solve(
        build_line_plan(tmp_path, **tables, transfers=BASELINE_TABLES["transfers"])
    )
    assert (result.objective, set(result.problem.railway.stations)) == (70, {"West", "Hub", "East"})


@pytest.mark.parametrize(("pin", "minutes"), [("07:12", "12"), ("17:47:00", "47")])
def test_pin_accepts_time_of_day(tmp_path, pin, minutes):
    problem = build_line_plan(
        tmp_path, lines=f"{LINES_HEADER}|A,1,P|,,Q,9", pins=f"{PINS_HEADER}|A,P,,{pin}"
    )
    assert (
        index_timetable_rows(problem, clockface.solve(problem))["A", "Q", "P"]["departures"]
        == minutes
    )


@pytest.mark.parametrize("method", ["local-search", "traditional", "bound"])
def test_network_methods_accept_plan_with_side_constraints(method):
    problem = clockface.read(EXAMPLE_NETWORK_PATH.parent / "line-plan")
    result = clockface.solve(problem, method=method, time_limit=1.5)
    assert result.bound
    assert result.solution is None or clockface.check(problem, result).feasible


def test_seeded_run_is_reproducible():
    problem = clockface.read(EXAMPLE_NETWORK_PATH.parent / "line-plan")
    first_result, second_result = (
        clockface.solve(problem, iterations=12, workers=1, seed=5) for _ in range(2)
    )
    assert first_result.solution == second_result.solution
