"""Feasibility checker for itineraries, independent of the router."""

from collections.abc import Iterator
from itertools import pairwise

from .schedule import NO_TRIP, FootpathGraph, Itinerary, ItineraryLeg, Schedule, StopIndices


def iter_itinerary_violations(
    schedule: Schedule,
    footpaths: FootpathGraph,
    origin: StopIndices,
    destination: StopIndices,
    itinerary: Itinerary,
) -> Iterator[str]:
    """Yield each reason why `itinerary` is not a valid journey from `origin` to `destination`."""
    if all(leg.trip == NO_TRIP for leg in itinerary):
        yield "the journey has no ride"
        return
    if itinerary[0].from_stop not in origin or itinerary[-1].to_stop not in destination:
        yield "the journey does not lead from the origin to the destination"
    for leg_number, leg in enumerate(itinerary, 1):
        if leg.trip == NO_TRIP and not _is_footpath(footpaths, leg):
            yield f"leg {leg_number} is not a footpath"
        if leg.trip != NO_TRIP and not _is_ride(schedule, leg):
            yield f"leg {leg_number} is not a valid ride on its trip"
    for leg_number, (previous_leg, leg) in enumerate(pairwise(itinerary), 2):
        if previous_leg.to_stop != leg.from_stop or previous_leg.arrival > leg.departure:
            yield f"leg {leg_number} does not continue from the previous leg"
        elif previous_leg.trip == leg.trip == NO_TRIP:
            yield f"leg {leg_number} is a second consecutive walk"
        elif NO_TRIP not in (previous_leg.trip, leg.trip):
            transfer_time = footpaths.outgoing[previous_leg.to_stop].get(leg.from_stop)
            if transfer_time is None or previous_leg.arrival + transfer_time > leg.departure:
                yield f"the transfer to leg {leg_number} is infeasible"


def _is_footpath(footpaths: FootpathGraph, walk: ItineraryLeg) -> bool:
    """Return whether `walk` matches a footpath between two different stops."""
    duration = footpaths.outgoing[walk.from_stop].get(walk.to_stop)
    return walk.from_stop != walk.to_stop and duration == walk.arrival - walk.departure


def _is_ride(schedule: Schedule, ride: ItineraryLeg) -> bool:
    """Return whether `ride` matches the calls, times and boarding rules of its trip."""
    boarding_call, alighting_call = ride.from_call, ride.to_call
    return bool(
        schedule.call_offsets[ride.trip]
        <= boarding_call
        < alighting_call
        < schedule.call_offsets[ride.trip + 1]
        and schedule.can_board[boarding_call]
        and schedule.can_alight[alighting_call]
        and schedule.stops[boarding_call] == ride.from_stop
        and schedule.stops[alighting_call] == ride.to_stop
        and schedule.departures[boarding_call] == ride.departure
        and schedule.arrivals[alighting_call] == ride.arrival
    )
