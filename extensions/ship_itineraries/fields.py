"""Input limits, and parsers for times, stops and node coordinates."""

from typing import NamedTuple

from clockface.instances import Field

MAX_ARCS = 2_000_000
MAX_NODES = 50_000
MAX_SPEEDS = 30
MAX_STOPS = 50
MAX_DURATION = 100_000
MAX_NODE_TIMES = 8_000_000  # The search stores bounds for each pair of node and time.
MAX_TIME = 10**12
MAX_COST = 10**12  # This also limits scaled costs, so that a voyage's total fits into int64.


class ShipStop(NamedTuple):
    """A node at which the ship must call. A limit of None is absent."""

    node: int
    window: tuple[int, int] | None
    """The earliest and the latest arrival time."""
    laytimes: tuple[tuple[int, int], ...]
    """Pairs of the first arrival time to which a laytime applies, and that laytime."""
    max_wait: int | None
    latest_departure: int | None


def parse_time(field: Field) -> int:
    """Return `field` as an integer time within ±`MAX_TIME`."""
    return field.whole(-MAX_TIME, MAX_TIME)


def parse_time_range(field: Field) -> tuple[int, int]:
    """Return `field` as the start and the inclusive end of a non-empty time range."""
    start, end = map(parse_time, field.items(2, 2))
    if end < start:
        raise field.error(f"the end must be >= the start {start}, got {end}")
    return start, end


def parse_coordinates(nodes: Field) -> dict[str, tuple[float, float]]:
    """Return the (x, y) coordinates of `nodes` by node ID."""
    coordinates = {}
    for row in nodes.items(MAX_NODES):
        node_id = str(row.record("id x y")["id"].name())
        if node_id in coordinates:
            raise row["id"].error(f"the id {node_id[:40]!r} is already in use")
        x, y = row["x"].real(-MAX_COST, MAX_COST), row["y"].real(-MAX_COST, MAX_COST)
        coordinates[node_id] = x, y
    return coordinates


def parse_stop(node: int, row: Field) -> ShipStop:
    """Return the stop at the node index `node`, with the limits in `row`."""
    window = row.get("window")
    max_wait = row.get("max_wait")
    latest_departure = row.get("latest_departure")
    return ShipStop(
        node,
        None if window.value is None else parse_time_range(window),
        _parse_laytimes(row.get("laytime", 0)),
        None if max_wait.value is None else max_wait.whole(0, MAX_TIME),
        None if latest_departure.value is None else parse_time(latest_departure),
    )


def _parse_laytimes(field: Field) -> tuple[tuple[int, int], ...]:
    """Return `field` as (since, laytime) pairs. A single number applies from -`MAX_TIME`."""
    if not isinstance(field.value, list | tuple):
        return ((-MAX_TIME, field.whole(0, MAX_TIME)),)
    laytimes: list[tuple[int, int]] = []
    for row in field.items(MAX_DURATION, 1):
        since_field, laytime_field = row.items(2, 2)
        since = parse_time(since_field)
        if laytimes and since <= laytimes[-1][0]:
            raise since_field.error(
                f"must be greater than the previous row's time {laytimes[-1][0]}, got {since}"
            )
        laytimes.append((since, laytime_field.whole(0, MAX_TIME)))
    return tuple(laytimes)
