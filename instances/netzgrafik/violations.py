"""Find the rule violations of a drawing. A baseline violation may remain, but must not grow."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator

from ..errors import format_truncated_list
from ..railway.checker import iter_railway_violations
from ..railway.model import Railway, RailwayTiming, Ticks
from ..railway.violation import RailwayViolation
from .builder import get_event_leg, remove_clearing_times
from .model import NetzgrafikDrawing
from .sections import MINUTES_PER_SECOND, DirectedSection

_MAX_DETAILS_PER_WARNING = 2
_HEADWAY_HEADING = "trains are too close, or overtake within a section"
_PLATFORM_HEADING = "a station has too few platforms"
_HEADING_BY_RULE = {
    "headway": _HEADWAY_HEADING,
    "overtaking": _HEADWAY_HEADING,
    "platforms": _PLATFORM_HEADING,
    "clearing": _PLATFORM_HEADING,
    "turnaround": "a turnaround is too short",
}


class BaselineTolerance:
    """The maximum excess of `baseline_violations`, by rule and subject."""

    def __init__(self, baseline_violations: Iterable[RailwayViolation]) -> None:
        self._max_excess: dict[Hashable, Ticks] = {}
        for violation in baseline_violations:
            key = violation.rule, _get_subject(violation)
            self._max_excess[key] = max(violation.excess, self._max_excess.get(key, 0))

    def is_tolerated(self, violation: RailwayViolation) -> bool:
        """Return whether the baseline has `violation` with at least the same excess."""
        key = violation.rule, _get_subject(violation)
        return violation.excess <= self._max_excess.get(key, 0)


def iter_drawing_violations(
    drawing: NetzgrafikDrawing, railway: Railway, timing: RailwayTiming
) -> Iterator[RailwayViolation]:
    """Yield all violations of `timing`, including those that the baseline also has.

    The rule "platforms" ignores clearing times, and the rule "clearing" includes them.
    """
    for violation in iter_railway_violations(remove_clearing_times(railway), timing):
        if violation.rule == "platforms":
            yield violation
    for violation in iter_railway_violations(railway, timing):
        if violation.rule == "platforms":
            message = f"with a headway after each, {violation.message}"
            yield violation._replace(rule="clearing", message=message)
        else:
            yield violation._replace(
                location=violation.location or get_event_leg(drawing, violation.events[0]).location
            )
    for activity, kind, location in railway.turnarounds:
        gap = (timing[activity.target] - timing[activity.source]) % activity.interval
        if kind == "turn" and gap < activity.lower < activity.interval:
            message = (
                f"{railway.get_direction(activity.source).line} turns at "
                f"{railway.get_stop(activity.source).name} in {railway.format_minutes(gap)} min, "
                f"not {railway.format_minutes(activity.lower)}"
            )
            excess = activity.lower - gap
            yield RailwayViolation("turnaround", activity[:2], excess, message, location)


def deduplicate_violations(violations: Iterable[RailwayViolation]) -> list[RailwayViolation]:
    """Return the first of `violations` for each pair of trains and each overloaded station."""
    violation_by_key: dict[Hashable, RailwayViolation] = {}
    for violation in violations:
        key = _HEADING_BY_RULE.get(violation.rule, violation.rule), _get_subject(violation)
        violation_by_key.setdefault(key, violation)
    return list(violation_by_key.values())


def iter_remaining_baseline_violations(
    drawing: NetzgrafikDrawing,
    railway: Railway,
    timing: RailwayTiming,
    tolerance: BaselineTolerance,
) -> Iterator[tuple[str, str]]:
    """Yield a heading and the first cases for each category of baseline violation in `timing`."""
    details_by_heading = defaultdict(list)
    for heading, detail in _iter_drawing_inconsistencies(drawing, railway, timing):
        details_by_heading[heading].append(detail)
    for violation in deduplicate_violations(
        filter(tolerance.is_tolerated, iter_drawing_violations(drawing, railway, timing))
    ):
        heading = _HEADING_BY_RULE.get(violation.rule, "a rule is broken")
        details_by_heading[heading].append(violation.message)
    for heading, details in details_by_heading.items():
        unique_details = list(dict.fromkeys(details))
        yield heading, format_truncated_list(unique_details, _MAX_DETAILS_PER_WARNING, "; ")


def _get_subject(violation: RailwayViolation) -> Hashable:
    """Return the events of `violation`, or only its station if it concerns platforms."""
    is_platform_violation = _HEADING_BY_RULE.get(violation.rule) == _PLATFORM_HEADING
    return violation.location if is_platform_violation else violation.events


def _iter_drawing_inconsistencies(
    drawing: NetzgrafikDrawing, railway: Railway, timing: RailwayTiming
) -> Iterator[tuple[str, str]]:
    """Yield (heading, detail) for each error in `drawing` that no feasible shift can worsen."""
    for leg in (leg for trainrun in drawing.trainruns for leg in trainrun.legs):
        if not (
            _has_consistent_times(drawing, leg)
            and _has_consistent_times(drawing, leg.reverse_direction())
        ):
            yield "a section's times do not fit each other", drawing.format_leg(leg)
    activities = [
        activity for direction in railway.directions for activity in direction.iter_activities()
    ]
    activities += [activity for activity, kind, _ in railway.turnarounds if kind == "seam"]
    for activity in activities:
        if activity.source.kind == "arrival":
            leg = get_event_leg(drawing, activity.source)
            baseline_dwell = drawing.compute_dwell_time(leg)
            dwell = (
                baseline_dwell
                + activity.compute_duration(timing)
                - activity.compute_duration(railway.baseline_timing)
            )
            was_invalid = _is_dwell_invalid(drawing, leg, baseline_dwell)
            if was_invalid and _is_dwell_invalid(drawing, leg, dwell):
                detail = f"{drawing.trainrun_by_leg[leg].name} at {drawing.get_end_node(leg).name}"
                yield "a stop is shorter than its category's, or a passing train waits", detail
    for feeder_leg, onward_leg in drawing.connections:
        if not drawing.non_stop_legs.isdisjoint([feeder_leg.reverse_direction(), onward_leg]):
            node_name = drawing.get_end_node(feeder_leg).name
            yield "a connection is to a train that does not stop", node_name


def _is_dwell_invalid(drawing: NetzgrafikDrawing, leg: DirectedSection, dwell: Ticks) -> bool:
    """Return whether `dwell` after `leg` is positive at a pass, or below the target at a stop."""
    is_passed = drawing.next_legs[leg] in drawing.non_stop_legs
    return dwell > 0 if is_passed else dwell < drawing.get_target_dwell(leg)


def _has_consistent_times(drawing: NetzgrafikDrawing, leg: DirectedSection) -> bool:
    """Apply the editor's consistency test, with a one-second tolerance, to the times of `leg`."""
    times = drawing.section_times[leg.section_index]
    departure, arrival = (times[key] for key in leg.time_keys)
    errors = [departure + drawing.get_travel_time(leg) - arrival]
    if drawing.is_symmetric_at_start(leg):
        errors.append(departure + times[leg.reverse_direction().time_keys[1]])
    return not any(MINUTES_PER_SECOND < error % 60 < 60 - MINUTES_PER_SECOND for error in errors)
