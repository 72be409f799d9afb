"""Detection of comparison results that contradict each other or the best known values."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...instances.comparison.results import (
    ComparisonResults,
    InstanceSummary,
    RunRecord,
    group_by_method,
)

KNOWN_VALUES_SOURCE = "the table of best known values"
# Non-integer objectives may differ by floating-point rounding.
RELATIVE_TOLERANCE = 1e-9


class CostClaim(NamedTuple):
    """A solution cost or a lower bound, with the run or table that reports it."""

    cost: float  # The objective, negated for maximisation.
    source: str
    description: str


def find_contradictions(comparison: ComparisonResults) -> list[str]:
    """Return one message per wrong answer, and per bound violated by another source's solution."""
    messages: list[str] = []
    for instance, records in comparison.records_by_instance.items():
        messages += (
            f"{instance.name}: {_format_source(record)} gave a wrong answer: {record.outcome.cause}"
            for record in records
            if record.outcome.status == "wrong"
        )
        solutions = sorted(_iter_solution_claims(instance, records))
        for lower_bound in _iter_strongest_bounds(instance, records):
            best_solution = next(
                (solution for solution in solutions if solution.source != lower_bound.source), None
            )
            if best_solution and _is_bound_violated(lower_bound.cost, best_solution.cost):
                messages.append(
                    f"{instance.name}: {lower_bound.source} {lower_bound.description}, "
                    f"but {best_solution.source} {best_solution.description}"
                )
    return messages


def _iter_solution_claims(
    instance: InstanceSummary, records: Sequence[RunRecord]
) -> Iterator[CostClaim]:
    """Yield the solution costs of `records` and the best known one of `instance`."""
    objectives = [(record.outcome.objective, _format_source(record)) for record in records]
    for objective, source in [*objectives, (instance.known_objective, KNOWN_VALUES_SOURCE)]:
        if objective is not None:
            yield CostClaim(
                instance.objective_sign * objective, source, f"has a solution of {objective}"
            )


def _iter_strongest_bounds(
    instance: InstanceSummary, records: Sequence[RunRecord]
) -> Iterator[CostClaim]:
    """Yield the highest lower bound on the cost from each method, and the best known bound."""
    for method_records in group_by_method(records).values():
        if lower_bounds := [
            lower_bound for record in method_records if (lower_bound := _get_lower_bound(record))
        ]:
            yield max(lower_bounds)
    if (bound := instance.known_bound) is not None:
        yield CostClaim(
            instance.objective_sign * bound, KNOWN_VALUES_SOURCE, f"has a bound of {bound}"
        )


def _get_lower_bound(record: RunRecord) -> CostClaim | None:
    """Return the lower bound on the cost that `record` implies, or None."""
    outcome = record.outcome
    sign = record.instance.objective_sign
    source = _format_source(record)
    if "infeasible" in (outcome.status, outcome.claim):
        return CostClaim(math.inf, source, "calls it infeasible")
    if outcome.claim == "optimal" and outcome.objective is not None:
        return CostClaim(sign * outcome.objective, source, f"calls {outcome.objective} optimal")
    if outcome.bound is not None:
        return CostClaim(sign * outcome.bound, source, f"has a bound of {outcome.bound}")
    return None


def _is_bound_violated(lower_bound: float, cost: float) -> bool:
    are_integers = isinstance(lower_bound, int) and isinstance(cost, int)
    return lower_bound > cost and (
        are_integers or not math.isclose(lower_bound, cost, rel_tol=RELATIVE_TOLERANCE)
    )


def _format_source(record: RunRecord) -> str:
    return f"{record.method} (seed {record.seed})"
