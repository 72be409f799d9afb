"""The maximum flow of loads that have an orientation, such as containers or coaches."""

from functools import partial
from pathlib import Path

from clockface import InputError, Kind, Method, Run
from clockface.instances import read_document, read_table, write_document

from .checker import check_flow
from .generator import random_oriented_flow
from .problem import KIND_NAME, OrientedFlow, OrientedFlowProblem, Turn
from .tables import Walk, build_tables, walks_of
lazy from .approximation import approximate_flow
lazy from .incumbent import FlowIncumbent
lazy from .linear_program import PROGRAM_PARAMETERS, solve_program
lazy from .plot import write_plot

__all__ = [
    "KIND",
    "OrientedFlow",
    "OrientedFlowProblem",
    "Turn",
    "Walk",
    "random_oriented_flow",
    "walks_of",
]

_DEFAULT_EPSILON = 0.05
_MIN_EPSILON, _MAX_EPSILON = 0.0001, 0.5
_TABLE_READERS = {
    "arcs": partial(read_table, required={"id": str, "from": str, "to": str, "capacity": float}),
    "transitions": partial(read_table, required={"in": str, "out": str, "change": str}),
    "nodes": partial(read_table, required={"id": str, "x": float, "y": float}),
}


def _read_problem(path: Path) -> OrientedFlowProblem:
    return read_document(path, KIND_NAME, OrientedFlowProblem, _TABLE_READERS)


def _write_plot(problem: OrientedFlowProblem, flow: OrientedFlow, path: Path) -> None:
    """Forward to `write_plot`, because passing it to `Kind` would resolve the lazy import."""
    write_plot(problem, flow, path)


def _run_program(run: Run[OrientedFlowProblem, OrientedFlow]) -> None:
    """Solve `run.problem` exactly. Approximate a large fractional problem first."""
    incumbent = FlowIncumbent(run)
    is_large = len(incumbent.network.tails) > PROGRAM_PARAMETERS.approximation_edge_threshold
    if is_large and not run.problem.integral:
        approximate_flow(incumbent, _DEFAULT_EPSILON)
    else:
        incumbent.publish()
    solve_program(incumbent)


def _run_approximation(run: Run[OrientedFlowProblem, OrientedFlow]) -> None:
    """Validate the option `epsilon`, and solve `run.problem` within a factor of 1 + epsilon."""
    if run.problem.integral:
        raise InputError(
            "method approximation is for fractional flow, but integral is true: use method program"
        )
    epsilon = run.number("epsilon")
    if not _MIN_EPSILON <= epsilon <= _MAX_EPSILON:
        raise InputError(f"epsilon must be from {_MIN_EPSILON} to {_MAX_EPSILON}, got {epsilon}")
    approximate_flow(FlowIncumbent(run), epsilon)


_METHODS = [
    Method(
        "program", _run_program, "The linear or integer program of the expanded network. Exact."
    ),
    Method(
        "approximation",
        _run_approximation,
        "Garg and Könemann's scheme: a fractional flow, proven within a factor of 1 + epsilon.",
        numbers={"epsilon": _DEFAULT_EPSILON},
        option_help={"epsilon": "The relative approximation error, from 0.0001 to 0.5."},
    ),
]

KIND = Kind(
    name=KIND_NAME,
    problem_type=OrientedFlowProblem,
    read=_read_problem,
    check=check_flow,
    methods=_METHODS,
    hides_options=True,
    objective_name="total flow",
    write_problem=lambda problem, path: write_document(path, KIND_NAME, problem.to_dict()),
    example=Path(__file__).with_name(f"{KIND_NAME}.json"),
    tables=build_tables,
    plot=_write_plot,
)
