"""Vehicle scheduling for one service day."""

import datetime
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from ..instances.errors import InputError, InputWarning
from ..instances.io.atomic_write import is_directory_path, validate_output_path
from ..instances.io.csv_writer import save_csv
from ..instances.locomotives import LocomotiveProblem
from ..instances.operations.vehicle_rules import (
    VehicleRules,
    build_deadhead_times,
    build_trip_requirements,
)
from ..instances.output_suffixes import validate_output_suffix
from ..instances.problem import BaseProblem
from ..instances.schedule.from_gtfs import FeedServiceDay
from ..instances.schedule.service_day import ServiceDay, VehicleBlocks
from ..instances.values import FilePath
from ..reports.operations.vehicles import build_duty_rows, build_vehicle_summary
from ..reports.text import Abridged
from ..search.vehicles.blocks import build_min_fleet_blocks
from .defaults import DEFAULT_LONGEST_EMPTY_RUN_MINUTES
from .inputs import (
    TimetableInput,
    get_logger,
    list_input_files,
    load_service_day,
    to_optional_path,
    to_path,
)
from .result import OperationsResult
lazy from ..instances.operations.locomotive_export import export_locomotive_problem
lazy from ..instances.schedule.from_line_plan import LinePlanServiceDay
lazy from ..search.runtime.kernel_loader import load_kernels_without_run
lazy from ..search.vehicles.deadheads import warm_up_kernels


@dataclass(frozen=True, kw_only=True)
class VehiclePlan(OperationsResult):
    """An assignment of a day's trips to the minimum number of vehicles.

    Its `tables` are `fleet`, `days_of_the_vehicles` and `duties`.
    """

    vehicle_count: int
    """The number of vehicles, which is proven minimal."""
    blocks: tuple[tuple[str, ...], ...] = field(repr=False)
    """The trip ids of each vehicle, in order of departure."""
    vehicle_types: tuple[str, ...] = field(repr=False)
    """The type of each vehicle, in the order of `blocks`."""
    _day: ServiceDay = field(repr=False, compare=False)
    _trip_indices: VehicleBlocks = field(repr=False, compare=False)

    def write_duties(self, path: FilePath) -> None:
        """Write the table `duties` to `path` as CSV, with a row for each trip and empty run."""
        validate_output_path(Path(path), self.files)
        validate_output_suffix(Path(path), "a table of duties", [".csv"])
        rows = self.tables["duties"]
        cells = (list(row.values()) for row in rows)
        save_csv(Path(path), list(rows[0]), cells, for_spreadsheets=True)

    def write_feed(self, path: FilePath) -> None:
        """Write a GTFS feed in which `block_id` identifies each trip's vehicle.

        Args:
            path: A `.zip` file. If the source is a feed, it may also be a directory.

        Raises:
            InputError: If `path` is invalid, or a line plan lacks data that GTFS requires.
        """
        output_path = Path(path)
        allows_directory = isinstance(self._day, FeedServiceDay)
        validate_output_path(output_path, self.files, allow_directory=allows_directory)
        is_directory = allows_directory and is_directory_path(output_path)
        if output_path.suffix.lower() != ".zip" and not is_directory:
            raise InputError(
                f"{path}: the name must end in .zip for a feed, or in .csv for a table"
            )
        try:
            self._day.validate_feed_export()
        except InputError as error:
            raise InputError(f"{path}: cannot write it: {error}. A .csv needs none") from None
        self._day.write_feed(self._trip_indices, output_path)


