"""Constraints on the platforms and the tracks of stations."""

import itertools
import math
from fractions import Fraction

from ..explanation import Requirement
from .base_constraints import BaseConstraintBuilder
from .platforms import PlatformStay, find_platform_stays
from .side_constraints import CapacityConstraint, PeriodicGap, ResourceOccupation
from .station_tracks import TrackGroup, get_neighbour, iter_track_groups
from .tracks import compute_common_interval


class StationConstraintBuilder(BaseConstraintBuilder):
    """Adds the limits on the number of trains at each station to a plan."""

    def add_platform_constraints(self) -> None:
        """Add a capacity constraint for each station that has a platform count."""
        railway = self._railway
        for name, stays in find_platform_stays(railway).items():
            station = railway.stations[name]
            if (platform_count := station.platform_count) is None:
                continue
            requirement = Requirement(
                station.location,
                f"{name} has {platform_count} platform{'' if platform_count == 1 else 's'}, "
                "for stops and turns",
            )
            self._plan.remedies[requirement] = (
                f"another platform at {name}, or a siding for turning trains"
            )
            self.add_platform_capacity(stays, platform_count, requirement)

    def add_platform_capacity(
        self, stays: list[PlatformStay], platform_count: int, requirement: Requirement
    ) -> None:
        """Limit the overlap of `stays` to `platform_count`, unless they cannot exceed it."""
        if sum(map(self._count_max_overlapping_runs, stays)) > platform_count:
            occupations = tuple(map(self._build_occupation, stays))
            self._plan.side_constraints.capacity_constraints.append(
                CapacityConstraint(occupations, platform_count, requirement)
            )
            if platform_count == 1:
                self._add_exclusion_activities(stays, requirement)

    def add_station_track_constraints(self) -> None:
        """Limit the trains at each station to its tracks, and at a halt to one on each track."""
        for group in iter_track_groups(self._railway):
            station, stays, track_count = group
            if self._compute_max_train_count(group) <= track_count:
                continue
            name = station.name
            if station.is_halt and track_count == 1:
                text = f"{name} is a halt, where a train that stands or turns blocks its track"
            else:
                noun = "track" if track_count == 1 else "tracks"
                text = f"{name} has {track_count} {noun}, for stops, turns and passing trains"
            requirement = Requirement(station.location, text)
            self._plan.remedies[requirement] = (
                f"another track at {name} (the column 'tracks'), or a siding for turning trains"
            )
            if track_count == 1 and _are_activities_exact(stays):
                self._add_exclusion_activities(stays, requirement)
            else:
                self.add_platform_capacity(stays, track_count, requirement)

    def _compute_max_train_count(self, group: TrackGroup) -> int:
        """Return an upper bound on the number of simultaneous trains of `group`.

        Trains from one neighbour count as one if each leaves within the headway of that section.
        """
        railway = self._railway
        train_count = 0
        short_stay_neighbours = set()
        for stay in group.stays:
            if _is_simple(stay):
                neighbour = get_neighbour(railway, stay.anchor)
                section = railway.sections.get(frozenset((neighbour, group.station.name)))
                if section and stay.activities_after[0].upper + stay.tail_time <= section.headway:
                    short_stay_neighbours.add(neighbour)
                    continue
            train_count += self._count_max_overlapping_runs(stay)
        return train_count + len(short_stay_neighbours)

    def _add_exclusion_activities(
        self, stays: list[PlatformStay], requirement: Requirement
    ) -> None:
        """Add the activities that a single platform or track implies for `stays`.

        Beside a capacity constraint they are redundant, but timetables of the relaxation then need
        less repair.
        """
        simple_stays = [
            (stay.activities_after[0], stay.tail_time) for stay in stays if _is_simple(stay)
        ]
        for activity, tail_time in simple_stays:
            direction = self._railway.get_direction(activity.source)
            upper = direction.interval - tail_time
            if upper < activity.upper:
                min_minutes = self._railway.format_minutes(activity.lower)
                text = (
                    f"{requirement.text}, and {direction} must free it for its next run, "
                    f"after {min_minutes} min or more"
                )
                clearance_requirement = requirement._replace(text=text)
                if requirement in self._plan.remedies:
                    self._plan.remedies[clearance_requirement] = self._plan.remedies[requirement]
                self.add_periodic_constraint(
                    *activity[:3], upper, activity.interval, "platforms", clearance_requirement
                )
        for (first_activity, tail_time), (
            second_activity,
            second_tail_time,
        ) in itertools.permutations(simple_stays, 2):
            interval = compute_common_interval(
                self._railway, first_activity.source, second_activity.source
            )
            upper = interval - first_activity.lower - second_activity.lower - second_tail_time
            self.add_periodic_constraint(
                first_activity.target,
                second_activity.source,
                tail_time,
                upper,
                interval,
                "platforms",
                requirement,
            )

    def _count_max_overlapping_runs(self, stay: PlatformStay) -> int:
        """Return the maximum number of runs of `stay` that are at the station simultaneously."""
        max_duration = (
            stay.lead_time
            + stay.tail_time
            + max(
                (activity.upper for activity in stay.activities_before + stay.activities_after),
                default=0,
            )
        )
        return math.ceil(max_duration / self._railway.get_direction(stay.anchor).interval)

    def _build_occupation(self, stay: PlatformStay) -> ResourceOccupation:
        """Express `stay` as a resource occupation on the network's events."""
        anchor, offset = self._plan.locate_event(stay.anchor)
        zero_gaps = [(PeriodicGap(anchor, anchor, 0, self._railway.period), Fraction(0))]
        gaps_before, gaps_after = (
            tuple(
                (gap, gap_offset + fixed_time)
                for gap, gap_offset in list(map(self._build_gap, activities)) or zero_gaps
            )
            for activities, fixed_time in (
                (stay.activities_before, stay.lead_time - offset),
                (stay.activities_after, stay.tail_time + offset),
            )
        )
        return ResourceOccupation(
            anchor, gaps_before, gaps_after, self._railway.get_direction(stay.anchor).interval
        )


def _is_simple(stay: PlatformStay) -> bool:
    """Return whether `stay` is one dwell or turn, followed by its tail time."""
    return len(stay.activities_after) == 1 and not stay.lead_time


def _are_activities_exact(stays: list[PlatformStay]) -> bool:
    """Return whether activities alone keep all `stays` apart, without a side constraint.

    The durations of two stays and the gaps between them sum to a multiple of their common interval.
    The stays are disjoint if the bounds of the activities keep that sum below two intervals.
    """
    if not all(map(_is_simple, stays)):
        return False
    excesses = sorted(
        stay.activities_after[0].upper - 2 * stay.activities_after[0].lower - stay.tail_time
        for stay in stays
    )
    return len(stays) == 1 or sum(excesses[-2:]) < 0
