"""Methods for transfer problems. All start from the baseline services and a headway bound."""

import functools
import math
from collections import Counter
from typing import NamedTuple

from ...instances.cancellation import checkpoint
from ...instances.transfers import TransferProblem
from ...instances.transfers.problem import Services
from ..documents import cp_sat
from ..method import Method
from ..method_options import CP_SAT_OPTIONS, CP_SAT_SUMMARY
from ..run import Run
lazy from ...cp import TransferModel
lazy from .genetic import run_genetic_algorithm
lazy from .local_search import load_transfer_kernels, run_local_search

TransferRun = Run[TransferProblem, Services]


class TransferAutoParameters(NamedTuple):
    """Thresholds by which the method `auto` divides its time."""

    max_immediate_proof_lines: int = 4
    """Largest line count for which CP-SAT runs first, because it finishes almost immediately."""
    max_proof_lines: int = 10
    """Largest line count for which CP-SAT attempts an optimality proof."""
    warm_start_seconds: float = 0.5
    """Duration of the local search that precedes CP-SAT."""
    proof_time_fraction: float = 0.7
    """Fraction of the remaining time that CP-SAT gets."""


AUTO_PARAMETERS = TransferAutoParameters()


def solve_automatically(run: TransferRun) -> None:
    """Attempt an optimality proof if the problem is small, then run the local search."""
    _publish_baseline(run)
    line_count = len(run.problem.lines)
    if line_count <= AUTO_PARAMETERS.max_proof_lines and not run.iterations:
        if line_count > AUTO_PARAMETERS.max_immediate_proof_lines:
            _improve_solution(run, AUTO_PARAMETERS.warm_start_seconds)
        with run.limit_time(AUTO_PARAMETERS.proof_time_fraction * run.seconds_left):
            cp_sat.solve_model_with_cp_sat(run, _build_model, "native")
    _improve_solution(run)


def solve_with_local_search(run: TransferRun) -> None:
    _publish_baseline(run)
    _improve_solution(run)


def solve_with_cp_sat(run: TransferRun) -> None:
    _publish_baseline(run)
    cp_sat.solve_model_with_cp_sat(run, _build_model, run.choice("strategy"))


def solve_with_genetic_algorithm(run: TransferRun) -> None:
    _publish_baseline(run)
    run_genetic_algorithm(run)


def _improve_solution(run: TransferRun, time_limit: float = math.inf) -> None:
    """Load the kernels, then run the local search for at most `time_limit` seconds."""
    load_transfer_kernels(run)
    with run.limit_time(time_limit):
        run_local_search(run)


def _publish_baseline(run: TransferRun) -> None:
    """Publish the baseline services, with headways clamped to their ranges, and a lower bound."""
    services = {}
    for line in run.problem.lines:
        headway = min(max(line.baseline.headway, line.headways[0]), line.headways[-1])
        services[line.id] = line.baseline._replace(
            headway=headway, offset=line.baseline.offset % headway
        )
    run.publish(services)
    run.raise_cost_bound(run.grid.to_objective(_compute_headway_bound(run.problem)))
    checkpoint()


def _compute_headway_bound(problem: TransferProblem) -> int:
    """Return a lower bound on the waiting time, in grid steps.

    The relaxation gives every transfer zero slack and its own choice of the feeder's headway.
    """

    @functools.cache
    def compute_max_gcd(headway: int, feeder_headways: range) -> int:
        return max(math.gcd(headway, feeder_headway) for feeder_headway in feeder_headways)

    # The transfer weights are summed by onward line and by the feeder's headway range.
    weights_by_line: list[Counter[range]] = [Counter() for _ in problem.lines]
    for transfer in problem.transfers:
        feeder_headways = problem.lines[transfer.feeder_line].headways
        weight = problem.grid.to_steps(transfer.passengers / 2)
        weights_by_line[transfer.onward_line][feeder_headways] += weight
    bound = 0
    for line, transfer_weights in zip(problem.lines, weights_by_line, strict=True):
        checkpoint()
        boarding_weight = problem.grid.to_steps(line.passengers / 2)
        bound += min(
            boarding_weight * headway
            + sum(
                weight * (headway - compute_max_gcd(headway, feeder_headways))
                for feeder_headways, weight in transfer_weights.items()
            )
            for headway in line.headways
        )
    return bound


def _build_model(problem: TransferProblem) -> TransferModel:
    """Build the CP-SAT model. This wrapper defers the OR-Tools import to the solver process."""
    return TransferModel(problem)


METHODS = (
    Method(
        "auto",
        solve_automatically,
        "A proof by CP-SAT where the network is small enough, else the local search",
    ),
    Method("local-search", solve_with_local_search, "The compiled search"),
    Method("cp-sat", solve_with_cp_sat, CP_SAT_SUMMARY, CP_SAT_OPTIONS),
    Method(
        "genetic",
        solve_with_genetic_algorithm,
        "Dianat and Shafahi's genetic algorithm, as a baseline",
    ),
)
