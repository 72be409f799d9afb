"""The `LinePlan` problem type, and detection of line plan files."""

from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from ..check_result import Verdict
from ..io.format_detection import get_file_suffix, has_file, has_header
from ..periodic import Timetable
from ..railway.corridors import iter_bunching_warnings
from ..railway.delay_model import DelayModel
from ..railway.model import LineDirection, RailwayEvent, RailwayTiming
from ..railway.plan import ORIGIN_EVENT, RailwayPlan
from ..railway.stated_platforms import attach_stated_platforms
from .baseline_io import BaselineService
from .postprocess import revert_unneeded_shifts


def is_line_plan(path: Path) -> bool:
    """Return whether `path` is a workbook, a `lines` table, or a directory with `lines.csv`."""
    return (
        get_file_suffix(path) in (".xlsx", ".xlsm", ".ods", ".xls")
        or path.name.lower() == "lines.csv"
        or has_file(path, "lines.csv")
        or has_header(path, r"^(?=.*\bline\b)(?=.*\bfrequency\b).*\brun\b")
    )


class LinePlanTransfer(NamedTuple):
    """A transfer between two directions, identified by the events of their first runs.

    `min_transfer_time` is in ticks, and `passenger_count` is per period.
    """

    arrival: RailwayEvent
    departure: RailwayEvent
    min_transfer_time: int
    passenger_count: Fraction


class ServiceMatch(NamedTuple):
    """A service of today's timetable, with the plan's direction that continues it, if any."""

    service: BaselineService
    direction: LineDirection | None
    stop_indices: dict[int, int]
    """The stop index in `direction`, by the index of each call that has one."""

    def is_call_passed(self, call_index: int) -> bool:
        """Return whether today's train serves no passengers at the call `call_index`.

        If its row does not say so, that holds where the plan passes too, unless the train stands
        there and the plan has no operational stop.
        """
        call = self.service.calls[call_index]
        if call.is_passed is not None:
            return call.is_passed
        if self.direction is None or call_index not in self.stop_indices:
            return False
        stop = self.direction.stops[self.stop_indices[call_index]]
        return stop.is_passed and (call.arrival == call.departure or stop.dwell_time.upper > 0)


class PlanBaseline(NamedTuple):
    """Today's `timetable`, with a `plan` of its own trains, and its `score` for the new demand."""

    plan: LinePlan
    timetable: Timetable
    score: Verdict
    matches: list[ServiceMatch]


class LinePlan(RailwayPlan):
    """A line plan, whose network has an arrival and a departure per direction, run and station."""

    transfers: list[LinePlanTransfer]
    has_demand: bool
    delay_model: DelayModel
    baseline: PlanBaseline | None = None
    passenger_count = Fraction(0)
    """The passengers per period of the demand, or else of the transfers."""
    vehicle_cost_offset = Fraction(0)
    """The part of `objective_offset` that exempts unavoidable vehicles from their price."""

    @property
    def has_prices(self) -> bool:
        """True if the objective includes a price of vehicles or of shifts."""
        return bool(self.side_constraints.gap_costs or self.side_constraints.shift_costs)

    @property
    def objective_name(self) -> str:
        if self.has_prices:
            return "total cost"
        return "passenger minutes" if self.has_demand else "passenger minutes of waiting"

    def has_baseline_trains(self, direction: LineDirection) -> bool:
        """Return whether `direction` runs as often today, and already serves all of its stops."""
        railway = self.railway
        return railway.baseline_intervals.get(direction.index) == direction.interval and all(
            event in railway.baseline_timing or railway.get_stop(event).is_passed
            for event in direction.iter_events()
        )

    def compute_timing(self, timetable: Timetable) -> RailwayTiming:
        """Return the unwrapped times in `timetable` of each direction's earliest run."""
        timing = RailwayTiming()
        period = self.railway.period
        for direction in self.railway.directions:
            timing[direction.first_event] = (
                int(timetable[direction.first_event]) - timetable.get(ORIGIN_EVENT, 0)
            ) % direction.interval
            for source, target, lower, upper, _ in direction.iter_activities():
                slack = (int(timetable[target]) - int(timetable[source]) - lower) % period
                duration = lower + slack
                # A duration is ambiguous modulo the period: use the value nearest to its bounds.
                if duration - upper > lower - (duration - period):
                    duration -= period
                timing[target] = timing[source] + duration
        return attach_stated_platforms(timing, timetable)

    def postprocess_timetable(self, timetable: Timetable) -> Timetable:
        """Revert the unneeded shifts of `timetable`, if the plan has a baseline."""
        if self.estimated_baseline_timetable is None:
            return timetable
        return revert_unneeded_shifts(self, self.estimated_baseline_timetable, timetable)

    def list_timetable_warnings(self, timetable: Timetable) -> list[str]:
        """Return warnings of bunched departures, unless the objective includes origin waits."""
        if self.side_constraints.counts_origin_wait:
            return []
        advice = "Give demand with the setting 'origin wait' on, or a row in the table 'spacing'"
        return [
            f"{warning}. {advice}"
            for warning in iter_bunching_warnings(self.railway, self.compute_timing(timetable))
        ]
