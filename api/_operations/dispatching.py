"""Delay management for one service day: which connections to hold for late trains."""

import datetime
import threading
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

from .._solve import solve
from ..instances.dispatching import Decision, DispatchingProblem
from ..instances.errors import InputWarning
from ..instances.gtfs.trip_instances import parse_time_window
from ..instances.io.fields import Field
from ..instances.operations.delay_table import read_delays
from ..instances.operations.dispatching_export import DispatchingExport
from ..instances.problem import BaseProblem
from ..instances.railway.delay_model import DelayModel
from ..instances.schedule.service_day import PassengerGroup, PrecedenceConstraint, ServiceDay
from ..instances.values import FilePath, to_native
from ..reports.operations.dispatching import build_dispatching_summary
from ..search.dispatching.recommendation import DispatchingSolveResult, recommend_holds
from ..search.settings import RunSettings
from .defaults import DEFAULT_DISPATCH_SECONDS, DEFAULT_WINDOW
from .inputs import (
    TimetableInput,
    get_logger,
    list_input_files,
    load_service_day,
    to_optional_path,
    to_path,
)
from .result import OperationsResult
lazy from ..search.runtime.kernel_loader import load_kernels_without_run
lazy from ..search.simulation.delay_propagation import (
    build_precedence_constraints,
    compute_knock_on_delay,
)
lazy from ..search.simulation.kernel_loader import warm_up_kernels
lazy from ..search.simulation.passenger_groups import build_passenger_groups

MAX_STANDARD_WAIT_MINUTES = 120


@dataclass(frozen=True, kw_only=True)
class ConnectionHold:
    """A departure that waits for the passengers of a late trip."""

    station: str
    """The name of the stop at which the trip waits."""
    departure: str
    """The planned departure time, such as "08:25"."""
    train: str
    """The id of the trip that waits."""
    feeder: str
    """The id of the late trip."""
    minutes: int
    """The resulting delay of the departure."""


@dataclass(frozen=True, kw_only=True)
class DispatchAdvice(OperationsResult):
    """The connections to hold, and the resulting delays in passenger minutes.

    Its `tables` are `holds` and `votes`, which evaluates each failing connection separately.
    """

    status: Literal["optimal", "feasible"]
    """`optimal` if it is proven that no other holds give a smaller `total_delay`."""
    holds: tuple[ConnectionHold, ...]
    """The connections to hold, in order of departure."""
    total_delay: int
    """The delay of all passengers with these holds."""
    delay_with_no_holds: int
    """The delay of all passengers if no connection is held."""
    bound: float | None
    """A proven lower bound on `total_delay`, or None if there is none."""
    problem: DispatchingProblem = field(repr=False, compare=False)
    """The problem that was solved, for `write` or `solve`."""


def advise_dispatcher(
    source: FilePath | BaseProblem,
    timetable: TimetableInput | None = None,
    *,
    delays: FilePath,
    date: str | datetime.date | None = None,
    walk: float | None = None,
    service_day: str | None = None,
    standard_wait: int = 0,
    demand: FilePath | None = None,
    window: str = DEFAULT_WINDOW,
    reserve: float | None = None,
    time_limit: float = DEFAULT_DISPATCH_SECONDS,
    stop: threading.Event | None = None,
    on_message: Callable[[str], None] | None = None,
) -> DispatchAdvice:
    """Choose the holds that minimise the passengers' total delay, as `clockface dispatch` does.

    Args:
        source: As for `plan_vehicles`.
        timetable: As for `plan_vehicles`.
        delays: A table of the late trips, with the stop and the minutes of each delay.
        date: As for `plan_vehicles`.
        walk: As for `plan_vehicles`.
        service_day: As for `plan_vehicles`.
        standard_wait: The minutes for which a train waits for any connection, from 0 to 120.
        demand: As for `simulate_delays`.
        window: As for `simulate_delays`.
        reserve: As for `simulate_delays`.
        time_limit: The seconds for the search. Reading and routing passengers do not count.
        stop: Setting it ends the search with the best holds so far.
        on_message: Called with each progress message, such as that kernels are being compiled.

    Raises:
        InputError: If an argument or an input file is invalid.
    """
    advisor = prepare_advisor(
        source,
        timetable,
        delays=delays,
        date=date,
        walk=walk,
        service_day=service_day,
        standard_wait=standard_wait,
        demand=demand,
        window=window,
        reserve=reserve,
        time_limit=time_limit,
        on_message=on_message,
    )
    return advisor.compute_advice(stop)


