"""The ship itinerary problem and its solution types."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from clockface import InputError, Problem
from clockface.instances import Field, warn_of_lookalikes

from .fields import (
    MAX_DURATION,
    MAX_NODE_TIMES,
    MAX_STOPS,
    parse_coordinates,
    parse_stop,
    parse_time,
)
lazy from .arcs import Float64Array, parse_arcs

NAME = "ship-itineraries"

Records = Sequence[Mapping[str, object]]


@dataclass(frozen=True)
class Leg:
    """The part of a voyage from the origin or a call to the next call or the destination."""

    departure: int
    """The departure time."""
    arcs: tuple[int, ...]
    """The zero-based indices of the sailed rows in the problem's `arcs`."""


@dataclass(frozen=True)
class Voyage:
    """A route and its schedule, from the origin to the destination."""

    legs: tuple[Leg, ...]
    """The legs in sailing order. Their number is the number of stops plus 1."""


Voyages = list[Voyage]


class ShipProblem(Problem[Voyages]):
    """The problem of calling at all stops with minimum fuel and risk. Times are integers.

    A solution is a list with a `Voyage` for each point of the Pareto front. Its objective is that
    of the best voyage.

    Args:
        origin: The node that the ship leaves at exactly `start`.
        destination: The node at which the voyage ends, on the first arrival.
        max_duration: The maximum time from `start` to the arrival at `destination`.
        arcs: Records with `from`, `to`, `speed`, `time`, `fuel`, `risk` and optionally `during`,
            the range of valid entry times. Alternatively, an array with these six or eight columns.
        stops: Records with `node` and optionally an arrival `window`, a `laytime` (a number, or
            rows [since, laytime]), `max_wait` and `latest_departure`.
        order: `fixed` or `free`.
        start: The departure time from `origin`.
        risk_weight: The weight in the objective, fuel + `risk_weight` * risk.
        nodes: Records with `id`, `x` and `y`, for the map in the plot.
    """

    def __init__(
        self,
        origin: str | int,
        destination: str | int,
        max_duration: int,
        arcs: Records | Float64Array,
        stops: Records = (),
        *,
        order: str = "fixed",
        start: int = 0,
        risk_weight: float | Fraction = 0,
        nodes: Records = (),
    ) -> None:
        self.order = Field(order, "order").among("order", ("fixed", "free"))
        self.start = parse_time(Field(start, "start"))
        self.max_duration = Field(max_duration, "max_duration").whole(0, MAX_DURATION)
        self.risk_weight = Field(risk_weight, "risk_weight").number()
        stop_rows = Field(stops, "stops").items(MAX_STOPS)
        self.coordinates = parse_coordinates(Field(nodes, "nodes"))
        self.nodes, self.arcs = parse_arcs(arcs, list(self.coordinates))
        if not self.coordinates:
            warn_of_lookalikes("nodes", self.nodes)
        state_count = len(self.nodes) * (self.max_duration + 1)
        if state_count > MAX_NODE_TIMES:
            raise InputError(
                f"max_duration: the node count times (max_duration + 1) must be at most "
                f"{MAX_NODE_TIMES:,}, got {state_count:,}: use a coarser unit of time"
            )
        for row in stop_rows:
            row.record("node", "window laytime max_wait latest_departure")
        port_fields = [Field(origin, "origin"), Field(destination, "destination")]
        port_fields += [row["node"] for row in stop_rows]
        self.origin, self.destination, *stop_nodes = self._resolve_ports(port_fields)
        self.stops = list(map(parse_stop, stop_nodes, stop_rows, strict=True))

    def _resolve_ports(self, fields: list[Field]) -> list[int]:
        """Return the node indices of `fields`, which must name distinct nodes."""
        node_indices = {name: index for index, name in enumerate(self.nodes)}
        paths_by_name: dict[str, str] = {}
        for field in fields:
            name = field.among("node", node_indices)
            if name in paths_by_name:
                requirement = "the origin, the destination and the stops must all differ"
                raise field.error(f"is the same node as {paths_by_name[name]}: {requirement}")
            paths_by_name[name] = field.path
        return [node_indices[name] for name in paths_by_name]
