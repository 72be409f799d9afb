"""Checker for dispatching decisions, independent of the solver."""

from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, Int64Array
from ..check_result import Verdict, Violation
from ..errors import InputError, format_value
from ..io.fields import Field
from ..limits import MAX_GROUP_SIZE, MAX_GROUPS
from .criteria import compute_passenger_criteria, count_votes, is_vote_winner
from .data import NO_TRANSFER, DispatchingData
from .decision import Decision, serialise_connection
from .evaluation import HoldEvaluation, evaluate_holds
from .problem import DispatchingProblem

_MAX_PASSENGER_CHANGE = MAX_GROUP_SIZE * MAX_GROUPS


class HoldVote(NamedTuple):
    """The evaluations of holding one transfer (WAIT) and of holding none (NO-WAIT)."""

    wait: HoldEvaluation
    no_wait: HoldEvaluation

    @property
    def vote_counts(self) -> tuple[int, int]:
        """The numbers of criteria that WAIT and NO-WAIT win."""
        return count_votes(self.wait.criteria, self.no_wait.criteria)

    @property
    def is_affected(self) -> BoolArray:
        """A mask of the groups whose outcome differs between the two plans."""
        is_delay_different = self.wait.group_delays != self.no_wait.group_delays
        return np.asarray(is_delay_different | (self.wait.is_stranded != self.no_wait.is_stranded))

    def count_votes_with(self, passenger_counts: Int64Array) -> tuple[int, int]:
        """Return the votes for WAIT and NO-WAIT if the groups had `passenger_counts`."""
        is_affected = self.is_affected
        wait, no_wait = (
            compute_passenger_criteria(
                plan.group_delays[is_affected], plan.is_stranded[is_affected]
            )
            @ passenger_counts[is_affected]
            for plan in self
        )
        return count_votes(wait, no_wait)


def compute_vote(data: DispatchingData, transfer: int) -> HoldVote:
    """Evaluate WAIT and NO-WAIT for `transfer`."""
    return HoldVote(evaluate_holds(data, [transfer]), evaluate_holds(data))


def parse_holds(data: DispatchingData, decision: Decision) -> set[int]:
    """Return the transfer indices of `decision.holds`."""
    if not isinstance(decision, Decision):
        raise InputError(f"solution must be a Decision, got {type(decision).__name__}")
    return {
        data.find_transfer(Field(serialise_connection(connection), f"holds[{index}]"))
        for index, connection in enumerate(decision.holds)
    }


def check_decision(problem: DispatchingProblem, decision: Decision) -> Verdict:
    """Return the objective value, violations and metrics of `decision` for `problem`."""
    data = problem.data
    holds = parse_holds(data, decision)
    metrics = {}
    if problem.transfer_index is not None:
        vote = compute_vote(data, problem.transfer_index)
        metrics = dict(zip(("votes_for_wait", "votes_for_no_wait"), vote.vote_counts, strict=True))
    if problem.objective == "sensitivity":
        if holds:
            raise InputError(f"holds must be empty for the objective sensitivity, got {len(holds)}")
        return _check_passenger_changes(data, vote, decision, metrics)
    if decision.changes:
        raise InputError(
            f"changes must be empty for the objective {problem.objective}: "
            "only the objective sensitivity changes passengers"
        )
    evaluation = evaluate_holds(data, holds)
    violations = []
    if problem.objective == "coupled" and problem.transfer_index is not None:
        violations = _find_coupling_violations(data, problem.transfer_index, holds)
    is_rerouted = evaluation.first_missed_transfers != NO_TRANSFER
    metrics |= {
        "held": len(holds),
        "delay_with_no_holds": int(evaluate_holds(data).criteria[0]),
        "rerouted_passengers": int(data.passenger_counts[is_rerouted].sum()),
        "stranded_passengers": int(evaluation.criteria[-1]),
    }
    return Verdict(int(evaluation.criteria[0]), tuple(violations), metrics)


def _find_coupling_violations(
    data: DispatchingData, transfer: int, holds: set[int]
) -> list[Violation]:
    """Check that `holds` is the winner of the vote on `transfer`, or outvotes both its options."""
    wait, no_wait = compute_vote(data, transfer)
    if holds == ({transfer} if is_vote_winner(wait.criteria, no_wait.criteria) else set()):
        return []
    reasons = []
    if transfer not in holds:
        reasons.append("it does not hold the transfer in question")
    for held_transfer in holds - {transfer}:
        if no_wait.is_missed[held_transfer]:
            feeder, onward, _ = data.get_connection(held_transfer)
            reasons.append(
                f"it holds {format_value(onward)} for {format_value(feeder)}, "
                "which NO-WAIT misses too"
            )
    for name, alternative in ("WAIT", wait), ("NO-WAIT", no_wait):
        if not is_vote_winner(evaluate_holds(data, holds).criteria, alternative.criteria):
            reasons.append(f"it does not beat {name}")
    prefix = "this is not the vote's choice, nor a coupled plan that wins"
    return [Violation("coupled", (), f"{prefix}: {reason}") for reason in reasons]


def _check_passenger_changes(
    data: DispatchingData, vote: HoldVote, decision: Decision, metrics: dict[str, int]
) -> Verdict:
    """Check that `decision.changes` reverses `vote` and leaves no negative passenger count."""
    passenger_counts = data.passenger_counts.copy()
    violations = []
    total_change = 0
    for group_id, value in decision.changes.items():
        group = data.group_indices[Field(group_id, "changes").among("group", data.group_indices)]
        field = Field(value, f"the change of group {format_value(group_id)}")
        change = field.whole(-_MAX_PASSENGER_CHANGE, _MAX_PASSENGER_CHANGE)
        passenger_counts[group] += change
        total_change += abs(change)
        if passenger_counts[group] < 0:
            message = (
                f"group {format_value(group_id)} has {data.passenger_counts[group]} "
                f"passengers, not {-change}"
            )
            violations.append(Violation("passengers", (group_id,), message))
    wait, no_wait = vote.vote_counts
    new_wait, new_no_wait = vote.count_votes_with(passenger_counts)
    if wait != no_wait and (wait - no_wait) * (new_wait - new_no_wait) >= 0:
        message = f"the vote is not reversed: WAIT gets {new_wait}, and NO-WAIT {new_no_wait}"
        violations.append(Violation("vote", (), message))
    affected_count = int(data.passenger_counts[vote.is_affected].sum())
    sensitivity_metrics = {
        "affected_passengers": affected_count,
        "rel": round(total_change / (affected_count or 1), 4),
    }
    return Verdict(total_change, tuple(violations), {**metrics, **sensitivity_metrics})
