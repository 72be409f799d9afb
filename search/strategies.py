"""Strategies that optimise by querying a decider, until optimality is proven or it gives up."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import cast

from ..instances.cancellation import checkpoint
from ..instances.errors import InputError, format_value
from ..instances.problem import BaseProblem
from .bounds import BoundKind
from .decider import ANY_OBJECTIVE, Answer, Decider, query_decider, record_answer
from .run import Run


def _run_descent[P: BaseProblem, S](
    run: Run[P, S], decider: Decider[S], bound_kind: BoundKind
) -> None:
    """Query `decider` one grid step below the incumbent. Only the last answer gives a bound."""
    while _prepare_query(run, decider):
        limit = run.grid.to_objective(_compute_step_range(run)[1] - 1)
        if query_decider(run, decider, limit, bound_kind) is Answer.UNKNOWN:
            return


def _run_binary_search[P: BaseProblem, S](
    run: Run[P, S], decider: Decider[S], bound_kind: BoundKind
) -> None:
    """Query `decider` at the midpoint between the bound and the incumbent's cost."""
    max_unknown_step = -1  # Only limits above the highest undecided one are queried.
    while _prepare_query(run, decider):
        bound_step, cost_step = _compute_step_range(run)
        min_step = max(bound_step, max_unknown_step + 1)
        if min_step >= cost_step:
            return
        middle_step = (min_step + cost_step - 1) // 2
        limit = run.grid.to_objective(middle_step)
        if query_decider(run, decider, limit, bound_kind) is Answer.UNKNOWN:
            max_unknown_step = middle_step


def _run_parametric_search[P: BaseProblem, S](
    run: Run[P, S], decider: Decider[S], bound_kind: BoundKind
) -> None:
    """Run Megiddo's parametric search, which calls `decider` with the unknown optimum as its limit.

    `decider` may only compare its limit with numbers. Each comparison is resolved by querying
    `decider` with that number, and one of the numbers must be the optimum.
    """
    if _prepare_query(run, decider):
        search = _ParametricSearch(run, decider, bound_kind)
        with suppress(_SearchFinished):
            answer = search.simulate_decider(SymbolicLimit(search.compare_optimum))
            if not isinstance(answer, Answer):
                run.publish(answer)
                search.try_optimality_proof()


STRATEGIES = ("descent", "binary", "parametric")


def apply_strategy[P: BaseProblem, S](
    run: Run[P, S], decider: Decider[S], strategy: str = "descent"
) -> None:
    """Query `decider` with objective limits, until optimality is proven or `decider` gives up.

    Args:
        run: Receives the solutions and bounds. Its kind of problem must define a `grid`.
        decider: Returns a solution whose objective is at most the limit, or at least the limit if
            the objective is maximised.
        strategy: `descent`, `binary` or `parametric`.
    """
    minimise_cost(
        run, decider if run.objective_sign > 0 else lambda limit: decider(-limit), strategy
    )


def minimise_cost[P: BaseProblem, S](
    run: Run[P, S], decider: Decider[S], strategy: str, bound_kind: BoundKind = "solver"
) -> None:
    """Apply `strategy` to a `decider` of cost limits, and record its bounds as `bound_kind`."""
    if strategy not in STRATEGIES:
        choices = ", ".join(STRATEGIES)
        raise InputError(f"strategy must be one of {choices}, got {format_value(strategy)}")
    strategy_functions = _run_descent, _run_binary_search, _run_parametric_search
    strategy_functions[STRATEGIES.index(strategy)](run, decider, bound_kind)


def _prepare_query[P: BaseProblem, S](run: Run[P, S], decider: Decider[S]) -> bool:
    """Give `run` a first solution and bound if needed, and return whether a gap remains."""
    if run.solution is None and not run.is_infeasible:
        query_decider(run, decider, ANY_OBJECTIVE)
    run.raise_cost_bound(run.grid.to_objective(0))
    return run.solution is not None and not run.is_decided


def _compute_step_range[P: BaseProblem, S](run: Run[P, S]) -> tuple[int, int]:
    """Return the cost bound and the incumbent's cost of `run`, rounded up to grid steps."""
    bound_step = run.grid.count_steps_below(run.cost_bound or 0) + 1
    cost_step = run.grid.count_steps_below(run.cost or 0) + 1
    return bound_step, cost_step


class SymbolicLimit:
    """An unknown number that supports comparisons. It exceeds `value` if `compare(value) > 0`."""

    def __init__(self, compare: Callable[[float], int]) -> None:
        self._compare = compare

    def __lt__(self, value: float) -> bool:
        return self._compare(value) < 0

    def __gt__(self, value: float) -> bool:
        return self._compare(value) > 0

    def __neg__(self) -> SymbolicLimit:
        return SymbolicLimit(lambda value: -self._compare(-value))

    # Equality never holds, because the search ends as soon as a value is proven optimal.
    __le__, __ge__ = __lt__, __gt__


class _SearchFinished(Exception):
    """The signal that ends a parametric search: optimality is proven, or the decider gave up."""


class _ParametricSearch[P: BaseProblem, S]:
    """The state of a parametric search, with the invariant `_lower` < optimum < `_upper`."""

    def __init__(self, run: Run[P, S], decider: Decider[S], bound_kind: BoundKind) -> None:
        self._run = run
        self._decider = decider
        self._bound_kind = bound_kind
        self._lower, self._upper = -math.inf, math.inf

    def compare_optimum(self, value: float) -> int:
        """Return 1 if the optimum exceeds `value`, and -1 otherwise."""
        if self._may_be_optimum(value):
            # Bisecting first keeps the query count logarithmic for any number of comparisons.
            bound_step, cost_step = _compute_step_range(self._run)
            self._narrow_interval(self._run.grid.to_objective((bound_step + cost_step) // 2))
        if self._may_be_optimum(value):
            self._narrow_interval(value)
        return 1 if value <= self._lower or value < (self._run.cost_bound or 0) else -1

    def simulate_decider(self, limit: SymbolicLimit) -> S | Answer:
        """Call the decider with `limit` in place of a float."""
        checkpoint()
        try:
            return self._decider(cast(float, limit))
        except TypeError as error:
            if SymbolicLimit.__name__ not in str(error):
                raise
            raise InputError(
                "parametric search needs a decider that only compares its limit with numbers"
            ) from None

    def try_optimality_proof(self) -> None:
        """Query the decider with a symbolic limit infinitesimally below the incumbent's cost."""
        best_cost = self._run.cost or 0
        answer = self.simulate_decider(SymbolicLimit(lambda value: 1 if value < best_cost else -1))
        if answer is Answer.REFUTED:
            self._run.raise_cost_bound(best_cost, self._bound_kind)
        else:
            record_answer(self._run, best_cost, answer, self._bound_kind)
        if self._run.is_decided or self._run.cost == best_cost:
            raise _SearchFinished
        self._upper = best_cost

    def _may_be_optimum(self, value: float) -> bool:
        is_within_gap = (self._run.cost_bound or 0) <= value <= (self._run.cost or 0)
        return is_within_gap and self._lower < value < self._upper

    def _narrow_interval(self, value: float) -> None:
        """Query the decider to exclude `value` as the optimum, or raise `_SearchFinished`."""
        if not self._may_be_optimum(value):
            return
        if value != self._run.cost:
            answer = query_decider(self._run, self._decider, value, self._bound_kind)
            if answer is Answer.UNKNOWN or self._run.is_decided:
                raise _SearchFinished
            if answer is Answer.REFUTED:
                self._lower = value
        if value == self._run.cost:
            self.try_optimality_proof()
