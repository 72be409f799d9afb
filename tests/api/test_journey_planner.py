"""Tests of `JourneyPlanner`: its routing rules on small feeds, invalid input, and size limits."""

import dataclasses
import datetime
import subprocess
import sys

import numpy as np
import pytest

from clockface import InputError, JourneyPlanner, Leg, WrongAnswer
from clockface.instances.cancellation import Stopped, stop_when
from clockface.instances.gtfs.generator import generate_feed
from clockface.instances.schedule import from_gtfs
from clockface.search.journeys import router, search_trees, transfers
from tests.support.journey_feeds import DATE, CallSpec, build_feed_spec, build_trip
from tests.support.problems import require_shared_path

pytestmark = pytest.mark.slow

TWO_RIDES = build_trip("a", "A", 480, "B", 490), build_trip("b", "B", 492, "C", 500)


@pytest.fixture(name="build_planner")
def create_planner_factory(tmp_path):
    """Return a function that writes a feed of `trips` and returns its `JourneyPlanner`."""

    def build_planner(*trips, rules=None, date=DATE, **options):
        feed = build_feed_spec(*trips, rules=rules).write(tmp_path / "feed")
        return JourneyPlanner(feed, date=date, **options)

    return build_planner


def format_trip_ids(journeys):
    """Return the trip ids of each journey as one string, with "walk" for a footpath."""
    return [" ".join(leg.trip or "walk" for leg in journey.legs) for journey in journeys]


def test_legs_have_feed_ids_and_times(build_planner):
    (journey,) = build_planner(*TWO_RIDES, rules={("W", "A"): 90}).earliest_arrivals(
        "W", "C", "7:00"
    )
    assert (journey.departure, journey.arrival, journey.changes) == (28_710, 30_000, 1)
    endpoints = {"from_stop": "W", "from_name": "W", "to_stop": "A", "to_name": "A"}
    assert journey.legs[0] == Leg(**endpoints, departure=28_710, arrival=28_800)
    ride = dataclasses.astuple(journey.legs[2])
    assert ride == ("B", "B", "C", "C", 29_520, 30_000, "R", "7", "b", DATE)


def test_direct_walk_is_reported_separately_and_dominates_no_journey(build_planner):
    planner = build_planner(*TWO_RIDES, rules={("A", "C"): 60})
    assert (planner.walking_time("A", "C"), planner.walking_time("C", "A")) == (60, None)
    assert format_trip_ids(planner.earliest_arrivals("A", "C", 0)) == ["a b"]


def test_u_turn_is_allowed_between_two_footpaths(build_planner):
    outbound_trip = build_trip("outbound", "S", 480, "B", 482)
    inbound_trip = build_trip("inbound", "B", 490, "S", 492, "X", 500)
    outbound_trip = outbound_trip._replace(calls=[CallSpec("X", 0, 0), *outbound_trip.calls])
    planner = build_planner(outbound_trip, inbound_trip, rules={("A", "S"): 60, ("S", "Z"): 60})
    assert format_trip_ids(planner.earliest_arrivals("A", "Z", "7:00")) == [
        "walk outbound inbound walk"
    ]


def test_block_continuation_counts_as_ordinary_change(build_planner):
    first_trip = build_trip("a", "A", 480, "B", 490, block="1")
    same_block_trip = build_trip("b", "B", 490, "C", 495, block="1")
    later_trip = build_trip("c", "B", 492, "C", 500)
    (journey,) = build_planner(first_trip, same_block_trip, later_trip).earliest_arrivals(
        "A", "C", 0
    )
    assert (format_trip_ids([journey]), journey.changes) == (["a c"], 1)


def test_journey_uses_trips_of_adjacent_service_days(build_planner):
    night_trip = build_trip("night", "A", 1430, "B", 1450, "C", 1460, service="before")
    planner = build_planner(
        night_trip,
        build_trip("other", "X", 1, "Y", 2),
        build_trip("next", "C", 5, "D", 9, service="after"),
    )
    (journey,) = planner.earliest_arrivals("B", "D", 0)
    assert [(leg.service_date - DATE).days for leg in journey.legs] == [-1, 1]
    assert (journey.departure, journey.arrival) == (600, 86_940)


def test_profile_window_is_inclusive_and_omits_dominated_journeys(build_planner):
    times = [(480, 500), (490, 510), (495, 540), (510, 530)]
    planner = build_planner(
        *(build_trip(f"t{start}", "A", start, "B", end) for start, end in times)
    )
    assert format_trip_ids(planner.profile("A", "B", "8:00", "8:10")) == ["t480", "t490"]
    assert format_trip_ids(planner.profile("A", "B", "8:11", "8:20")) == []


