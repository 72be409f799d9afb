"""Tests of the solution checkers of the document problems."""

import itertools
import random
from typing import NamedTuple

import pytest

import clockface
from clockface import InputError
from clockface.instances import random_platoons
from tests.support.document_problems import generate_platoons_document


def list_violated_requirements(problem, solution):
    return [violation.requirement for violation in clockface.check(problem, solution).violations]


class Crossing(NamedTuple):
    """A platoon with its scheduled start time."""

    release: float
    length: float
    lane: str
    start: float


def is_pair_feasible(first, second, conflicts):
    """Return whether two crossings are compatible. `first` is released no later than `second`."""
    if first.lane == second.lane:
        return second.start >= first.start + first.length
    overlaps = (
        first.start < second.start + second.length and second.start < first.start + first.length
    )
    return not (overlaps and sorted([first.lane, second.lane]) in conflicts)


@pytest.mark.slow
def test_platoon_checker_matches_pairwise_reference():
    outcomes = set()
    for seed in range(400):
        document = generate_platoons_document(seed, "any")
        rng = random.Random(seed)
        crossings = []
        for platoon in document["platoons"]:
            start = platoon["release"] + rng.choice([0, 0, 1, 3, 8])
            crossings.append(
                Crossing(platoon["release"], platoon["length"], platoon["lane"], start)
            )
        sorted_crossings = sorted(
            crossings, key=lambda crossing: (crossing.release, crossing.length)
        )
        expected_feasible = all(
            is_pair_feasible(first, second, document["conflicts"])
            for first, second in itertools.combinations(sorted_crossings, 2)
        )
        solution = {id: crossing.start for id, crossing in enumerate(crossings, 1)}
        check_result = clockface.check(clockface.PlatoonProblem(**document), solution)
        assert check_result.feasible == expected_feasible
        outcomes.add(expected_feasible)
    assert outcomes == {True, False}


def test_four_way_intersection_has_standard_conflicts():
    problem = random_platoons(12, "four-way")
    conflicting_lanes = {
        problem.lanes[index]
        for index in problem.get_conflicting_lanes(problem.lanes.index("n-left"))
    }
    # There are 16 crossing pairs, and three merging pairs for each of the four exits.
    assert len(problem.conflicts) == 28
    assert conflicting_lanes == {
        "s-straight",
        "s-right",
        "e-left",
        "e-straight",
        "w-left",
        "w-straight",
    }


def test_stop_arrivals_checker_reports_violations():
    arrivals = [
        {"windows": windows} for windows in ([[0, 0]], [[2, 3], [8, 9]], [[4, 12]], [[10, 10]])
    ]
    fixed_problem, free_problem = (
        clockface.StopArrivalsProblem(arrivals, order=order) for order in ("fixed", "free")
    )
    assert list_violated_requirements(fixed_problem, {1: 0, 2: 8, 3: 4, 4: 10}) == ["order"]
    assert list_violated_requirements(free_problem, {1: 0, 2: 8, 3: 4, 4: 10}) == []
    assert list_violated_requirements(free_problem, {1: 0, 2: 5, 3: 11, 4: 10}) == [
        "window",
        "order",
    ]
    with pytest.raises(InputError, match="no entry for arrival '4'"):
        clockface.check(free_problem, {1: 0, 2: 5, 3: 11})


def test_signal_plan_checker_reports_violations():
    flows = [{"id": id, "intensity": 0.1, "saturation": 1} for id in "abc"]
    intergreens = [
        {"from": from_id, "to": to_id, "seconds": 2}
        for from_id, to_id in itertools.permutations("abc", 2)
    ]
    problem = clockface.SignalPlanProblem(30, flows, [["a"], ["b"], ["c"]], intergreens)
    assert list_violated_requirements(problem, {"a": (25, 8), "b": (5, 8), "c": (15, 8)}) == []
    assert list_violated_requirements(problem, {"a": (25, 9), "b": (5, 3), "c": (15, 8)}) == [
        "green",
        "intergreen",
    ]
    assert list_violated_requirements(problem, {"a": (25, 8), "b": (15, 8), "c": (5, 8)}) == [
        "phases"
    ]


def test_transfer_checker_reports_violations():
    stops = [{"station": name, "arrival": 3, "max_extra_dwell": 2} for name in "XY"]
    line = {"id": "A", "headway": 5, "max_total_extra_dwell": 2, "stops": stops}
    problem = clockface.TransferProblem([line], [])
    assert list_violated_requirements(problem, {"A": (5, 4, [1, 1])}) == []
    assert list_violated_requirements(problem, {"A": (6, 6, [3, 0])}) == [
        "headway",
        "offset",
        "extra dwell",
        "total extra dwell",
    ]


def test_terminal_checker_reports_violations():
    problem = clockface.TerminalProblem(
        {"A": [4, 0], "B": [2, 1]}, 1, 1, vehicle_capacity=3, terminal_capacity=5
    )
    assert list_violated_requirements(problem, {"A": [3, 1], "B": [0, 3]}) == []
    assert list_violated_requirements(problem, {"A": [4, 0], "B": [3, 0]}) == [
        "vehicle capacity",
        "demand",
        "terminal capacity",
    ]
    assert list_violated_requirements(problem, {"A": [3, 0], "B": [0, 3]}) == ["demand"]
