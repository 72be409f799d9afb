"""Writer of a solution's HTML report. Its script never inserts user-supplied text as markup."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ...instances.railway.checker import iter_railway_violations
from ...instances.railway.timetable_diff import list_timetable_changes
from ...instances.railway.violation import RailwayViolation
from ...instances.values import JsonObject, JsonRows
from ..figures import downsample_points, format_metric
from ..text import MAX_DISPLAYED_ROWS, DisplayTable, format_cell
from ..timetable_view import TimetableView
from .model import ReportContent, SolutionDisplay
from .overview import build_headline, build_metric_cards, format_key_label
from .templates import render_image_uri, save_page
lazy from .feed import build_feed_sections
lazy from .railway import build_railway_data

MAX_TRACE_POINTS = 400

_SCRIPTS = [
    f"{name}.js"
    for name in ("common", "corridors", "time_distance", "network", "platforms", "clocks", "trace")
]
_FEED_SCRIPTS = [
    f"{name}.js" for name in ("feed", "stop_map", "change_histogram", "shifts", "vehicles")
]
_MINUTE_HEADERS = {"wait": "Wait (min)", "wait_today": "Wait today (min)", "every": "Every (min)"}


def create_path_redactor(files: Sequence[Path]) -> Callable[[str], str]:
    """Return a function that replaces the paths of `files` and their parents with base names.

    Messages contain full paths, which a report shared with others must not disclose.
    """
    paths = {path for file in files for path in (file, file.parent)}
    # Messages quote paths as typed, which may be relative to the working directory.
    paths |= {path.relative_to(Path.cwd()) for path in paths if path.is_relative_to(Path.cwd())}
    names_by_path = {str(path): path.name for path in paths if len(path.parts) > 1}
    if not names_by_path:
        return str
    paths_by_length = sorted(names_by_path, key=lambda path: -len(path))
    pattern = re.compile("|".join(map(re.escape, paths_by_length)))
    return lambda text: pattern.sub(lambda match: names_by_path[match[0]], text)


def write_report(report: ReportContent, path: Path) -> None:
    """Write `report` to `path` as a self-contained HTML page."""
    report = _use_existing_timetable(report)
    (check_result, view) = report.current
    history = report.history
    redact_paths = create_path_redactor(report.files)
    tables = dict(report.tables)
    trace = [point for point in history.trace if point[1] is not None] if history else []
    timed_railway = view.timed_railway if view else None
    railway_violations = list(iter_railway_violations(*timed_railway)) if timed_railway else []
    change_rows = _list_changes(report)
    wait_table = None
    if change_rows is not None:
        tables.pop("changes", None)
    if view:
        wait_table = build_display_table("worst_connections", view.waits, view)
        tables.pop("longest_waits", None)
    feed = None
    if view and view.feed:
        feed = build_feed_sections(view.feed)
        for table_name in "routes_that_move", "pairs_that_lose_most":
            tables.pop(table_name, None)
    baseline_label, metric_cards = build_metric_cards(report)
    has_existing_timetable = report.is_baseline_existing_timetable
    save_page(
        path,
        "report.html",
        _SCRIPTS + _FEED_SCRIPTS if feed else _SCRIPTS,
        title=redact_paths(report.title),
        kind=report.kind.replace("-", " "),
        headline=build_headline(report, bool(railway_violations)),
        violations=[
            redact_paths(str(violation))
            for violation in check_result.violations[:MAX_DISPLAYED_ROWS]
        ],
        omitted_violation_count=max(0, len(check_result.violations) - MAX_DISPLAYED_ROWS),
        warnings=list(map(redact_paths, report.warnings)),
        notes=list(map(redact_paths, report.notes)),
        baseline_label=baseline_label,
        metric_cards=metric_cards,
        view=view,
        feed=feed,
        chart=report.plot and render_image_uri(report.plot),
        baseline_name="today" if has_existing_timetable else "the start",
        changes=None
        if change_rows is None
        else build_display_table(
            "changes", change_rows, view, is_baseline_existing_timetable=has_existing_timetable
        ),
        waits=wait_table,
        tables=[build_display_table(name, rows, view) for name, rows in tables.items() if rows],
        bound=history and history.bound is not None and format_metric(history.bound),
        data={
            "objective": report.objective_name,
            "trace": downsample_points(trace, MAX_TRACE_POINTS),
            "baselineLabel": "Today" if has_existing_timetable else "At the start",
            "feed": feed and feed.data,
            **(_serialise_view(report, view, railway_violations, redact_paths) if view else {}),
        },
    )


def _use_existing_timetable(report: ReportContent) -> ReportContent:
    """Return `report` with today's own trains and figures as its baseline, if its view has them."""
    view = report.current.view
    if not (view and view.baseline):
        return report
    score = view.baseline.score
    # The plan's rules can be checked only if today's timetable has all of the plan's trains.
    if report.baseline and report.is_baseline_existing_timetable:
        score = replace(score, violations=report.baseline.check_result.violations)
    baseline = SolutionDisplay(score, TimetableView(view.span, view.baseline.runs, []))
    return replace(report, baseline=baseline, is_baseline_existing_timetable=True)


def _list_changes(report: ReportContent) -> JsonRows | None:
    """Return the changes of a railway against the baseline of `report`, or None if it has none."""
    view = report.current.view
    if view and view.baseline:
        return view.baseline.changes
    baseline_view = report.baseline.view if report.baseline else None
    if not (view and view.timed_railway and baseline_view and baseline_view.timed_railway):
        return None
    railway, timing = view.timed_railway
    return list_timetable_changes(railway, baseline_view.timed_railway.timing, timing)


def _serialise_view(
    report: ReportContent,
    view: TimetableView,
    railway_violations: list[RailwayViolation],
    redact_paths: Callable[[str], str],
) -> JsonObject:
    """Return the data of `view` that the page's script reads."""
    data: JsonObject = {
        "span": view.span,
        "start": view.start,
        "isInMinutes": view.is_in_minutes,
        "hasStations": view.has_stations,
        "runs": view.runs,
        "baselineRuns": report.baseline.view.runs
        if report.baseline and report.baseline.view
        else [],
    }
    if view.timed_railway:
        railway, timing = view.timed_railway
        data["railway"] = build_railway_data(railway, timing, railway_violations, redact_paths)
    return data


def build_display_table(
    name: str,
    rows: JsonRows,
    view: TimetableView | None,
    *,
    is_baseline_existing_timetable: bool = True,
) -> DisplayTable:
    """Format the first `MAX_DISPLAYED_ROWS` of `rows` as the table `name`.

    Time columns get a unit in their header if `view` is in minutes.
    """
    keys = list(rows[0]) if rows else []
    displayed_rows = rows[:MAX_DISPLAYED_ROWS]
    headers_by_key = _MINUTE_HEADERS if view and view.is_in_minutes else {}
    if name == "changes":
        headers_by_key = {
            "today": "Minute today" if is_baseline_existing_timetable else "Minute before",
            "new": "New minute",
        }
    text_column_numbers = [
        column_number
        for column_number, key in enumerate(keys, 1)
        if any(isinstance(row.get(key), str | list) for row in displayed_rows)
    ]
    return DisplayTable(
        format_key_label(name),
        [headers_by_key.get(key, format_key_label(key)) for key in keys],
        [[format_cell(row.get(key)) for key in keys] for row in displayed_rows],
        text_column_count=max(text_column_numbers, default=0),
        omitted_row_count=len(rows) - len(displayed_rows),
    )