def test_leave_late_maximises_departure_time(build_planner):
    planner = build_planner(build_trip("early", "A", 400, "B", 410), *TWO_RIDES)
    assert format_trip_ids(planner.earliest_arrivals("A", "C", 0, leave_late=True)) == ["a b"]


def test_date_without_service_uses_overnight_trips(build_planner):
    night_trip = build_trip("night", "A", 1450, "B", 1460)
    planner = build_planner(night_trip, date=DATE + datetime.timedelta(1))
    assert planner.earliest_arrivals("A", "B", 0)[0].departure == 600


def test_profile_is_independent_of_buffer_and_batch_sizes(tmp_path, monkeypatch):
    feed = tmp_path / "feed.zip"
    feed.write_bytes(generate_feed(4, stops_per_trip=6))

    def query_profile(tree_kind):
        planner = JourneyPlanner(feed, walk=600, trees=tree_kind)
        journeys = planner.profile("S3_0", "S0_3", np.int64(0), "24:00")
        return [(journey.departure, journey.arrival, journey.changes) for journey in journeys]

    expected = query_profile(None)
    assert expected
    monkeypatch.setattr(router, "INITIAL_RIDE_CAPACITY", 1)
    monkeypatch.setattr(search_trees, "INITIAL_NODE_CAPACITY", 4)
    monkeypatch.setattr(transfers, "POSSIBLE_TRANSFERS_PER_BATCH", 2)
    assert query_profile("middle") == expected


def test_journey_inconsistent_with_timetable_raises_wrong_answer(build_planner):
    planner = build_planner(*TWO_RIDES)
    planner._planner.router.network.departures[:] += 60
    with pytest.raises(WrongAnswer, match="leg 1 is not a valid ride on its trip"):
        planner.earliest_arrivals("A", "C", 0)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        (("A", "A", 0), "both the stop 'A'"),
        (("A", "Nowhere", 0), "there is no stop 'Nowhere'"),
        (("A", 7, 0), "as text, not 7"),
        *((("A", "C", time), "a time must be like") for time in ("8:61", "49:00", -1, 0.5, None)),
    ],
)
def test_invalid_query_is_rejected(build_planner, query, message):
    with pytest.raises(InputError, match=message):
        build_planner(*TWO_RIDES).earliest_arrivals(*query)


def test_invalid_options_are_rejected(build_planner):
    with pytest.raises(InputError, match="did you mean 'middle'"):
        build_planner(*TWO_RIDES, trees="midle")
    with pytest.raises(InputError, match="the walk"):
        build_planner(*TWO_RIDES, walk=-1)
    with pytest.raises(InputError, match="ends before it starts"):
        build_planner(*TWO_RIDES).profile("A", "C", "23:00", "1:00")
    assert build_planner(*TWO_RIDES, date=None).date == datetime.date(2026, 3, 17)


@pytest.mark.parametrize(
    ("module", "limit_name"),
    [
        (from_gtfs, "MAX_CALLS_FOR_JOURNEYS"),
        (transfers, "MAX_POSSIBLE_TRANSFERS"),
        (transfers, "MAX_PREPARED_TRANSFERS"),
        (search_trees, "MAX_TREE_WORK"),
        (search_trees, "MAX_TREE_NODES"),
        (search_trees, "MAX_CENTRAL_LINES"),
    ],
)
def test_feed_over_size_limit_is_rejected(build_planner, monkeypatch, module, limit_name):
    build_planner(
        *TWO_RIDES
    )  # Load the kernels first, because the limit also applies to the warm-up.
    monkeypatch.setattr(module, limit_name, 0)
    with pytest.raises(InputError, match=r"feed: .*limit"):
        build_planner(*TWO_RIDES, trees="central")


def test_preprocessing_can_be_cancelled(build_planner):
    schedule = build_planner(*TWO_RIDES)._day.schedule
    with stop_when(lambda: True), pytest.raises(Stopped):
        router.TripBasedRouter(schedule)


@pytest.mark.subprocess
def test_planner_import_loads_no_numerical_library():
    code = "import sys; from clockface import JourneyPlanner; print(*sys.modules)"
    loaded_modules = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert not {"numba", "numpy", "scipy"} & {*loaded_modules}


def test_fastest_caltrain_journey_starts_in_opposite_direction():
    planner = JourneyPlanner(require_shared_path("data", "gtfs", "caltrain"), date="2017-07-25")
    fastest_journey = planner.earliest_arrivals(
        "Hayward Park Caltrain", "Mt View Caltrain", "7:00"
    )[0]
    assert (fastest_journey.legs[1].to_name, fastest_journey.arrival) == (
        "Burlingame Caltrain",
        7 * 3600 + 59 * 60,
    )
