"""The operations kinds: dispatching (delay management) and locomotive assignment."""

from dataclasses import replace
from pathlib import Path

from .._kind import Option
from ..instances.dispatching import Decision, DispatchingProblem
from ..instances.dispatching.io import FILES as DISPATCHING_FORMAT
from ..instances.dispatching.problem import OBJECTIVES
from ..instances.explanation import Explanation, Inquiry
from ..instances.locomotives.io import LOCOMOTIVES_FORMAT
from ..instances.locomotives.problem import Duties, LocomotiveProblem
from ..instances.values import JsonTables
from ..reports.locomotives import build_tables as build_locomotive_tables
from ..reports.locomotives import write_plot as write_locomotives_plot
from ..search.dispatching.methods import METHODS as DISPATCHING_METHODS
from ..search.locomotives.methods import METHODS as LOCOMOTIVES_METHODS
from .documents import build_document_kind
lazy from ..reports.dispatching import build_tables, write_plot
lazy from ..search.dispatching import infeasibility as dispatching_infeasibility
lazy from ..search.locomotives import infeasibility as locomotives_infeasibility


def _build_dispatching_tables(problem: DispatchingProblem, decision: Decision) -> JsonTables:
    return build_tables(problem, decision)


def _plot_dispatching(problem: DispatchingProblem, decision: Decision, path: Path) -> None:
    write_plot(problem, decision, path)


def _explain_dispatching(
    problem: DispatchingProblem, options: Inquiry
) -> Explanation[DispatchingProblem, Decision]:
    return dispatching_infeasibility.explain_infeasibility(problem, options)


DISPATCHING = replace(
    build_document_kind(DISPATCHING_FORMAT, DISPATCHING_METHODS),
    options={
        "objective": Option(
            str, "|".join(OBJECTIVES), "The objective.  [default: the input's, or delay]"
        )
    },
    objective_name=lambda problem: (
        "passengers to reverse the vote" if problem.objective == "sensitivity" else "total delay"
    ),
    tables=_build_dispatching_tables,
    plot=_plot_dispatching,
    explain=_explain_dispatching,
    explains_after_solve=True,
)


def _explain_locomotives(
    problem: LocomotiveProblem, options: Inquiry
) -> Explanation[LocomotiveProblem, Duties]:
    return locomotives_infeasibility.explain_infeasibility(problem, options)


LOCOMOTIVES = replace(
    build_document_kind(LOCOMOTIVES_FORMAT, LOCOMOTIVES_METHODS),
    objective_name="total cost",
    tables=build_locomotive_tables,
    plot=write_locomotives_plot,
    explain=_explain_locomotives,
    explains_after_solve=True,
)
