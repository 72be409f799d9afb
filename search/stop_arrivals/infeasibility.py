"""Explanation of an infeasible stop problem: time windows that contradict the order."""

from ...instances.errors import format_value
from ...instances.explanation import Explanation, Inquiry, Requirement
from ...instances.stop_arrivals import StopArrivalsProblem
from ...instances.stop_arrivals.problem import ArrivalTimes
from ..documents.infeasibility import RequirementOracle, explain_with_oracle
from .fixed_order import compute_earliest_times


def explain_infeasibility(
    problem: StopArrivalsProblem, inquiry: Inquiry
) -> Explanation[StopArrivalsProblem, ArrivalTimes]:
    """Find a minimal set of buses in `problem` whose windows conflict."""
    return explain_with_oracle(_build_oracle(problem), problem, inquiry)


def _build_oracle(problem: StopArrivalsProblem) -> RequirementOracle:
    """Build an oracle with one requirement per arrival."""
    arrivals = problem.arrivals

    def is_satisfiable(indices: list[int]) -> bool:
        chains = [indices]
        if problem.order == "free":
            # A free order constrains each bus only relative to the first and last arrivals.
            endpoints = [index for index in indices if index in (0, len(arrivals) - 1)]
            chains = [sorted({*endpoints, index}) for index in indices]
        return all(
            compute_earliest_times([arrivals[index] for index in chain]) is not None
            for chain in chains
        )

    def format_reason(indices: list[int]) -> str:
        names = ", ".join(format_value(arrivals[index].id) for index in indices)
        return f"They must come in the order {names}."

    requirements = [
        Requirement(
            f"arrivals[{index}].windows",
            f"{format_value(arrival.id)} arrives {arrival.format_windows()}",
        )
        for index, arrival in enumerate(arrivals)
    ]
    return RequirementOracle(requirements, is_satisfiable, format_reason)
