"""The `airway-paths` kind. Every command imports this module, so the solver loads lazily."""

from functools import partial
from pathlib import Path

from clockface import Kind, Method, Run

from .checker import check_routes
from .infeasibility import explain_infeasibility
from .io import read_problem, warn_about_unused_keys, write_problem
from .problem import KIND_NAME, AirwayProblem, Routes
from .tables import build_details, build_tables
lazy from .network import PotentialType
lazy from .plot import write_plot
lazy from .solver import solve_queries


def _solve_queries(
    potential_type: PotentialType, run: Run[AirwayProblem, Routes], use_branching: bool = False
) -> None:
    solve_queries(run, potential_type, use_branching)


def _write_plot(problem: AirwayProblem, routes: Routes, path: Path) -> None:
    write_plot(problem, routes, path)


METHODS: list[Method[AirwayProblem, Routes]] = [
    Method(
        "branch-and-bound",
        partial(_solve_queries, "min-costs", use_branching=True),
        "Exact: A*, and a search over paths where a later entry can mean an earlier exit.",
    ),
    Method(
        "a-star",
        partial(_solve_queries, "min-costs"),
        "A* with the minimum time of each arc, by super-optimal wind in the exact variant.",
    ),
    Method(
        "great-circle",
        partial(_solve_queries, "great-circle"),
        "A* with the great-circle distance.",
    ),
    Method("dijkstra", partial(_solve_queries, "none"), "Dijkstra's algorithm."),
]

KIND = Kind(
    name=KIND_NAME,
    problem_type=AirwayProblem,
    read=read_problem,
    check=check_routes,
    methods=METHODS,
    hides_options=True,
    review=warn_about_unused_keys,
    objective_name=lambda problem: "length in km" if problem.is_static else "hours in flight",
    write_problem=write_problem,
    example=Path(__file__).with_name(f"{KIND_NAME}.json"),
    tables=build_tables,
    details=build_details,
    plot=_write_plot,
    explain=explain_infeasibility,
)
