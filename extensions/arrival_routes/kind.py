"""The `arrival-routes` kind.

Every command imports this module, so its functions forward to lazily imported implementations.
"""

from pathlib import Path
from typing import Any

from clockface import Explanation, Kind, Method, Option, Run, Verdict
from clockface.instances import Field, Inquiry, read_document, read_table, write_document

from .problem import KIND_NAME, MAX_GRID_POINTS, ArrivalRoutesProblem, Trees
lazy from .checker import check_trees
lazy from .infeasibility import explain_infeasibility
lazy from .integer_program import solve_integer_program
lazy from .plot import write_plot
lazy from .rerouting import solve_with_rerouting
lazy from .solver import solve_to_optimality
lazy from .tables import build_details, build_tables


def _read_problem(path: Path, **options: object) -> ArrivalRoutesProblem:
    return read_document(path, KIND_NAME, ArrivalRoutesProblem, {"entries": _read_entries}, options)


def _read_entries(path: Path) -> object:
    """Read the table of entries at `path`, combining the columns `x` and `y` into `at`."""
    rows = read_table(path, {"id": str, "x": int, "y": int}, {"aircraft": float})
    # The rows are modified in place, because they carry their line numbers for error messages.
    for row in rows:
        row["at"] = [Field(row)[axis].whole(0, MAX_GRID_POINTS) for axis in "xy"]
        del row["x"], row["y"]
    return rows


def _check_trees(problem: ArrivalRoutesProblem, trees: Trees) -> Verdict:
    return check_trees(problem, trees)


def _build_tables(problem: ArrivalRoutesProblem, trees: Trees) -> dict[str, list[dict[str, Any]]]:
    return build_tables(problem, trees)


def _build_details(problem: ArrivalRoutesProblem, trees: Trees) -> dict[str, object]:
    return build_details(problem, trees)


def _solve_to_optimality(run: Run[ArrivalRoutesProblem, Trees]) -> None:
    solve_to_optimality(run)


def _solve_integer_program(run: Run[ArrivalRoutesProblem, Trees]) -> None:
    solve_integer_program(run)


def _solve_with_rerouting(run: Run[ArrivalRoutesProblem, Trees]) -> None:
    solve_with_rerouting(run)


def _write_plot(problem: ArrivalRoutesProblem, trees: Trees, path: Path) -> None:
    write_plot(problem, trees, path)


def _explain_infeasibility(
    problem: ArrivalRoutesProblem, options: Inquiry
) -> Explanation[ArrivalRoutesProblem, Trees]:
    return explain_infeasibility(problem, options)


KIND = Kind(
    name=KIND_NAME,
    problem_type=ArrivalRoutesProblem,
    read=_read_problem,
    check=_check_trees,
    methods=[
        Method(
            "branch-and-bound",
            _solve_to_optimality,
            "Exact: a recursion over sets of entries, which branches where routes conflict",
        ),
        Method(
            "integer-program",
            _solve_integer_program,
            "Exact: the paper's flow model, for CP-SAT",
            {"flows": ("shared", "separate")},
            option_help={"flows": "Whether the entries share one flow, or each has its own."},
        ),
        Method(
            "rerouting",
            _solve_with_rerouting,
            "A heuristic that removes and reconnects regions of the tree",
        ),
    ],
    options={
        "objective": Option(str, "NAME", "For arrival routes: paths-length, tree-weight or front."),
        "shortcuts": Option(bool, "", "For arrival routes: also show them with corners cut."),
    },
    hides_options=True,
    objective_name=lambda problem: (
        "tree weight" if problem.objective == "tree-weight" else "paths length"
    ),
    write_problem=lambda problem, path: write_document(path, KIND_NAME, problem.to_dict()),
    example=Path(__file__).with_name(f"{KIND_NAME}.json"),
    tables=_build_tables,
    details=_build_details,
    plot=_write_plot,
    explain=_explain_infeasibility,
)
