"""A planner that preprocesses a network once and then answers individual flight queries."""

import threading
import time
from collections.abc import Iterable
from typing import NamedTuple

from clockface import InputError
from clockface.instances import Field

from .problem import AirwayProblem, FlightQuery, NodeId, Route, parse_hour
lazy from .branch_and_bound import PathBranchAndBound
lazy from .network import AirwayNetwork


class Flight(NamedTuple):
    """The result of `FlightPlanner.query`."""

    route: Route
    """The best route found."""
    cost: float
    """The route's duration in hours, or its length in km in the static variant."""
    bound: float
    """A lower bound on the cost of every path."""

    @property
    def is_optimal(self) -> bool:
        """True unless the time limit interrupted the branch and bound."""
        return self.bound == self.cost


class FlightPlanner:
    """A thread-safe planner with precomputed arc bounds and an A* potential per destination.

    Args:
        problem: The source of the network, the wind and the variant.
        destinations: The ids of the nodes whose potentials are precomputed, by default the
            destinations of the problem's queries. Other potentials are computed on first use.
    """

    def __init__(
        self, problem: AirwayProblem, destinations: Iterable[NodeId] | None = None
    ) -> None:
        if not isinstance(problem, AirwayProblem):
            raise InputError(f"problem: must be an AirwayProblem, got {type(problem).__name__}")
        if destinations is None:
            nodes = {query.destination for query in problem.queries}
        elif isinstance(destinations, str) or not isinstance(destinations, Iterable):
            raise InputError(f"destinations: must be a list of ids, got {destinations!r:.40}")
        else:
            nodes = {problem.parse_node(Field(node_id, "destinations")) for node_id in destinations}
        self._network = AirwayNetwork(problem)
        self._lock = threading.Lock()  # All searches share the network's workspace.
        if len(nodes) > self._network.max_destinations:
            raise InputError(
                f"destinations: the limit for this network is {self._network.max_destinations:,}, "
                f"got {len(nodes):,}"
            )
        for node in nodes:
            self._network.get_potential(node)

    def query(
        self,
        origin: NodeId,
        destination: NodeId,
        departure: float | None = None,
        *,
        time_limit: float = 60,
    ) -> Flight | None:
        """Return the best flight from `origin` to `destination`, or None if there is no path.

        Args:
            origin: The id of the start node.
            destination: The id of the end node.
            departure: The departure time in hours, by default the problem's.
            time_limit: The maximum duration of the branch and bound, in seconds.
        """
        problem = self._network.problem
        query = FlightQuery(
            problem.parse_node(Field(origin, "origin")),
            problem.parse_node(Field(destination, "destination")),
            problem.departure if departure is None else parse_hour(Field(departure, "departure")),
        )
        timeout = Field(time_limit, "time_limit").real()
        with self._lock:
            deadline = time.monotonic() + timeout
            if (search := PathBranchAndBound.solve_root(self._network, query)) is None:
                return None
            while not search.is_optimal and time.monotonic() < deadline:
                search.expand_node()
        return Flight(search.route, search.incumbent.cost, search.lower_bound)
