"""The model of random primary delays, and the links that propagate them between trains."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from ..io.fields import Field
from .model import Railway, RailwayEvent, Ticks
from .tracks import get_stretch_endpoints, iter_following_pairs, iter_opposing_pairs

MAX_MEAN_DELAY_MINUTES = 60
MAX_DELAYS_PER_HOUR = 60
MAX_RESERVE_PERCENT = 50

DelayReason = Literal[
    "running", "connection", "headway", "single track", "turn", "platform", "coupling"
]


class DelayModel(NamedTuple):
    """Primary delays that occur at random on running trains, with exponential durations."""

    mean_minutes: float = 2
    """Mean duration of a primary delay."""
    delays_per_hour: float = 1
    """Mean number of primary delays per hour of running time."""
    reserve_percent: float = 5
    """Percentage of its minimum running time that a late train can recover."""

    def apply_overrides(
        self, mean: float | None, per_hour: float | None, reserve: float | None
    ) -> DelayModel:
        """Return a copy with each of `mean`, `per_hour` and `reserve` that is not None."""
        options = (
            (mean, "the mean delay", MAX_MEAN_DELAY_MINUTES),
            (per_hour, "the delays per hour", MAX_DELAYS_PER_HOUR),
            (reserve, "the reserve", MAX_RESERVE_PERCENT),
        )
        return DelayModel._make(
            default if override is None else float(Field(override, description).number(0, upper))
            for default, (override, description, upper) in zip(self, options, strict=True)
        )


class DelaySource(NamedTuple):
    """The reason for and location of passenger delay."""

    cause: DelayReason
    place: str


class DelayPropagationLink(NamedTuple):
    """A precedence: the next run of `target` occurs at least `min_separation` after `source`."""

    source: RailwayEvent
    target: RailwayEvent
    min_separation: Ticks
    delay_source: DelaySource


def format_section_name(first_station: str, second_station: str) -> str:
    """Return a section name that does not depend on the order of the two stations."""
    return f"between {min(first_station, second_station)} and {max(first_station, second_station)}"


def iter_propagation_links(railway: Railway) -> Iterator[DelayPropagationLink]:
    """Yield the turnaround, headway and single-track links, for trains in timetable order."""
    for activity, turnaround_kind, _ in railway.turnarounds:
        if turnaround_kind != "away":
            line = railway.get_direction(activity.source).line
            location = f"at {railway.get_stop(activity.source).name}, line {line}"
            yield DelayPropagationLink(
                activity.source, activity.target, activity.lower, DelaySource("turn", location)
            )
    pairs = [following_pair[:3] for following_pair in iter_following_pairs(railway)]
    for activity in (
        activity for direction in railway.directions for activity in direction.iter_activities()
    ):
        section = railway.get_section(activity) if activity.target.kind == "arrival" else None
        if section and section.headway:
            pairs.append((activity, activity, (section.headway, section.headway)))
    for first_activity, second_activity, headways in pairs:
        start, end = (railway.get_stop(event).name for event in first_activity[:2])
        delay_source = DelaySource(
            "headway", f"at {start}" if start == end else format_section_name(start, end)
        )
        for leader, follower in {
            (first_activity, second_activity): None,
            (second_activity, first_activity): None,
        }:
            for source, target, separation in zip(leader[:2], follower[:2], headways, strict=True):
                yield DelayPropagationLink(source, target, separation, delay_source)
    for occupation, opposing_occupation, headway, _ in iter_opposing_pairs(railway):
        delay_source = DelaySource(
            "single track", format_section_name(*get_stretch_endpoints(railway, occupation))
        )
        for leaving_occupation, entering_occupation in {
            (occupation, opposing_occupation): None,
            (opposing_occupation, occupation): None,
        }:
            if not leaving_occupation.is_closed_cycle:
                yield DelayPropagationLink(
                    leaving_occupation.activities[-1].target,
                    entering_occupation.activities[0].source,
                    headway,
                    delay_source,
                )


def estimate_primary_delays(
    railway: Railway, model: DelayModel
) -> dict[RailwayEvent, tuple[float, float]]:
    """Estimate the delay at each event of an isolated train that starts on time.

    Each value is the probability of a delay, and its mean in minutes given that there is one. The
    delay is approximated as exponential at every event.
    """
    estimates = {}
    for direction in railway.directions:
        probability, conditional_mean = estimates[direction.first_event] = 0.0, model.mean_minutes
        for activity in direction.iter_activities():
            if activity.target.kind == "arrival" and activity.lower:
                minutes = float(activity.lower * railway.minutes_per_tick)
                expected_delay_count = model.delays_per_hour * minutes / 60
                mean = probability * conditional_mean + expected_delay_count * model.mean_minutes
                probability = 1 - (1 - probability) * math.exp(-expected_delay_count)
                conditional_mean = mean / probability
                probability *= math.exp(-minutes * model.reserve_percent / 100 / conditional_mean)
            estimates[activity.target] = probability, conditional_mean
    return estimates
