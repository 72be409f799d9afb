"""The airway problem: a network, its wind forecasts and the flights to plan."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

lazy from numpy.typing import ArrayLike

from clockface import InputError, Problem
from clockface.instances import Field, checkpoint

lazy from .wind_parser import parse_wind

KIND_NAME = "airway-paths"
EARTH_RADIUS_KM = 6371.0
VARIANTS = "exact", "piecewise-linear", "static"
ANGLE_RULES = "shortest", "plain"

MAX_NODES = 500_000
MAX_ARCS = 2_000_000
MAX_QUERIES = 100_000
MAX_FORECASTS = 1000
MAX_STEPS = 10**5
MAX_WIND_SAMPLES = 20_000_000  # This limits both arcs times forecasts and arcs times steps.
MAX_HOUR = 10**6  # This admits hours since 1970, and a float still resolves microseconds.
MAX_SPEED_OR_STEP = 10**6

NodeId = str | int
Rows = Sequence[Mapping[str, object]]


@dataclass(frozen=True)
class Route:
    """The path of one flight."""

    nodes: tuple[NodeId, ...]
    """The node ids, from the origin to the destination."""
    arcs: tuple[int, ...] = ()
    """The zero-based indices of the path's arcs. They are required only for parallel arcs."""


Routes = list[Route]


class FlightQuery(NamedTuple):
    """A flight to plan: two node indices, and a departure time in hours."""

    origin: int
    destination: int
    departure: float