@dataclass(frozen=True)
class DispatchAdvisor:
    """The prepared input of the search.

    Preparation is a separate step because the command handles interrupts differently in each:
    an interrupt aborts the preparation, but ends the search with its best result.
    """

    dispatch: DispatchingExport
    groups: list[PassengerGroup]
    precedences: list[PrecedenceConstraint]
    delay_model: DelayModel
    time_limit_seconds: float

    @property
    def problem(self) -> DispatchingProblem:
        """The problem to solve. Its `files` are all the input files."""
        return self.dispatch.problem

    def compute_advice(self, stop: threading.Event | None) -> DispatchAdvice:
        """Search for holds until they are proven optimal, time runs out or `stop` is set."""

        def solve_problem(problem: DispatchingProblem, time_limit: float) -> DispatchingSolveResult:
            nonlocal stop
            result = solve(problem, time_limit=time_limit, stop=stop)
            if result.interrupted:
                # `solve` consumes a KeyboardInterrupt, which must end the remaining calls too.
                stop = threading.Event()
                stop.set()
            decision = result.solution or Decision()
            return DispatchingSolveResult(decision, result.status, result.objective, result.bound)

        advice = recommend_holds(self.problem, solve_problem, self.time_limit_seconds)
        delay_with_holds, delay_without_holds = (
            compute_knock_on_delay(
                self.dispatch, self.groups, self.precedences, self.delay_model, holds
            )
            for holds in (advice.hold_minutes, ())
        )
        summary = build_dispatching_summary(
            self.dispatch, advice, (delay_with_holds, delay_without_holds)
        )
        return DispatchAdvice(
            status="optimal" if advice.is_optimal else "feasible",
            holds=tuple(ConnectionHold(**row) for row in summary.tables["holds"]),
            total_delay=advice.total_delay,
            delay_with_no_holds=advice.delay_with_no_holds,
            bound=advice.bound,
            problem=self.problem,
            files=self.problem.files,
            _summary=summary,
        )


def prepare_advisor(
    source: FilePath | BaseProblem,
    timetable: TimetableInput | None,
    *,
    delays: FilePath,
    date: str | datetime.date | None,
    walk: float | None,
    service_day: str | None,
    standard_wait: int,
    demand: FilePath | None,
    window: str,
    reserve: float | None,
    time_limit: float,
    on_message: Callable[[str], None] | None,
) -> DispatchAdvisor:
    """Validate the arguments of `advise_dispatcher`, build the problem and load the kernels."""
    time_limit_seconds = RunSettings(time_limit).effective_time_limit
    wait_field = Field(to_native(standard_wait), "the standard wait")
    standard_wait = wait_field.whole(0, MAX_STANDARD_WAIT_MINUTES)
    window_seconds = parse_time_window(window)
    delays_path = to_path("delays", delays)
    demand_path = to_optional_path("demand", demand)
    day = load_service_day(source, timetable, date, walk, service_day)
    delay_model = day.delay_model.apply_overrides(None, None, reserve)
    event_delays = read_delays(day, delays_path)
    for trip_id in _find_trips_outside_window(day, event_delays, window_seconds):
        message = f"{trip_id} is late outside {window}, when passengers set out: see `window`"
        warnings.warn(message, InputWarning, stacklevel=3)
    log = get_logger(on_message)
    groups = build_passenger_groups(day, demand_path, window_seconds, log)
    precedences = build_precedence_constraints(day)
    dispatch = DispatchingExport(
        day, groups, event_delays, standard_wait, delay_model.reserve_percent
    )
    dispatch.problem.files = list_input_files(day, demand_path, delays_path)
    load_kernels_without_run(warm_up_kernels, "the rerouting", log)
    return DispatchAdvisor(dispatch, groups, precedences, delay_model, time_limit_seconds)


def _find_trips_outside_window(
    day: ServiceDay, events: Iterable[int], window_seconds: tuple[int, int]
) -> list[str]:
    """Return the distinct ids of the trips that have one of `events` outside the window."""
    start, end = window_seconds
    calls = (event // 2 for event in events if not start <= day.event_times[event] < end)
    return list(dict.fromkeys(day.trips[day.call_trips[call]].id for call in calls))
