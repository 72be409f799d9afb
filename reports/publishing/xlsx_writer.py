"""Writer of a booklet as a workbook: a contents sheet, then one sheet per table and poster."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

lazy from xlsxwriter.format import Format
lazy from xlsxwriter.worksheet import Worksheet

from ...instances.cancellation import checkpoint
from ...instances.io.workbook_writer import SheetFiller, save_streamed_workbook, write_text_cell
from ...instances.railway.operating_times import MINUTES_PER_DAY
from .line_tables import PASS_MARK, LineTable
from .posters import Poster
from .publication import Booklet

_MAX_SHEET_NAME_LENGTH = 31  # In UTF-16 code units.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f]")
_INVALID_SHEET_NAME_PATTERN = re.compile(r"[\\/?*:\[\]\s\x00-\x1f\ud800-\udfff\ufffe\uffff]+")


def generate_sheet_names(titles: Iterable[str]) -> Iterator[str]:
    """Yield a valid sheet name for each of `titles`. The names are unique, ignoring case."""
    used_names = {"history"}  # Excel reserves this name.
    for title in titles:
        base_name = _INVALID_SHEET_NAME_PATTERN.sub(" ", title).strip(" '") or "Sheet"
        suffixes = itertools.chain([""], (f" ({ordinal})" for ordinal in itertools.count(2)))
        candidates = (
            _truncate_utf16(base_name, _MAX_SHEET_NAME_LENGTH - len(suffix)) + suffix
            for suffix in suffixes
        )
        name = next(name for name in candidates if name.casefold() not in used_names)
        used_names.add(name.casefold())
        yield name


def _truncate_utf16(text: str, length: int) -> str:
    return text.encode("utf-16-le")[: 2 * length].decode("utf-16-le", "ignore").rstrip(" '")


# A value and its key in `_STYLES`. An `int` is a time in minutes after midnight.
type _StyledCell = tuple[str | int, str]

_TEXT_COLOUR = "#16202B"
_MUTED_COLOUR = "#55616E"
_POSTER_COLOUR = "#FFD84A"
_HEADER_ROW_COUNT = 3  # the title, the validity and the column names
_TRIP_COLUMN_WIDTH = 7  # in characters

_BASE_STYLE = {"font_name": "Arial", "font_size": 10, "font_color": _TEXT_COLOUR}
_BODY_STYLE = {"bottom": 1, "bottom_color": "#D5DBE1", "align": "left", "valign": "top"}
_NOTE_STYLE = {"font_size": 9, "font_color": _MUTED_COLOUR}
_TIME_STYLE = _BODY_STYLE | {"align": "center", "num_format": "hh:mm"}
_STYLES: Mapping[str, Mapping[str, object]] = {
    "title": {"font_size": 16, "bold": True},
    "note": _NOTE_STYLE,
    "table header": {"bold": True, "font_color": "#FFFFFF", "bg_color": _TEXT_COLOUR},
    "poster header": {"bold": True, "bg_color": _POSTER_COLOUR},
    "text": _BODY_STYLE,
    "bold": _BODY_STYLE | {"bold": True},
    "muted": _BODY_STYLE | _NOTE_STYLE | {"text_wrap": True},
    "link": _BODY_STYLE | {"font_color": "#0B5394", "underline": 1},
    "marker": _BODY_STYLE | {"font_color": _MUTED_COLOUR, "align": "center"},
    "departure": _TIME_STYLE | {"bold": True},
    "arrival": _TIME_STYLE,
}


def write_booklet_xlsx(booklet: Booklet, path: Path) -> None:
    """Write `booklet` to the .xlsx file at `path`."""
    titles = [
        f"{table.direction.line} to {table.direction.destination}" for table in booklet.tables
    ]
    titles += [poster.station for poster in booklet.posters]
    names = list(generate_sheet_names(["Contents", *titles]))
    content_writers: list[Callable[[_SheetWriter], None]] = [
        partial(_write_contents, booklet=booklet, target_names=names[1:]),
        *(partial(_write_line_table, table=table) for table in booklet.tables),
        *(partial(_write_poster, poster=poster) for poster in booklet.posters),
    ]

    def create_filler(write_content: Callable[[_SheetWriter], None]) -> SheetFiller:
        return lambda worksheet, formats: write_content(_SheetWriter(worksheet, formats, booklet))

    styles = {name: {**_BASE_STYLE, **style} for name, style in _STYLES.items()}
    save_streamed_workbook(
        path, styles, zip(names, map(create_filler, content_writers), strict=True)
    )


class _SheetWriter:
    """A writer that appends rows to one worksheet of a booklet."""

    def __init__(
        self, worksheet: Worksheet, formats: Mapping[str, Format], booklet: Booklet
    ) -> None:
        self.worksheet = worksheet
        self._formats = formats
        self._booklet = booklet
        self._row_count = 0

    def write_header(
        self, title: str, column_widths: Mapping[str, int], style: str, trip_count: int = 0
    ) -> None:
        """Set the page layout, and append the header rows.

        `column_widths` has the width of each named column, in characters. These columns are
        frozen if `trip_count` unnamed columns follow them.
        """
        worksheet = self.worksheet
        for index, width in enumerate(
            [*column_widths.values(), *[_TRIP_COLUMN_WIDTH] * trip_count]
        ):
            worksheet.set_column(index, index, width)
        worksheet.hide_gridlines(2)  # on screen and in print
        worksheet.repeat_rows(0, _HEADER_ROW_COUNT - 1)
        if trip_count:
            worksheet.freeze_panes(_HEADER_ROW_COUNT, len(column_widths))
            worksheet.repeat_columns(0, len(column_widths) - 1)
            worksheet.set_landscape()
        else:
            worksheet.freeze_panes(_HEADER_ROW_COUNT, 0)
            worksheet.fit_to_pages(1, 0)  # one page wide, and any number long
        self.append_row([(title, "title")])
        self.append_row([(self._booklet.validity, "note")])
        self.append_row([(name, style) for name in [*column_widths, *[""] * trip_count]])

    def write_footer(self, notes: Iterable[str] = ()) -> None:
        """Append an empty row, then `notes` and the booklet's notes."""
        self.append_row([])
        for note in *notes, *self._booklet.notes:
            self.append_row([(note, "note")])

    def append_row(self, cells: Sequence[_StyledCell]) -> None:
        """Append `cells`. A time is stored in days, so that one after midnight sorts last."""
        checkpoint()
        for column_index, (value, style) in enumerate(cells):
            cell_format = self._formats[style]
            if isinstance(value, str):
                text = _CONTROL_CHARACTER.sub(" ", value)
                write_text_cell(self.worksheet, self._row_count, column_index, text, cell_format)
            else:
                days = value / MINUTES_PER_DAY
                self.worksheet.write_number(self._row_count, column_index, days, cell_format)
        self._row_count += 1

    def append_link_row(self, label: str, link_text: str, sheet_name: str) -> None:
        """Append a row with `label`, and a link to the sheet `sheet_name`."""
        quoted_name = sheet_name.replace("'", "''")
        # `append_row` replaces the cell's text and format, and keeps the link.
        self.worksheet.write_url(self._row_count, 1, f"internal:'{quoted_name}'!A1")
        self.append_row([(label, "bold"), (link_text, "link")])


