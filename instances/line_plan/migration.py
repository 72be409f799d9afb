"""Convert the tables of a line plan from any earlier format version to the current one.

No other module depends on the version of a plan, except the `legacy_*` modules that it uses.
To add a version, append a step to `_STEPS`.
"""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from ..diagnostics import Diagnostics
from ..errors import InputError
from ..io.columns import normalise_name
from ..io.fields import normalise_case
from ..io.row_parser import ParsedRow, ParsedTable
from ..railway.model import RAIL_MODES
from .legacy_cells import rewrite_ambiguous_cells
from .legacy_names import (
    clear_invalid_cells,
    collect_names,
    correct_spelling,
    resolve_column_names,
    resolve_table_names,
)
from .lines import MODE_ALIASES, parse_lines
from .misspellings import find_intended_name, iter_misspelt_station_rows
from .names import parse_name_list
from .reader import PlanSource, parse_tables
from .schema import TABLE_SCHEMAS
from .track_graph import DIRECT_VIA, TrackGraph, infer_modes

DEFAULT_VERSION = 1
# The first version that rejects ambiguous cells, and near misses of the names of version 2.
_STRICT_VERSION = 3


class _MigrationStep(NamedTuple):
    """The format differences between `target_version` and the previous version.

    Attributes:
        target_version: The version that the step produces.
        added_tables: The tables that `target_version` introduced.
        added_columns: By table name, the columns that it added to existing tables.
        convert_rows: A function that rewrites parsed cells in place, to preserve their meaning.
        reserves_names: True if older plans may use the exact names of `added_columns` for their
            own data, because no release read those names before `target_version`.
    """

    target_version: int
    added_tables: Collection[str]
    added_columns: Mapping[str, Collection[str]]
    convert_rows: Callable[[Mapping[str, ParsedTable], Diagnostics], None]
    reserves_names: bool = False

    def can_have_custom_column(self, table_name: str, column_name: str, is_exact: bool) -> bool:
        """Return whether an older plan may have its own column that resembles `column_name`.

        `is_exact` is true if the header cell equals the name.
        """
        is_added = table_name in self.added_tables or column_name in self.added_columns.get(
            table_name, ()
        )
        return is_added and (self.reserves_names or not is_exact)


def migrate_tables(source: PlanSource, diagnostics: Diagnostics) -> dict[str, ParsedTable]:
    """Return the tables of `source` by name, as tables of the current format version.

    `source` is modified, but its files are not. `diagnostics` receives a warning for all data
    that the migration ignores, and for each ambiguity that it resolves.

    Raises:
        InputError: If the version is unknown, or a table is invalid.
    """
    version = _read_version(source)
    steps = [step for step in _STEPS if step.target_version > version]
    name_steps = _STEPS if version < _STRICT_VERSION else steps
    inferred_columns = []
    if name_steps:
        added_tables = [name for step in name_steps for name in step.added_tables]
        resolve_table_names(source, added_tables, diagnostics)
        inferred_columns = resolve_column_names(source, name_steps, diagnostics)
    tables = parse_tables(source, diagnostics)
    # The steps parse cells by the current grammar, so these conversions precede them.
    if version < _STRICT_VERSION:
        rewrite_ambiguous_cells(tables, diagnostics)
    for table_name, column_name in inferred_columns:
        clear_invalid_cells(tables[table_name], column_name, collect_names(source), diagnostics)
    for step in steps:
        step.convert_rows(tables, diagnostics)
    return tables


def _read_version(source: PlanSource) -> int:
    """Return the setting `version`, or `DEFAULT_VERSION` if the plan does not set it."""
    if "settings" not in source.tables:
        return DEFAULT_VERSION
    # These warnings are discarded, because `parse_tables` parses the settings again.
    for row in ParsedTable(
        source.tables["settings"], TABLE_SCHEMAS["settings"], diagnostics=Diagnostics()
    ):
        if normalise_name(row.get_text("setting")) != "version":
            continue
        version = row.parse_number("value")
        if version is None:
            continue
        if version not in range(1, CURRENT_VERSION + 1):
            raise row.create_error(
                f"the version must be an integer from 1 to {CURRENT_VERSION}, got "
                f"{row.get_text('value')}: the plan may need a newer Clockface"
            )
        return int(version)
    return DEFAULT_VERSION


def _convert_rows_to_version_2(tables: Mapping[str, ParsedTable], diagnostics: Diagnostics) -> None:
    """Rewrite the `mode` and `via` cells that version 1 accepts and version 2 rejects."""
    line_rows = tables["lines"]
    headway_rows: list[ParsedRow] = tables.get("headways", [])
    stations = {
        row.get_text(key) for row in (*line_rows, *headway_rows) for key in ("stop", "from", "to")
    }
    _clear_free_text(line_rows, "mode", "mode", MODE_ALIASES, diagnostics)
    _clear_free_text(line_rows, "via", "station", {*stations, DIRECT_VIA}, diagnostics)
    _resolve_ambiguous_paths(line_rows, headway_rows, diagnostics)


