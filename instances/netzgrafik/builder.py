"""Convert a drawing to a `Railway`, with one `LineDirection` per operated trainrun direction."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from ..periodic import Timetable
from ..railway.model import (
    DurationRange,
    LineDirection,
    Railway,
    RailwayActivity,
    RailwayEvent,
    RailwayStation,
    RailwayStop,
    RailwayTiming,
    Ticks,
    Turnaround,
)
from .model import NetzgrafikDrawing
from .sections import DirectedSection, NetzgrafikNode


def build_railway(drawing: NetzgrafikDrawing, period: int) -> Railway:
    """Return the railway of `drawing`, with a tick of one minute and `period` in minutes."""
    stations = {node.name: _build_station(node) for node in drawing.nodes.values()}
    railway = Railway(
        period, Fraction(1), stations, [], baseline_timing=compute_drawing_timing(drawing)
    )
    for direction_index, legs in enumerate(drawing.operated_directions):
        trainrun = drawing.trainrun_by_leg[legs[0]]
        stops = list(_iter_stops(drawing, legs))
        frequency = period // trainrun.interval
        railway.directions.append(
            LineDirection(
                direction_index,
                trainrun.name,
                stops,
                trainrun.interval,
                frequency,
                operating_times=trainrun.operating_times,
            )
        )
        # In the editor, a platform remains occupied for one headway after a departure.
        for station in (stations[stop.name] for stop in stops if not stop.is_passed):
            station.clearing_time = max(
                station.clearing_time, trainrun.category_limits["nodeHeadwayStop"]
            )
    direction_by_first_leg = {
        legs[0]: railway.directions[direction_index]
        for direction_index, legs in enumerate(drawing.operated_directions)
    }
    railway.turnarounds = [
        _build_turnaround(drawing, railway, direction, direction_by_first_leg)
        for direction in railway.directions
    ]
    return railway


def remove_clearing_times(railway: Railway) -> Railway:
    """Return a copy of `railway` in which every station has a clearing time of 0.

    Platform limits also apply to this copy, because the baseline's peak occupancy may include
    trains that have already departed.
    """
    stations = {
        name: replace(station, clearing_time=0) for name, station in railway.stations.items()
    }
    return replace(railway, stations=stations)


def get_event_leg(drawing: NetzgrafikDrawing, event: RailwayEvent) -> DirectedSection:
    """Return the leg that ends at the arrival, or starts at the departure, `event`."""
    leg_index = event.stop_index - 1 if event.kind == "arrival" else event.stop_index
    return drawing.operated_directions[event.direction_index][leg_index]


def compute_drawing_timing(
    drawing: NetzgrafikDrawing, shifts: Timetable | None = None
) -> RailwayTiming:
    """Return the times of each direction's earliest run in the period, after any leg `shifts`."""
    timing = RailwayTiming()
    times_by_leg = {
        leg: times
        for trainrun in drawing.trainruns
        for leg, times in drawing.compute_unwrapped_times(trainrun, shifts).items()
    }
    for direction_index, legs in enumerate(drawing.operated_directions):
        start_time = times_by_leg[legs[0]][0]
        offset = start_time - start_time % drawing.trainrun_by_leg[legs[0]].interval
        for leg_index, leg in enumerate(legs):
            departure_time, arrival_time = times_by_leg[leg]
            timing[RailwayEvent(direction_index, leg_index, "departure")] = departure_time - offset
            timing[RailwayEvent(direction_index, leg_index + 1, "arrival")] = arrival_time - offset
    return timing


def compute_min_turnaround(railway: Railway, turnaround: RailwayActivity) -> Ticks:
    """Return the minimum gap from the arrival of `turnaround` to the next departure.

    The result is at most the baseline's gap. It is 0 if the turnaround takes at least one interval,
    because the vehicle then skips the next departure in every timetable.
    """
    baseline_gap = turnaround.compute_duration(railway.baseline_timing) % turnaround.interval
    return min(baseline_gap, turnaround.lower) if turnaround.lower < turnaround.interval else 0


def _build_station(node: NetzgrafikNode) -> RailwayStation:
    platform_field = node.field.get("perronkanten")
    x, y = node.position
    return RailwayStation(
        node.name,
        node.field.path,
        platform_count=None if platform_field.value is None else platform_field.whole(),
        position=(float(x), float(y)),
    )


def _iter_stops(drawing: NetzgrafikDrawing, legs: list[DirectedSection]) -> Iterator[RailwayStop]:
    """Yield a stop for each node of the direction that consists of `legs`."""
    trainrun = drawing.trainrun_by_leg[legs[0]]

    def build_stop(
        node: NetzgrafikNode,
        run_time: Fraction,
        leg: DirectedSection,
        dwell_range: DurationRange | None,
        outgoing_leg: DirectedSection,
    ) -> RailwayStop:
        """Return the stop at `node`. `dwell_range` is None at a terminal, which is never passed."""
        is_non_stop = outgoing_leg in drawing.non_stop_legs
        category_dwell = drawing.get_category_dwell(trainrun, node)
        headway_key = "nodeHeadwayNonStop" if is_non_stop else "nodeHeadwayStop"
        node_headway = trainrun.category_limits[headway_key]
        return RailwayStop(
            node.name,
            DurationRange(run_time, run_time),
            dwell_range or DurationRange(category_dwell, category_dwell),
            leg.location,
            leg.location,
            is_passed=is_non_stop and dwell_range is not None,
            headway=max(node_headway, trainrun.category_limits["sectionHeadway"]),
        )

    yield build_stop(drawing.get_start_node(legs[0]), Fraction(), legs[0], None, legs[0])
    for leg in legs:
        dwell_range = None if leg == legs[-1] else drawing.compute_dwell_range(leg)
        yield build_stop(
            drawing.get_end_node(leg),
            drawing.compute_run_time(leg),
            leg,
            dwell_range,
            leg.reverse_direction(),
        )


def _build_turnaround(
    drawing: NetzgrafikDrawing,
    railway: Railway,
    direction: LineDirection,
    direction_by_first_leg: dict[DirectedSection, LineDirection],
) -> Turnaround:
    """Return the turnaround, or the dwell that closes a ring, at the end of `direction`."""
    last_leg = get_event_leg(drawing, direction.last_event)
    interval = direction.interval
    if last_leg in drawing.next_legs:
        # The dwell of a ring is extended until the lap time is a multiple of the interval.
        lap_time = (
            railway.baseline_timing[direction.last_event]
            + drawing.compute_dwell_time(last_leg)
            - railway.baseline_timing[direction.first_event]
        )
        lower, upper = (
            bound + -lap_time % interval for bound in drawing.compute_dwell_range(last_leg)
        )
        return Turnaround(
            RailwayActivity(direction.last_event, direction.first_event, lower, upper, interval),
            "seam",
            last_leg.location,
        )
    # As in the editor, a vehicle that lacks the minimum turnaround time takes the next departure.
    lower = drawing.trainrun_by_leg[last_leg].category_limits["minimalTurnaroundTime"]
    successor = direction_by_first_leg.get(last_leg.reverse_direction())
    departure = (successor or direction).first_event
    activity = RailwayActivity(direction.last_event, departure, lower, lower + interval, interval)
    return Turnaround(activity, "turn" if successor else "away", last_leg.location)