def _compute_column_width(texts: Iterable[str], min_width: int, max_width: int = 40) -> int:
    return min(max_width, max(min_width, max(map(len, texts), default=0) + 3))


def _write_contents(writer: _SheetWriter, booklet: Booklet, target_names: list[str]) -> None:
    entries = [(f"Line {table.direction.line}", table.heading) for table in booklet.tables]
    entries += [("Departures", poster.station) for poster in booklet.posters]
    column_widths = {"Table": _compute_column_width((label for label, _ in entries), 14), "For": 60}
    writer.write_header(booklet.title, column_widths, "table header")
    for (label, heading), sheet_name in zip(entries, target_names, strict=True):
        writer.append_link_row(label, heading, sheet_name)
    writer.write_footer()


def _write_line_table(writer: _SheetWriter, table: LineTable) -> None:
    has_platforms = table.has_platforms
    column_widths = {"Station": _compute_column_width((row.station for row in table.rows), 24)}
    if has_platforms:
        column_widths["Platform"] = 10
    column_widths[""] = 5  # "arr" or "dep"
    title = f"{table.direction.line}: {table.heading}"
    writer.write_header(title, column_widths, "table header", table.trip_count)
    for station, kind, platforms, minutes, _ in table.rows:
        cells: list[_StyledCell] = [(station, "muted" if kind == "pass" else "text")]
        if has_platforms:
            cells.append((platforms, "marker"))
        cells.append(("" if kind == "pass" else kind, "marker"))
        time_style = "arrival" if kind == "arr" else "departure"
        for minute in minutes:
            cells.append((PASS_MARK, "marker") if minute is None else (minute, time_style))
        writer.append_row(cells)
    writer.write_footer(table.notes)


def _write_poster(writer: _SheetWriter, poster: Poster) -> None:
    departures = poster.departures
    has_platforms = poster.has_platforms
    has_notes = any(departure.note for departure in departures)
    line_names = (departure.direction.line for departure in departures)
    destinations = (departure.destination for departure in departures)
    stop_lists = (departure.stops for departure in departures)
    column_widths = {
        "Time": 8,
        "Line": _compute_column_width(line_names, 8),
        "Destination": _compute_column_width(destinations, 16),
        "Main stops, with arrivals": _compute_column_width(stop_lists, 30, 70),
    }
    if has_platforms:
        column_widths["Platform"] = 10
    if has_notes:
        column_widths["Note"] = 36
    writer.worksheet.set_tab_color(_POSTER_COLOUR)
    writer.write_header(f"Departures from {poster.station}", column_widths, "poster header")
    for minute, direction, destination, stops, platform, note in departures:
        cells: list[_StyledCell] = [
            (minute, "departure"),
            (direction.line, "text"),
            (destination, "bold"),
            (stops, "muted"),
        ]
        if has_platforms:
            cells.append((str(platform or ""), "marker"))
        if has_notes:
            cells.append((note, "muted"))
        writer.append_row(cells)
    writer.write_footer()
