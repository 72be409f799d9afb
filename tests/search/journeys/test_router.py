"""Tests that trip-based routing returns feasible journeys that match a reference Dijkstra."""

import itertools
import random
from collections import defaultdict

import pytest

from clockface.instances.schedule.from_gtfs import FeedSchedule
from clockface.search.journeys.kernels import search_trees, transfers, trip_based
from clockface.search.journeys.planner import FeedPlanner
from tests.support.journey_dijkstra import ReferenceRouter
from tests.support.journey_feeds import (
    DATE,
    SECONDS_PER_DAY,
    CallSpec,
    FeedSpec,
    TripSpec,
    generate_feed_spec,
)
from tests.support.problems import require_shared_path

pytestmark = pytest.mark.slow

TREE_KINDS = None, "prefix", "middle", "central"


def list_criteria(journeys):
    return [(journey.departure, journey.arrival, journey.changes) for journey in journeys]


def assert_journey_is_feasible(feed_spec, runs, journey, origin, destination):
    """Assert that `journey` uses only the `runs` and transfers of `feed_spec`."""
    legs = journey.legs
    assert legs[0].from_stop in origin
    assert legs[-1].to_stop in destination
    for leg in legs:
        if leg.trip is None:
            walk_seconds = feed_spec.get_transfer_seconds(leg.from_stop, leg.to_stop)
            assert leg.arrival - leg.departure == walk_seconds
            continue
        assert (leg.from_stop, leg.departure, leg.to_stop, leg.arrival) in {
            (board_call.stop, board_call.departure, alight_call.stop, alight_call.arrival)
            for calls in runs[leg.trip, (leg.service_date - DATE).days]
            for board_call, alight_call in itertools.combinations(calls, 2)
            if board_call.can_board and alight_call.can_alight
        }
    for leg, next_leg in itertools.pairwise(legs):
        assert leg.to_stop == next_leg.from_stop
        assert leg.trip or next_leg.trip
        change_seconds = 0
        if leg.trip and next_leg.trip:
            change_seconds = feed_spec.get_transfer_seconds(leg.to_stop, leg.to_stop)
        assert leg.arrival + change_seconds <= next_leg.departure


def compare_with_dijkstra(seed, directory):
    """Check queries on the feed for `seed`. Return the number of profile journeys with changes."""
    feed_spec = generate_feed_spec(seed)
    rng = random.Random(seed)
    schedule = FeedSchedule(feed_spec.write(directory), DATE, 250)
    planners = [FeedPlanner(schedule, tree_kind) for tree_kind in TREE_KINDS]
    stops_by_name, runs = defaultdict(set), defaultdict(list)
    for stop, name in feed_spec.names.items():
        stops_by_name[name].add(stop)
    for trip_id, day, calls in feed_spec.iter_runs():
        runs[trip_id, day].append(calls)
    origin_name, *destination_names = rng.sample(sorted(stops_by_name), min(len(stops_by_name), 4))
    origin = stops_by_name[origin_name]
    reference = ReferenceRouter(feed_spec, origin)
    indirect_count = 0
    for destination_name in destination_names:
        destination = stops_by_name[destination_name]
        endpoints = schedule.resolve_endpoints(origin_name, destination_name)
        start = rng.choice([0, 0, SECONDS_PER_DAY - 1200]) + 60 * rng.randrange(30)
        expected_arrivals = reference.find_earliest_arrivals(destination, start)
        expected_profile = reference.find_profile(destination)
        for planner in planners:
            journeys = planner.find_earliest_arrivals(*endpoints, start, maximise_departure=False)
            assert [label[1:] for label in list_criteria(journeys)] == expected_arrivals, seed
            assert all(journey.departure >= start for journey in journeys), seed
            profile = planner.find_profile(*endpoints, 0, 4 * SECONDS_PER_DAY)
            assert list_criteria(profile) == expected_profile, seed
            for journey in journeys + profile:
                assert_journey_is_feasible(feed_spec, runs, journey, origin, destination)
        planner = rng.choice(planners)
        end = start + rng.choice([0, 600, 1800, SECONDS_PER_DAY])
        expected = [label for label in expected_profile if start <= label[0] <= end]
        assert list_criteria(planner.find_profile(*endpoints, start, end)) == expected, seed
        expected = [label for label in expected_profile if label[1:] in expected_arrivals]
        journeys = planner.find_earliest_arrivals(*endpoints, start, maximise_departure=True)
        assert sorted(list_criteria(journeys)) == expected, seed
        indirect_count += sum(changes > 0 for *_, changes in expected_profile)
    return indirect_count


@pytest.mark.parametrize("first_seed", range(0, 200, 50))
def test_journeys_match_dijkstra_on_random_feeds(first_seed, tmp_path):
    seeds = range(first_seed, first_seed + 50)
    assert sum(compare_with_dijkstra(seed, tmp_path) for seed in seeds) > 200
    # A second signature would mean that an input triggered an uninterruptible compilation.
    kernels = (
        trip_based.find_journeys,
        transfers.find_transfers,
        search_trees.grow_tree,
        search_trees.split_tree,
    )
    assert [len(kernel.signatures) for kernel in kernels] == [1] * 4


def test_earliest_arrivals_match_dijkstra_on_cairns_feed():
    schedule = FeedSchedule(require_shared_path("data", "gtfs", "cairns.zip"), "20140602", 250)
    stop_count, call_offsets, *columns, footpaths = schedule.schedule
    calls = list(map(CallSpec, *(column.tolist() for column in columns), strict=True))
    feed_spec = FeedSpec(
        dict.fromkeys(range(stop_count), ""),
        [TripSpec("", calls[start:end]) for start, end in itertools.pairwise(call_offsets)],
        {(from_stop, to_stop): seconds for from_stop, to_stop, seconds in footpaths.tolist()},
    )
    planner = FeedPlanner(schedule, None)
    origin, *destinations = random.Random(0).sample(range(stop_count), 100)
    reference = ReferenceRouter(feed_spec, [origin])
    for destination in destinations:
        journeys = planner.find_earliest_arrivals(
            (origin,), (destination,), 30_000, maximise_departure=True
        )
        expected = reference.find_earliest_arrivals([destination], 30_000)
        assert [label[1:] for label in list_criteria(journeys)] == expected
