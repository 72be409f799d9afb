"""The intersection kinds: platoons at an unsignalised intersection, and signal plans."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from .._kind import Option
from ..instances.explanation import Explanation, Inquiry
from ..instances.platoons.io import PLATOON_FORMAT
from ..instances.platoons.layouts import LAYOUTS
from ..instances.platoons.problem import CrossingTimes, PlatoonProblem
from ..instances.signal_plan.io import SIGNAL_PLAN_FORMAT
from ..instances.signal_plan.problem import Greens, SignalPlanProblem
from ..reports.signal_plan import write_plot as write_signal_plan_plot
from ..search.platoons.methods import METHODS as PLATOONS_METHODS
from ..search.signal_plan.methods import METHODS as SIGNAL_PLAN_METHODS
from .documents import WAITING_OBJECTIVE_OPTION, build_document_kind
lazy from ..encoders.encoder import Encoder
lazy from ..encoders.platoons import PLATOON_ENCODER
lazy from ..reports.platoons import write_plot as write_platoons_plot
lazy from ..search.signal_plan.infeasibility import explain_infeasibility


def _plot_platoons(problem: PlatoonProblem, solution: CrossingTimes, path: Path) -> None:
    write_platoons_plot(problem, solution, path)


def _load_platoon_encoders() -> Mapping[str, Encoder[PlatoonProblem, CrossingTimes]]:
    return {"order": PLATOON_ENCODER}


PLATOONS = replace(
    build_document_kind(PLATOON_FORMAT, PLATOONS_METHODS),
    options={
        "layout": Option(
            str,
            "|".join(LAYOUTS),
            "The intersection, in place of conflicts.  [default: the input's]",
        )
    },
    objective_name="largest delay",
    plot=_plot_platoons,
    load_encoders=_load_platoon_encoders,
)


def _explain_signal_plan(
    problem: SignalPlanProblem, options: Inquiry
) -> Explanation[SignalPlanProblem, Greens]:
    return explain_infeasibility(problem, options)


SIGNAL_PLAN = replace(
    build_document_kind(SIGNAL_PLAN_FORMAT, SIGNAL_PLAN_METHODS),
    options={"objective": WAITING_OBJECTIVE_OPTION},
    objective_name=lambda problem: "smallest reserve" if problem.is_maximised else "total waiting",
    plot=write_signal_plan_plot,
    explain=_explain_signal_plan,
    explains_after_solve=True,
)
