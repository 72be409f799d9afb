"""Lagrangian relaxation of the terminal capacity, and simulated annealing guided by its prices.

With a price per departing passenger in place of the terminal capacity, the problem decomposes by
destination, and a dynamic program solves each subproblem with its vehicle capacity. The bound is
as strong as that of any formulation that treats the destinations separately. The annealing uses
the same prices, but satisfies all capacities.
"""

import functools
import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from ...instances.arrays import Float64Array, Int64Array
from ...instances.cancellation import checkpoint
from ...instances.terminal import TerminalProblem
from ...instances.terminal.checker import parse_departure_loads
from ...instances.terminal.problem import Departures, compute_vehicle_count_and_last_load
from ..run import Run
from ..runtime.kernel_loader import load_kernels
from .kernels.replan import (
    REPLAN_PARAMETERS,
    TerminalArrays,
    TerminalWorkspace,
    anneal_departures,
    solve_relaxation,
)


class TerminalSubgradientParameters(NamedTuple):
    """Tuning values of the subgradient ascent."""

    max_rounds: int = 1200
    """Maximum number of price updates."""
    time_fraction: float = 0.2
    """Fraction of the remaining time that the ascent gets."""
    initial_target_gap: float = 0.033
    """Target increase of the bound in one step, as a fraction of the best bound."""
    max_idle_rounds: int = 25
    """Number of rounds without a better bound after which the target gap decays."""
    target_gap_decay: float = 0.7
    """Factor by which the target gap decays."""
    momentum: float = 0.7
    """Weight of the previous direction in the next one."""
    smoothing_weight: float = 0.375
    """Central weight of the exponential filter that smooths a step over the periods."""
    smoothing_scale: int = 8
    """Decay length of that filter, in periods."""
    smoothing_radius: int = 40
    """Half-width of that filter, in periods."""


class TerminalAnnealingParameters(NamedTuple):
    """Tuning values of the annealing schedule."""

    initial_temperature: float = 0.4
    """Temperature at the start, as a multiple of the mean departure cost."""
    final_temperature: float = 0.025
    """Temperature at the end, as a multiple of the mean departure cost."""
    round_seconds: float = 0.05
    """Target duration of a round, after which the workers synchronise."""
    publish_interval: float = 1.0
    """Seconds between publications of the current solution."""
    moves_per_iteration: int = 100
    """Number of moves per worker and round, if the run has an iteration limit."""


SUBGRADIENT_PARAMETERS = TerminalSubgradientParameters()
ANNEALING_PARAMETERS = TerminalAnnealingParameters()


def load_terminal_kernels(run: Run[TerminalProblem, Departures]) -> None:
    """Compile the terminal kernels for `run`, or load them from the cache."""
    load_kernels(run, warm_up_kernels)


def compute_lagrangian_bound(run: Run[TerminalProblem, Departures]) -> Float64Array:
    """Raise the bound of `run` by subgradient ascent, and return the best prices by period."""
    parameters = SUBGRADIENT_PARAMETERS
    distances = abs(np.arange(-parameters.smoothing_radius, parameters.smoothing_radius + 1))
    smoothing_filter = parameters.smoothing_weight * np.exp(-distances / parameters.smoothing_scale)
    dual = _LagrangianDual(run.problem)
    prices = best_prices = direction = np.zeros((2, run.problem.period_count))
    best_bound = 0.0
    target_gap = parameters.initial_target_gap
    idle_rounds = 0
    with run.limit_time(parameters.time_fraction * run.seconds_left):
        try:
            for _ in range(parameters.max_rounds):
                checkpoint()
                bound, excess = dual.evaluate(prices)
                if bound > best_bound:
                    best_bound, best_prices = bound, prices
                    idle_rounds = 0
                else:
                    idle_rounds += 1
                    if idle_rounds % parameters.max_idle_rounds == 0:
                        target_gap *= parameters.target_gap_decay
                if (excess[0] <= 0).all():
                    _publish_loads(run, dual.loads)
                subgradient = np.where(prices > 0, excess, np.maximum(excess, 0))
                direction = subgradient + parameters.momentum * direction
                # A queue couples the prices of many periods, so they must increase together.
                step = direction + convolve1d(direction, smoothing_filter, mode="constant")
                if (norm := np.vdot(direction, step)) < 1e-6:
                    break
                prices = np.maximum(0, prices + step * target_gap * best_bound / norm)
        finally:
            run.raise_cost_bound(run.grid.to_objective(math.ceil(best_bound)))
    return np.asarray(best_prices.sum(axis=0))


