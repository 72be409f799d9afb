"""Hold recommendations for a dispatcher, from solving a day under all three objectives."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...instances.cancellation import Stopwatch
from ...instances.check_result import Status
from ...instances.dispatching import Decision, DispatchingProblem
from ...instances.dispatching.checker import compute_vote, parse_holds
from ...instances.dispatching.data import NO_TRANSFER, DispatchingData
from ...instances.dispatching.decision import serialise_connection
from ...instances.dispatching.evaluation import evaluate_holds
from ...instances.operations.results import HoldRecommendation, TransferConflict


class DispatchingSolveResult(NamedTuple):
    """The result of solving one dispatching problem."""

    decision: Decision  # empty if the solver found no solution
    status: Status
    objective: float | None
    bound: float | None


# The second argument is the time limit in seconds.
type DispatchingSolver = Callable[[DispatchingProblem, float], DispatchingSolveResult]


class RecommendationParameters(NamedTuple):
    """Limits on the analysis of conflicts."""

    max_conflicts: int = 30
    """The number of missed transfers to analyse, by decreasing passenger count."""
    first_search_fraction: float = 0.25
    """The fraction of the time limit for the search that precedes the analysis of conflicts."""
    max_first_search_seconds: float = 1.0
    """The maximum duration of that search."""
    conflict_time_fraction: float = 0.5
    """The fraction of the remaining time for analysing conflicts."""
    min_solve_seconds: float = 0.05
    """The minimum time limit of one solver call."""
    sensitivity_seconds: float = 60
    """The time limit of one sensitivity problem."""


RECOMMENDATION_PARAMETERS = RecommendationParameters()


def recommend_holds(
    problem: DispatchingProblem, solve: DispatchingSolver, time_limit: float
) -> HoldRecommendation:
    """Analyse the largest conflicts of `problem` and find holds in `time_limit` seconds.

    A short search comes first, so that an interrupted analysis still has holds to recommend.
    """
    parameters = RECOMMENDATION_PARAMETERS
    data = problem.data
    stopwatch = Stopwatch()
    delay_problem = problem.asking("delay")
    first_seconds = min(
        parameters.first_search_fraction * time_limit, parameters.max_first_search_seconds
    )
    result = solve(delay_problem, max(parameters.min_solve_seconds, first_seconds))
    conflict_deadline = stopwatch.seconds + parameters.conflict_time_fraction * (
        time_limit - stopwatch.seconds
    )
    baseline = evaluate_holds(data)
    is_rerouted = baseline.first_missed_transfers != NO_TRANSFER
    passenger_counts = np.bincount(
        baseline.first_missed_transfers[is_rerouted], data.passenger_counts[is_rerouted]
    )
    conflict_count = int(np.count_nonzero(passenger_counts))
    missed_transfers = np.argsort(-passenger_counts, kind="stable")[:conflict_count].tolist()
    selected_transfers = missed_transfers[: parameters.max_conflicts]
    conflicts: list[TransferConflict] = []
    for index, transfer in enumerate(selected_transfers):
        remaining_seconds = conflict_deadline - stopwatch.seconds
        if remaining_seconds <= 0:
            break
        seconds = max(
            parameters.min_solve_seconds, remaining_seconds / (len(selected_transfers) - index)
        )
        conflict = _analyse_conflict(
            problem, transfer, int(passenger_counts[transfer]), solve, seconds
        )
        if conflict is not None:
            conflicts.append(conflict)
    if result.status != "optimal":
        final_seconds = max(parameters.min_solve_seconds, time_limit - stopwatch.seconds)
        result = _merge_results(result, solve(delay_problem, final_seconds))
    holds = sorted(parse_holds(data, result.decision))
    return HoldRecommendation(
        {transfer: _compute_hold_minutes(data, holds, transfer) for transfer in holds},
        int(evaluate_holds(data, holds).criteria[0]),
        int(baseline.criteria[0]),
        result.status == "optimal",
        result.bound,
        conflicts,
        conflict_count,
    )


def _merge_results(
    first: DispatchingSolveResult, second: DispatchingSolveResult
) -> DispatchingSolveResult:
    """Return the better decision of `first` and `second`, with the higher of their bounds."""
    results = second, first
    best = min(
        results, key=lambda result: math.inf if result.objective is None else result.objective
    )
    bound = max((result.bound for result in results if result.bound is not None), default=None)
    is_proven = bound is not None and bound == best.objective
    return best._replace(bound=bound, status="optimal" if is_proven else best.status)


def _analyse_conflict(
    problem: DispatchingProblem,
    transfer: int,
    passenger_count: int,
    solve: DispatchingSolver,
    time_limit: float,
) -> TransferConflict | None:
    """Return the vote, sensitivity and coupled holds of `transfer`, or None if interrupted."""
    data = problem.data
    vote = compute_vote(data, transfer)
    connection = serialise_connection(data.get_connection(transfer))
    delay_changes = (vote.wait.group_delays - vote.no_wait.group_delays) * data.passenger_counts
    sensitivity = solve(
        problem.asking("sensitivity", connection), RECOMMENDATION_PARAMETERS.sensitivity_seconds
    )
    if sensitivity.status == "unknown":
        return None
    coupled_holds = parse_holds(
        data, solve(problem.asking("coupled", connection), time_limit).decision
    )
    return TransferConflict(
        transfer,
        passenger_count,
        _compute_hold_minutes(data, [transfer], transfer),
        -int(delay_changes[delay_changes < 0].sum()),
        int(delay_changes[delay_changes > 0].sum()),
        int(data.passenger_counts[delay_changes > 0].sum()),
        vote.vote_counts,
        None if sensitivity.objective is None else int(sensitivity.objective),
        data.sort_by_departure(coupled_holds - {transfer}),
        int(vote.no_wait.criteria[0] - evaluate_holds(data, coupled_holds).criteria[0]),
    )


def _compute_hold_minutes(data: DispatchingData, holds: list[int], transfer: int) -> int:
    """Return the departure delay of the onward train of `transfer` under `holds`."""
    call = data.onward_calls[transfer]
    return int(evaluate_holds(data, holds).departures[call] - data.schedule.departures[call])
