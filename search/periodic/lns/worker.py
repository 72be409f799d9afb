"""The remote object that solves LNS steps in a worker process."""

from typing import Literal, Protocol

import numpy as np

from ....instances.arrays import Float64Array, Int64Array
from .network import LnsNetwork
from .steps import FusionNeighbourhood, LnsStep, LnsStepResult, SerialisedRules
lazy from .cp_sat_solver import CpSatNeighbourhoodSolver
lazy from .maxsat_solver import MaxSatNeighbourhoodSolver
lazy from .neighbourhood_generator import NeighbourhoodGenerator

LnsSolverName = Literal["cp-sat", "maxsat"]


class _NeighbourhoodSolver(Protocol):
    """The interface that the CP-SAT and MaxSAT solvers share."""

    def solve_fusion(self, step: LnsStep, fusion: FusionNeighbourhood) -> LnsStepResult: ...
    def solve_retiming(self, step: LnsStep, nodes: Int64Array) -> LnsStepResult: ...


class LnsWorker:
    """A stateless step solver: each result depends only on its `LnsStep`."""

    def __init__(
        self,
        network: LnsNetwork,
        solver: LnsSolverName,
        rules: SerialisedRules | None,
        rule_prices: Float64Array,
    ) -> None:
        self._network, self._rule_prices = network, rule_prices
        network.tabulate_costs()
        self._solver: _NeighbourhoodSolver
        if solver == "maxsat":
            self._solver = MaxSatNeighbourhoodSolver(network)
        else:
            self._solver = self._cp_sat_solver = CpSatNeighbourhoodSolver(network, rules)

    def find_nearest_witness(self, times: Int64Array, effort: float) -> LnsStepResult:
        """Return `times` with the nearest witness of the rules. The solver must be "cp-sat"."""
        return self._cp_sat_solver.find_nearest_witness(times, effort)

    def solve_step(self, step: LnsStep) -> LnsStepResult:
        """Generate the neighbourhood of `step`, and optimise it."""
        if is_full_problem(step, self._network):
            # Only gaps matter, so one node is fixed. That of maximum degree propagates most.
            edges, node_count = self._network.edges, len(self._network.nodes)
            degrees = np.bincount(np.r_[edges.sources, edges.targets], minlength=node_count)
            return self._solver.solve_retiming(step, np.argsort(-degrees, kind="stable")[1:])
        generator = NeighbourhoodGenerator(self._network, step, self._rule_prices)
        if step.move == "retime":
            return self._solver.solve_retiming(step, generator.select_free_nodes())
        return self._solver.solve_fusion(step, generator.generate_fusion())


def is_full_problem(step: LnsStep, network: LnsNetwork) -> bool:
    """Return True if the neighbourhood of `step` is all of `network`, with hard rules."""
    is_all_free = step.move == "retime" and step.neighbourhood_size >= len(network.nodes) - 1
    return is_all_free or step.move in ("prove", "decide")
