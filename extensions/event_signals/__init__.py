"""Traffic signal timing for mega events, optimised jointly with the traffic assignment."""

from functools import partial
from pathlib import Path

from clockface import Explanation, Kind, Method, Option, Run, Verdict
from clockface.instances import Inquiry

from .generator import random_event_signals
from .io import KIND_NAME, build_details, build_tables, read_problem, write_problem
from .problem import Assignment, Draining, EventPlan, EventSignalsProblem
lazy from .checker import check_plan
lazy from .methods import explain_problem, run_method
lazy from .plot import write_plot

__all__ = [
    "KIND",
    "Assignment",
    "Draining",
    "EventPlan",
    "EventSignalsProblem",
    "random_event_signals",
]

_METHOD_DESCRIPTIONS = {
    "auto": "The local search, and the mixed-integer program where that is small enough",
    "mip": "The paper's mixed-integer program on the cyclically time-expanded network",
    "local-search": "Times the signals and routes the cars in turn, with a static bound",
}


# Passing a lazy name to `Kind` would resolve it and load numpy, so these functions forward to it.
def _check_plan(problem: EventSignalsProblem, plan: EventPlan) -> Verdict:
    return check_plan(problem, plan)


def _run_method(run: Run[EventSignalsProblem, EventPlan], method: str) -> None:
    run_method(run, method)


def _explain_problem(
    problem: EventSignalsProblem, options: Inquiry
) -> Explanation[EventSignalsProblem, EventPlan]:
    return explain_problem(problem, options)


def _write_plot(problem: EventSignalsProblem, plan: EventPlan, path: Path) -> None:
    write_plot(problem, plan, path)


KIND = Kind(
    name=KIND_NAME,
    problem_type=EventSignalsProblem,
    read=read_problem,
    check=_check_plan,
    methods=[
        Method(name, partial(_run_method, method=name), description)
        for name, description in _METHOD_DESCRIPTIONS.items()
    ],
    options={"vary": Option(str, "WHAT", "What may change: nothing, offsets or splits.")},
    hides_options=True,
    objective_name="total cost",
    write_problem=write_problem,
    example=Path(__file__).with_name(f"{KIND_NAME}.json"),
    tables=build_tables,
    details=build_details,
    plot=_write_plot,
    explain=_explain_problem,
)
