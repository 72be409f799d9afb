"""Terminals are no wider than a walk, and stop names match as exactly as possible."""

import random
from itertools import combinations

import pytest

import clockface
from clockface.instances.schedule.from_gtfs import FeedServiceDay
from tests.support.service_days import GTFS_HEADERS, write_feed

METRES_PER_DEGREE = 111_195


def write_street_feed(directory, positions, trips):
    """Write a feed whose stops lie on a meridian, at `positions` in metres by stop ID."""
    rows = [
        f"{stop},Stop {stop},{47 + metres / METRES_PER_DEGREE},8"
        for stop, metres in positions.items()
    ]
    return write_feed(directory, trips, stops="\n".join([GTFS_HEADERS["stops"], *rows]))


def read_terminals(path):
    service_day = FeedServiceDay(path, "20260302", 250)
    return dict(zip(service_day.stop_ids, service_day.stop_terminals.tolist(), strict=True))


@pytest.fixture(name="dense_route")
def write_dense_route(tmp_path):
    """Write two trips in the same direction, with a stop every 200 m."""
    positions = {f"P{index}": 200 * index for index in range(15)}
    trips = [
        ("1", *((stop, start + index) for index, stop in enumerate(positions)))
        for start in (480, 510)
    ]
    return write_street_feed(tmp_path / "feed", positions, trips)


@pytest.mark.slow
def test_vehicles_do_not_return_along_a_chain_of_footpaths(clockface, dense_route):
    assert clockface("vehicles", dense_route, "--json").fields["objective"] == 2


@pytest.mark.slow
def test_retiming_fleet_does_not_return_along_a_chain_of_footpaths(dense_route):
    problem = clockface.read(dense_route, objective="journeys")
    assert problem.fleet.baseline_vehicle_counts == [1, 2, 2]


def test_sampled_demand_rides_along_a_chain_of_footpaths(dense_route):
    demand = FeedServiceDay(dense_route, "20260302", 250).load_demand(None, (28_000, 31_000))
    assert len(demand.groups.passengers) > 400


def test_arrival_and_departure_stops_merge_before_a_nearer_stop(tmp_path):
    positions = {"Near": 0, "In": 100, "Out": 300, "Far": 5000}
    trips = [
        ("1", ("Far", 480), ("In", 500)),
        ("1", ("Out", 510), ("Far", 530)),
        ("2", ("Far", 480), ("Near", 500)),
        ("2", ("Near", 510), ("Far", 530)),
    ]
    terminals = read_terminals(write_street_feed(tmp_path, positions, trips))
    assert terminals["In"] == terminals["Out"] != terminals["Near"]


def test_terminals_are_compact_and_maximal(tmp_path):
    for seed in range(30):
        rng = random.Random(seed)
        positions = {f"P{index}": 20 * rng.randrange(60) + index / 10 for index in range(10)}
        trips = [
            ("1", *((stop, 480 + index) for index, stop in enumerate(rng.sample([*positions], 10))))
            for _ in range(4)
        ]
        members = {}
        for stop, terminal in read_terminals(write_street_feed(tmp_path, positions, trips)).items():
            members.setdefault(terminal, []).append(positions[stop])
        assert all(max(group) - min(group) <= 250 for group in members.values())
        for first, second in combinations(members.values(), 2):
            assert max(first + second) - min(first + second) > 250


@pytest.mark.parametrize(
    ("text", "expected_ids"),
    [
        ("Sète", "B"),
        ("Se\u0300te", "B"),
        ("SÈTE", "B"),
        ("sète.", "B"),
        ("Sete", "A"),
        ("sete", "A"),
        ("Séte", "AB"),
        ("Nimes", "C"),
        ("St. Paul", "D"),
        ("st paul", "E"),
        ("St-Paul", "DE"),
    ],
)
def test_strictest_name_match_wins(tmp_path, text, expected_ids):
    names = dict(zip("ABCDE", ["Sete", "Sète", "Nîmes", "St. Paul", "St Paul"], strict=True))
    rows = [f"{stop},{name},{40 + index},8" for index, (stop, name) in enumerate(names.items())]
    stops = "\n".join([GTFS_HEADERS["stops"], *rows])
    path = write_feed(tmp_path, [("1", ("A", 480), ("B", 600))], stops=stops)
    service_day = FeedServiceDay(path, "20260302", 250)
    stop_ids = [service_day.stop_ids[stop] for stop in service_day.find_stop(text)]
    assert "".join(stop_ids) == expected_ids
