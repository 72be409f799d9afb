"""Explanation of an irreversible vote. Only the `sensitivity` objective can be infeasible."""

from ...instances.dispatching import Decision, DispatchingProblem
from ...instances.dispatching.checker import compute_vote
from ...instances.explanation import Explanation, Inquiry


def explain_infeasibility(
    problem: DispatchingProblem, inquiry: Inquiry
) -> Explanation[DispatchingProblem, Decision]:
    """Report `problem` as infeasible if no group prefers the loser of its vote."""
    inquiry.validate_no_protection(problem.KIND)
    if problem.objective == "sensitivity" and problem.transfer_index is not None:
        vote = compute_vote(problem.data, problem.transfer_index)
        wait_votes, no_wait_votes = vote.vote_counts
        if wait_votes < no_wait_votes:
            winner, loser = vote.no_wait, vote.wait
            winner_name, loser_name = "NO-WAIT", "WAIT"
        else:
            winner, loser = vote.wait, vote.no_wait
            winner_name, loser_name = "WAIT", "NO-WAIT"
        prefers_loser = (loser.group_delays < winner.group_delays) | (
            loser.is_stranded < winner.is_stranded
        )
        if wait_votes != no_wait_votes and not prefers_loser.any():
            reason = (
                f"{winner_name} wins by {max(wait_votes, no_wait_votes)} to "
                f"{min(wait_votes, no_wait_votes)}, and no group is better off with {loser_name}. "
                "So no change of passengers reverses the vote."
            )
            return Explanation(problem=problem, status="infeasible", reason=reason)
    return Explanation(problem=problem, status="feasible")
