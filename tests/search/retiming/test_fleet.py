"""Tests that retiming never needs more vehicles than the baseline timetable."""

import random

import numpy as np
import pytest

import clockface
from clockface.search.retiming.group_layout import ShiftGroupLayout
from clockface.search.retiming.kernels.fleet import update_all_deficits
from tests.support.retiming_feeds import (
    DATE,
    apply_shifts,
    build_trip,
    count_max_concurrent_trips,
    count_min_vehicles,
    generate_trips_and_walks,
    write_feed,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*coordinates")


def generate_trips_and_terminals(seed, **options):
    """Return random trips and footpaths that form no chain, so the terminals are unambiguous."""
    trips, walks = generate_trips_and_walks(seed, **options)
    unchained_walks, terminals = {}, {}
    for pair, seconds in walks.items():
        stops = set(pair)
        if len(stops) == 1 or all(terminals.get(stop, stops) == stops for stop in stops):
            unchained_walks[pair] = seconds
            if len(stops) == 2:
                terminals |= dict.fromkeys(stops, stops)
    return trips, unchained_walks


def compute_fleet_sizes(trips, walks):
    """Return the reference vehicle count for each deficit function."""
    return [
        count_max_concurrent_trips(trips),
        count_min_vehicles(trips, walks),
        count_min_vehicles(trips, walks, 300),
    ]


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.slow
def test_checker_and_kernel_fleet_sizes_match_bipartite_matching(tmp_path, seed):
    trips, walks = generate_trips_and_terminals(seed)
    problem = clockface.read(
        write_feed(tmp_path / "in", trips, walks), date=DATE, single_trips=True
    )
    layout = ShiftGroupLayout(problem)
    rng = random.Random(seed)
    baseline_sizes = compute_fleet_sizes(trips, walks)
    fleet_state = layout.create_fleet_state()
    for _ in range(4):
        shifts = np.array(list(map(rng.randint, *layout.limits[:2], strict=True)), np.int32)
        expected = compute_fleet_sizes(apply_shifts(trips, layout.decode_solution(shifts)), walks)
        seconds = 60 * shifts[layout.run_groups].astype(np.int64)
        assert [
            function.count_vehicles(seconds) for function in problem.fleet.deficit_functions
        ] == expected
        update_all_deficits(layout.fleet, fleet_state, shifts)
        assert (baseline_sizes - fleet_state.spare_vehicles).tolist() == expected


@pytest.mark.parametrize("options", [{}, {"single_trips": True}], ids=str)
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_solution_does_not_increase_fleet_size(tmp_path, seed, options):
    trips, walks = generate_trips_and_terminals(seed, routes=5)
    problem = clockface.read(write_feed(tmp_path / "in", trips, walks), date=DATE, **options)
    shifted_trips = apply_shifts(trips, clockface.solve(problem, iterations=10).solution)
    assert (
        np.array(compute_fleet_sizes(shifted_trips, walks)) <= compute_fleet_sizes(trips, walks)
    ).all()


def test_fleet_limit_applies_on_other_service_days(tmp_path):
    trips = [
        build_trip("a", "r", "AB", [480, 500]),
        build_trip("b", "s", "CD", [505, 520], service="friday"),
    ]
    problem = clockface.read(write_feed(tmp_path / "in", trips), date=DATE, objective="journeys")
    assert clockface.check(problem, {"a": 300}).feasible
    (violation,) = clockface.check(problem, {"a": 360}).violations
    assert str(violation) == "it needs 2 vehicles in service at once on another day, and today 1"
