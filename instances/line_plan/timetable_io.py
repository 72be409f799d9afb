"""Read and write the timetable of a line plan, with one row per line, direction and station."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

from ..diagnostics import UNBUFFERED_DIAGNOSTICS, Diagnostics
from ..errors import InputError, format_value
from ..io.atomic_write import save_bytes
from ..io.csv_writer import parse_text_cell, save_csv
from ..io.fields import normalise_case
from ..io.format_detection import WORKBOOK_SUFFIXES
from ..io.row_parser import ParsedRow, ParsedTable
from ..io.table_sources import CsvSource
from ..periodic import Timetable
from ..railway.model import Railway, RailwayEvent, RailwayTiming, Ticks
from ..railway.passing_times import fill_passing_times
from ..railway.plan import ORIGIN_EVENT
from ..railway.platforms import assign_published_platforms, list_run_occupations
from ..railway.stated_platforms import TimetableWithPlatforms
from ..values import JsonObject
from .names import normalise_station_name
from .problem import LinePlan
from .schema import TABLE_SCHEMAS
from .timetable_columns import (
    format_departures_cell,
    format_platform_cell,
    parse_stated_platforms,
    validate_derived_columns,
)
from .timetable_times import parse_event_times
lazy from ..io.workbook_reader import read_workbook
lazy from ..io.workbook_writer import serialize_workbook

_NAME_COLUMNS = "line", "going to", "stop"


def iter_timetable_rows(plan: LinePlan, timetable: Timetable) -> Iterator[JsonObject]:
    """Yield a row of `timetable` for each direction and station.

    The times are in minutes, belong to the earliest run of the period, and may exceed the period.
    """
    railway = plan.railway
    timing = plan.compute_timing(timetable)
    occupations_by_station = assign_published_platforms(railway, timing)
    has_platforms = bool(occupations_by_station) or any(
        station.platform_count is not None for station in railway.stations.values()
    )

    def format_time_cell(ticks: Ticks | None) -> int | str | None:
        text = None if ticks is None else plan.format_minutes(ticks)
        return int(text) if text and text.isdigit() else text

    for direction in railway.directions:
        for stop_index, stop in enumerate(direction.stops):
            arrival = RailwayEvent(direction.index, stop_index, "arrival")
            departure = RailwayEvent(direction.index, stop_index, "departure")
            event = departure if departure in timing else arrival
            row = {
                "line": direction.line,
                "going_to": direction.destination,
                "stop": stop.name,
                "arrival": format_time_cell(timing.get(arrival)),
                "departure": format_time_cell(timing.get(departure)),
                "every": format_time_cell(direction.interval),
                "departures": format_departures_cell(railway, timing, event),
            }
            if has_platforms:
                occupations = list_run_occupations(
                    railway, timing, occupations_by_station.get(stop.name, []), event
                )
                row["platform"] = format_platform_cell(
                    [occupation.platforms for occupation in occupations]
                )
            yield row


def write_line_plan_timetable(
    plan: LinePlan, timetable: Timetable, path: Path, format: str | None
) -> None:
    """Write `timetable` to `path` as XLSX or CSV. If `format` is None, the suffix selects it."""
    records = list(iter_timetable_rows(plan, timetable))
    header = [key.replace("_", " ") for key in records[0]]
    rows = [list(record.values()) for record in records]
    if (format or path.suffix.lower()[1:]) == "xlsx":
        save_bytes(path, [serialize_workbook({"timetable": [header, *rows]})])
    else:
        save_csv(path, header, rows, for_spreadsheets=True)


def read_timetable_table(
    path: Path, format: str | None = None, diagnostics: Diagnostics = UNBUFFERED_DIAGNOSTICS
) -> ParsedTable:
    """Read the timetable rows of the CSV file, or of the workbook's first sheet, at `path`."""
    schema = TABLE_SCHEMAS["today"]
    suffix = f".{format}" if format else path.suffix.lower()
    if suffix in WORKBOOK_SUFFIXES or (not format and path.is_file() and zipfile.is_zipfile(path)):
        first_sheet = next(iter(read_workbook(path).values()))
        return ParsedTable(first_sheet, schema, diagnostics=diagnostics)
    table = ParsedTable(CsvSource.from_file(path), schema, diagnostics=diagnostics)
    for row in table:
        row.cells.update({name: parse_text_cell(row.cells[name]) for name in _NAME_COLUMNS})
    return table


