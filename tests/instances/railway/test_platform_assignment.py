"""Tests of the assignment of trains to platforms."""

import itertools
import random
from collections import defaultdict

import pytest

from clockface.instances.railway.platforms import assign_platforms, find_platform
from tests.support.publications import (
    COUPLED_LINES,
    build_fastest_timing,
    create_plan,
    format_stations_csv,
)


@pytest.mark.slow
def test_train_occupies_one_platform_exclusively(tmp_path):
    """Turnarounds longer than the interval and the period force rotating assignments."""
    rotation_count = 0
    for seed in range(60):
        rng = random.Random(seed)
        lines = "line,frequency,stop,run,dwell,turnaround\n" + "".join(
            f"L{index},{rng.choice([1, 2, 3])},End {index},,,5\n,,Mid,7,{rng.randint(0, 9)},\n"
            f",,Port,9,,{rng.choice([3, 20, 45, 70, 130])}\n"
            for index in range(3)
        )
        railway = create_plan(tmp_path, lines).railway
        timing = build_fastest_timing(
            railway, [rng.randrange(direction.interval) for direction in railway.directions]
        )
        occupations = assign_platforms(railway, timing)
        stays_by_platform = defaultdict(list)
        rotation_count += any(len(occupation.platforms) > 1 for occupation in occupations["Port"])
        dwells = (
            activity
            for direction in railway.directions
            for activity in direction.iter_activities()
            if activity.source.kind == "arrival"
        )
        for activity in [*dwells, *(turnaround.activity for turnaround in railway.turnarounds)]:
            name, interval = (
                railway.get_stop(activity.source).name,
                railway.get_direction(activity.source).interval,
            )
            for arrival in range(timing[activity.source], 600, interval):
                departure = arrival + activity.compute_duration(timing)
                platform = find_platform(railway, occupations[name], activity.source, arrival)
                assert platform
                assert platform == find_platform(
                    railway, occupations[name], activity.target, departure
                )
                stays_by_platform[name, platform].append((arrival, departure))
        for stays in stays_by_platform.values():
            assert all(
                stay[1] < next_stay[0] for stay, next_stay in itertools.pairwise(sorted(stays))
            )
    assert rotation_count > 10


def test_coupled_portions_from_siding_share_platform(tmp_path):
    tables = {"couplings": "line,with\nP,Q\n", "stations": "station,platforms,siding\nA,2,yes\n"}
    railway = create_plan(tmp_path, COUPLED_LINES, **tables).railway
    occupations = assign_platforms(railway, build_fastest_timing(railway, [0, 20, 0, 16]))["A"]
    first_platform, second_platform = (
        find_platform(railway, occupations, railway.directions[index].first_event, 300)
        for index in (0, 2)
    )
    assert first_platform is not None
    assert first_platform == second_platform


def test_passing_train_has_no_platform(tmp_path):
    lines = "line,frequency,stop,run\nX,1,A\n,,C,9\nS,1,A\n,,B,5\n,,C,5\n"
    railway = create_plan(tmp_path, lines, stations=format_stations_csv("B", platforms=2)).railway
    timing, passing_event = (
        build_fastest_timing(railway),
        list(railway.directions[0].iter_events())[2],
    )
    assert railway.get_stop(passing_event).name == "B"
    assert (
        find_platform(
            railway, assign_platforms(railway, timing)["B"], passing_event, timing[passing_event]
        )
        is None
    )
