"""Tests of the itinerary checker, and of routing on a plain array schedule."""

import numpy as np
import pytest

from clockface.instances.schedule.checker import iter_itinerary_violations
from clockface.instances.schedule.schedule import FootpathGraph, ItineraryLeg, Schedule
from clockface.search.journeys.router import TripBasedRouter, load_journey_kernels

TIMES = np.array([10, 20, 25, 30], np.int32)
SCHEDULE = Schedule(
    stop_count=5,
    call_offsets=np.array([0, 2, 4]),
    stops=np.array([0, 1, 1, 2], np.int32),
    arrivals=TIMES,
    departures=TIMES,
    can_board=np.ones(4, np.bool_),
    can_alight=np.ones(4, np.bool_),
    footpaths=np.array([[1, 1, 5], [2, 3, 4], [3, 4, 1]]),
)
FIRST_RIDE, SECOND_RIDE, WALK = (
    ItineraryLeg(0, 1, 10, 20, 0, 0, 1),
    ItineraryLeg(1, 2, 25, 30, 1, 2, 3),
    ItineraryLeg(2, 3, 30, 34),
)


def format_violations(itinerary, **overrides):
    """Return the violations of `itinerary` in SCHEDULE with `overrides`, as one string."""
    schedule = SCHEDULE._replace(**overrides)
    return "; ".join(
        iter_itinerary_violations(schedule, FootpathGraph(schedule), [0], [3, 4], itinerary)
    )


@pytest.mark.slow
def test_router_accepts_schedule_without_feed():
    load_journey_kernels()
    assert TripBasedRouter(SCHEDULE).find_earliest_arrivals([0], [3], 0) == [
        [FIRST_RIDE, SECOND_RIDE, WALK]
    ]
    assert TripBasedRouter(SCHEDULE).find_earliest_arrivals([0], [4], 0) == []


@pytest.mark.parametrize(
    ("itinerary", "expected_message"),
    [
        ([WALK], "no ride"),
        ([FIRST_RIDE, SECOND_RIDE], "does not lead"),
        ([FIRST_RIDE, WALK], "leg 2 does not continue"),
        ([FIRST_RIDE._replace(arrival=19), SECOND_RIDE, WALK], "leg 1 is not a valid ride"),
        ([FIRST_RIDE._replace(trip=1), SECOND_RIDE, WALK], "leg 1 is not a valid ride"),
        ([FIRST_RIDE, SECOND_RIDE, WALK._replace(arrival=33)], "leg 3 is not a footpath"),
        (
            [FIRST_RIDE, SECOND_RIDE, WALK, ItineraryLeg(3, 4, 34, 35)],
            "leg 4 is a second consecutive walk",
        ),
    ],
)
def test_checker_reports_invalid_leg(itinerary, expected_message):
    assert expected_message in format_violations(itinerary)


def test_checker_enforces_transfer_times_and_boarding_flags():
    itinerary = [FIRST_RIDE, SECOND_RIDE, WALK]
    for footpaths in [[2, 3, 4]], [[1, 1, 6], [2, 3, 4]]:
        assert "transfer to leg 2" in format_violations(itinerary, footpaths=np.array(footpaths))
    for flag in "can_board", "can_alight":
        assert "leg 1 is not a valid ride" in format_violations(
            itinerary, **{flag: np.zeros(4, np.bool_)}
        )
