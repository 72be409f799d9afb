"""Comparison of random railways with a simulation, and of tiny ones with brute force."""

import itertools
import random
from collections import Counter
from fractions import Fraction

import pytest

import clockface
from clockface.search.railway.exact import find_feasible_timetable
from tests.support.line_plans import build_line_plan
from tests.support.railway_generator import generate_complex_railway, list_features
from tests.support.railway_simulation import (
    compute_turnaround,
    count_simulated_vehicles,
    iter_simulated_violations,
)

pytestmark = pytest.mark.filterwarnings("ignore::clockface.InputWarning")

# Each batch simulates this many feasible railways, and skips the infeasible ones.
BATCH_SIZE = 50
BATCH_COUNT = 10


def group_times_by_direction(rows):
    """Return the (arrival, departure) pairs of each direction in the timetable `rows`."""
    directions = []
    for row in rows:
        if row["arrival"] is None:
            directions.append([])
        times = [time for time in (row["arrival"], row["departure"]) if time is not None]
        directions[-1] = [*directions[-1], (times[0], times[-1])]
    return directions


def find_platform_conflicts(railway, rows):
    """Return each (stop, platform, minute) with several trains, for rows with both times."""
    occupancy = Counter()
    # A coupled portion shares the platforms of its train.
    portion_names = {line.name for line in railway.lines if line.coupled_line}
    for row in (row for row in rows if row["line"] not in portion_names):
        if row.get("platform") and None not in (row["arrival"], row["departure"]):
            minutes = list(map(int, row["departures"].split()))
            for minute, text in zip(
                minutes, itertools.cycle(row["platform"].split()), strict=False
            ):
                assert all(
                    1 <= int(platform) <= railway.platforms[row["stop"]]
                    for platform in text.split("/")
                )
                for minutes_before in (
                    range(row["departure"] - row["arrival"] + 1) if "/" not in text else ()
                ):
                    occupancy[row["stop"], text, (minute - minutes_before) % railway.period] += 1
    return [key for key, train_count in occupancy.items() if train_count > 1]


def assert_simulation_agrees(railway, result, seed):
    """Assert that the simulation of `railway` finds no conflict in the timetable of `result`."""
    rows = clockface.tables(result.problem, result)["timetable"]
    expected_stops = [name for line in railway.lines for name in line.path + line.path[::-1]]
    assert [row["stop"] for row in rows] == expected_stops, seed
    directions = group_times_by_direction(rows)
    assert not list(iter_simulated_violations(railway, directions)), seed
    assert not find_platform_conflicts(railway, rows), seed
    assert result.figures["vehicles"] == count_simulated_vehicles(railway, directions), seed


def find_any_timetable(problem, seed):
    """Return a result with a timetable of `problem` that is not optimised, or a proof of none."""
    method = find_feasible_timetable if problem.side_constraints else "auto"
    return clockface.solve(problem, method=method, iterations=1, workers=1, seed=seed)


@pytest.mark.slow
@pytest.mark.parametrize("batch_index", range(BATCH_COUNT))
def test_solutions_have_no_simulated_conflicts(tmp_path, no_processes, batch_index):
    features = set()
    solved_count = 0
    for seed in range(1000 * batch_index, 1000 * batch_index + 2 * BATCH_SIZE):
        railway = generate_complex_railway(seed)
        railway.settings = {"vehicle price": 20} if seed % 4 == 0 else {}
        problem = build_line_plan(tmp_path / str(seed), **railway.build_tables())
        result = find_any_timetable(problem, seed)
        if result.status == "infeasible":
            continue
        assert_simulation_agrees(railway, result, seed)
        if seed % 20 == 0:
            result = clockface.solve(problem, iterations=2, workers=1, seed=seed)
            assert_simulation_agrees(railway, result, seed)
        features.update(list_features(railway))
        solved_count += 1
        if solved_count == BATCH_SIZE:
            break
    assert solved_count == BATCH_SIZE
    assert len(features) >= 9


def iter_direction_times(line, is_reverse, starts):
    """Yield all feasible times of one direction of the all-stops `line`, for each of `starts`."""
    spans = [
        span for stop in line.path[1:] for span in (line.runs[stop], line.dwells.get(stop)) if span
    ]
    for start, *lengths in itertools.product(
        starts, *(range(lower, upper + 1) for lower, upper in spans[:: -1 if is_reverse else 1])
    ):
        times = [start, *itertools.accumulate(lengths, initial=start)]
        yield list(zip(times[::2], [*times[1::2], times[-1]], strict=True))


