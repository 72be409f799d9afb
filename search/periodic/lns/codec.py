"""Conversion between timetables and the node times of an `LnsNetwork`."""

import numpy as np

from ....instances.arrays import Int64Array
from ....instances.periodic import Timetable
from ..presolve import costs
from ..presolve.reduction import Reduction
from .network import LnsNetwork
from .steps import LnsSolution, SerialisedRules


class LnsCodec:
    """The codec and search network of a problem without user rules."""

    rules: SerialisedRules | None = None

    def __init__(self, reduction: Reduction, network: LnsNetwork | None = None) -> None:
        self._reduction = reduction
        self.network = network or LnsNetwork(reduction)
        # The estimated cost per unit of each rule gap's phase only guides neighbourhood selection.
        self.rule_prices = np.zeros(len(self.network.rule_gaps.sources))

    def encode_solution(self, timetable: Timetable) -> Int64Array:
        """Return the node times of `timetable`."""
        times = self._reduction.project(timetable)
        return np.array([times[node] for node in self.network.nodes], np.int64)

    def decode_solution(self, solution: LnsSolution) -> Timetable:
        """Return the optimal timetable with the node times of `solution`."""
        times = zip(self.network.nodes, solution.times.tolist(), strict=True)
        return self._reduction.expand(dict(times))

    def compute_objective(self, times: Int64Array) -> float:
        """Return the exact objective value of the feasible node `times`."""
        network = self.network
        gaps = (times[network.edges.targets] - times[network.edges.sources]).tolist()
        pairs = zip(network.edge_costs, gaps, strict=True)
        return self._reduction.to_objective(
            sum(costs.evaluate_cost(cost, gap, network.period) or 0 for cost, gap in pairs)
        )
