"""The kinds `line-plan`, `netzgrafik` and `railway`.

A line plan is a planner's spreadsheet, and a Netzgrafik is a drawing from SBB's Netzgrafik-Editor.
Both are transformed into a network, and solved with the methods of that network's kind. That is
the internal kind `railway` if the plan has side constraints that activities cannot express.
"""

from pathlib import Path
from typing import NoReturn

from .._kind import Example, Kind, Option
from ..instances.errors import InputError
from ..instances.explanation import Explanation, Inquiry
from ..instances.line_plan.checker import check_line_plan
from ..instances.line_plan.problem import LinePlan, is_line_plan
from ..instances.line_plan.timetable_io import read_line_plan_timetable, write_line_plan_timetable
from ..instances.netzgrafik.checker import check_netzgrafik
from ..instances.netzgrafik.example import write_drawing_example
from ..instances.netzgrafik.problem import Netzgrafik, is_drawing
from ..instances.netzgrafik.reader import read_netzgrafik
from ..instances.netzgrafik.solution_io import read_drawing_shifts, write_drawing
from ..instances.periodic import Timetable
from ..instances.railway.plan import NetworkPlan
from ..instances.railway.side_constraints import (
    RailwayProblem,
    check_railway_problem,
    compute_railway_objective_grid,
)
from ..instances.railway.transformation import PlanTransformation, warn_unroutable_demand
from ..instances.templates import write_line_plan_template
from ..reports.publishing.exports import RAILWAY_EXPORT_CHECKS, RAILWAY_EXPORTS
from ..reports.railway import build_tables, build_view
from ..search.railway.methods import METHODS
from .periodic import PERIOD_OPTION
lazy from ..instances.line_plan.builder import read_line_plan
lazy from ..search.railway.infeasibility import explain_infeasibility


def _reject_direct_read(path: Path) -> NoReturn:
    raise InputError(f"{path}: the kind railway has no reader: use line-plan or netzgrafik")


RAILWAY = Kind[RailwayProblem, Timetable](
    name="railway",
    problem_type=RailwayProblem,
    read=_reject_direct_read,
    check=check_railway_problem,
    methods=METHODS,
    in_json=False,
    grid=compute_railway_objective_grid,
    is_readable=False,
)


SERVICE_DAY_OPTION = Option(str, "FROM-TO", "The hours to publish.  [default: 05:00-23:00]")


def _explain_plan[PlanType: NetworkPlan](
    plan: PlanType, options: Inquiry
) -> Explanation[PlanType, Timetable]:
    return explain_infeasibility(plan, options)


def _reject_pins_file(plan: NetworkPlan, path: Path) -> NoReturn:
    raise InputError(f"{path}: this kind of problem has its pins in its own file")


def _read_line_plan(
    path: Path,
    period: int | None = None,
    today: str | None = None,
    max_shift: int | None = None,
    service_day: str | None = None,
) -> LinePlan:
    return read_line_plan(path, period, today, max_shift, service_day)


LINE_PLAN = Kind[LinePlan, Timetable](
    name="line-plan",
    problem_type=LinePlan,
    read=_read_line_plan,
    check=check_line_plan,
    methods=(),
    target_kind_names=("periodic", "routing", "railway"),
    recognise=is_line_plan,
    in_json=False,
    options={
        "period": PERIOD_OPTION,
        "today": Option(str, "FILE", "The baseline timetable, to start from."),
        "max_shift": Option(int, "MIN", "The maximum shift of a time from the baseline."),
        "service_day": SERVICE_DAY_OPTION,
    },
    find_solution_warnings=LinePlan.list_timetable_warnings,
    review=warn_unroutable_demand,
    objective_name=lambda plan: plan.objective_name,
    formats=("csv", "xlsx"),
    read_solution=read_line_plan_timetable,
    write_solution=write_line_plan_timetable,
    example=Example("line-plan.xlsx", write_line_plan_template),
    tables=build_tables,
    explain=_explain_plan,
    transform=PlanTransformation,
    read_pins=_reject_pins_file,
    build_view=build_view,
    find_report_warnings=LinePlan.list_all_warnings,
    get_report_notes=lambda plan: plan.input_notes,
    export_writers=RAILWAY_EXPORTS,
    export_validators=RAILWAY_EXPORT_CHECKS,
    explains_after_solve=True,
)


NETZGRAFIK = Kind[Netzgrafik, Timetable](
    name="netzgrafik",
    problem_type=Netzgrafik,
    read=read_netzgrafik,
    check=check_netzgrafik,
    methods=(),
    target_kind_names=("periodic", "railway"),
    recognise=is_drawing,
    in_json=False,
    options={
        "untie": Option(bool, "", "Free coupled and evenly spaced trains."),
        "service_day": SERVICE_DAY_OPTION,
    },
    review=warn_unroutable_demand,
    objective_name="minutes of waiting",
    read_solution=read_drawing_shifts,
    write_solution=write_drawing,
    example=Example("drawing.json", write_drawing_example),
    tables=build_tables,
    explain=_explain_plan,
    transform=PlanTransformation,
    read_pins=_reject_pins_file,
    build_view=build_view,
    find_report_warnings=Netzgrafik.list_all_warnings,
    export_writers=RAILWAY_EXPORTS,
    export_validators=RAILWAY_EXPORT_CHECKS,
)
