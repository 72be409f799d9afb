"""The file format of locomotive duties: one row per train pulled or ridden, and per shop visit."""

from collections import Counter
from typing import cast, get_args

from ..check_result import Verdict
from ..documents.io import DocumentFormat, IdResolver
from ..errors import format_value
from ..io.columns import Column
from ..io.fields import Field, Id
from ..values import JsonRows
from .checker import check_duties, group_by_consist, parse_locomotives
from .problem import Duties, Duty, LocomotiveProblem, LocomotiveSource, Task, TaskKind

_PULL_ON = "pull on"  # Marks a row that continues the plan of the locomotive's previous row.
_SOLUTION_KEYS = "locomotive", "type", "source", "work", "on"


class _LocomotiveFormat(DocumentFormat[LocomotiveProblem, Duties]):
    """Conversion between duties and the rows of the table `schedule`."""

    problem_type = LocomotiveProblem
    solution_columns = tuple(map(Column, _SOLUTION_KEYS))

    def check(self, problem: LocomotiveProblem, solution: Duties) -> Verdict:
        return check_duties(problem, solution)

    def build_schedule_rows(self, problem: LocomotiveProblem, solution: Duties) -> JsonRows:
        rows = []
        for duty_number, type_index, source, spans in parse_locomotives(problem, solution):
            prefix = duty_number, problem.types[type_index].id, source
            for span in spans:
                for position, train in enumerate(span.trains):
                    rows.append((*prefix, _PULL_ON if position else span.activity, *train[:5]))
                if span.shop_index is not None:
                    station, start, end, _ = problem.shops[span.shop_index]
                    rows.append((*prefix, "shop", span.shop_index, station, station, start, end))
        keys = *_SOLUTION_KEYS, "from", "to", "start", "end"
        return [dict(zip(keys, row, strict=True)) for row in rows]

    def parse_solution(self, problem: LocomotiveProblem, rows: list[Field]) -> Duties:
        type_ids = IdResolver("type", (locomotive_type.id for locomotive_type in problem.types))
        train_ids = IdResolver("train", (train.id for train in problem.trains))
        duties_by_name: dict[str, tuple[Id, str, list[Task]]] = {}
        for row in rows:
            type_id = type_ids.resolve(row["type"])
            source = row["source"].among("source", get_args(LocomotiveSource))
            name = str(row["locomotive"].name())
            first_type, first_source, tasks = duties_by_name.setdefault(name, (type_id, source, []))
            if (first_type, first_source) != (type_id, source):
                raise row.error(
                    f"locomotive {format_value(name)} must keep the type "
                    f"{format_value(first_type)} and source {format_value(first_source)} of its "
                    f"first row, got {format_value(type_id)} and {format_value(source)}"
                )
            activity = row["work"].among("work", [*get_args(TaskKind), _PULL_ON])
            if activity == "shop":
                tasks.append(Task("shop", shop=row["on"].whole()))
            elif activity != _PULL_ON:
                tasks.append(Task(cast(TaskKind, activity), (train_ids.resolve(row["on"]),)))
            elif tasks and tasks[-1].work == "pull":
                tasks[-1] = Task("pull", (*tasks[-1].trains, train_ids.resolve(row["on"])))
            else:
                raise row.error(f"'{_PULL_ON}' must follow a train that this locomotive pulls")
        return [
            Duty(type_id, cast(LocomotiveSource, source), tuple(tasks))
            for type_id, source, tasks in duties_by_name.values()
        ]


def build_summary_tables(problem: LocomotiveProblem, duties: Duties) -> dict[str, JsonRows]:
    """Return the tables `fleet`, `consists`, `dead_rides` and `shop_visits` for `duties`."""
    fleet = parse_locomotives(problem, duties)
    types = problem.types
    usage = Counter((locomotive.type_index, locomotive.source) for locomotive in fleet)
    non_pull_counts = Counter(
        (span, locomotive.type_index)
        for locomotive in fleet
        for span in locomotive.spans
        if span.activity != "pull"
    )
    non_pull_tasks = sorted(non_pull_counts.items(), key=lambda item: item[0][0].start)
    return {
        "fleet": [
            {
                "type": locomotive_type.id,
                "in_use": sum(usage[index, source] for source in get_args(LocomotiveSource)),
                "critical": usage[index, "critical"],
                "hired": usage[index, "hired"],
                "owned": sum(
                    entry.locomotive_count for entry in problem.stock if entry.type_index == index
                ),
                "limit": locomotive_type.limit,
            }
            for index, locomotive_type in enumerate(types)
        ],
        "consists": [
            {
                "trains": [train.id for train in plan],
                "consist": [
                    types[index].id
                    for index in sorted(locomotive.type_index for locomotive in consist)
                ],
                "from": plan[0].origin,
                "to": plan[-1].destination,
                "departure": plan[0].departure,
                "arrival": plan[-1].arrival,
                "power": sum(types[locomotive.type_index].power for locomotive in consist),
                "needed": max(train.power for train in plan),
            }
            for plan, consist in group_by_consist(fleet).items()
        ],
        "dead_rides": [
            {"train": span.trains[0].id, "type": types[type_index].id, "count": locomotive_count}
            for (span, type_index), locomotive_count in non_pull_tasks
            if span.activity == "ride"
        ],
        "shop_visits": [
            {"station": span.origin, "type": types[type_index].id}
            | {"start": span.start, "end": span.end, "count": locomotive_count}
            for (span, type_index), locomotive_count in non_pull_tasks
            if span.activity == "shop"
        ],
    }


LOCOMOTIVES_FORMAT = _LocomotiveFormat()
