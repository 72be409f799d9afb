"""Build a `LinePlan`, with its railway and its event-activity network, from the plan's tables."""

import itertools
import math
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path

from ..diagnostics import Diagnostics
from ..errors import InputError
from ..io.row_parser import ParsedRow, ParsedTable
from ..railway.model import Railway, parse_service_day
from .baseline import match_services, set_baseline_timing, set_start_timetables
from .baseline_changes import BaselineComparison
from .baseline_io import BaselineParser
from .baseline_plan import BaselinePlanBuilder
from .baseline_prices import describe_default_prices
from .checker import check_line_plan, score_line_plan
from .delay_risks import add_delay_risks
from .directions import LineDirectionBuilder
from .infrastructure import InfrastructureBuilder
from .lines import parse_lines, validate_frequencies
from .migration import migrate_tables
from .misspellings import validate_station_spellings
from .network import build_line_plan_network
from .problem import LinePlan
from .reader import open_plan_source
from .rule_parser import RuleTableParser, has_default_transfer_weights
from .settings import LinePlanSettings, parse_settings
from .track_graph import TrackGraph, infer_modes

# By table name, the columns whose durations must be multiples of the tick.
_DURATION_COLUMNS = {
    "transfers": ("time", "max wait"),
    "headways": ("headway", "crossing margin"),
    "stations": ("clearing time",),
    "spacing": ("tolerance",),
    "couplings": ("time", "headway"),
}


def read_line_plan(
    path: Path,
    period: int | None = None,
    today: str | Path | None = None,
    max_shift: int | None = None,
    service_day: str | None = None,
    *,
    limits_shifts: bool = True,
    diagnostics: Diagnostics | None = None,
) -> LinePlan:
    """Read the line plan at `path`, and emit its warnings. The options override its own values.

    Args:
        path: A workbook, a directory of CSV files, or the CSV file of the `lines` table.
        period: The period in minutes.
        today: The file of the baseline timetable, which replaces the table `today`.
        max_shift: The maximum shift of an event from the baseline, in minutes.
        service_day: The time range in which runs start, such as "05:00-23:00".
        limits_shifts: If false, the max shift and the shift price are ignored, as for an analysis
            of a finished timetable.
        diagnostics: If given, it collects the warnings, and the caller emits them.

    Raises:
        InputError: If the plan or an option is invalid.
    """
    emits_warnings = diagnostics is None
    diagnostics = diagnostics or Diagnostics()
    source = open_plan_source(path, None if today is None else Path(today))
    tables = migrate_tables(source, diagnostics)
    settings = _override_settings(
        parse_settings(tables.get("settings", [])), period, max_shift, service_day
    )
    if not limits_shifts:
        settings = settings._replace(max_shift_seconds=None, shift_price=Fraction(0))
    plan = _build_plan(path, tables, settings, diagnostics)
    plan.files = plan.network.files = tuple(file.absolute() for file in source.files)
    plan.input_warnings = diagnostics.messages
    plan.input_notes = diagnostics.notes
    if emits_warnings:
        diagnostics.emit_warnings()
    return plan


def _override_settings(
    settings: LinePlanSettings, period: int | None, max_shift: int | None, service_day: str | None
) -> LinePlanSettings:
    """Return `settings` with each option that is set. `period` and `max_shift` are in minutes."""
    if period is not None:
        if not 1 <= period <= 1440:
            raise InputError(f"the period must be from 1 to 1,440 minutes, got {period:,}")
        settings = settings._replace(period_seconds=60 * period)
    if max_shift is not None:
        if max_shift < 0:
            raise InputError(f"the max shift must be >= 0 minutes, got {max_shift}")
        settings = settings._replace(max_shift_seconds=round(60 * max_shift))
    if service_day:
        service = settings.service._replace(day_range_minutes=parse_service_day(service_day))
        settings = settings._replace(service=service)
    return settings


