"""JSON and CSV formats of transfer problems and solutions."""

from ..documents.io import DocumentFormat, IdResolver
from ..io.columns import Column
from ..io.fields import Field, Id
from ..values import JsonRows
from .checker import check_services, parse_services
from .problem import Service, Services, TransferProblem


class _TransferFormat(DocumentFormat[TransferProblem, Services]):
    """File format of `TransferProblem`. A solution has one row per line."""

    problem_type = TransferProblem
    solution_columns = (
        Column("line", "text", "id"),
        Column("extra dwell", "text"),
        Column("headway", "integer"),
        Column("offset", "integer"),
    )
    check = staticmethod(check_services)

    def build_schedule_rows(self, problem: TransferProblem, solution: Services) -> JsonRows:
        return [
            {
                "line": line.id,
                "headway": headway,
                "headway_today": line.baseline.headway,
                "offset": offset,
                "extra_dwell": list(extra_dwell) or [0],
            }
            for line, (headway, offset, extra_dwell) in zip(
                problem.lines, parse_services(problem, solution), strict=True
            )
        ]

    def parse_solution(self, problem: TransferProblem, rows: list[Field]) -> dict[Id, Service]:
        """Convert `rows` to services. `extra_dwell` is a list or a space-separated string."""
        resolver = IdResolver("line", (line.id for line in problem.lines))
        rows_by_id = resolver.index_rows(rows, "line")
        services = {}
        for line in problem.lines:
            row = rows_by_id[line.id]
            stop_count = len(line.stops)
            dwells_field = row["extra_dwell"]
            if isinstance(dwells_field.value, str):
                dwells_field.value = dwells_field.value.split()
            dwell_fields = dwells_field.items(stop_count, stop_count) if stop_count else []
            dwells = tuple(field.whole() for field in dwell_fields)
            services[line.id] = Service(row["headway"].whole(1), row["offset"].whole(), dwells)
        return services


TRANSFER_FORMAT = _TransferFormat()
