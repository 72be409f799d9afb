"""Checker of a railway's rules on train times, independent of the solvers' periodic network."""

import math
from collections.abc import Iterable, Iterator

from .fleet import count_vehicles
from .model import (
    Railway,
    RailwayActivity,
    RailwayEvent,
    RailwayTiming,
    Ticks,
    TrainCoupling,
    get_absolute_ticks,
)
from .platforms import compute_occupations, find_peak_occupancy, find_platform_stays
from .station_track_checker import StationTrackChecker
from .tracks import (
    FollowingPair,
    OpposingPair,
    compute_common_interval,
    format_stretch,
    iter_following_pairs,
    iter_opposing_pairs,
)
from .violation import RailwayViolation as RailwayViolation


def iter_railway_violations(railway: Railway, timing: RailwayTiming) -> Iterator[RailwayViolation]:
    """Yield all violations of the rules of `railway` by `timing`."""
    yield from _check_activities(railway, timing)
    yield from iter_track_violations(
        railway, [*iter_following_pairs(railway), *iter_opposing_pairs(railway)], timing
    )
    yield from _check_platforms(railway, timing)
    station_checker = StationTrackChecker(railway)
    for name in railway.stations:
        yield from station_checker.iter_violations(name, timing)
    for coupling in railway.couplings:
        yield from _check_coupling(railway, coupling, timing)
    yield from _check_spacings(railway, timing)
    yield from _check_connections(railway, timing)
    yield from _check_absolute_times(railway, timing)
    if railway.max_vehicles is None:
        return
    vehicle_count = count_vehicles(railway, timing)
    if vehicle_count > railway.max_vehicles:
        message = f"it needs {vehicle_count} vehicles, over the limit of {railway.max_vehicles}"
        yield RailwayViolation(
            "fleet", (), vehicle_count - railway.max_vehicles, message, "settings"
        )


def iter_track_violations(
    railway: Railway, pairs: Iterable[FollowingPair | OpposingPair], timing: RailwayTiming
) -> Iterator[RailwayViolation]:
    """Yield the headway, overtaking and single-track violations of `pairs` in `timing`."""
    for pair in pairs:
        if isinstance(pair, FollowingPair):
            yield from _check_following_pair(railway, pair, timing)
        else:
            yield from _check_opposing_pair(railway, pair, timing)


def _check_activities(railway: Railway, timing: RailwayTiming) -> Iterator[RailwayViolation]:
    """Yield the running, dwell and turnaround times that are outside their bounds."""

    def check_duration(
        rule: str, activity: RailwayActivity, text: str, location: str
    ) -> Iterator[RailwayViolation]:
        duration = activity.compute_duration(timing)
        if (excess := max(activity.lower - duration, duration - activity.upper)) > 0:
            # A turnaround that is slightly too short wraps around to the next run. Report the
            # smaller of the two deviations.
            previous_run_duration = duration - activity.interval
            if (
                activity.is_turnaround
                and previous_run_duration >= 0
                and activity.lower - previous_run_duration < excess
            ):
                duration, excess = previous_run_duration, activity.lower - previous_run_duration
            allowed_range = railway.format_duration_range(activity.lower, activity.upper)
            direction = railway.get_direction(activity.source)
            message = f"{direction} {text} {railway.format_minutes(duration)} min"
            yield RailwayViolation(
                rule, activity[:2], excess, f"{message}, not {allowed_range}", location
            )

    for direction in railway.directions:
        for activity in direction.iter_activities():
            previous_stop, stop = (
                railway.get_stop(activity.source),
                railway.get_stop(activity.target),
            )
            if activity.target.kind == "arrival":
                yield from check_duration(
                    "run",
                    activity,
                    f"runs from {previous_stop.name} to {stop.name} in",
                    stop.run_location,
                )
            else:
                yield from check_duration(
                    "dwell", activity, f"stops at {stop.name} for", stop.location
                )
    for activity, turnaround_kind, location in railway.turnarounds:
        text = "stops at {} for" if turnaround_kind == "seam" else "turns at {} in"
        yield from check_duration(
            "turn", activity, text.format(railway.get_stop(activity.source).name), location
        )


