"""Explanation of an infeasible signal plan: greens and intergreens that exceed the cycle."""

from ...instances.errors import format_value
from ...instances.explanation import Explanation, Inquiry, Requirement
from ...instances.signal_plan import SignalPlanProblem
from ...instances.signal_plan.problem import Greens
from ..documents.infeasibility import RequirementOracle, explain_with_oracle
from .longest_paths import compute_earliest_starts


def explain_infeasibility(
    problem: SignalPlanProblem, inquiry: Inquiry
) -> Explanation[SignalPlanProblem, Greens]:
    """Find a minimal conflicting set of required greens and intergreens in `problem`."""
    return explain_with_oracle(_build_oracle(problem), problem, inquiry)


def _build_oracle(problem: SignalPlanProblem) -> RequirementOracle:
    """Build an oracle with one requirement per flow, followed by one per intergreen."""
    flows = problem.flows
    all_pairs = list(problem.intergreens)

    def build_subproblem(indices: list[int]) -> tuple[list[int], list[tuple[int, int]]]:
        greens = [
            flow.required_green if index in indices[: len(flows)] else 0
            for index, flow in enumerate(flows)
        ]
        return greens, [all_pairs[index - len(flows)] for index in indices if index >= len(flows)]

    def is_satisfiable(indices: list[int]) -> bool:
        return compute_earliest_starts(problem, *build_subproblem(indices)) is not None

    def format_reason(indices: list[int]) -> str:
        greens, pairs = build_subproblem(indices)
        required_seconds = sum(greens) + sum(problem.intergreens[pair] for pair in pairs)
        cycle_count = max(1, sum(problem.is_in_next_cycle(*pair) for pair in pairs))
        if cycle_count == 1:
            cycle_text = "the cycle has"
        else:
            cycle_text = f"the {cycle_count} cycles that their phases span have"
        return (
            f"Together they take {required_seconds} s, "
            f"but {cycle_text} only {cycle_count * problem.cycle} s."
        )

    requirements = []
    for index, flow in enumerate(flows):
        if flow.min_green >= flow.demand_green:
            key, reason = "min_green", "its minimum"
        else:
            key, reason = "intensity", "for its traffic"
        text = f"flow {format_value(flow.id)} needs {flow.required_green} s of green, {reason}"
        requirements.append(Requirement(f"flows[{index}].{key}", text))
    for pair, seconds in problem.intergreens.items():
        from_name, to_name = (format_value(flows[index].id) for index in pair)
        text = f"flow {to_name} starts at least {seconds} s after flow {from_name} ends"
        requirements.append(Requirement(problem.intergreen_paths[pair], text))
    return RequirementOracle(requirements, is_satisfiable, format_reason)