def read_line_plan_timetable(plan: LinePlan, path: Path, format: str | None) -> Timetable:
    """Read a timetable, with its platforms, from `path`.

    The file may omit stations that `plan` does not list for a line.

    Raises:
        InputError: If a column contradicts `plan` or another column.
    """
    railway = plan.railway
    rows = dict(_match_rows(railway, read_timetable_table(path, format), path))
    stop_timing = parse_event_times(railway, rows)
    # A row has the platform and the departures of its last event.
    rows_by_last_event = {
        event: row
        for event, row in rows.items()
        if event.kind == "departure" or event == railway.get_direction(event).last_event
    }
    for event, row in rows_by_last_event.items():
        validate_derived_columns(railway, stop_timing, event, row)
    timetable = build_timetable(plan, stop_timing)
    platforms = parse_stated_platforms(railway, plan.compute_timing(timetable), rows_by_last_event)
    return TimetableWithPlatforms(timetable, platforms) if platforms else timetable


def _match_rows(
    railway: Railway, table: ParsedTable, path: Path
) -> Iterator[tuple[RailwayEvent, ParsedRow]]:
    """Yield each event of `railway` that has a row in `table`, with that row."""
    line_names = {
        normalise_case(direction.line): direction.line for direction in railway.directions
    }
    # Each list is a stack, with the line's next row on top.
    rows_by_line: dict[str, list[ParsedRow]] = {name: [] for name in line_names.values()}
    for row in reversed(table):
        line_name = line_names.get(normalise_case(row.get_text("line")))
        if not line_name:
            line_name = row.get_field("line").among("line", rows_by_line)
        rows_by_line[line_name].append(row)
    for direction in railway.directions:
        rows = rows_by_line[direction.line]
        for stop_index, stop in enumerate(direction.stops):
            row_stop = rows[-1].get_text("stop") if rows else ""
            if normalise_station_name(row_stop) == normalise_station_name(stop.name):
                row = rows.pop()
                if stop_index > 0:
                    yield RailwayEvent(direction.index, stop_index, "arrival"), row
                if stop_index < len(direction.stops) - 1:
                    yield RailwayEvent(direction.index, stop_index, "departure"), row
            elif stop.is_listed and rows:
                raise rows[-1].create_error(
                    f"{direction} calls at {format_value(stop.name)} here, "
                    f"not {format_value(row_stop)}"
                )
            elif stop.is_listed:
                raise InputError(f"{path}: {direction} has no row for {format_value(stop.name)}")
    for line_name, rows in rows_by_line.items():
        if rows:
            raise rows[-1].create_error(
                f"line {format_value(line_name)} has no further stop, "
                f"got {format_value(rows[-1].get_text('stop'))}"
            )


def build_timetable(plan: LinePlan, stop_timing: RailwayTiming) -> Timetable:
    """Expand `stop_timing`, which may lack passing times, to the events of all runs."""
    railway = plan.railway
    timing = dict(stop_timing)
    # A file may give times modulo the period, so unwrap each to be nearest to its minimum time.
    for direction in railway.directions:
        previous_event = direction.first_event
        min_duration = 0
        for activity in direction.iter_activities():
            min_duration += int(activity.lower)
            if activity.target in timing:
                slack = timing[activity.target] - timing[previous_event] - min_duration
                timing[activity.target] -= round(slack / railway.period) * railway.period
                previous_event = activity.target
                min_duration = 0
    timetable: Timetable = {}
    for event, time in fill_passing_times(railway, timing).items():
        direction = railway.get_direction(event)
        for run_event in direction.list_event_runs(event):
            run_offset = run_event.run_index * direction.interval
            timetable[run_event] = int(time + run_offset) % railway.period
    if plan.network.has_event(ORIGIN_EVENT):
        timetable[ORIGIN_EVENT] = 0
    _renumber_runs(plan, timetable)
    return timetable


def _renumber_runs(plan: LinePlan, timetable: Timetable) -> None:
    """Rotate each direction's runs in `timetable`, so that run 0 satisfies its pin or symmetry.

    Pins and symmetries constrain run 0, whereas a file may list any run.
    """
    period = plan.network.period
    pinned_times = {
        activity.target: activity.lower
        for activity in plan.network.activities
        if activity.kind == "pin" and activity.lower == activity.upper
    }
    symmetries = {
        mirror_event: (event, time_sum)
        for (event, mirror_event), time_sum in getattr(plan.core_problem, "symmetries", {}).items()
    }
    for direction in plan.railway.directions:
        for event in direction.iter_events():
            if event in pinned_times:
                required_time = pinned_times[event]
            elif event in symmetries:
                mirror_event, time_sum = symmetries[event]
                required_time = time_sum - timetable[mirror_event]
            else:
                continue
            interval_count = round((required_time - timetable[event]) / direction.interval)
            shift = interval_count * direction.interval
            for run_index in range(direction.frequency):
                for run_event in direction.iter_events(run_index):
                    timetable[run_event] = (timetable[run_event] + shift) % period
            break