class _LagrangianDual:
    """Dual function with two rows of prices, each indexed by period.

    Row 0 prices the terminal capacity. Row 1 prices the mixed-integer rounding inequality on the
    number of vehicles needed to use that capacity. `loads` is the latest relaxed solution.
    """

    def __init__(self, problem: TerminalProblem) -> None:
        self._terminal = _build_arrays(problem)
        self._workspace = _create_workspace(self._terminal, 0)
        self.loads = np.zeros((len(problem.demand), problem.period_count), np.int64)
        self._vehicle_counts, self._last_loads = np.array(
            [
                compute_vehicle_count_and_last_load(terminal_capacity, vehicle_capacity)
                for vehicle_capacity, terminal_capacity in zip(
                    *problem.effective_capacities, strict=True
                )
            ]
        ).T

    def evaluate(self, prices: Float64Array) -> tuple[float, Int64Array]:
        """Return the bound at `prices`, and the excess over both relaxed constraints by period."""
        terminal = self._terminal
        destination_count = len(self.loads)
        rebates = prices[1] * self._last_loads
        reduced_costs = terminal.departure_cost - rebates
        priced_terminal = terminal._replace(departure_cost=np.maximum(reduced_costs, 0))
        bound = solve_relaxation(priced_terminal, self._workspace, prices.sum(axis=0), self.loads)
        # A vehicle with a negative reduced cost departs even if it is empty.
        bound += (
            rebates @ self._vehicle_counts + destination_count * np.minimum(reduced_costs, 0).sum()
        )
        departures = np.where(reduced_costs < 0, destination_count, (self.loads > 0).sum(axis=0))
        excess = self.loads.sum(axis=0) - terminal.terminal_capacity
        rounding_excess = excess + self._last_loads * (self._vehicle_counts - departures)
        # The margin is far larger than the floating-point error, so the bound remains valid.
        margin = 1e-11 * (
            abs(bound) + destination_count * prices.sum(axis=0) @ terminal.terminal_capacity
        )
        return bound - margin, np.array([excess, rounding_excess])


def run_annealing(run: Run[TerminalProblem, Departures], prices: Float64Array) -> None:
    """Anneal the incumbent of `run`, guided by `prices`.

    The workers anneal independently, and all continue from the best result after each round.
    """
    parameters, settings = ANNEALING_PARAMETERS, run.settings
    terminal = _build_arrays(run.problem)
    seeds = np.random.default_rng(settings.seed).integers(2**63, size=settings.worker_count)
    workspaces = [_create_workspace(terminal, seed) for seed in seeds]
    loads = np.array(parse_departure_loads(run.problem, run.solution or {}))
    start_time = run.seconds
    duration = run.seconds_left - 2 * parameters.round_seconds
    initial_temperature = terminal.departure_cost.mean() * parameters.initial_temperature
    cooling_ratio = parameters.final_temperature / parameters.initial_temperature
    last_publish_time = 0.0
    move_count = 1
    round_count = 0

    def anneal_copy(workspace: TerminalWorkspace) -> tuple[float, Int64Array]:
        new_loads = loads.copy()
        delta = anneal_departures(terminal, workspace, prices, new_loads, temperature, move_count)
        return delta, new_loads

    with ThreadPoolExecutor(len(workspaces)) as executor:
        while not run.should_stop():
            round_start_time = run.seconds
            round_count += 1
            if settings.iterations:
                progress = round_count / settings.iterations
                move_count = parameters.moves_per_iteration
            else:
                progress = (round_start_time - start_time) / max(duration, 1e-9)
            if progress > 1:
                break
            temperature = initial_temperature * cooling_ratio**progress
            loads = min(executor.map(anneal_copy, workspaces), key=lambda result: result[0])[1]
            elapsed_seconds = run.seconds - round_start_time
            target_move_count = int(move_count * parameters.round_seconds / elapsed_seconds)
            move_count = 1 + min(2 * move_count, target_move_count)
            is_publish_due = run.seconds > last_publish_time + parameters.publish_interval
            if is_publish_due and not (settings.iterations and last_publish_time):
                _publish_loads(run, loads)
                last_publish_time = run.seconds
    _publish_loads(run, loads)


def _publish_loads(run: Run[TerminalProblem, Departures], loads: Int64Array) -> None:
    run.publish(dict(zip(run.problem.destinations, loads.tolist(), strict=True)))


def _build_arrays(problem: TerminalProblem) -> TerminalArrays:
    """Convert `problem` to kernel arrays, with costs in grid steps."""
    cumulative_demand = np.cumsum([[0, *demand] for demand in problem.demand], axis=1)
    waiting_cost, departure_cost = (np.array(costs, float) for costs in problem.costs_in_steps)
    vehicle_capacity, terminal_capacity = map(np.array, problem.effective_capacities)
    return TerminalArrays(
        cumulative_demand,
        waiting_cost,
        departure_cost,
        vehicle_capacity,
        terminal_capacity,
        float(problem.estimate_headway(cumulative_demand[:, -1].mean())),
    )


def _create_workspace(terminal: TerminalArrays, seed: int) -> TerminalWorkspace:
    """Allocate one worker's scratch arrays, with its generator state set to `seed`."""
    period_count = len(terminal.terminal_capacity)
    state_count = terminal.cumulative_demand.max() + 1
    return TerminalWorkspace(
        random=np.full(16, seed, np.uint64),
        costs=np.zeros((2, state_count)),
        load_choices=np.zeros(period_count * state_count, np.int32),
        min_cost_queue=np.zeros(state_count + 1, np.int32),
        residual_capacity=np.zeros(period_count, np.int64),
        prices=np.zeros(period_count),
        previous_loads=np.zeros((REPLAN_PARAMETERS.max_destinations, period_count), np.int64),
        selected_destinations=np.arange(len(terminal.cumulative_demand)),
    )


@functools.cache
def warm_up_kernels() -> None:
    """Call every kernel on a minimal problem, to trigger compilation."""
    terminal = _build_arrays(TerminalProblem({"A": [1]}, 1, 1))
    workspace = _create_workspace(terminal, 0)
    loads = np.ones((1, 1), np.int64)
    solve_relaxation(terminal, workspace, np.zeros(1), loads)
    anneal_departures(terminal, workspace, np.zeros(1), loads, 0.0, 1)