class AirwayProblem(Problem[Routes]):
    """The problem of finding a minimum-cost path per flight. Times are hours, and speeds km/h.

    A solution has one `Route` per query. The flight from `origin`, if there is one, comes first.

    Args:
        nodes: Records with `id`, and with `lat` and `lon` in degrees.
        arcs: Records with `from`, `to` and an optional `wind`, which has one [speed, angle] per
            forecast. The angle is in degrees from the arc's direction, so 0 is a tailwind.
        origin: The id of the start node. With `queries`, it and `destination` are optional.
        destination: The id of the end node.
        departure: The departure time of that flight, and the default for `queries`.
        queries: Further flights, as records with `origin`, `destination` and optional `departure`.
        variant: `exact`, `piecewise-linear`, or `static` to minimise the length.
        airspeed: The aircraft's speed, which must exceed every wind speed.
        forecast_times: The strictly increasing times of the forecasts.
        wind: The wind of all arcs, as an array of shape (arcs, forecasts, 2).
        angles: The interpolation of wind angles: the `shortest` rotation or the `plain` difference.
        step: The hours between the breakpoints of the piecewise linear variant. By default, the
            breakpoints are `forecast_times`.
    """

    def __init__(
        self,
        nodes: Rows,
        arcs: Rows,
        origin: NodeId | None = None,
        destination: NodeId | None = None,
        *,
        departure: float = 0,
        queries: Rows | None = None,
        variant: str = "exact",
        airspeed: float | None = None,
        forecast_times: Sequence[float] = (),
        wind: ArrayLike | None = None,
        angles: str = "shortest",
        step: float | None = None,
    ) -> None:
        self.variant = Field(variant, "variant").among("variant", VARIANTS)
        self.angles = Field(angles, "angles").among("rule for angles", ANGLE_RULES)
        self.departure = parse_hour(Field(departure, "departure"))
        if airspeed is None and not self.is_static:
            raise InputError(f"the key 'airspeed' is missing: the variant {self.variant} needs it")
        self.airspeed = 0.0 if airspeed is None else _parse_positive(Field(airspeed, "airspeed"))
        self.forecast_times = _parse_forecast_times(Field(forecast_times, "forecast_times"))
        self.step = None if step is None else _parse_positive(Field(step, "step"))
        self.ids: list[NodeId] = []
        self.coordinates: list[tuple[float, float]] = []  # (latitude, longitude)
        self.node_index_by_id: dict[str, int] = {}
        for row in _iter_cancellable(Field(nodes, "nodes").items(MAX_NODES, 1)):
            self._add_node(row.record("id lat lon"))
        arc_rows = Field(arcs, "arcs").items(MAX_ARCS)
        self._validate_size(len(arc_rows))
        self.arcs = [
            self._parse_arc(row.record("from to", "wind")) for row in _iter_cancellable(arc_rows)
        ]
        self.wind = parse_wind(arc_rows, wind, len(self.forecast_times), self.airspeed)
        self.queries = self._parse_queries(origin, destination, queries)

    @property
    def is_static(self) -> bool:
        return self.variant == "static"

    @functools.cached_property
    def arcs_by_endpoints(self) -> dict[tuple[int, int], tuple[int, ...]]:
        """The arcs for each (tail, head). At most two are kept, to detect parallel arcs."""
        arcs_by_endpoints: dict[tuple[int, int], tuple[int, ...]] = {}
        for arc, endpoints in enumerate(self.arcs):
            arcs_by_endpoints[endpoints] = (*arcs_by_endpoints.get(endpoints, ())[:1], arc)
        return arcs_by_endpoints

    def parse_node(self, field: Field) -> int:
        """Return the index of the node whose id is in `field`, or raise `InputError`."""
        return self.node_index_by_id[field.among("node", self.node_index_by_id)]

    def _add_node(self, row: Field) -> None:
        node_id = row["id"].name()
        if str(node_id) in self.node_index_by_id:
            raise row["id"].error(f"the id {node_id!r:.40} is already in use")
        self.node_index_by_id[str(node_id)] = len(self.ids)
        self.ids.append(node_id)
        self.coordinates.append((row["lat"].real(-90, 90), row["lon"].real(-360, 360)))

    def _parse_arc(self, row: Field) -> tuple[int, int]:
        return self.parse_node(row["from"]), self.parse_node(row["to"])

    def _parse_queries(
        self, origin: NodeId | None, destination: NodeId | None, query_rows: Rows | None
    ) -> list[FlightQuery]:
        """Return the query from `origin` to `destination`, if any, and those of `query_rows`."""
        queries = []
        if query_rows is None or origin is not None or destination is not None:
            row = Field({"origin": origin, "destination": destination})
            queries.append(self._parse_query(row))
        if query_rows is not None:
            rows = Field(query_rows, "queries").items(MAX_QUERIES, 0 if queries else 1)
            queries += map(self._parse_query, _iter_cancellable(rows))
        return queries

    def _parse_query(self, row: Field) -> FlightQuery:
        row.record("origin destination", "departure")
        departure = parse_hour(row.get("departure", self.departure))
        origin, destination = self.parse_node(row["origin"]), self.parse_node(row["destination"])
        return FlightQuery(origin, destination, departure)

    def _validate_size(self, arc_count: int) -> None:
        """Raise `InputError` if the cost arrays of `arc_count` arcs would exceed the limits."""
        times = self.forecast_times
        limit_text = f"exceed the limit of {MAX_WIND_SAMPLES:,}"
        if arc_count * len(times) > MAX_WIND_SAMPLES:
            raise InputError(f"{arc_count:,} arcs times {len(times):,} forecasts {limit_text}")
        if self.variant == "piecewise-linear" and self.step and times:
            step_count = int((times[-1] - times[0]) / self.step) + 1
            if step_count > MAX_STEPS:
                raise InputError(
                    f"step: {self.step:g} gives {step_count:,} steps, "
                    f"more than the limit of {MAX_STEPS:,} steps"
                )
            if arc_count * step_count > MAX_WIND_SAMPLES:
                raise InputError(
                    f"step: {arc_count:,} arcs times {step_count:,} steps {limit_text}"
                )


def parse_hour(field: Field) -> float:
    """Return `field` as a time in hours, within ±`MAX_HOUR`."""
    return field.real(-MAX_HOUR, MAX_HOUR)


def _parse_positive(field: Field) -> float:
    value = field.real(-MAX_SPEED_OR_STEP, MAX_SPEED_OR_STEP)
    if value < 1e-6:
        raise field.error(f"must be above 0 (at least 0.000001), got {value:g}")
    return value


def _parse_forecast_times(field: Field) -> list[float]:
    times: list[float] = []
    for time_field in field.items(MAX_FORECASTS):
        times.append(parse_hour(time_field))
        if len(times) > 1 and times[-1] <= times[-2]:
            raise time_field.error(
                f"the times must be strictly increasing, got {times[-1]:g} after {times[-2]:g}"
            )
    return times


def _iter_cancellable(rows: list[Field]) -> Iterator[Field]:
    """Yield `rows`, checking for cancellation every 5,000 rows."""
    for start in range(0, len(rows), 5000):
        checkpoint()
        yield from rows[start : start + 5000]
