"""JSON and CSV formats of signal plan problems and solutions."""

from ..documents.io import DocumentFormat, IdResolver
from ..io.columns import Column
from ..io.fields import Field, Id
from ..values import JsonRows, plain
from .checker import check_signal_plan, parse_greens
from .problem import Green, Greens, SignalPlanProblem


class _SignalPlanFormat(DocumentFormat[SignalPlanProblem, Greens]):
    """File format of `SignalPlanProblem`. A solution has one row per flow."""

    problem_type = SignalPlanProblem
    solution_columns = (
        Column("flow", "text", "id"),
        Column("start", "integer"),
        Column("green", "integer"),
    )
    check = staticmethod(check_signal_plan)

    def build_schedule_rows(self, problem: SignalPlanProblem, solution: Greens) -> JsonRows:
        return [
            {
                "flow": flow.id,
                "start": start,
                "end": (start + seconds - 1) % problem.cycle + 1,
                "green": seconds,
                "need": plain(round(flow.demand_green, 2)),
                "reserve": round(flow.compute_reserve(seconds), 3),
            }
            for flow, (start, seconds) in zip(
                problem.flows, parse_greens(problem, solution), strict=True
            )
        ]

    def parse_solution(self, problem: SignalPlanProblem, rows: list[Field]) -> dict[Id, Green]:
        rows_by_id = IdResolver("flow", (flow.id for flow in problem.flows)).index_rows(
            rows, "flow"
        )
        return {
            id: Green(row["start"].whole(), row["green"].whole()) for id, row in rows_by_id.items()
        }


SIGNAL_PLAN_FORMAT = _SignalPlanFormat()
