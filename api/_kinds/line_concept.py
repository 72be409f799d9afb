"""The kind `line-concept`: a routing problem in LinTim's files, solved by the routing methods."""

from dataclasses import replace
from pathlib import Path

from ..instances.periodic import Timetable
from ..instances.routing import RoutingProblem
from ..instances.routing.line_concept.problem import LineConceptProblem, is_line_concept_dataset
from ..instances.templates import EXAMPLES_DIRECTORY
from .routing import ROUTING
lazy from ..instances.routing.line_concept.io import read_problem, read_solution, write_solution


def _read_problem(
    path: Path, period: int | None = None, pairs: int | None = None
) -> LineConceptProblem:
    return read_problem(path, period, pairs)


def _read_solution(problem: RoutingProblem, path: Path, format: str | None) -> Timetable:
    return read_solution(problem, path, format)


def _write_solution(
    problem: RoutingProblem, timetable: Timetable, path: Path, format: str | None
) -> None:
    write_solution(problem, timetable, path, format)


LINE_CONCEPT = replace(
    ROUTING,
    name="line-concept",
    problem_type=LineConceptProblem,
    read=_read_problem,
    methods=(),
    target_kind_names=("routing",),
    recognise=is_line_concept_dataset,
    read_solution=_read_solution,
    write_solution=_write_solution,
    example=EXAMPLES_DIRECTORY / "line-concept",
    writes_directories=True,
)
