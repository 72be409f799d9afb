"""Explanation of an infeasible terminal problem: the demand that exceeds the capacities."""

import numpy as np

from ...instances.arrays import Int64Array
from ...instances.errors import format_value
from ...instances.explanation import Explanation, Inquiry, Requirement
from ...instances.terminal import TerminalProblem
from ...instances.terminal.problem import Departures
from ..documents.infeasibility import RequirementOracle, explain_with_oracle
from .max_flow import compute_max_outflow


def explain_infeasibility(
    problem: TerminalProblem, inquiry: Inquiry
) -> Explanation[TerminalProblem, Departures]:
    """Find a minimal conflicting set of destinations and capacities in `problem`."""
    return explain_with_oracle(_build_oracle(problem), problem, inquiry)


def _build_oracle(problem: TerminalProblem) -> RequirementOracle:
    """Build an oracle with one requirement per destination, followed by the two capacities."""
    destination_count = len(problem.destinations)
    total_demand = sum(map(sum, problem.demand))
    capacities = problem.vehicle_capacity, problem.terminal_capacity

    def build_subproblem(indices: list[int]) -> tuple[Int64Array, list[int], list[int]]:
        demand = np.array(problem.demand) * np.isin(np.arange(destination_count), indices)[:, None]
        vehicle_capacity, terminal_capacity = (
            [total_demand if limit is None or index not in indices else limit for limit in limits]
            for index, limits in enumerate(capacities, destination_count)
        )
        return demand, vehicle_capacity, terminal_capacity

    def is_satisfiable(indices: list[int]) -> bool:
        demand, *limits = build_subproblem(indices)
        return bool(compute_max_outflow(demand, *limits).loads.sum() == demand.sum())

    def format_reason(indices: list[int]) -> str:
        demand, *limits = build_subproblem(indices)
        loads, is_congested = compute_max_outflow(demand, *limits)
        congested_demand = demand[is_congested].sum()
        congestion_starts = ", ".join(
            f"for {format_value(name)} from period {period_mask.argmax() + 1} on"
            for name, period_mask in zip(
                problem.destinations, is_congested & (demand > 0), strict=True
            )
            if period_mask.any()
        )
        cut_capacity = congested_demand - (demand.sum() - loads.sum())
        return (
            f"{congested_demand} passengers come ({congestion_starts}), "
            f"but at most {cut_capacity} of them can leave."
        )

    requirements = [
        Requirement(
            f"demand[{format_value(name)}]",
            f"all {sum(demand)} passengers for {format_value(name)} leave",
        )
        for name, demand in zip(problem.destinations, problem.demand, strict=True)
    ]
    for path, subject, limits in (
        ("vehicle_capacity", "a vehicle", problem.vehicle_capacity),
        ("terminal_capacity", "the terminal", problem.terminal_capacity),
    ):
        limit_text = f"{limits[0]} passengers" if len(set(limits)) == 1 else "its capacity"
        requirements.append(Requirement(path, f"{subject} takes at most {limit_text} in a period"))
    return RequirementOracle(requirements, is_satisfiable, format_reason)
