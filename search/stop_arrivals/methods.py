"""Methods for stop arrival problems."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ...instances.cancellation import checkpoint
from ...instances.stop_arrivals import BusArrival, StopArrivalsProblem
from ...instances.stop_arrivals.problem import ArrivalTimes
from ..decider import Answer
from ..documents import cp_sat
from ..method import Method
from ..method_options import BISECTION_OPTIONS, CP_SAT_OPTIONS, CP_SAT_SUMMARY
from ..run import Run
from ..strategies import minimise_cost
from .bus_windows import BusWindows, find_order_with_min_gap
from .fixed_order import compute_earliest_times, count_candidate_times, minimise_waiting
lazy from ...cp import StopArrivalsModel
lazy from .free_order import OrderSearch

StopRun = Run[StopArrivalsProblem, ArrivalTimes]


class StopAutoParameters(NamedTuple):
    """Tuning values of the method `auto`. Only a very fine time unit exceeds the size limits."""

    max_candidate_times: int = 5_000_000
    """Number of (bus, time) pairs above which CP-SAT replaces the dynamic program."""
    max_free_order_horizon: int = 8000
    """Time from the first to the last arrival above which CP-SAT replaces the beam search."""
    initial_beam_width: int = 10
    """Number of states per layer in the first beam search."""
    beam_growth_factor: int = 8
    """Ratio of the widths of consecutive beam searches."""


AUTO_PARAMETERS = StopAutoParameters()


def solve_automatically(run: StopRun) -> None:
    """Select an exact algorithm by the problem's objective, order and size."""
    problem = run.problem
    order = _publish_initial_solution(run)
    is_order_free = problem.order == "free" and len(order) > 3
    if problem.is_maximised:
        _maximise_min_gap(run, BusWindows(problem) if is_order_free else None)
    elif count_candidate_times(order) > AUTO_PARAMETERS.max_candidate_times:
        cp_sat.solve_model_with_cp_sat(run, _build_model, "native")
    else:
        cost = _publish_optimal_times(run, order)
        if not is_order_free:
            run.raise_cost_bound(run.cost or 0)
        elif problem.end - problem.start > AUTO_PARAMETERS.max_free_order_horizon:
            cp_sat.solve_model_with_cp_sat(run, _build_model, "native")
        else:
            _optimise_order(run, cost)


def solve_with_cp_sat(run: StopRun) -> None:
    _publish_initial_solution(run)
    cp_sat.solve_model_with_cp_sat(run, _build_model, run.choice("strategy"))


def _publish_initial_solution(run: StopRun) -> Sequence[BusArrival]:
    """Publish the earliest arrival times and return their order, or end `run` as infeasible."""
    problem = run.problem
    order = problem.arrivals
    if problem.order == "free":
        first_bus, *inner_buses, last_bus = order
        inner_buses.sort(key=lambda bus: bus.find_earliest_time(problem.start) or 0)
        order = first_bus, *inner_buses, last_bus
    if (times := compute_earliest_times(order)) is None:
        run.publish_infeasible()
    else:
        run.publish(_build_solution(order, times))
        run.raise_cost_bound(run.grid.to_objective(0))
    checkpoint()
    return order


def _maximise_min_gap(run: StopRun, buses: BusWindows | None) -> None:
    """Maximise the minimum gap, then break ties by waiting. `buses` is None for a fixed order."""
    problem = run.problem

    def decide_gap(cost_limit: float) -> ArrivalTimes | Answer:
        min_gap = max(0, problem.gap_upper_bound - run.grid.count_steps_up_to(cost_limit))
        order: Sequence[BusArrival] = problem.arrivals
        if buses:
            if (bus_order := find_order_with_min_gap(buses, min_gap)) is None:
                return Answer.REFUTED
            order = _get_ordered_arrivals(problem, bus_order)
        times = compute_earliest_times(order, min_gap)
        return Answer.REFUTED if times is None else _build_solution(order, times)

    def reduce_waiting(solution: ArrivalTimes) -> ArrivalTimes:
        first_bus, *inner_buses, last_bus = problem.arrivals
        order = first_bus, *sorted(inner_buses, key=lambda bus: solution[bus.id]), last_bus
        return _build_solution(order, minimise_waiting(order, int(run.objective or 0)))

    minimise_cost(run, decide_gap, run.choice("strategy"), "derived")
    is_small = count_candidate_times(problem.arrivals) <= AUTO_PARAMETERS.max_candidate_times
    if is_small and run.solution is not run.start:
        run.postprocess_solution(reduce_waiting)


def _optimise_order(run: StopRun, cost: int) -> None:
    """Widen a beam search until `run` is decided. `cost` is the best sum of squared gaps so far."""
    problem = run.problem
    width = AUTO_PARAMETERS.initial_beam_width
    search = OrderSearch(BusWindows(problem), cost)
    weight = run.grid.to_steps(problem.intensity / 2)
    while not run.is_decided:
        bus_order, is_complete = search.run_beam_search(width)
        if bus_order is not None:
            cost = _publish_optimal_times(run, _get_ordered_arrivals(problem, bus_order))
            search.set_upper_bound(cost)
        lower_bound = cost if is_complete else search.optimise_multipliers()
        run.raise_cost_bound(run.grid.to_objective(weight * lower_bound))
        width *= AUTO_PARAMETERS.beam_growth_factor


def _publish_optimal_times(run: StopRun, order: Sequence[BusArrival]) -> int:
    """Publish the optimal times for `order`, and return their sum of squared gaps."""
    times = minimise_waiting(order)
    run.publish(_build_solution(order, times))
    return sum((next_time - time) ** 2 for time, next_time in pairwise(times))


def _get_ordered_arrivals(problem: StopArrivalsProblem, bus_order: list[int]) -> list[BusArrival]:
    """Map the `BusWindows` indices in `bus_order` to arrivals, adding the first and the last."""
    return [problem.arrivals[index] for index in (0, *(bus + 1 for bus in bus_order), -1)]


def _build_solution(order: Sequence[BusArrival], times: list[int]) -> ArrivalTimes:
    return {arrival.id: time for arrival, time in zip(order, times, strict=True)}


def _build_model(problem: StopArrivalsProblem) -> StopArrivalsModel:
    """Build the CP-SAT model. This wrapper defers the OR-Tools import to the solver process."""
    return StopArrivalsModel(problem)


METHODS = (
    Method(
        "auto",
        solve_automatically,
        "Dynamic programs for the waiting; for max-min, a search over the gap",
        BISECTION_OPTIONS,
    ),
    Method("cp-sat", solve_with_cp_sat, CP_SAT_SUMMARY, CP_SAT_OPTIONS),
)