def _clear_free_text(
    rows: Sequence[ParsedRow],
    column_name: str,
    value_noun: str,
    valid_names: Collection[str],
    diagnostics: Diagnostics,
) -> None:
    """Clear each cell of `column_name` that is not a list of `valid_names`, with one warning.

    In version 1 the column may contain the user's comments. `value_noun` is used in the warning.
    A cell that misspells one of `valid_names` is corrected instead.
    """
    errors = []
    for row in rows:
        try:
            parse_name_list(row, column_name, value_noun, valid_names)
        except InputError as error:
            if name := find_intended_name(row.cells[column_name], valid_names):
                correct_spelling(row, column_name, name, diagnostics)
            else:
                errors.append(error)
                row.cells[column_name] = ""
    if errors:
        suffix = f", as are {len(errors) - 1} more" if len(errors) > 1 else ""
        diagnostics.add_warning(f"{errors[0]}. The cell is ignored{suffix}")


def _resolve_ambiguous_paths(
    line_rows: list[ParsedRow], headway_rows: list[ParsedRow], diagnostics: Diagnostics
) -> None:
    """Write explicit `via` cells if a row has two plausible paths. Version 1 takes the faster.

    A `via` removes its row from the inference of the track graph, which could change the path of
    another row. All rows therefore get their path, which reproduces the graph exactly.
    """
    ambiguous_rows: list[ParsedRow] = []

    def on_ambiguous_path(row: ParsedRow, message: str) -> None:
        ambiguous_rows.append(row)
        diagnostics.add_warning(f"{row.location}: {message}. The first is taken")

    # These notes are discarded, because the builder infers the modes again.
    lines = infer_modes(parse_lines(line_rows), headway_rows, Diagnostics())
    tracks = TrackGraph(lines, headway_rows, on_ambiguous_path)
    paths = [
        (stop.row, tracks.find_run_path(line, stop_index))
        for line in lines
        if line.mode in RAIL_MODES
        for stop_index, stop in enumerate(line.stops[1:], 1)
    ]
    paths += [(row, tracks.find_row_path(row)) for row in headway_rows]
    if ambiguous_rows:
        for row, stations in paths:
            row.cells["via"] = _format_via(stations[1:-1])


def _format_via(stations: Sequence[str]) -> str:
    """Return the `via` cell for a path through the intermediate `stations`."""
    text = "|".join(stations)
    if normalise_case(text) == DIRECT_VIA:
        return f"{text}|"  # The separator distinguishes a station of this name from the keyword.
    return text or DIRECT_VIA


def _convert_rows_to_version_3(tables: Mapping[str, ParsedTable], diagnostics: Diagnostics) -> None:
    """Rewrite the cells of `tables` that version 3 rejects as ambiguous."""
    for row, name in iter_misspelt_station_rows(tables):
        correct_spelling(row, "station", name, diagnostics)
    for row in tables.get("headways", ()):
        # An empty cell meant no, also beside a custom column named `crossing margin`.
        row.cells["single track"] = row.cells["single track"] or "no"
    _fill_missing_passengers(tables.get("demand", []), diagnostics)
    _add_percent_sign(tables.get("settings", []), diagnostics)


def _add_percent_sign(setting_rows: Sequence[ParsedRow], diagnostics: Diagnostics) -> None:
    """Mark a `running reserve` that could be a fraction as the percentage of version 2."""
    for row in setting_rows:
        is_reserve = normalise_name(row.get_text("setting")) == "runningreserve"
        if is_reserve and re.fullmatch(r"0?[.,]\d+", row.get_text("value")):
            try:
                row.parse_percentage("value", 100)
            except InputError as error:
                row.cells["value"] += "%"
                diagnostics.add_warning(f"{error}. The first is taken")


def _fill_missing_passengers(demand_rows: Sequence[ParsedRow], diagnostics: Diagnostics) -> None:
    """Write 0 into the empty `passengers` cells of `demand_rows`, with one warning."""
    rows = [row for row in demand_rows if not row.get_text("passengers")]
    for row in rows:
        row.cells["passengers"] = "0"
    if rows:
        suffix = f", as in {len(rows) - 1} more rows" if len(rows) > 1 else ""
        diagnostics.add_warning(
            f"{rows[0].location}: the passengers are missing, and count as 0{suffix}"
        )


_STEPS = (
    _MigrationStep(
        target_version=2,
        added_tables=("stations", "spacing", "couplings", "today"),
        added_columns={
            "lines": ("mode", "via", "run back", "max run back", "turns into"),
            "headways": ("run", "via"),
        },
        convert_rows=_convert_rows_to_version_2,
    ),
    _MigrationStep(
        target_version=3,
        added_tables=(),
        added_columns={
            "lines": ("dwell back", "max dwell back"),
            "headways": ("crossing margin",),
            "stations": ("tracks",),
        },
        convert_rows=_convert_rows_to_version_3,
        reserves_names=True,
    ),
)
CURRENT_VERSION = _STEPS[-1].target_version
