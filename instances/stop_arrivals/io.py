"""JSON and CSV formats of stop arrival problems and solutions."""

from ..documents.io import DocumentFormat, IdResolver, read_csv_rows
from ..io.columns import Column
from ..io.fields import CsvRow, Field, Id
from ..io.table_reader import TextTableReader
from ..limits import MAX_DURATION
from ..values import JsonRows
from .checker import check_arrivals, parse_arrival_times
from .problem import ArrivalTimes, StopArrivalsProblem

_ID_COLUMN = Column("id", "text", "bus name arrival line")
_WINDOW_COLUMNS = (Column("earliest", "integer"), Column("latest", "integer"))


class _StopArrivalsFormat(DocumentFormat[StopArrivalsProblem, ArrivalTimes]):
    """File format of `StopArrivalsProblem`."""

    problem_type, csv_key = StopArrivalsProblem, "arrivals"
    solution_columns = (_ID_COLUMN, Column("time", "integer"))
    header_pattern = r"^(?=.*\bearliest\b)(?=.*\blatest\b)"
    check = staticmethod(check_arrivals)

    def read_list(self, table: TextTableReader) -> list[CsvRow]:
        """Read one time window per row of `table`, and group the rows by bus id."""
        arrivals: dict[object, CsvRow] = {}
        for row_index, row in enumerate(read_csv_rows(table, _WINDOW_COLUMNS, [_ID_COLUMN])):
            window = [row["earliest"], row["latest"]]
            if window[1] < window[0]:
                raise Field(row).error(f"latest must be >= earliest ({window[0]}), got {window[1]}")
            arrival = arrivals.setdefault(
                row["id"] or row_index, CsvRow(id=row["id"] or None, windows=[])
            )
            arrival["windows"].append(window)
            arrival.location = row.location
        return list(arrivals.values())

    def build_schedule_rows(self, problem: StopArrivalsProblem, solution: ArrivalTimes) -> JsonRows:
        """Return one row per bus, sorted by time, with the gap to the previous bus."""
        rows: JsonRows = []
        timed_arrivals = zip(parse_arrival_times(problem, solution), problem.arrivals, strict=True)
        for time, arrival in sorted(timed_arrivals, key=lambda pair: pair[0]):
            gap = time - rows[-1]["time"] if rows else None
            rows.append(
                {"id": arrival.id, "time": time, "gap": gap, "allowed": arrival.format_windows()}
            )
        return rows

    def parse_solution(self, problem: StopArrivalsProblem, rows: list[Field]) -> dict[Id, int]:
        rows_by_id = IdResolver("arrival", (arrival.id for arrival in problem.arrivals)).index_rows(
            rows, "id"
        )
        return {id: row["time"].whole(-MAX_DURATION) for id, row in rows_by_id.items()}


STOP_ARRIVALS_FORMAT = _StopArrivalsFormat()
