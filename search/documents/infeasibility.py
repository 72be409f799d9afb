"""Extraction of a minimal conflict from a fast satisfiability oracle."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from ...instances.cancellation import Stopped, checkpoint
from ...instances.documents.problem import DocumentProblem
from ...instances.explanation import Explanation, Inquiry, Requirement


class RequirementOracle(NamedTuple):
    """A problem's requirements, and two functions of a sorted list of indices into them."""

    requirements: Sequence[Requirement]
    is_satisfiable: Callable[[list[int]], bool]
    format_reason: Callable[[list[int]], str]


def explain_with_oracle[Document: DocumentProblem, S](
    oracle: RequirementOracle, problem: Document, inquiry: Inquiry
) -> Explanation[Document, S]:
    """Explain `problem` with `oracle`. If interrupted, report infeasibility without a conflict."""
    inquiry.validate_no_protection(problem.KIND)
    all_indices = list(range(len(oracle.requirements)))
    if oracle.is_satisfiable(all_indices):
        return Explanation(problem=problem, status="feasible")
    with suppress(Stopped, KeyboardInterrupt):
        conflict_indices = sorted(_find_minimal_conflict([], all_indices, oracle.is_satisfiable))
        return Explanation(
            problem=problem,
            status="infeasible",
            conflict=tuple(oracle.requirements[index] for index in conflict_indices),
            conflict_is_minimal=True,
            reason=oracle.format_reason(conflict_indices),
        )
    return Explanation(problem=problem, status="infeasible")


def _find_minimal_conflict(
    background: list[int], candidates: list[int], is_satisfiable: Callable[[list[int]], bool]
) -> list[int]:
    """Return a minimal subset of `candidates` that is unsatisfiable together with `background`.

    This is Junker's QuickXplain. The union of both arguments must be unsatisfiable.
    """
    checkpoint()
    if not is_satisfiable(sorted(background)):
        return []
    if len(candidates) == 1:
        return candidates
    midpoint = len(candidates) // 2
    left_half, right_half = candidates[:midpoint], candidates[midpoint:]
    right_conflict = _find_minimal_conflict(background + left_half, right_half, is_satisfiable)
    left_conflict = _find_minimal_conflict(background + right_conflict, left_half, is_satisfiable)
    return left_conflict + right_conflict