def _build_plan(
    path: Path,
    tables: Mapping[str, ParsedTable],
    settings: LinePlanSettings,
    diagnostics: Diagnostics,
) -> LinePlan:
    """Build the plan that `tables` and `settings` describe. `path` gives its name and location."""

    def get_rows(table_name: str) -> list[ParsedRow]:
        return tables.get(table_name, [])

    lines = parse_lines(get_rows("lines"))
    if not lines:
        raise InputError(f"{path}: there are no lines in the table 'lines'")
    validate_frequencies(lines, settings.period_seconds)
    _validate_required_tables(path, settings, tables)
    lines = infer_modes(lines, get_rows("headways"), diagnostics)

    # The tick is the longest time unit, up to one minute, that divides every time in the plan.
    durations_seconds = [
        60,
        *settings.durations_seconds,
        *(settings.period_seconds // line.frequency for line in lines),
    ]
    durations_seconds += [seconds for line in lines for seconds in line.durations_seconds]
    durations_seconds += [
        row.parse_duration(column_name) or 0
        for table_name, column_names in _DURATION_COLUMNS.items()
        for row in get_rows(table_name)
        for column_name in column_names
    ]
    baseline_services = BaselineParser(
        get_rows("today"),
        lines,
        settings.period_seconds,
        has_seconds=math.gcd(*durations_seconds) < 60,
    ).parse_services(diagnostics)
    durations_seconds += [
        seconds for service in baseline_services for seconds in service.durations_seconds
    ]
    has_seconds = math.gcd(*durations_seconds) < 60
    pin_times_seconds = [
        _parse_pin_time(row, settings.period_seconds, has_seconds) for row in get_rows("pins")
    ]
    tick_seconds = math.gcd(*durations_seconds, *pin_times_seconds)
    period = settings.period_seconds // tick_seconds

    plan = LinePlan(period, Fraction(tick_seconds, 60), path.resolve().stem)
    tracks = TrackGraph(lines, get_rows("headways"))
    direction_builder = LineDirectionBuilder(lines, tracks, period, tick_seconds)
    plan.railway = railway = Railway(
        period, plan.minutes_per_tick, {}, direction_builder.directions
    )
    railway.turnarounds = direction_builder.build_turnarounds(
        lambda note: diagnostics.add_note(f"{path}: {note}"), settings.default_turnaround_seconds
    )
    railway.max_vehicles = settings.max_vehicles
    railway.service = settings.service
    if settings.max_shift_seconds is not None:
        railway.max_shift = settings.max_shift_seconds // tick_seconds
    infrastructure_builder = InfrastructureBuilder(railway, tick_seconds, settings, diagnostics)
    infrastructure_builder.add_sections(get_rows("headways"), tracks)
    validate_station_spellings(tables)
    infrastructure_builder.add_stations(get_rows("stations"))
    for note in infrastructure_builder.iter_missing_headway_notes():
        diagnostics.add_note(f"{path}: {note}")

    rule_parser = RuleTableParser(railway, tick_seconds)
    plan.transfers = rule_parser.add_transfers(get_rows("transfers"), settings.transfer_seconds)
    rule_parser.add_pins(get_rows("pins"), pin_times_seconds)
    rule_parser.add_spacings(get_rows("spacing"))
    rule_parser.add_couplings(get_rows("couplings"))
    if settings.symmetry_axis_seconds is not None:
        _add_symmetry(railway, Fraction(settings.symmetry_axis_seconds, tick_seconds))

    plan.has_demand = bool(get_rows("demand"))
    plan.delay_model = settings.delay_model
    onboard_passengers = direction_builder.onboard_passengers
    if baseline_services:
        matches = match_services(railway, baseline_services)
        set_baseline_timing(railway, matches)
        plan.baseline = BaselinePlanBuilder(plan, matches).build_baseline(
            settings, onboard_passengers, get_rows("transfers"), get_rows("demand")
        )
        plan.passenger_count = _count_passengers(plan, get_rows("demand"))
    build_line_plan_network(plan, settings, onboard_passengers, get_rows("demand"))
    if settings.is_robust:
        add_delay_risks(plan, onboard_passengers)
    if railway.baseline_timing:
        set_start_timetables(plan)
        if settings.is_robust:
            _rescore_unchanged_baseline(plan)
        if settings.shift_price is None:
            diagnostics.add_note(f"{path}: {describe_default_prices(plan, settings)}")
    elif baseline_services and (settings.max_shift_seconds is not None or settings.shift_price):
        raise InputError(
            f"{baseline_services[0].location}: no train of today's timetable is on a line of the "
            "plan, so the max shift or the shift price has nothing to measure from"
        )
    if not plan.has_demand and has_default_transfer_weights(get_rows("transfers")):
        diagnostics.add_note(
            f"{path}: the plan has no demand, and no passengers on transfers: each change "
            "counts as 1 passenger"
        )
    return plan


def _rescore_unchanged_baseline(plan: LinePlan) -> None:
    """Score the baseline with the delay risks of `plan`, if it is a valid timetable of `plan`.

    The risks depend on how ties between routes are broken, which may differ between two networks.
    """
    timetable = plan.baseline_timetable
    if plan.baseline is None or timetable is None:
        return
    changes = BaselineComparison(plan, plan.compute_timing(timetable)).list_changes()
    if not changes and check_line_plan(plan, timetable).feasible:
        plan.baseline = plan.baseline._replace(score=score_line_plan(plan, timetable))


def _count_passengers(plan: LinePlan, demand_rows: list[ParsedRow]) -> Fraction:
    """Return the passengers of `demand_rows`, or without any, those of the transfers of `plan`."""
    counts = [row.parse_number("passengers") or 0 for row in demand_rows]
    return Fraction(sum(counts or [transfer.passenger_count for transfer in plan.transfers]))


def _validate_required_tables(
    path: Path, settings: LinePlanSettings, tables: Mapping[str, ParsedTable]
) -> None:
    """Raise `InputError` if one of `settings` depends on a table that is missing or empty."""
    if settings.counts_origin_wait and not tables.get("demand"):
        raise InputError(f"{path}: the setting 'origin wait' needs the table 'demand'")
    if (settings.max_shift_seconds is not None or settings.shift_price) and not tables.get("today"):
        raise InputError(
            f"{path}: a max shift or a shift price needs today's timetable: a table 'today', "
            "or --today"
        )


def _parse_pin_time(row: ParsedRow, period_seconds: int, has_seconds: bool) -> int:
    """Return the `departure` of `row`, in seconds from the start of the period.

    `has_seconds` is true if another time in the plan is not a multiple of one minute.
    """
    row.get_field("departure")  # Raises `InputError` if the cell is empty.
    return row.parse_period_offset("departure", period_seconds, has_seconds=has_seconds) or 0


def _add_symmetry(railway: Railway, axis: Fraction) -> None:
    """Pair the events of the two directions of each line, as mirror images about tick `axis`."""
    railway.symmetry_axis = axis
    for outbound, inbound in itertools.pairwise(railway.directions):
        if outbound.line == inbound.line:
            railway.symmetric_pairs += zip(
                outbound.iter_events(), reversed(list(inbound.iter_events())), strict=True
            )