def iter_timetables(railway):
    """Return an iterator over all timetables of `railway` whose first direction starts at 0."""
    choices = [
        list(
            iter_direction_times(
                line,
                is_reverse,
                range(railway.period // line.frequency if line_index or is_reverse else 1),
            )
        )
        for line_index, line in enumerate(railway.lines)
        for is_reverse in (False, True)
    ]
    return itertools.product(*choices)


def compute_objective(railway, directions):
    """Return the cost of ten passengers per direction, one per transfer, and the vehicles."""
    total = railway.settings.get("vehicle price", 0) * count_simulated_vehicles(railway, directions)
    calls = []
    for direction_index, times in enumerate(directions):
        line = railway.lines[direction_index // 2]
        if line.is_freight:
            continue
        if line.seam:
            total += 10 * compute_turnaround(railway, directions, direction_index)[1]
        min_duration = sum(span[0] for span in (*line.runs.values(), *line.dwells.values()))
        total += 10 * (times[-1][0] - times[0][1] - min_duration)
        path = [None, *line.path[:: -1 if direction_index % 2 else 1], None]
        calls += [
            (line, *path[stop_index : stop_index + 3], *pair)
            for stop_index, pair in enumerate(times)
            if line.is_served(path[stop_index + 1])
        ]
    for (feeder, previous_stop, arrival_stop, _, arrival, _), (
        line,
        _,
        departure_stop,
        next_stop,
        _,
        departure,
    ) in itertools.product(calls, repeat=2):
        if (
            arrival_stop == departure_stop
            and feeder is not line
            and previous_stop
            and next_stop
            and previous_stop != next_stop
        ):
            ready_times = range(
                arrival + 1, arrival + 1 + railway.period, railway.period // feeder.frequency
            )
            waits = [
                (departure - time) % (railway.period // line.frequency) for time in ready_times
            ]
            total += Fraction(sum(waits), len(waits))
    return total


def generate_tiny_railway(seed):
    """Return a random railway with at most 2,000 timetables."""
    candidates = (
        generate_complex_railway(candidate_seed, is_tiny=True)
        for candidate_seed in itertools.count(seed, 1000)
    )
    railway = next(
        candidate
        for candidate in candidates
        if not any(itertools.islice(iter_timetables(candidate), 2000, None))
    )
    railway.settings = [{}, {"vehicle price": 3}, {"max vehicles": 3}][seed % 3]
    if railway.baseline_rows:
        railway.settings["shift price"] = 0
    return railway


@pytest.mark.slow
@pytest.mark.parametrize("first_seed", range(0, 60, 10))
def test_optimum_and_infeasibility_match_brute_force(tmp_path, no_processes, first_seed):
    for seed in range(first_seed, first_seed + 10):
        railway = generate_tiny_railway(seed)
        problem = build_line_plan(tmp_path / str(seed), **railway.build_tables())
        result = clockface.solve(problem, workers=1)
        ranked_timetables = sorted(
            iter_timetables(railway), key=lambda directions: compute_objective(railway, directions)
        )
        best_timetable = next(
            (
                timetable
                for timetable in ranked_timetables
                if not any(iter_simulated_violations(railway, timetable))
            ),
            None,
        )
        if best_timetable is None:
            assert result.status == "infeasible", seed
            explanation = clockface.explain(problem)
            assert explanation.status == "infeasible", seed
            assert explanation.conflict, seed
            assert explanation.conflict_is_minimal, seed
        else:
            assert (result.status, result.objective) == (
                "optimal",
                compute_objective(railway, best_timetable),
            ), seed
            search_result = clockface.solve(
                problem, method="local-search", iterations=60, workers=1
            )
            assert search_result.objective == result.objective, seed


@pytest.mark.slow
def test_checker_matches_simulation_on_random_timetables(tmp_path):
    feasibility_counts = Counter()
    for seed in range(60):
        railway = generate_tiny_railway(seed)
        problem = build_line_plan(tmp_path / str(seed), **railway.build_tables())
        timetables = list(iter_timetables(railway))
        paths = [
            (line.name, path) for line in railway.lines for path in (line.path, line.path[::-1])
        ]
        for directions in random.Random(seed).sample(timetables, 20):
            rows = [
                f"{line},{name},{arrival},{departure}"
                for (line, path), times in zip(paths, directions, strict=True)
                for name, (arrival, departure) in zip(path, times, strict=True)
            ]
            timetable_path = tmp_path / "times.txt"
            timetable_path.write_text("\n".join(["line,stop,arrival,departure", *rows]))
            check_result = clockface.check(problem, timetable_path)
            assert check_result.feasible == (
                not any(iter_simulated_violations(railway, directions))
            ), (
                seed,
                directions,
            )
            assert check_result.objective == compute_objective(railway, directions)
            feasibility_counts[check_result.feasible] += 1
    assert min(feasibility_counts[True], feasibility_counts[False]) > 50