def _check_following_pair(
    railway: Railway, pair: FollowingPair, timing: RailwayTiming
) -> Iterator[RailwayViolation]:
    """Check `pair` in both orders: against the nearest run behind and the nearest run ahead."""
    first_activity, second_activity, headways, location = pair
    interval = compute_common_interval(railway, first_activity.source, second_activity.source)
    entry_offset = (timing[second_activity.source] - timing[first_activity.source]) % interval
    first_duration = first_activity.compute_duration(timing)
    duration_difference = second_activity.compute_duration(timing) - first_duration
    start, end = (
        railway.get_stop(first_activity.source).name,
        railway.get_stop(first_activity.target).name,
    )
    events = *first_activity[:2], *second_activity[:2]
    for leading_activity, following_activity, entry_gap, exit_gap in (
        (first_activity, second_activity, entry_offset, entry_offset + duration_difference),
        (
            second_activity,
            first_activity,
            interval - entry_offset,
            interval - entry_offset - duration_difference,
        ),
    ):
        leader, follower = (
            railway.get_direction(leading_activity.source),
            railway.get_direction(following_activity.source),
        )
        endpoint_gaps = zip(
            events[:2], (entry_gap, get_absolute_ticks(exit_gap)), headways, strict=True
        )
        event, gap, headway = max(endpoint_gaps, key=lambda endpoint: endpoint[2] - endpoint[1])
        if exit_gap < 0 < entry_gap:
            section_text = f"at {start}" if start == end else f"between {start} and {end}"
            message = f"{follower} overtakes {leader} {section_text}"
            yield RailwayViolation(
                "overtaking", events, 1 + max(0, headway - gap), message, location
            )
        elif gap < headway:
            verb = "reaches" if event.kind == "arrival" else "leaves"
            message = (
                f"{follower} {verb} {railway.get_stop(event).name} "
                f"{railway.format_minutes(gap)} min from "
                f"{leader}, where the headway is {railway.format_minutes(headway)}"
            )
            yield RailwayViolation("headway", events, headway - gap, message, location)


def _check_opposing_pair(
    railway: Railway, pair: OpposingPair, timing: RailwayTiming
) -> Iterator[RailwayViolation]:
    """Check that the occupations of `pair` are separated by its crossing margin."""
    first_occupation, second_occupation, margin, location = pair
    entry_events = first_occupation.activities[0].source, second_occupation.activities[0].source
    interval = compute_common_interval(railway, *entry_events)
    durations = [
        sum(activity.compute_duration(timing) for activity in occupation.activities)
        for occupation in (first_occupation, second_occupation)
    ]
    entry_offset = (
        interval
        if first_occupation is second_occupation
        else (timing[entry_events[1]] - timing[entry_events[0]]) % interval
    )
    gap = (
        entry_offset - durations[0]
        if first_occupation is second_occupation
        else min(entry_offset - durations[0], interval - entry_offset - durations[1])
    )
    if gap < margin:
        names = [str(railway.get_direction(event)) for event in entry_events]
        trains = (
            f"two trains of {names[0]}"
            if first_occupation is second_occupation
            else " and ".join(names)
        )
        description = (
            "meet"
            if gap < 0
            else f"are {railway.format_minutes(gap)} min apart, "
            f"not {railway.format_minutes(margin)},"
        )
        stretch_text = format_stretch(railway, first_occupation)
        message = f"{trains} {description} on the single track {stretch_text}"
        yield RailwayViolation(
            "single track",
            (*entry_events, first_occupation.activities[-1].target),
            margin - gap,
            message,
            location,
        )


def _check_platforms(railway: Railway, timing: RailwayTiming) -> Iterator[RailwayViolation]:
    """Yield a violation for each station whose peak occupancy exceeds its platform count."""
    for name, stays in find_platform_stays(railway).items():
        station = railway.stations[name]
        if (platform_count := station.platform_count) is not None:
            time, peak_occupations = find_peak_occupancy(
                railway.period, compute_occupations(railway, stays, timing)
            )
            if len(peak_occupations) > platform_count:
                events = tuple(occupation.stay.anchor for occupation in peak_occupations)
                message = (
                    f"{len(peak_occupations)} trains stand at {name} "
                    f"at minute {railway.format_minutes(time)}, "
                    f"which has {platform_count} platform{'' if platform_count == 1 else 's'}: "
                    + ", ".join(str(railway.get_direction(event)) for event in events)
                )
                yield RailwayViolation(
                    "platforms",
                    events,
                    len(peak_occupations) - platform_count,
                    message,
                    station.location,
                )


def _check_coupling(
    railway: Railway, coupling: TrainCoupling, timing: RailwayTiming
) -> Iterator[RailwayViolation]:
    """Check that the portions of `coupling` run together, and have time to join and split."""
    pairs = list(coupling.iter_event_pairs())
    names = " and ".join(str(railway.get_direction(event)) for event in pairs[0])
    for pair in pairs:
        if gap := _compute_min_gap(railway, *pair, timing):
            message = f"{names} are not coupled at {railway.get_stop(pair[0]).name}"
            yield RailwayViolation("coupling", pair, gap, message, coupling.location)
            break
    for pair, kind, verb in (pairs[0], "arrival", "join"), (pairs[-1], "departure", "split"):
        candidate_events = [event._replace(kind=kind) for event in pair]
        uncoupled_events = [event for event in candidate_events if event in timing]
        action_text = f"to {verb} at {railway.get_stop(pair[0]).name}"
        for event in uncoupled_events:
            dwell = (
                timing[event._replace(kind="departure")] - timing[event._replace(kind="arrival")]
            )
            if dwell < coupling.min_dwell:
                message = (
                    f"{names} have {railway.format_minutes(dwell)} min {action_text}, not "
                    f"{railway.format_minutes(coupling.min_dwell)}"
                )
                yield RailwayViolation(
                    "coupling", (event,), coupling.min_dwell - dwell, message, coupling.location
                )
        if len(uncoupled_events) != 2:
            continue
        gap = _compute_min_gap(railway, uncoupled_events[0], uncoupled_events[1], timing)
        if gap < coupling.headway:
            message = (
                f"{names} are {railway.format_minutes(gap)} min apart {action_text}, not "
                f"{railway.format_minutes(coupling.headway)}"
            )
            yield RailwayViolation(
                "headway",
                tuple(uncoupled_events),
                coupling.headway - gap,
                message,
                coupling.location,
            )


