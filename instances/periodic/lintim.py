"""LinTim's periodic event-activity network, read from a dataset directory or an activities file."""

import os
import re
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..io.columns import Column
from ..io.lintim_config import LintimConfig
from ..io.numbers import is_numeric
from ..io.table_reader import TextTableReader, open_numeric_table
from ..limits import MAX_ACTIVITIES, MAX_EVENTS
from .pesplib import (
    ENDPOINT_AND_BOUND_COLUMNS,
    ID_COLUMN,
    WEIGHT_COLUMN,
    add_activities_in_bulk,
    validate_integer_ids,
)
from .problem import PeriodicProblem, validate_period

ACTIVITY_COLUMNS = (
    ID_COLUMN,
    Column("type", "text", "kind activitytype"),
    *ENDPOINT_AND_BOUND_COLUMNS,
    WEIGHT_COLUMN,
)
_EVENT_COLUMNS = (Column("event id", "integer", "id event eventindex"),)
_ACTIVITIES_FILE_NAME = "Activities-periodic.giv"
_EVENTS_FILE_NAME = "Events-periodic.giv"


def has_lintim_columns(table: TextTableReader) -> bool:
    """Return True if `table` has LinTim's columns: those of PESPlib, with a type after the id."""
    if (
        table.find_header_indices(ACTIVITY_COLUMNS)
        or table.source.path.name == _ACTIVITIES_FILE_NAME
    ):
        return True
    cells = [cell for cell in table.first_row_cells if cell]
    return len(cells) >= len(ACTIVITY_COLUMNS) and not is_numeric(cells[1])


def read_dataset(directory: Path, period: int | None) -> PeriodicProblem:
    """Read the network of the dataset in `directory`. A `period` overrides its configuration."""
    if os.path.exists(directory / _ACTIVITIES_FILE_NAME):
        return read_activities(
            open_numeric_table(directory / _ACTIVITIES_FILE_NAME, MAX_ACTIVITIES), period
        )
    config = LintimConfig(directory)
    activities_path, events_path, _ = find_network_files(config)
    return _read_network(
        open_numeric_table(activities_path, MAX_ACTIVITIES), events_path, config, period
    )


def get_activities_path(config: LintimConfig) -> Path:
    return config.get_path(
        "default_activities_periodic_file", f"timetabling/{_ACTIVITIES_FILE_NAME}"
    )


def find_network_files(config: LintimConfig) -> tuple[Path, Path, Path]:
    """Return the paths of the activities, events and stops files that `config` specifies."""
    if not os.path.exists(activities_path := get_activities_path(config)):
        reason = f"not a LinTim dataset with a network: {activities_path} is missing"
        raise InputError(f"{config.dataset_directory}: {reason}")
    events_path = config.get_path(
        "default_events_periodic_file", f"timetabling/{_EVENTS_FILE_NAME}"
    )
    return activities_path, events_path, config.get_path("default_stops_file", "basis/Stop.giv")


def read_activities(table: TextTableReader, period: int | None) -> PeriodicProblem:
    """Read the activities in `table`, with the configuration and events of its dataset, if any."""
    directory = Path(os.path.abspath(table.source.path)).parent
    events_path = directory / table.source.path.name.replace("Activities", "Events")
    if events_path.name == table.source.path.name:
        events_path = directory / _EVENTS_FILE_NAME
    return _read_network(table, events_path, LintimConfig(directory.parent), period)


def _read_network(
    table: TextTableReader, events_path: Path, config: LintimConfig, period: int | None
) -> PeriodicProblem:
    """Build the problem from the activities in `table` and, if it exists, `events_path`."""
    period = period or config.get_number("period_length", validate_period)
    if period is None:
        raise InputError(
            f"{table.source.path}: the period is unknown, as no basis/Config.cnf of its dataset "
            "sets period_length: give it with --period"
        )
    problem = PeriodicProblem(period, name=config.dataset_directory.resolve().name)
    problem.weights_are_passengers = True
    stops_path = config.get_path("default_stops_file", "basis/Stop.giv")
    problem.files = tuple(
        path.absolute() for path in (table.source.path, events_path, stops_path, *config.files)
    )
    event_details = (
        _read_events(events_path, read_stop_names(stops_path))
        if os.path.exists(events_path)
        else None
    )
    problem.add_events(event_details or ())
    for event, details in (event_details or {}).items():
        if details:
            problem.event_labels[event] = f"{details[0]} of line {details[1]} at {details[2]}"
            problem.event_lines_and_stops[event] = details[1:]
    for line, (id, kind, *activity) in add_activities_in_bulk(
        table, ACTIVITY_COLUMNS, problem, event_details
    ):
        try:
            for event in activity[:2]:
                if event_details is not None and event not in event_details:
                    raise InputError(f"activity {id}: event {event} is not in {events_path.name}")
            problem.add_activity(*activity, id=id, kind=kind)
        except InputError as error:
            raise table.create_error(line, error) from None
    return problem


def _read_events(path: Path, stop_names: dict[str, str]) -> dict[int, tuple[str, str, str] | None]:
    """Map each event id in `path` to its (type, line, stop name), or None if the row lacks them."""
    table = open_numeric_table(path, MAX_EVENTS)
    line_numbers = dict[int, int]()
    labels = dict[int, tuple[str, str, str] | None]()
    # Only the id is required. Other columns are unvalidated, and used only in LinTim's order.
    has_standard_order = table.find_header_indices(_EVENT_COLUMNS) in (None, [0])
    records = table.iter_records(_EVENT_COLUMNS, allow_extra_columns=True)
    for (line, (event,)), (_, cells) in zip(records, table.iter_rows(), strict=True):
        if line_numbers.setdefault(event, line) != line:
            raise table.create_error(
                line, f"event {event} is already on line {line_numbers[event]}"
            )
        labels[event] = None
        if has_standard_order and len(cells) >= 4:
            _, kind, stop, route = cells[:4]
            labels[event] = kind, route, stop_names.get(stop, f"stop {stop}")
    if not line_numbers:
        raise InputError(f"{path}: the file has no events")
    return labels


def read_stop_names(path: Path) -> dict[str, str]:
    """Return the stop names in `path` by stop id, or an empty dict if the file is unreadable."""
    with suppress(InputError):  # Names are optional, so errors are ignored.
        rows = open_numeric_table(path, MAX_EVENTS).iter_rows()
        return {cells[0]: cells[2] for _, cells in rows if len(cells) > 2 and cells[2]}
    return {}


def format_activities(problem: PeriodicProblem, *, with_weights: bool = True) -> str:
    """Return the activities of `problem` as the text of a LinTim activities file."""
    validate_integer_ids(problem)
    rows = []
    for activity in problem.activities:
        cells = (
            activity.id,
            f'"{sanitise_cell(activity.kind or "other")}"',
            *activity[1 : 6 if with_weights else 5],
        )
        rows.append("; ".join(map(str, cells)) + "\n")
    header = "activity_index; type; from_event; to_event; lower_bound; upper_bound"
    if with_weights:
        header += "; passengers"
    return f"# {header}\n" + "".join(rows)


def sanitise_cell(text: str) -> str:
    """Replace characters of `text` that would end a cell or start a formula.

    LinTim's format has no escape sequences.
    """
    return re.sub(r"^\W|[^\w .,:()/'-]", "_", text)
