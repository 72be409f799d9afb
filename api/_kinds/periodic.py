"""The kind `periodic`: the Periodic Event Scheduling Problem (PESP).

It is the fallback for an input that is not JSON and that no kind recognises.
"""

from collections.abc import Mapping

from .._kind import Kind, Option
from ..instances.explanation import Explanation, Inquiry
from ..instances.periodic import (
    PeriodicProblem,
    PinTransformation,
    Timetable,
    build_objective_grid,
    check_timetable,
)
from ..instances.periodic.problem_io import read_periodic_problem, write_periodic_problem
from ..instances.periodic.timetable_io import read_pins, read_timetable, write_timetable
from ..instances.templates import EXAMPLES_DIRECTORY
from ..reports.periodic import build_view, format_explanation
from ..search.periodic.methods import METHODS
lazy from ..encoders.encoder import Encoder
lazy from ..encoders.periodic import PERIODIC_ENCODERS
lazy from ..search.periodic.infeasibility.explanation import explain_infeasibility

PERIOD_OPTION = Option(int, "T", "The period.  [default: the input's]")


def _explain_infeasibility(
    problem: PeriodicProblem, options: Inquiry
) -> Explanation[PeriodicProblem, Timetable]:
    return explain_infeasibility(problem, options)


def _load_encoders() -> Mapping[str, Encoder[PeriodicProblem, Timetable]]:
    return PERIODIC_ENCODERS


PERIODIC = Kind[PeriodicProblem, Timetable](
    name="periodic",
    problem_type=PeriodicProblem,
    read=read_periodic_problem,
    check=check_timetable,
    methods=METHODS,
    in_json=False,
    options={"period": PERIOD_OPTION},
    objective_name="weighted slack",
    grid=build_objective_grid,
    formats=("times", "durations"),
    read_solution=read_timetable,
    write_solution=write_timetable,
    write_problem=write_periodic_problem,
    example=EXAMPLES_DIRECTORY / "harbour.txt",
    tables=lambda problem, timetable: {},
    explain=_explain_infeasibility,
    transform=PinTransformation,
    read_pins=read_pins,
    load_encoders=_load_encoders,
    build_view=build_view,
    format_explanation=format_explanation,
)