def _check_spacings(railway: Railway, timing: RailwayTiming) -> Iterator[RailwayViolation]:
    """Yield the departure pairs whose gap deviates from even spacing by more than the tolerance."""
    for first_departure, second_departure, spacing, tolerance, location in railway.spacings:
        gap = _compute_min_gap(railway, first_departure, second_departure, timing)
        interval = compute_common_interval(railway, first_departure, second_departure)
        target_gap = max(1, round(gap / spacing)) * spacing
        excess = max(math.floor(target_gap) - gap, gap - math.ceil(target_gap)) - tolerance
        if excess > 0:
            message = (
                f"{railway.get_direction(first_departure)} and "
                f"{railway.get_direction(second_departure)} "
                f"leave {railway.get_stop(first_departure).name} "
                f"{railway.format_minutes(gap)}/{railway.format_minutes(interval - gap)} "
                f"min apart, not every {railway.format_minutes(spacing)}"
            )
            yield RailwayViolation(
                "spacing", (first_departure, second_departure), excess, message, location
            )


def _check_connections(railway: Railway, timing: RailwayTiming) -> Iterator[RailwayViolation]:
    """Yield the required connections whose longest transfer time exceeds the upper bound."""
    for arrival, departure, (lower, upper), location in railway.connections:
        feeder, receiver = railway.get_direction(arrival), railway.get_direction(departure)
        short_interval, long_interval = sorted((feeder.interval, receiver.interval))
        sign = -1 if long_interval == feeder.interval else 1
        gap = timing[departure] - timing[arrival]
        run_offsets = range(0, railway.period, long_interval)
        wait = max(
            lower + (gap + sign * run_offset - lower) % short_interval for run_offset in run_offsets
        )
        if wait > upper:
            message = (
                f"at {railway.get_stop(arrival).name}, {receiver} leaves "
                f"{railway.format_minutes(wait)} min "
                f"after {feeder} arrives, not {railway.format_duration_range(lower, upper)}"
            )
            yield RailwayViolation(
                "connection", (arrival, departure), wait - upper, message, location
            )


def _check_absolute_times(railway: Railway, timing: RailwayTiming) -> Iterator[RailwayViolation]:
    """Yield the violations of pins, symmetry and the maximum shift from the baseline."""
    for event, time, location in railway.pins:
        direction = railway.get_direction(event)
        if deviation := (timing[event] - time) % direction.interval:
            message = (
                f"a pin is not kept: {direction} leaves {railway.get_stop(event).name} "
                f"at minute {railway.format_minutes(time)}, but the timetable has minute "
                f"{railway.format_minutes(timing[event] % direction.interval)}"
            )
            yield RailwayViolation("pin", (event,), deviation, message, location)
    axis = railway.symmetry_axis or 0
    for event, mirror_event in railway.symmetric_pairs:
        interval = railway.get_direction(event).interval
        deviation = (timing[event] + timing[mirror_event] - 2 * axis) % interval
        if deviation:
            message = (
                f"line {railway.get_direction(event).line} is not symmetric about minute "
                f"{railway.format_minutes(axis)} at {railway.get_stop(event).name}"
            )
            yield RailwayViolation(
                "symmetry", (event, mirror_event), deviation, message, "settings"
            )
    if railway.max_shift is None:
        return
    for event in railway.baseline_timing:
        shift = get_absolute_ticks(railway.compute_baseline_shift(event, timing))
        if shift > railway.max_shift:
            message = (
                f"the {event.kind} of {railway.get_direction(event)} "
                f"at {railway.get_stop(event).name} is "
                f"{railway.format_minutes(shift)} min from today's, over "
                f"{railway.format_minutes(railway.max_shift)}"
            )
            yield RailwayViolation(
                "shift", (event,), shift - railway.max_shift, message, "settings"
            )


def _compute_min_gap(
    railway: Railway, first_event: RailwayEvent, second_event: RailwayEvent, timing: RailwayTiming
) -> Ticks:
    """Return the minimum gap in ticks between any runs of `first_event` and `second_event`."""
    interval = compute_common_interval(railway, first_event, second_event)
    gap = timing[second_event] - timing[first_event]
    return min(gap % interval, -gap % interval)
