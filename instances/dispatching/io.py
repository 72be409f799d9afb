"""File format of dispatching problems and decisions."""

from ..check_result import Verdict
from ..documents.io import DocumentFormat
from ..errors import format_value
from ..io.columns import Column
from ..io.csv_writer import parse_text_cell
from ..io.fields import CsvRow, Field
from ..limits import MAX_NUMBER
from ..values import JsonRows
from .decision import Connection, Decision, serialise_connection
from .problem import DispatchingProblem
lazy from .checker import check_decision

_HOLD_COLUMNS = Column("from", "text"), Column("to", "text"), Column("station", "text")
_CHANGE_COLUMNS = Column("group", "text"), Column("change", "integer")
_CHANGE_KEYS = [column.name for column in _CHANGE_COLUMNS]


class _DispatchingFormat(DocumentFormat[DispatchingProblem, Decision]):
    """The format whose solution rows are holds, or passenger changes for `sensitivity`."""

    problem_type = DispatchingProblem
    solution_columns = _HOLD_COLUMNS

    def get_solution_columns(self, problem: DispatchingProblem) -> tuple[Column, ...]:
        return _CHANGE_COLUMNS if problem.objective == "sensitivity" else _HOLD_COLUMNS

    def check(self, problem: DispatchingProblem, solution: Decision) -> Verdict:
        return check_decision(problem, solution)

    def build_schedule_rows(self, problem: DispatchingProblem, solution: Decision) -> JsonRows:
        holds = list(map(serialise_connection, solution.holds))
        return holds + [
            dict(zip(_CHANGE_KEYS, change, strict=True)) for change in solution.changes.items()
        ]

    def parse_solution(self, problem: DispatchingProblem, rows: list[Field]) -> Decision:
        data = problem.data
        holds: list[Connection] = []
        changes = {}
        for row in rows:
            if isinstance(row.value, CsvRow):
                row.value |= {key: parse_text_cell(str(cell)) for key, cell in row.value.items()}
            if problem.objective != "sensitivity":
                holds.append(data.get_connection(data.find_transfer(row)))
                continue
            name = row.record(" ".join(_CHANGE_KEYS))["group"].among("group", data.group_indices)
            group_id = data.group_ids[data.group_indices[name]]
            if group_id in changes:
                raise row.error(f"duplicate group {format_value(group_id)}")
            changes[group_id] = row["change"].whole(-MAX_NUMBER, MAX_NUMBER)
        return Decision(tuple(holds), changes)


FILES = _DispatchingFormat()
