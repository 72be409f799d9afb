"""JSON and CSV formats of platoon problems and schedules."""

import warnings
from fractions import Fraction

from ..check_result import Verdict
from ..documents.io import DocumentFormat, IdResolver, read_csv_rows
from ..errors import InputWarning, format_value
from ..io.columns import Column
from ..io.fields import CsvRow, Field
from ..io.table_reader import TextTableReader
from ..limits import MAX_NUMBER
from ..values import JsonObject, JsonRows, to_lossless_number
from .problem import CrossingTimes, PlatoonProblem
lazy from .checker import check_crossings
lazy from .crossings import to_crossings

_ID_COLUMN = Column("id", "text", "platoon name")
_COLUMNS = (Column("lane", "text"), Column("release", "exact"), Column("length", "exact"))


class _PlatoonFormat(DocumentFormat[PlatoonProblem, CrossingTimes]):
    """File format of `PlatoonProblem`. The CSV form has one row per platoon."""

    problem_type, csv_key = PlatoonProblem, "platoons"
    solution_columns = (_ID_COLUMN, Column("crossing", "exact"))
    header_pattern = r"^(?=.*\blane\b)(?=.*\b(?:release|length)\b)"

    def check(self, problem: PlatoonProblem, solution: CrossingTimes) -> Verdict:
        return check_crossings(problem, solution)

    def read_list(self, table: TextTableReader) -> list[CsvRow]:
        return read_csv_rows(table, _COLUMNS, [_ID_COLUMN])

    def get_csv_defaults(self) -> JsonObject:
        return {"layout": "merge"}

    def apply_options(self, document: JsonObject, options: JsonObject) -> JsonObject:
        """Merge `options` into `document`. A `layout` option replaces the listed conflicts."""
        return document | options | ({"conflicts": None} if "layout" in options else {})

    def emit_warnings(self, problem: PlatoonProblem) -> None:
        """Warn once about an undeclared lane with no conflicts, which may be misspelled."""
        isolated_lanes = [
            name
            for lane, name in enumerate(problem.lanes)
            if not problem.get_conflicting_lanes(lane)
        ]
        if (
            isolated_lanes
            and problem.conflicts
            and not (problem.has_named_lanes or problem.has_warned)
        ):
            problem.has_warned = True
            message = (
                f"lane {format_value(isolated_lanes[0])} is in no conflict: "
                "if that is intended, declare it in 'lanes'"
            )
            warnings.warn(message, InputWarning, stacklevel=4)

    def build_schedule_rows(self, problem: PlatoonProblem, solution: CrossingTimes) -> JsonRows:
        """Return one row per platoon, sorted by crossing time."""
        crossings = to_crossings(problem, solution)
        scale = int(problem.grid.step / crossings.step)
        starts = crossings.steps.tolist()
        lanes, releases, lengths = (
            array.tolist() for array in (problem.lane_indices, problem.releases, problem.lengths)
        )

        def to_time(steps: int) -> float | Fraction:
            return steps if crossings.step == 1 else to_lossless_number(steps * crossings.step)

        return [
            {
                "id": problem.ids[index],
                "lane": problem.lanes[lanes[index]],
                "release": to_time(releases[index] * scale),
                "length": to_time(lengths[index] * scale),
                "crossing": to_time(starts[index]),
                "delay": to_time(starts[index] - releases[index] * scale),
            }
            for index in crossings.steps.argsort(kind="stable").tolist()
        ]

    def parse_solution(self, problem: PlatoonProblem, rows: list[Field]) -> CrossingTimes:
        rows_by_id = IdResolver("platoon", problem.ids).index_rows(rows, "id")
        times = {id: row["crossing"].number(-MAX_NUMBER) for id, row in rows_by_id.items()}
        return to_crossings(problem, times)


PLATOON_FORMAT = _PlatoonFormat()
