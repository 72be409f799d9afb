"""Reader for TimPassLib directories and for LinTim datasets with demand."""

import os
import re
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, format_value
from ..io.columns import Column
from ..io.format_detection import find_file
from ..io.lintim_config import LintimConfig
from ..io.table_reader import TextTableReader, open_numeric_table
from ..limits import MAX_ACTIVITIES, MAX_EVENTS
from ..periodic import PeriodicProblem, lintim
from ..periodic.problem import validate_period
from .checker import warn_about_unreachable_pairs
from .demand_io import read_demand, read_demand_defaults
from .format_detection import TIMPASSLIB_FILES, is_timpasslib_directory
from .problem import RoutingProblem, StopEvent, validate_duration, validate_passenger_activity
from .symmetry import add_line_symmetries

_EVENT_COLUMNS = (
    Column("event id", "integer", "id event eventindex"),
    Column("type", "text", "kind"),
    Column("stop", "integer", "stopid"),
    Column("line", "text", "lineid"),
)
_RUN_COLUMNS = (
    Column("direction", "text", "linedirection"),
    Column("repetition", "integer", "linefreqrepetition period"),
)
_LINTIM_EVENT_COLUMNS = (*_EVENT_COLUMNS, Column("passengers", "text"), *_RUN_COLUMNS)
_SYMMETRY_COLUMNS = (
    Column("event", "integer"),
    Column("other event", "integer"),
    Column("axis", "number"),
)


def read_problem(path: Path, period: int | None = None, pairs: int | None = None) -> RoutingProblem:
    """Read the problem in the directory `path`, keeping the `pairs` largest pairs if given."""
    if not os.path.isdir(path):
        reason = "it is a file" if os.path.exists(path) else "there is no such directory"
        raise InputError(
            f"{path}: routing needs a TimPassLib directory or a LinTim dataset: {reason}"
        )
    columns: tuple[Column, ...]
    if is_timpasslib_directory(path):
        config_path, events_path, activities_path, demand_path = (
            find_file(path, name) for name in TIMPASSLIB_FILES
        )
        if not os.path.exists(config_path):
            raise InputError(f"{config_path}: there is no such file")
        config = LintimConfig(path, config_path)
        stops_path = find_file(path, "Stops.csv")
        symmetries_path = find_file(path, "Symmetry.csv")
        columns = (*_EVENT_COLUMNS, *_RUN_COLUMNS)
    else:
        config = LintimConfig(path)
        columns = _LINTIM_EVENT_COLUMNS
        activities_path, events_path, stops_path = lintim.find_network_files(config)
        demand_path = config.get_path("default_od_file", "basis/OD.giv")
        symmetries_path = path / "basis" / "Symmetry.giv"
    problem = create_empty_problem(RoutingProblem, config, period, stops_path)
    problem.network.files += (events_path.absolute(), activities_path.absolute())
    _read_events(problem, open_numeric_table(events_path, MAX_EVENTS), columns)
    _read_activities(problem, open_numeric_table(activities_path, MAX_ACTIVITIES), events_path.name)
    return read_demand_and_symmetries(problem, config, demand_path, symmetries_path, pairs)


def create_empty_problem[Routing: RoutingProblem](
    problem_type: type[Routing], config: LintimConfig, period: int | None, stops_path: Path
) -> Routing:
    """Create a `problem_type` with the settings of `config` and stop names, but no events."""
    period = config.get_number("period_length", validate_period) if period is None else period
    if period is None:
        raise InputError(
            f"{config.dataset_directory}: its settings have no period_length: give it with --period"
        )
    network = PeriodicProblem(period, name=config.dataset_directory.resolve().name)
    network.files = tuple(file.absolute() for file in (*config.files, stops_path))
    penalty = config.get_number(
        "ean_change_penalty", lambda value: validate_duration(value, "the penalty")
    )
    problem = problem_type(network, change_penalty=penalty or 0)
    for stop, name in lintim.read_stop_names(stops_path).items():
        with suppress(ValueError):
            problem.stop_names[int(stop)] = name
    return problem


def read_demand_and_symmetries[Routing: RoutingProblem](
    problem: Routing,
    config: LintimConfig,
    demand_path: Path,
    symmetries_path: Path,
    pairs: int | None,
) -> Routing:
    """Add the demand and symmetries to `problem`, and return it, reduced to `pairs` if given."""
    problem.network.files += (demand_path.absolute(), symmetries_path.absolute())
    read_demand(problem, demand_path, read_demand_defaults(config))
    _read_symmetries(problem, config, symmetries_path)
    problem = problem if pairs is None else problem.largest_pairs(pairs)
    warn_about_unreachable_pairs(problem)
    return problem


def _read_events(
    problem: RoutingProblem, table: TextTableReader, columns: tuple[Column, ...]
) -> None:
    """Add the departures and arrivals in `table` to `problem`."""
    # Older files lack the direction and repetition columns, which only symmetry needs.
    has_run_columns = table.find_header_indices(columns) or (
        len(table.first_row_cells) >= len(columns) and not table.find_header_indices(_EVENT_COLUMNS)
    )
    records = table.iter_records(
        columns if has_run_columns else _EVENT_COLUMNS, allow_extra_columns=True
    )
    for line, (event, kind, stop, route, *run_fields) in records:
        try:
            if (kind := kind.lower()) not in ("departure", "arrival"):
                raise InputError(f"the type must be departure or arrival, got {format_value(kind)}")
            problem.add_stop_event(
                event, StopEvent(kind, stop, re.sub(r"\.0+$", "", route), *run_fields[-2:])
            )
        except InputError as error:
            raise table.create_error(line, error) from None
        problem.network.event_labels[event] = (
            f"{kind} of line {route} at {problem.get_stop_name(stop)}"
        )
    if not problem.stop_events:
        raise InputError(f"{table.source.path}: the file has no events")


def _read_activities(
    problem: RoutingProblem, table: TextTableReader, events_file_name: str
) -> None:
    """Add the activities in `table` to `problem`. Their events must already exist."""
    columns = lintim.ACTIVITY_COLUMNS[:-1]  # Weights are ignored.
    for line, (id, kind, *activity) in table.iter_records(columns, allow_extra_columns=True):
        try:
            for event in activity[:2]:
                if event not in problem.stop_events:
                    raise InputError(f"activity {id}: event {event} is not in {events_file_name}")
            if not kind:
                raise InputError(f"activity {id}: the type is missing")
            validate_passenger_activity(problem.network.add_activity(*activity, id=id, kind=kind))
        except InputError as error:
            raise table.create_error(line, error) from None
    if not problem.network.activities:
        raise InputError(f"{table.source.path}: the file has no activities")


def _read_symmetries(problem: RoutingProblem, config: LintimConfig, path: Path) -> None:
    """Add the line symmetries that `config` sets, and the event pairs in `path` if it exists."""
    lines = config.get_text("symmetric_lines").replace(",", " ").split() or None

    def apply_symmetry_axis(axis: float) -> bool:
        add_line_symmetries(problem, axis, lines)
        if not problem.symmetries:
            raise InputError("symmetry_axis is set, but no line has events in two directions")
        return True

    if not config.get_number("symmetry_axis", apply_symmetry_axis) and lines:
        raise InputError(f"{config.files[0]}: symmetric_lines needs a symmetry_axis")
    if os.path.exists(path):
        table = open_numeric_table(path, MAX_EVENTS)
        for line, pair in table.iter_records(_SYMMETRY_COLUMNS):
            try:
                problem.add_symmetry(*pair)
            except InputError as error:
                raise table.create_error(line, error) from None
