"""Convert the rules of a drawing to activities between leg shifts.

If the baseline violates a rule, the activities allow that violation but no larger one.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable
from fractions import Fraction

from ..cancellation import checkpoint
from ..explanation import Requirement
from ..railway.checker import iter_track_violations
from ..railway.constraint_builder import RailwayConstraintBuilder
from ..railway.model import DurationRange, RailwayActivity, Ticks
from ..railway.plan import ORIGIN_EVENT
from ..railway.tracks import FollowingPair, compute_common_interval, iter_following_pairs
from ..routing.problem import SymmetricPeriodicProblem
from .builder import compute_min_turnaround, get_event_leg
from .model import Trainrun
from .platforms import add_platform_limits
from .problem import Netzgrafik, NetzgrafikConnection
from .sections import MINUTES_PER_SECOND, DirectedSection, parse_duration_field

_HOUR_RANGE = DurationRange(0, 60 - MINUTES_PER_SECOND)


def build_netzgrafik_network(plan: Netzgrafik) -> None:
    """Fill the network, the side constraints, the connections and the baseline of `plan`."""
    _NetzgrafikNetworkBuilder(plan).build()


class _NetzgrafikNetworkBuilder:
    """A single-use builder of the network of `plan`."""

    def __init__(self, plan: Netzgrafik) -> None:
        self._plan = plan
        self._drawing = plan.drawing
        self._railway = plan.railway
        self._constraint_builder = RailwayConstraintBuilder(plan)
        self._period = plan.network.period
        self._operated_legs = [leg for legs in plan.drawing.operated_directions for leg in legs]

    def build(self) -> None:
        """Add all events and constraints to the plan."""
        plan = self._plan
        railway = self._railway
        plan.network.add_events([ORIGIN_EVENT, *plan.trainrun_by_leg])
        plan.core_problem = problem = SymmetricPeriodicProblem(plan.network)
        for trainrun in self._drawing.trainruns:
            checkpoint()
            for leg in filter(self._drawing.is_mirrored, trainrun.legs):
                problem.add_symmetry(leg, leg.reverse_direction())
                requirement = self._build_requirement(leg, "is symmetric")
                plan.requirements[leg, leg.reverse_direction()] = requirement
            self._add_locks_and_dwells(trainrun)
            if not trainrun.repeats_hourly:
                self._add_hour_constraints(trainrun)
        for turnaround in railway.turnarounds:
            if turnaround.kind == "turn":
                self._add_turnaround(turnaround.activity)
        for following_pair in iter_following_pairs(railway):
            self._add_headway(following_pair)
        for coupling in railway.couplings:
            self._constraint_builder.add_coupling(coupling)
        for spacing in railway.spacings:
            self._constraint_builder.add_spacing(spacing)
        add_platform_limits(plan)
        self._add_connections()
        plan.baseline_timetable = dict.fromkeys(plan.network.events, 0)

    def _add_locks_and_dwells(self, trainrun: Trainrun) -> None:
        """Fix the shift of each locked leg of `trainrun` at 0, and bound its dwell times."""
        drawing = self._drawing
        for leg in itertools.chain(*trainrun.list_operated_directions()):
            if drawing.is_locked(leg):
                self._constrain_gap(
                    ORIGIN_EVENT, leg, 0, DurationRange(0, 0), "lock", "keeps its locked times"
                )
            if leg in drawing.next_legs:
                dwell_range = drawing.compute_dwell_range(leg)
                baseline_dwell = drawing.compute_dwell_time(leg)
                text = f"starts with a stop of {self._railway.format_duration_range(*dwell_range)}"
                self._constrain_gap(
                    leg, drawing.next_legs[leg], baseline_dwell, dwell_range, "dwell", text
                )

    def _add_hour_constraints(self, trainrun: Trainrun) -> None:
        """Forbid shifts for which the editor would assign other hours to `trainrun`.

        The editor derives the hours from the minutes in the file.
        """
        drawing = self._drawing
        first_leg, last_leg = trainrun.legs[0], trainrun.legs[-1]
        start_minute = drawing.get_departure_minute(first_leg)
        self._constrain_gap(
            ORIGIN_EVENT, first_leg, start_minute, _HOUR_RANGE, "hour", "starts within its hour"
        )
        for legs in trainrun.list_directions():
            if legs in trainrun.list_operated_directions():
                continue
            for leg, next_leg in itertools.pairwise(legs):
                baseline_dwell = drawing.compute_dwell_time(leg)
                self._constrain_gap(
                    leg, next_leg, baseline_dwell, _HOUR_RANGE, "hour", "keeps its hour"
                )
        return_leg = last_leg.reverse_direction()
        return_minute = drawing.get_departure_minute(return_leg)
        is_symmetric = (
            drawing.is_mirrored(last_leg)
            and (drawing.get_arrival_minute(last_leg) + return_minute) % 60 == 0
        )
        if is_symmetric and trainrun.interval % 60 == 0:
            # The return direction remains the mirror image, even across an hour boundary.
            return
        self._constrain_gap(
            ORIGIN_EVENT, return_leg, return_minute, _HOUR_RANGE, "hour", "starts within its hour"
        )
        arrival_time = self._plan.baseline_leg_times[last_leg][1]
        baseline_hour_start = trainrun.compute_return_hour_start(arrival_time)
        allowed_shifts = []
        for shift in range(self._period):
            hour_start = trainrun.compute_return_hour_start(arrival_time + shift)
            if (hour_start - baseline_hour_start) % trainrun.interval == 0:
                allowed_shifts.append(shift)
        requirement = self._build_requirement(last_leg, "keeps the hour of its way back")
        self._restrict_shifts(
            ORIGIN_EVENT, last_leg, allowed_shifts, self._period, "hour", requirement
        )

    def _add_turnaround(self, activity: RailwayActivity) -> None:
        """Require the minimum gap between the arrival and the departure of `activity`."""
        lower = compute_min_turnaround(self._railway, activity)
        upper = activity.interval - MINUTES_PER_SECOND
        text = f"then turns in {self._railway.format_minutes(lower)} min or more"
        requirement = self._build_requirement(get_event_leg(self._drawing, activity.source), text)
        self._constraint_builder.add_periodic_constraint(
            *activity[:2], lower, upper, activity.interval, "turnaround", requirement
        )

    def _add_headway(self, following_pair: FollowingPair) -> None:
        """Require the headways of `following_pair` at both ends, and forbid overtaking between."""
        railway = self._railway
        first_run, second_run, (entry_headway, exit_headway), _ = following_pair
        interval = compute_common_interval(railway, first_run.source, second_run.source)
        first_leg = get_event_leg(self._drawing, first_run.source)
        second_leg = get_event_leg(self._drawing, second_run.source)
        second_line = railway.get_direction(second_run.source).line
        requirement = self._build_requirement(first_leg, f"keeps its headway to {second_line}")
        if not any(iter_track_violations(railway, [following_pair], railway.baseline_timing)):
            run_time_difference = second_run.lower - first_run.lower
            lower = max(entry_headway, exit_headway - run_time_difference)
            upper = interval - max(entry_headway, exit_headway + run_time_difference)
            self._constraint_builder.add_periodic_constraint(
                first_run.source, second_run.source, lower, upper, interval, "headway", requirement
            )
            return

        def is_shift_tolerated(shift: int) -> bool:
            """Return whether shifting the second run by `shift` worsens no violation."""
            timing = {event: railway.baseline_timing[event] for event in first_run[:2]}
            timing |= {event: railway.baseline_timing[event] + shift for event in second_run[:2]}
            violations = iter_track_violations(railway, [following_pair], timing)
            return all(map(self._plan.baseline_tolerance.is_tolerated, violations))

        checkpoint()
        allowed_shifts = list(filter(is_shift_tolerated, range(interval)))
        self._restrict_shifts(
            first_leg, second_leg, allowed_shifts, interval, "headway", requirement
        )

    def _add_connections(self) -> None:
        """Add the `change` activities, so that the objective is the sum of the mean waits."""
        plan = self._plan
        period = self._period
        plan.connections = []
        plan.objective_scale = Fraction(1, period)
        for feeder_leg, onward_leg in dict.fromkeys(self._list_transfers()):
            checkpoint()
            min_transfer_time = parse_duration_field(
                self._drawing.get_end_node(feeder_leg).field, "connectionTime", 0
            )
            interval = math.gcd(
                plan.trainrun_by_leg[feeder_leg].interval, plan.trainrun_by_leg[onward_leg].interval
            )
            departure_time = plan.baseline_leg_times[onward_leg][0]
            slack = departure_time - plan.baseline_leg_times[feeder_leg][1] - min_transfer_time
            connection = NetzgrafikConnection(feeder_leg, onward_leg, slack, interval)
            plan.connections.append(connection)
            # The wait is periodic in `interval`. Up to a constant, it equals the mean slack of one
            # activity per repetition in the period.
            for lower in range(-math.floor(slack) % interval, period, interval):
                plan.network.add_activity(
                    feeder_leg, onward_leg, lower, lower + period - 1, interval, kind="change"
                )
            min_wait = plan.compute_mean_wait(connection, -math.floor(slack))
            plan.objective_offset += min_wait - Fraction(period - interval, 2)

    def _list_transfers(self) -> list[tuple[DirectedSection, DirectedSection]]:
        """Return the (feeder, onward) leg pairs of the connections at which both trains stop.

        If the drawing has no connections, every transfer between two trainruns is included, unless
        it returns to the previous node.
        """
        drawing = self._drawing
        operated_legs = set(self._operated_legs)
        leg_pairs = drawing.connections
        if not leg_pairs:
            outgoing_legs = defaultdict(list)
            for leg in self._operated_legs:
                outgoing_legs[drawing.get_start_node(leg).id].append(leg)
            leg_pairs = [
                (feeder_leg, onward_leg)
                for feeder_leg in self._operated_legs
                for onward_leg in outgoing_legs[drawing.get_end_node(feeder_leg).id]
                if drawing.trainrun_by_leg[feeder_leg] is not drawing.trainrun_by_leg[onward_leg]
                and drawing.get_end_node(onward_leg) is not drawing.get_start_node(feeder_leg)
            ]
        return [
            (feeder_leg, onward_leg)
            for feeder_leg, onward_leg in leg_pairs
            if {feeder_leg, onward_leg} <= operated_legs
            and drawing.non_stop_legs.isdisjoint([feeder_leg.reverse_direction(), onward_leg])
        ]

    def _constrain_gap(
        self,
        source: Hashable,
        leg: DirectedSection,
        baseline_gap: Ticks,
        allowed_range: DurationRange,
        kind: str,
        text: str,
    ) -> None:
        """Keep `baseline_gap` plus the shift of `leg` relative to `source` in `allowed_range`."""
        lower = math.ceil(allowed_range.lower - baseline_gap)
        upper = math.floor(allowed_range.upper - baseline_gap)
        self._plan.add_periodic_constraint(
            source, leg, lower, upper, self._period, kind, self._build_requirement(leg, text)
        )

    def _restrict_shifts(
        self,
        source: Hashable,
        leg: DirectedSection,
        allowed_shifts: list[int],
        interval: int,
        kind: str,
        requirement: Requirement,
    ) -> None:
        """Limit the shift of `leg` relative to `source` to `allowed_shifts`, modulo `interval`.

        `allowed_shifts` is sorted. Each constraint excludes the values between two of its entries.
        """
        for shift, next_shift in itertools.pairwise(
            [*allowed_shifts, allowed_shifts[0] + interval]
        ):
            self._plan.add_periodic_constraint(
                source, leg, next_shift, shift + interval, interval, kind, requirement
            )

    def _build_requirement(self, leg: DirectedSection, text: str) -> Requirement:
        return Requirement(leg.location, f"{self._drawing.format_leg(leg)} {text}")
