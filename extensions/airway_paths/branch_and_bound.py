"""Branch and bound over path prefixes, for networks with non-FIFO arcs."""

from .network import AirwayNetwork, AStarResult
from .problem import FlightQuery, Route

RELATIVE_TOLERANCE = 1e-9


class PathBranchAndBound:
    """The incumbent path of one query, and the prefixes that may still lead to a cheaper one.

    A search that allows waiting gives a lower bound for all paths with a prefix. If its path gains
    nothing by waiting, that path is optimal for the prefix, so most queries need only one search.
    """

    def __init__(
        self, network: AirwayNetwork, query: FlightQuery, root_result: AStarResult
    ) -> None:
        self._network = network
        self._query = query
        self.incumbent = root_result
        self._stack: list[tuple[float, list[int]]] = []  # (lower bound, prefix)
        if root_result.label < self._cost_limit:
            self.incumbent = network.find_path(query, []) or root_result
            self._push_children([], root_result)

    @classmethod
    def solve_root(cls, network: AirwayNetwork, query: FlightQuery) -> PathBranchAndBound | None:
        """Return the search for `query` with its root solved, or None if there is no path."""
        root_result = network.find_path(query, [], allow_waiting=network.has_non_fifo_arcs)
        return cls(network, query, root_result) if root_result else None

    @property
    def is_optimal(self) -> bool:
        return not self._stack

    @property
    def lower_bound(self) -> float:
        if self.is_optimal:
            return self.incumbent.cost
        return min(bound for bound, _ in self._stack) * (1 - RELATIVE_TOLERANCE)

    @property
    def route(self) -> Route:
        return self._network.decode_route(self._query.origin, self.incumbent.arcs)

    def expand_node(self) -> None:
        """Solve the prefix on top of the stack, then prune it or branch on its next arc."""
        _, prefix = self._stack[-1]
        result = self._network.find_path(self._query, prefix, self._cost_limit, allow_waiting=True)
        self._stack.pop()
        if result and result.cost < self.incumbent.cost:
            self.incumbent = result
            self._stack = [node for node in self._stack if node[0] < self._cost_limit]
        if result:
            self._push_children(prefix, result)

    @property
    def _cost_limit(self) -> float:
        return self.incumbent.cost * (1 - RELATIVE_TOLERANCE)

    def _push_children(self, prefix: list[int], result: AStarResult) -> None:
        """Push the one-arc extensions of `prefix`, unless the bound in `result` prunes them."""
        if result.label < self._cost_limit:
            arcs = self._network.list_next_arcs(self._query.origin, prefix)
            # The arc of the relaxed path is the most promising, so it goes on top of the stack.
            arcs.sort(key=lambda arc: arc == result.arcs[len(prefix)])
            self._stack += [(result.label, [*prefix, arc]) for arc in arcs]
