"""The kind `routing`: timetabling with passenger routing. Solutions are periodic timetables."""

from collections.abc import Mapping
from pathlib import Path

from .._kind import Example, Kind, Option
from ..instances.check_result import Verdict
from ..instances.explanation import Explanation, Inquiry
from ..instances.periodic import Timetable
from ..instances.periodic.timetable_io import read_pins, read_timetable, write_timetable
from ..instances.routing.format_detection import is_timpasslib_directory
from ..instances.routing.generator import random_routing
from ..instances.routing.problem import RoutingPinning, RoutingProblem, build_routing_objective_grid
from ..instances.routing.writer import write_problem
from ..instances.values import JsonTables
from ..reports.periodic import format_explanation
from ..reports.timetable_view import TimetableView
from ..search.routing.methods import METHODS
from .periodic import PERIOD_OPTION
lazy from ..encoders.encoder import Encoder
lazy from ..encoders.routing import ROUTING_ENCODER
lazy from ..instances.routing.checker import check_routing, warn_about_unreachable_pairs
lazy from ..instances.routing.reader import read_problem
lazy from ..reports.routing import build_tables, build_view, write_loads, write_routes
lazy from ..search.routing.infeasibility import explain_infeasibility


def _read_problem(
    path: Path, period: int | None = None, pairs: int | None = None
) -> RoutingProblem:
    return read_problem(path, period, pairs)


def _check_solution(problem: RoutingProblem, timetable: Timetable) -> Verdict:
    return check_routing(problem, timetable)


def _review_problem(problem: RoutingProblem) -> None:
    warn_about_unreachable_pairs(problem)


def _build_tables(problem: RoutingProblem, timetable: Timetable) -> JsonTables:
    return build_tables(problem, timetable)


def _build_view(problem: RoutingProblem, timetable: Timetable) -> TimetableView:
    return build_view(problem, timetable)


def _write_routes(problem: RoutingProblem, timetable: Timetable, path: Path) -> None:
    write_routes(problem, timetable, path)


def _write_loads(problem: RoutingProblem, timetable: Timetable, path: Path) -> None:
    write_loads(problem, timetable, path)


def _explain_infeasibility(
    problem: RoutingProblem, options: Inquiry
) -> Explanation[RoutingProblem, Timetable]:
    return explain_infeasibility(problem, options)


def _load_encoders() -> Mapping[str, Encoder[RoutingProblem, Timetable]]:
    return {"order": ROUTING_ENCODER}


ROUTING = Kind[RoutingProblem, Timetable](
    name="routing",
    problem_type=RoutingProblem,
    read=_read_problem,
    check=_check_solution,
    methods=METHODS,
    recognise=is_timpasslib_directory,
    in_json=False,
    options={
        "period": PERIOD_OPTION,
        "pairs": Option(
            int, "N", "Keep only the N pairs of stops with the most passengers.  [default: all]"
        ),
    },
    review=_review_problem,
    objective_name="total travel time",
    grid=build_routing_objective_grid,
    formats=("times", "durations"),
    read_solution=lambda problem, path, format: read_timetable(problem.network, path, format),
    write_solution=lambda problem, *arguments: write_timetable(problem.network, *arguments),
    write_problem=write_problem,
    example=Example("routing", lambda path: write_problem(random_routing(3), path)),
    tables=_build_tables,
    explain=_explain_infeasibility,
    transform=RoutingPinning,
    read_pins=lambda problem, path: read_pins(problem.network, path),
    load_encoders=_load_encoders,
    build_view=_build_view,
    export_writers={"routes": _write_routes, "loads": _write_loads},
    format_explanation=format_explanation,
)
