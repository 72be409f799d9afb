"""Tests of the expansion of a periodic timetable into trips and vehicle blocks."""

import itertools
import random
from fractions import Fraction

import pytest

from clockface.instances.railway.fleet import count_vehicles
from clockface.instances.railway.trip_expansion import expand_trips, iter_vehicle_blocks
from tests.support.publications import (
    RING_LINES,
    TOWN_LINES,
    build_fastest_timing,
    create_plan,
    create_town_plan,
    format_settings_csv,
)

SHUTTLE_LINES = "line,frequency,stop,run\nA,1,West\n,,East,41\n"


@pytest.mark.parametrize(
    ("day", "period", "start", "expected"),
    [
        ("05:00-07:00", 60, 0, [300, 360, 420]),
        ("05:01-06:59", 60, 0, [360]),
        ("23:00-01:00", 60, 10, [1390, 1450]),
        ("05:00-08:00", 70, 5, [355, 425]),
        ("05:00-05:00", 720, 300, [300, 1020]),
        ("05:10-05:20", 60, 0, []),
    ],
)
def test_trips_start_within_service_day(tmp_path, day, period, start, expected):
    railway = create_plan(
        tmp_path, SHUTTLE_LINES, settings=format_settings_csv(service_day=day, period=period)
    ).railway
    trips = expand_trips(railway, build_fastest_timing(railway, [start]))[0]
    assert [[call.arrival for call in trip.stop_times] for trip in trips] == [
        [60 * minute, 60 * (minute + 41)] for minute in expected
    ]


@pytest.mark.parametrize(
    "lines", [TOWN_LINES, RING_LINES, "line,frequency,stop,run,one way\nA,3,West,,yes\n,,East,50\n"]
)
def test_block_count_equals_vehicle_count(tmp_path, lines):
    railway = create_plan(tmp_path, lines).railway
    for rng in map(random.Random, range(20)):
        timing = build_fastest_timing(
            railway, [rng.randrange(direction.interval) for direction in railway.directions]
        )
        trips = expand_trips(railway, timing)
        blocks = list(iter_vehicle_blocks(trips))
        assert len(blocks) == count_vehicles(railway, timing)
        assert all(
            block[0].stop_times[0].departure < 12 * 3600 < block[-1].stop_times[0].departure
            for block in blocks
        )
        assert sum(map(len, blocks)) == sum(map(len, trips))
        for trip, next_trip in (pair for block in blocks for pair in itertools.pairwise(block)):
            assert trip.stop_times[-1].arrival <= next_trip.stop_times[0].departure


def test_fractional_ticks_are_rounded_to_seconds(tmp_path):
    railway = create_town_plan(tmp_path, platforms=9).railway
    timing = build_fastest_timing(railway, [Fraction(1, 3), Fraction(7, 10), Fraction(1, 120)])
    trips = expand_trips(railway, timing)
    assert [
        direction_trips[0].stop_times[0].departure - 5 * 3600 for direction_trips in trips[:3]
    ] == [20, 42, 1]
    assert all(
        call.platform
        for direction_trips in trips[:4]
        for trip in direction_trips
        for call in trip.stop_times
    )
    assert len(list(iter_vehicle_blocks(trips))) == count_vehicles(railway, timing)
