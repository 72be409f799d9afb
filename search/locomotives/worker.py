"""The worker process: solves the relaxation, and rounds it repeatedly with increasing effort."""

import itertools
import math
import time
from typing import NamedTuple

import numpy as np

from ...instances.locomotives.checker import check_duties
from ...instances.locomotives.network import LocomotiveFlows, TimeSpaceNetwork
from ...instances.locomotives.problem import LocomotiveProblem
from ..runtime.messages import GridBoundMessage, SolutionMessage
from ..runtime.worker_process import send_message
from .relaxation import MasterRelaxation
from .rounding import round_directly, run_proximal_rounding, solve_restricted_mip


class RelaxAndRoundParameters(NamedTuple):
    """The effort limits of the relaxation and of the rounding attempts."""

    pdlp_iterations: int = 800
    """The PDLP iteration limit per round of the relaxation."""
    rounds_per_bound: int = 4
    """The number of rounds between two bound computations."""
    max_relaxation_rounds: int = 60
    """The round limit for one solve of the relaxation."""
    target_gap: float = 0.002
    """The relative duality gap at which rounding can start."""
    relaxation_time_share: float = 0.35
    """The maximum share of the time limit before the first rounding."""
    min_rounding_rounds: int = 8
    """The minimum number of rounds in a rounding attempt."""
    initial_rounding_rounds: int = 25
    """The number of rounds in the first attempt, which triples with each further attempt."""
    max_rounding_rounds: int = 400
    """The maximum number of rounds in a rounding attempt."""
    round_time_ratio: float = 0.5
    """The duration of a rounding round, relative to a round of the relaxation."""
    max_failed_attempts: int = 4
    """The number of attempts after which a worker without a solution stops."""
    artificial_tolerance: float = 0.01
    """The sum of artificial variables that counts as 0."""


WORKER_PARAMETERS = RelaxAndRoundParameters()


def run_worker(
    problem: LocomotiveProblem,
    uses_consist_flow: bool,
    seed: list[int],
    time_limit: float,
    max_attempts: int | None,
) -> bool:
    """Send bounds and improving solutions to the parent. Return True if `problem` is infeasible.

    `time_limit`, in seconds, scales the effort; the parent enforces it. `max_attempts` limits the
    number of roundings, or is None for no limit.
    """
    parameters = WORKER_PARAMETERS
    start_time = time.monotonic()
    rng = np.random.default_rng(seed)
    best_cost = math.inf

    def get_remaining_seconds() -> float:
        return start_time + time_limit - time.monotonic()

    def send_if_improved(flows: LocomotiveFlows | None) -> None:
        nonlocal best_cost
        if flows:
            duties = network.decompose_flows(flows)
            if (cost := check_duties(problem, duties).objective) < best_cost:
                best_cost = cost
                send_message(SolutionMessage(duties))

    network = TimeSpaceNetwork(problem)
    relaxation = MasterRelaxation(network, uses_consist_flow=uses_consist_flow)
    round_count = _solve_relaxation(relaxation, parameters.relaxation_time_share * time_limit)
    seconds_per_round = parameters.round_time_ratio * (time.monotonic() - start_time) / round_count
    for attempt in itertools.islice(itertools.count(), max_attempts):
        if best_cost == math.inf and relaxation.artificial_total > parameters.artificial_tolerance:
            if attempt == 0 and _prove_infeasibility(problem, uses_consist_flow):
                return True
            relaxation.master.increase_penalty()
            _solve_relaxation(
                relaxation, parameters.relaxation_time_share * get_remaining_seconds()
            )
        if best_cost == math.inf and attempt == parameters.max_failed_attempts:
            break
        mip_timeout = max(2, 30 * seconds_per_round) * (2**attempt if best_cost == math.inf else 1)
        if uses_consist_flow:
            send_if_improved(round_directly(relaxation, mip_timeout))
        saved_point = relaxation.primal_values.copy(), relaxation.duals.copy()
        max_rounds = min(
            parameters.initial_rounding_rounds * 3 ** min(attempt, 9),
            parameters.max_rounding_rounds,
            0.7 * get_remaining_seconds() / seconds_per_round,
        )
        round_count = int(max(parameters.min_rounding_rounds, max_rounds))
        penalty = run_proximal_rounding(relaxation, round_count, rng)
        send_if_improved(solve_restricted_mip(relaxation, penalty, mip_timeout))
        relaxation.restore_point(*saved_point)
        _solve_relaxation(relaxation, 0)
    return False


def _solve_relaxation(relaxation: MasterRelaxation, timeout: float) -> int:
    """Run rounds and send bounds until convergence or `timeout`. Return the number of rounds."""
    parameters = WORKER_PARAMETERS
    deadline = time.monotonic() + timeout
    round_count = 0
    while True:
        for _ in range(parameters.rounds_per_bound):
            relaxation.run_round(parameters.pdlp_iterations)
        round_count += parameters.rounds_per_bound
        bound = relaxation.compute_bound()
        send_message(GridBoundMessage(bound))
        if (
            abs(relaxation.objective - bound) <= parameters.target_gap * bound
            or round_count >= parameters.max_relaxation_rounds
            or time.monotonic() >= deadline
        ):
            return round_count


def _prove_infeasibility(problem: LocomotiveProblem, uses_consist_flow: bool) -> bool:
    """Return True if `problem` with zero costs has a positive bound, a Farkas certificate."""
    parameters = WORKER_PARAMETERS
    relaxation = MasterRelaxation(
        TimeSpaceNetwork(problem, zero_costs=True), uses_consist_flow=uses_consist_flow
    )
    for _ in range(parameters.max_relaxation_rounds):
        relaxation.run_round(parameters.pdlp_iterations)
        if relaxation.compute_bound() > 0:
            return True
        if relaxation.artificial_total < parameters.artificial_tolerance:
            break
    return False
