"""Translation of a railway's rules into periodic activities and side constraints."""

import itertools
import math
from fractions import Fraction

from ..explanation import Requirement
from .fleet import compute_min_vehicle_count, iter_circulations
from .model import DepartureSpacing, TrainCoupling
from .remedies import format_fleet_remedy, format_following_remedy, format_opposing_remedy
from .side_constraints import GapSumConstraint, PeriodicGap
from .station_constraints import StationConstraintBuilder
from .tracks import (
    FollowingPair,
    OpposingPair,
    compute_common_interval,
    format_stretch,
    iter_following_pairs,
    iter_opposing_pairs,
)


class RailwayConstraintBuilder(StationConstraintBuilder):
    """Adds constraints to a plan: activities where possible, side constraints otherwise."""

    def add_track_constraints(self) -> None:
        """Add the headway, overtaking, single-track and station track constraints."""
        for following_pair in iter_following_pairs(self._railway):
            self._add_following_constraints(following_pair)
        for opposing_pair in iter_opposing_pairs(self._railway):
            self._add_opposing_constraints(opposing_pair)
        self.add_station_track_constraints()

    def add_coupling(self, coupling: TrainCoupling) -> None:
        """Synchronise the portions of `coupling`, and reserve time to join and split them."""
        railway = self._railway
        pairs = list(coupling.iter_event_pairs())
        start, end = (railway.get_stop(pair[0]).name for pair in (pairs[0], pairs[-1]))
        names = self._format_directions(*pairs[0])
        interval = compute_common_interval(railway, *pairs[0])
        requirement = Requirement(coupling.location, f"{names} are coupled from {start} to {end}")
        self._plan.remedies[requirement] = "running the portions as two trains"
        for pair in pairs:
            self.add_periodic_constraint(*pair, 0, 0, interval, "coupling", requirement)
        for pair, kind, text in (
            (pairs[0], "arrival", f"to join at {start}"),
            (pairs[-1], "departure", f"to split at {end}"),
        ):
            uncoupled_events = [
                event._replace(kind=kind)
                for event in pair
                if 0 < event.stop_index < len(railway.get_direction(event).stops) - 1
            ]
            for event in uncoupled_events if coupling.min_dwell else ():
                requirement = Requirement(
                    coupling.location,
                    f"{names} need {railway.format_minutes(coupling.min_dwell)} min {text}",
                )
                dwell_events = event._replace(kind="arrival"), event._replace(kind="departure")
                self.add_periodic_constraint(
                    *dwell_events,
                    coupling.min_dwell,
                    railway.period - 1,
                    railway.period,
                    "coupling",
                    requirement,
                )
            if len(uncoupled_events) == 2 and (headway := coupling.headway):
                requirement = Requirement(
                    coupling.location,
                    f"{names} keep {railway.format_minutes(headway)} min apart {text}",
                )
                self.add_periodic_constraint(
                    uncoupled_events[0],
                    uncoupled_events[1],
                    headway,
                    interval - headway,
                    interval,
                    "headway",
                    requirement,
                )

    def add_spacing(self, spacing: DepartureSpacing) -> None:
        """Keep the departures of `spacing` a multiple of its interval apart, within tolerance."""
        railway = self._railway
        first_departure, second_departure, target_gap, tolerance, location = spacing
        interval = compute_common_interval(railway, first_departure, second_departure)
        text = (
            f"{self._format_directions(first_departure, second_departure)} "
            f"leave {railway.get_stop(first_departure).name} evenly, every "
            f"{railway.format_minutes(target_gap)} min"
        )
        if tolerance:
            text += f" give or take {railway.format_minutes(tolerance)}"
        requirement = Requirement(location, text)
        allowed_ranges = [
            (
                math.floor(target_gap * multiple) - tolerance,
                math.ceil(target_gap * multiple) + tolerance,
            )
            for multiple in range(1, round(interval / target_gap))
        ]
        # Each constraint excludes the gaps between one allowed range and the next.
        for index, (lower, _) in enumerate(allowed_ranges):
            upper = allowed_ranges[index - 1][1] + (interval if index > 0 else 0)
            self.add_periodic_constraint(
                first_departure, second_departure, lower, upper, interval, "spacing", requirement
            )

    def add_fleet_constraints(self, price: Fraction) -> None:
        """Add the fleet limit, and a cost of `price` per vehicle in network objective units."""
        railway = self._railway
        side_constraints = self._plan.side_constraints
        terms = tuple(
            (railway.period // activities[-1].interval, self._build_gap(activity)[0])
            for activities in iter_circulations(railway)
            for activity in activities
        )
        if price:
            side_constraints.gap_costs += [
                (price * run_count / railway.period, gap) for run_count, gap in terms
            ]
        if (max_vehicles := railway.max_vehicles) is not None:
            requirement = Requirement(
                "settings",
                f"there are {max_vehicles} vehicles" if max_vehicles != 1 else "there is 1 vehicle",
            )
            if (min_vehicles := compute_min_vehicle_count(railway)) > max_vehicles:
                requirement = Requirement(
                    "settings",
                    f"{requirement.text}, and the quickest runs and turns need {min_vehicles}",
                )
                self._plan.add_infeasible_constraint("fleet", requirement)
            self._plan.remedies[requirement] = format_fleet_remedy(railway, max_vehicles)
            side_constraints.sum_constraints.append(
                GapSumConstraint(terms, 0, max_vehicles * railway.period, requirement)
            )

    def _add_following_constraints(self, pair: FollowingPair) -> None:
        """Enforce the headways of `pair` at entry and exit, and forbid overtaking in between."""
        railway = self._railway
        first_activity, second_activity, (entry_headway, exit_headway), location = pair
        interval = compute_common_interval(railway, first_activity.source, second_activity.source)
        start, end = (railway.get_stop(event).name for event in first_activity[:2])
        names = self._format_directions(first_activity.source, second_activity.source)
        if start == end:
            text = f"{names} do not overtake at {start}"
        else:
            minutes = railway.format_minutes(entry_headway)
            text = f"{names} keep {minutes} min apart between {start} and {end}"
            if 2 * entry_headway > interval:
                text += (
                    ", but their intervals bring two of their trains within "
                    f"{railway.format_minutes(interval // 2)} min"
                )
        requirement = Requirement(location, text)
        self._plan.remedies[requirement] = format_following_remedy(railway, pair)
        # The exit gap is the entry gap plus the difference between the two durations.
        difference_range = (
            second_activity.lower - first_activity.upper,
            second_activity.upper - first_activity.lower,
        )
        lower, upper = (
            max(entry_headway, exit_headway - difference_range[1]),
            min(interval - entry_headway, interval - exit_headway - difference_range[0]),
        )
        self.add_periodic_constraint(
            first_activity.source,
            second_activity.source,
            lower,
            upper,
            interval,
            "headway",
            requirement,
        )
        if difference_range[0] < difference_range[1]:
            self.add_periodic_constraint(
                first_activity.target,
                second_activity.target,
                exit_headway,
                interval - exit_headway,
                interval,
                "headway",
                requirement,
            )
        # Both headways can hold although the trains swap order, if the durations can differ by the
        # sum of the headways. A sum constraint excludes that case.
        if (
            lower + difference_range[0] <= -exit_headway
            or upper + difference_range[1] >= interval + exit_headway
        ):
            entry_gap = PeriodicGap(first_activity.source, second_activity.source, 0, interval)
            terms = (
                (1, entry_gap),
                (1, self._build_gap(second_activity)[0]),
                (-1, self._build_gap(first_activity)[0]),
            )
            self._plan.side_constraints.sum_constraints.append(
                GapSumConstraint(
                    terms, int(exit_headway), interval - int(exit_headway), requirement
                )
            )

    def _add_opposing_constraints(self, pair: OpposingPair) -> None:
        """Separate the single-track occupations of `pair` by its crossing margin."""
        railway = self._railway
        first_occupation, second_occupation, margin, location = pair
        occupations = (
            [first_occupation]
            if first_occupation is second_occupation
            else [first_occupation, second_occupation]
        )
        entry_events = [occupation.activities[0].source for occupation in occupations]
        activities = [activity for occupation in occupations for activity in occupation.activities]
        interval = compute_common_interval(railway, entry_events[0], entry_events[-1])
        stretch_text = format_stretch(railway, first_occupation)
        min_duration, max_duration = (
            sum(activity.lower for activity in activities),
            sum(activity.upper for activity in activities),
        )
        available_time = interval - len(occupations) * margin
        names = (
            f"the trains of {railway.get_direction(entry_events[0])}"
            if first_occupation is second_occupation
            else self._format_directions(*entry_events)
        )
        text = f"{names} do not meet on the single track {stretch_text}"
        if min_duration > available_time:
            duration_texts = [
                railway.format_minutes(sum(activity.lower for activity in occupation.activities))
                for occupation in occupations
            ]
            runs_text = (
                f"two runs of {duration_texts[0]}"
                if duration_texts[:1] == duration_texts[1:]
                else f"runs of {' and '.join(duration_texts)}"
            )
            text += (
                f", but {runs_text} min, each with a crossing margin of "
                f"{railway.format_minutes(margin)}, "
                f"do not fit into {railway.format_minutes(interval)} min"
            )
        requirement = Requirement(location, text)
        self._plan.remedies[requirement] = format_opposing_remedy(railway, pair)
        if min_duration > available_time:
            return self._plan.add_infeasible_constraint("headway", requirement)
        for leaving_occupation, entering_occupation in itertools.permutations(occupations, 2):
            gap_events = (
                leaving_occupation.activities[-1].target,
                entering_occupation.activities[0].source,
            )
            self.add_periodic_constraint(
                *gap_events,
                margin,
                available_time + margin - min_duration,
                interval,
                "headway",
                requirement,
            )
        # The gaps and durations sum to a multiple of the interval, which must be one interval.
        can_wrap = (
            max_duration > available_time
            if first_occupation is second_occupation
            else max_duration >= 2 * (min_duration + margin)
        )
        if can_wrap:
            terms = [(1, self._build_gap(activity)[0]) for activity in activities]
            if first_occupation is not second_occupation:
                terms.append(
                    (
                        1,
                        PeriodicGap(
                            first_occupation.activities[-1].target, entry_events[-1], 0, interval
                        ),
                    )
                )
            self._plan.side_constraints.sum_constraints.append(
                GapSumConstraint(tuple(terms), 0, interval - int(margin), requirement)
            )
