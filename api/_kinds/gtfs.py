"""The kind `gtfs`: retiming the trips of a GTFS feed."""

from fractions import Fraction
from pathlib import Path
from typing import TypedDict, Unpack

from .._kind import Example, Kind, Option
from ..instances.check_result import Verdict
from ..instances.gtfs.archive import is_feed
from ..instances.io.atomic_write import save_bytes
from ..instances.objective_grid import Grid
from ..instances.retiming.problem import RetimingProblem, Shifts, build_transformation, reject_pins
from ..instances.values import JsonTables
from ..reports.timetable_view import TimetableView
from ..search.retiming.methods import METHODS
lazy from ..instances.gtfs.generator import generate_feed
lazy from ..instances.retiming.checker import check_shifts, compute_impact_metrics
lazy from ..instances.retiming.reader import read_retiming_problem
lazy from ..instances.retiming.writer import read_shifts, write_feed
lazy from ..reports.retiming.diagrams import build_view
lazy from ..reports.retiming.tables import build_tables


class _ReaderOptions(TypedDict, total=False):
    """The keyword arguments of `read_retiming_problem`."""

    date: str
    window: str
    max_shift: int
    layover: float
    walk: float
    objective: str
    demand: str
    single_trips: bool
    hold: str
    wait_weight: float
    walk_weight: float
    change_penalty: float


def _read_problem(path: Path, **options: Unpack[_ReaderOptions]) -> RetimingProblem:
    return read_retiming_problem(path, **options)


def _check_solution(problem: RetimingProblem, shifts: Shifts) -> Verdict:
    return check_shifts(problem, shifts)


def _compute_final_metrics(problem: RetimingProblem, shifts: Shifts) -> dict[str, float]:
    return compute_impact_metrics(problem, shifts)


def _get_objective_name(problem: RetimingProblem) -> str:
    is_weighted = problem.evaluator.weighted_scorer is not problem.evaluator.unweighted_scorer
    return "weighted minutes of a journey" if is_weighted else "minutes of a journey"


def _read_solution(problem: RetimingProblem, path: Path, format: str | None) -> Shifts:
    return read_shifts(problem, path, format)


def _write_solution(
    problem: RetimingProblem, shifts: Shifts, path: Path, format: str | None
) -> None:
    write_feed(problem, shifts, path, format)


def _build_tables(problem: RetimingProblem, shifts: Shifts) -> JsonTables:
    return build_tables(problem, shifts)


def _build_view(problem: RetimingProblem, shifts: Shifts) -> TimetableView:
    return build_view(problem, shifts)


def _write_example(path: Path) -> None:
    save_bytes(path, [generate_feed(4, stops_per_trip=6)])


GTFS = Kind[RetimingProblem, Shifts](
    name="gtfs",
    problem_type=RetimingProblem,
    read=_read_problem,
    check=_check_solution,
    methods=METHODS,
    recognise=is_feed,
    in_json=False,
    options={
        "objective": Option(str, "NAME", "The objective to minimise.  [default: journeys]"),
        "demand": Option(str, "FILE", "A table of the passengers between stops."),
        "single_trips": Option(bool, "", "Shift each trip independently, also within a series."),
        "hold": Option(str, "ROUTES", "Comma-separated routes or agencies that stay fixed."),
        "wait_weight": Option(float, "X", "The weight of a minute of waiting.  [default: 1]"),
        "walk_weight": Option(float, "X", "The weight of a minute of walking.  [default: 1]"),
        "change_penalty": Option(float, "MIN", "The penalty per change.  [default: 0]"),
        "date": Option(str, "DAY", "The date, such as 2026-03-17.  [default: the busiest weekday]"),
        "window": Option(str, "FROM-TO", "The hours in which trips start.  [default: 07:00-19:00]"),
        "max_shift": Option(int, "MIN", "The maximum shift of a trip.  [default: 15]"),
        "layover": Option(float, "MIN", "The minimum layover to preserve.  [default: 5]"),
        "walk": Option(float, "METRES", "The maximum walk for a change.  [default: 250]"),
    },
    objective_name=_get_objective_name,
    grid=lambda problem: Grid(Fraction(1, 10_000)),
    formats=("gtfs",),
    read_solution=_read_solution,
    write_solution=_write_solution,
    write_problem=lambda problem, path: _write_solution(problem, {}, path, None),
    example=Example("feed.zip", _write_example),
    tables=_build_tables,
    transform=build_transformation,
    read_pins=reject_pins,
    build_view=_build_view,
    compute_final_metrics=_compute_final_metrics,
    writes_directories=True,
)