def plan_vehicles(
    source: FilePath | BaseProblem,
    timetable: TimetableInput | None = None,
    *,
    date: str | datetime.date | None = None,
    walk: float | None = None,
    service_day: str | None = None,
    layover: float | None = None,
    types: FilePath | None = None,
    empty_runs: FilePath | None = None,
    empty_speed: float | None = None,
    longest_empty_run: float | None = None,
    on_message: Callable[[str], None] | None = None,
) -> VehiclePlan:
    """Assign a day's trips to the minimum number of vehicles, as `clockface vehicles` does.

    Among plans with that number of vehicles, the result minimises the time of empty runs.

    Args:
        source: A GTFS feed or a line plan, as a path or as a problem from `read`.
        timetable: A feasible solution of `source`, a `Result`, or a solution's file. A line plan
            requires it. A feed accepts it only as a problem from `read`, and is then retimed.
        date: For the path of a feed: the day, such as "2026-03-17". The default is the busiest
            weekday.
        walk: For a feed: the maximum distance in metres between stops that count as one terminal
            and are joined by a footpath. The default is 250.
        service_day: For the path of a line plan: the hours in which trips start, such as
            "06:00-22:00".
        layover: The minimum minutes between two trips of a vehicle. The default is 5 for a feed,
            and the turnaround times for a line plan.
        types: A table of each line's vehicle type, and optionally its layover.
        empty_runs: A table of the allowed empty runs and their durations.
        empty_speed: Allow empty runs between all terminals, in a straight line at this speed in
            km/h.
        longest_empty_run: The maximum minutes of an empty run at `empty_speed`. The default is 30.
        on_message: Called with each progress message, such as that kernels are being compiled.

    Raises:
        InputError: If an argument or an input file is invalid.
    """
    if longest_empty_run is None:
        longest_empty_run = DEFAULT_LONGEST_EMPTY_RUN_MINUTES
    elif empty_speed is None:
        raise InputError("`longest_empty_run` needs `empty_speed`")
    types_path = to_optional_path("types", types)
    empty_runs_path = to_optional_path("empty_runs", empty_runs)
    day = _exclude_freight(load_service_day(source, timetable, date, walk, service_day))
    rules = VehicleRules(
        build_trip_requirements(day, layover, types_path),
        build_deadhead_times(day, empty_runs_path, empty_speed, longest_empty_run),
    )
    if rules.deadhead_times:
        load_kernels_without_run(
            warm_up_kernels, "the search for empty runs", get_logger(on_message)
        )
    blocks = build_min_fleet_blocks(day, rules)
    if isinstance(day, LinePlanServiceDay):
        for message in day.list_platform_shortages(blocks):
            warnings.warn(message, InputWarning, stacklevel=2)
    summary = build_vehicle_summary(day, rules, blocks)
    summary.tables["duties"] = Abridged(build_duty_rows(day, rules, blocks), 0)
    return VehiclePlan(
        vehicle_count=len(blocks),
        blocks=tuple(tuple(day.trips[index].id for index in block) for block in blocks),
        vehicle_types=tuple(rules.trip_requirements[block[0]].vehicle_type for block in blocks),
        files=list_input_files(day, types_path, empty_runs_path),
        _summary=summary,
        _day=day,
        _trip_indices=blocks,
    )


def build_locomotive_problem(
    source: FilePath | BaseProblem,
    timetable: TimetableInput | None = None,
    *,
    locomotives: FilePath,
    date: str | datetime.date | None = None,
    walk: float | None = None,
    service_day: str | None = None,
    layover: float | None = None,
    types: FilePath | None = None,
) -> LocomotiveProblem:
    """Build the problem of assigning locomotives to a day's rail trips, for `solve` or `write`.

    It is the problem that `clockface vehicles --locomotives` writes.

    Args:
        source: As for `plan_vehicles`.
        timetable: As for `plan_vehicles`.
        locomotives: A table of the locomotive types, with their counts, power and costs.
        date: As for `plan_vehicles`.
        walk: As for `plan_vehicles`.
        service_day: As for `plan_vehicles`.
        layover: As for `plan_vehicles`.
        types: A table of the power that each line requires, and optionally its layover.

    Raises:
        InputError: If an argument or an input file is invalid, or the day has no rail trip.
    """
    locomotives_path = to_path("locomotives", locomotives)
    types_path = to_optional_path("types", types)
    day = _exclude_freight(load_service_day(source, timetable, date, walk, service_day))
    problem = export_locomotive_problem(
        day, build_trip_requirements(day, layover, types_path), locomotives_path
    )
    problem.files = list_input_files(day, types_path, locomotives_path)
    return problem


def _exclude_freight(day: ServiceDay) -> ServiceDay:
    """Return `day` without the freight paths of a line plan, which need no vehicles."""
    return day.exclude_freight() if isinstance(day, LinePlanServiceDay) else day
