"""JSON and CSV formats of terminal problems and solutions. Files number periods from 1."""

from ..documents.io import DocumentFormat, IdResolver, read_csv_rows
from ..errors import InputError, format_value
from ..io.columns import Column
from ..io.fields import Field, Id
from ..io.table_reader import TextTableReader
from ..limits import MAX_DESTINATIONS, MAX_NUMBER, MAX_PERIODS
from ..values import JsonRows
from .checker import check_departures, compute_queues, parse_departure_loads
from .problem import Departures, TerminalProblem

_PERIOD_COLUMN = Column("period", "integer")
_COLUMNS = (
    _PERIOD_COLUMN,
    Column("destination", "text"),
    Column("passengers", "integer", "demand"),
)


class _TerminalFormat(DocumentFormat[TerminalProblem, Departures]):
    """File format of `TerminalProblem`. A solution has one row per vehicle."""

    problem_type, csv_key, solution_columns = TerminalProblem, "demand", _COLUMNS
    header_pattern = (
        r'^[ \t",;]*period"?\s*[,;\t|]\s*"?[^\W\d]|^(?=.*\bperiod\b).*\bdestination\b'
        r'|^(?!.*activit)[^#\n]*[,;\t|] *"?period"? *([,;\t|] *"?[^\W\d]|$)'
    )
    check = staticmethod(check_departures)

    def read_list(self, table: TextTableReader) -> dict[Id, list[int]]:
        """Read the demand by destination and period from `table`, in long or wide format."""
        is_long_format = table.find_header_indices(_COLUMNS)
        demand = _read_long_table(table) if is_long_format else _read_wide_table(table)
        if not demand:
            raise InputError(f"{table.source.path}: the table has no demand rows")
        listed_periods = {period for counts in demand.values() for period in counts}
        # An input file may also number its periods from 0.
        periods = range(min(1, *listed_periods), 1 + max(listed_periods))
        return {
            name: [counts.get(period, 0) for period in periods] for name, counts in demand.items()
        }

    def build_schedule_rows(self, problem: TerminalProblem, solution: Departures) -> JsonRows:
        loads = parse_departure_loads(problem, solution)
        queues = compute_queues(problem, loads)
        return [
            {
                "period": period + 1,
                "destination": name,
                "passengers": loads[index][period],
                "left_behind": queues[index][period],
            }
            for period in range(problem.period_count)
            for index, name in enumerate(problem.destinations)
            if loads[index][period]
        ]

    def parse_solution(self, problem: TerminalProblem, rows: list[Field]) -> dict[Id, list[int]]:
        """Convert `rows` to loads by destination and period. An omitted period has load 0."""
        resolver = IdResolver("destination", problem.destinations)
        loads = {name: [0] * problem.period_count for name in problem.destinations}
        for row in rows:
            name = resolver.resolve(row["destination"])
            period = row["period"].whole(1, problem.period_count)
            if loads[name][period - 1]:
                raise row.error(
                    f"destination {format_value(name)} already has a vehicle in period {period}"
                )
            loads[name][period - 1] = row["passengers"].whole(0, MAX_NUMBER)
        return loads


def _read_long_table(table: TextTableReader) -> dict[Id, dict[int, int]]:
    """Read one row per period and destination. Duplicates, such as several feeders, are summed."""
    demand: dict[Id, dict[int, int]] = {}
    for row in map(Field, read_csv_rows(table, _COLUMNS)):
        counts = demand.setdefault(row["destination"].name(), {})
        period = row["period"].whole(0, MAX_PERIODS)
        counts[period] = counts.get(period, 0) + row["passengers"].whole()
        if len(demand) > MAX_DESTINATIONS:
            raise row.error(f"the number of destinations exceeds the limit of {MAX_DESTINATIONS}")
    return demand


def _read_wide_table(table: TextTableReader) -> dict[Id, dict[int, int]]:
    """Read one row per period, with one column per destination. An empty cell is 0."""
    header_indices = table.find_header_indices([_PERIOD_COLUMN])
    headers = [row for row in table.headings if "period" in map(str.lower, row.cells)]
    if not header_indices or not headers:
        raise InputError(
            f"{table.source.path}: the header must be 'period' and the destinations, "
            "or 'period, destination, passengers'"
        )
    period_index = header_indices[0]
    line_number, header, _ = headers[-1]
    columns = {index: name for index, name in enumerate(header) if name and index != period_index}
    demand: dict[Id, dict[int, int]] = {}
    for name in columns.values():
        if name in demand:
            raise table.create_error(line_number, f"duplicate destination {format_value(name)}")
        demand[name] = {}
    for line_number, cells in table.iter_rows():
        location = f"{table.source.path}, line {line_number}"
        cells = cells + [""] * (len(header) - len(cells))
        for index, cell in enumerate(cells):
            if cell and index not in columns and index != period_index:
                message = (
                    f"column {index + 1} has no destination, but contains {format_value(cell)}"
                )
                raise table.create_error(line_number, message)
        period_field = Field(cells[period_index], f"{location}, period", is_placed=True)
        period = period_field.whole(0, MAX_PERIODS)
        for index, name in columns.items():
            if period in demand[name]:
                raise table.create_error(line_number, f"duplicate period {period}")
            field = Field(cells[index] or 0, f"{location}, {format_value(name)}", is_placed=True)
            demand[name][period] = field.whole()
    return demand if any(demand.values()) else {}


TERMINAL_FORMAT = _TerminalFormat()
