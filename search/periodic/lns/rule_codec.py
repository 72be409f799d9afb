"""An LNS codec whose presolve preserves the events that user rules reference."""

from collections.abc import Collection, Hashable

import numpy as np

from ....instances.arrays import Int64Array
from ....instances.periodic import PeriodicProblem, Timetable
from ....instances.periodic.pins import ORIGIN_EVENT
from ..presolve.reduction import Reduction
from .codec import LnsCodec
from .network import LnsNetwork
from .rule_checker import RuleChecker
from .steps import LnsSolution, SerialisedRules


class _PartialReduction(Reduction):
    """A reduction that removes none of `protected_events`."""

    def __init__(self, problem: PeriodicProblem, protected_events: Collection[Hashable]) -> None:
        self._protected_nodes = {
            node for node, event in enumerate(problem.events) if event in protected_events
        }
        super().__init__(problem)

    def _try_remove_node(self, node: int) -> list[int]:
        return [] if node in self._protected_nodes else super()._try_remove_node(node)

    def _contract_node(self, node: int, anchor: int) -> list[int]:
        if node in self._protected_nodes:
            node, anchor = anchor, node
        return super()._contract_node(node, anchor)


class LnsRuleCodec(LnsCodec):
    """A codec with a node for `ORIGIN_EVENT`, so that absolute times are also gaps."""

    def __init__(self, problem: PeriodicProblem, checker: RuleChecker) -> None:
        self._events, self._period, self._checker = problem.events, problem.period, checker
        self.rules = SerialisedRules(str(checker.rules.model.proto), checker.variables)
        # A rule can require any time, so a dummy activity of duration 1 forces a tick of 1.
        extended_problem = problem.copy_with_activities(problem.activities)
        extended_problem.add_activity(ORIGIN_EVENT, object(), 1, 1)
        protected_events = {ORIGIN_EVENT, *(event for gap in checker.gaps for event in gap[:2])}
        reduction = _PartialReduction(extended_problem, protected_events)
        nodes = {event: index for index, event in enumerate(extended_problem.events)}
        gaps = [(nodes[source], nodes[target], offset) for source, target, offset in checker.gaps]
        super().__init__(reduction, LnsNetwork(reduction, gaps))

    def encode_solution(self, timetable: Timetable) -> Int64Array:
        """Return the absolute node times of `timetable`, with the origin at 0."""
        events = self._reduction.events
        times = [int(timetable.get(events[node], 0)) % self._period for node in self.network.nodes]
        return np.array(times, np.int64)

    def decode_solution(self, solution: LnsSolution) -> Timetable:
        """Return the timetable relative to the origin, and pass the witness to the checker."""
        assert solution.witness
        self._checker.witness_phases = solution.witness.phases.tolist()
        times = super().decode_solution(solution)
        return {
            event: (times[event] - times[ORIGIN_EVENT]) % self._period for event in self._events
        }
