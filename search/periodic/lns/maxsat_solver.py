"""Neighbourhood optimisation with the core-guided MaxSAT solver RC2, in a worker process."""

from typing import NamedTuple

import numpy as np
from pysat.examples.rc2 import RC2

from ....encoders import Formula
from ....instances.arrays import Int64Array
from .formulas import FusionFormula, RetimingFormula
from .network import LnsNetwork
from .steps import FusionNeighbourhood, LnsSolution, LnsStep, LnsStepResult


class MaxSatLnsParameters(NamedTuple):
    """Tuning values of `MaxSatNeighbourhoodSolver`."""

    cost_levels: int = 256
    """The number of levels for fusion costs. Each distinct weight splits RC2's cores further."""
    cores_per_effort: int = 400
    """The limit on unsatisfiable cores, per unit of `LnsStep.effort`."""
    propagations_per_effort: int = 500_000
    """The limit on propagations, per unit of effort."""
    clauses_per_effort: int = 100_000
    """The size limit of a retiming formula, per unit of effort."""
    max_clauses: int = 5_000_000
    """The size limit of a retiming formula at any effort."""


MAXSAT_LNS = MaxSatLnsParameters()


class MaxSatNeighbourhoodSolver:
    """A solver for the fusion and retiming neighbourhoods of `network`, without user rules."""

    def __init__(self, network: LnsNetwork) -> None:
        self._network = network

    def solve_fusion(self, step: LnsStep, fusion: FusionNeighbourhood) -> LnsStepResult:
        """Select the blocks of `fusion` whose shifts minimise the rounded cost."""
        times = step.solution.times
        formula = FusionFormula(self._network, times, fusion, MAXSAT_LNS.cost_levels)
        if (model := _find_optimal_model(formula, step.effort)) is None:
            return LnsStepResult(None, False)
        is_moving = formula.to_assignment(model)[: fusion.block_count].astype(np.int64)
        return LnsStepResult(
            LnsSolution(fusion.apply_shifts(times, is_moving, self._network.period)), True
        )

    def solve_retiming(self, step: LnsStep, nodes: Int64Array) -> LnsStepResult:
        """Optimise the times of `nodes`, unless the formula is too large for `step.effort`."""
        edges = self._network.edges
        is_internal = np.isin(edges.sources, nodes) & np.isin(edges.targets, nodes)
        clause_count = (int(is_internal.sum()) * edges.period + len(nodes)) * edges.period
        if clause_count > min(MAXSAT_LNS.clauses_per_effort * step.effort, MAXSAT_LNS.max_clauses):
            return LnsStepResult(None, False)
        formula = RetimingFormula(self._network, step.solution.times, nodes)
        if (model := _find_optimal_model(formula, step.effort)) is None:
            return LnsStepResult(None, False)
        times = step.solution.times.copy()
        times[nodes] = formula.to_assignment(model)[formula.time_variables].argmax(axis=1)
        return LnsStepResult(LnsSolution(times), True)


def _find_optimal_model(formula: Formula, effort: float) -> list[int] | None:
    """Return an optimal model of the satisfiable `formula`, or None if `effort` is exhausted."""
    wcnf = formula.to_soft_wcnf()
    wcnf.hard = formula.clauses()
    with _BudgetedRc2(wcnf, solver="minisat22") as solver:
        solver.remaining_cores = MAXSAT_LNS.cores_per_effort * effort
        solver.max_propagations = MAXSAT_LNS.propagations_per_effort * effort
        return list(solver.oracle.get_model() or ()) if solver.solve_within_budget() else None


class _BudgetedRc2(RC2):  # type: ignore[misc]
    """RC2 with deterministic limits on cores and propagations."""

    remaining_cores: float
    max_propagations: float

    def solve_within_budget(self) -> bool:
        """Relax cores until the formula is satisfiable. Return False if a limit comes first."""
        while (budget := self.max_propagations - self.oracle.accum_stats()["propagations"]) > 0:
            self.oracle.prop_budget(int(budget) + 1)
            is_satisfiable = self.oracle.solve_limited(self.sels + self.sums)
            if is_satisfiable is not False or self.remaining_cores <= 0:
                return bool(is_satisfiable)
            self.remaining_cores -= 1
            self.get_core()
            self.process_core()
        return False
