"""Infer couplings and even spacings from the baseline, because a drawing has no fields for them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from ..cancellation import checkpoint
from ..railway.corridors import find_shared_departures
from ..railway.model import DepartureSpacing, Railway, RailwayEvent, Ticks, TrainCoupling
from ..railway.tracks import compute_common_interval


class SpacingInferenceParameters(NamedTuple):
    """Thresholds for detecting evenly spaced departures."""

    relative_tolerance: Fraction = Fraction(1, 10)
    """The allowed deviation as a fraction of the even gap, which accepts gaps of 27 and 33 minutes.

    The tolerance applies to trains that share two stops. Other trains could be this close by
    coincidence, so their gaps must be exact.
    """
    min_gap_minutes: int = 2
    """The shortest even gap. Any integer departure minutes would match a shorter one."""


SPACING_INFERENCE_PARAMETERS = SpacingInferenceParameters()


def infer_couplings(railway: Railway) -> Iterator[TrainCoupling]:
    """Yield a coupling for each maximal sequence of sections where two trains have equal times."""
    pairs = [
        pair
        for departures in _group_departures_by_section(railway)
        for pair in itertools.combinations(departures, 2)
        if _are_coupled(railway, *pair)
    ]
    coupled_pairs = set(pairs)
    for pair in pairs:
        if tuple(_advance_event(event, -1) for event in pair) in coupled_pairs:
            continue
        section_count = 1
        while tuple(_advance_event(event, section_count) for event in pair) in coupled_pairs:
            section_count += 1
        yield TrainCoupling(*pair, section_count, 0, 0, _get_run_location(railway, pair[1]))


def infer_spacings(railway: Railway) -> list[DepartureSpacing]:
    """Return spacings that keep evenly spaced departures at least as even as in the baseline."""
    groups = [(departures, Fraction()) for departures in _group_departures_by_section(railway)]
    groups += [
        (departures, SPACING_INFERENCE_PARAMETERS.relative_tolerance)
        for departures in find_shared_departures(railway).values()
    ]
    gap_by_pair: dict[tuple[RailwayEvent, RailwayEvent], Fraction] = {}
    for departures, relative_tolerance in groups:
        for even_gap, pair in _iter_evenly_spaced_pairs(railway, departures, relative_tolerance):
            gap_by_pair[pair] = max(even_gap, gap_by_pair.get(pair, even_gap))
    spacings = []
    for pair, even_gap in gap_by_pair.items():
        _, deviation = _find_nearest_slot(railway, *pair, even_gap)
        location = _get_run_location(railway, pair[1])
        spacings.append(DepartureSpacing(*pair, even_gap, deviation, location))
    return spacings


def _group_departures_by_section(railway: Railway) -> list[list[RailwayEvent]]:
    """Group all departures, including those of passing trains, by station and next station."""
    departures_by_section = defaultdict(list)
    for direction in railway.directions:
        for stop_index, (stop, next_stop) in enumerate(itertools.pairwise(direction.stops)):
            departure = RailwayEvent(direction.index, stop_index, "departure")
            departures_by_section[stop.name, next_stop.name].append(departure)
    return list(departures_by_section.values())


def _are_coupled(
    railway: Railway, first_departure: RailwayEvent, second_departure: RailwayEvent
) -> bool:
    """Return whether two directions have equal baseline departure and run times on a section."""
    checkpoint()
    departures = first_departure, second_departure
    gap = railway.baseline_timing[second_departure] - railway.baseline_timing[first_departure]
    run_times = {railway.get_stop(_advance_event(event, 1)).run_time for event in departures}
    return (
        first_departure.direction_index != second_departure.direction_index
        and gap % compute_common_interval(railway, *departures) == 0
        and len(run_times) == 1
    )


def _iter_evenly_spaced_pairs(
    railway: Railway, departures: list[RailwayEvent], relative_tolerance: Fraction
) -> Iterator[tuple[Fraction, tuple[RailwayEvent, RailwayEvent]]]:
    """Yield (even gap, pair) for each subset of `departures` that fills a finer grid of slots.

    A departure may deviate from its slot by `relative_tolerance` times the even gap.
    """
    intervals = {event: railway.get_direction(event).interval for event in departures}
    for reference_event, divisor in itertools.product(departures, range(2, len(departures) + 1)):
        checkpoint()
        even_gap = Fraction(intervals[reference_event], divisor)
        if even_gap < SPACING_INFERENCE_PARAMETERS.min_gap_minutes:
            continue
        slot_count = int(railway.period / even_gap)
        slots_by_event: dict[RailwayEvent, set[int]] = {}
        for event in departures:
            if intervals[event] > even_gap and intervals[event] % even_gap == 0:
                slot, deviation = _find_nearest_slot(railway, reference_event, event, even_gap)
                if deviation <= relative_tolerance * even_gap:
                    stride = int(intervals[event] / even_gap)
                    slots_by_event[event] = set(range(slot % stride, slot_count, stride))
        if len(set[int]().union(*slots_by_event.values())) == slot_count:
            for first_event, second_event in itertools.combinations(slots_by_event, 2):
                if slots_by_event[first_event].isdisjoint(slots_by_event[second_event]):
                    yield even_gap, (first_event, second_event)


def _find_nearest_slot(
    railway: Railway, reference_event: RailwayEvent, event: RailwayEvent, even_gap: Fraction
) -> tuple[int, Ticks]:
    """Return the slot of `event`, in multiples of `even_gap` after `reference_event`.

    The second value is the deviation from that slot, beyond rounding to integer minutes.
    """
    gap = railway.baseline_timing[event] - railway.baseline_timing[reference_event]
    slot = round(gap / even_gap)
    return slot, max(0, math.floor(slot * even_gap) - gap, gap - math.ceil(slot * even_gap))


def _advance_event(event: RailwayEvent, stop_count: int) -> RailwayEvent:
    return event._replace(stop_index=event.stop_index + stop_count)


def _get_run_location(railway: Railway, departure: RailwayEvent) -> str:
    """Return the input location of the section that starts at `departure`."""
    return railway.get_stop(_advance_event(departure, 1)).run_location
