"""The problem and solution types of signal timing for mega events, with input validation."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from clockface import InputError, InputWarning, Problem
from clockface.instances import Field, warn_of_lookalikes

VARY_CHOICES = "nothing", "offsets", "splits"
MAX_CYCLE = 600  # seconds
MAX_ARCS = 5_000
MAX_FLOWS = 200  # for `traffic` and `events` separately
MAX_INTERGREENS = 50_000
MAX_ARC_COPIES = 10_000_000  # arcs * flows * cycle
MAX_SECONDS = 100_000
MIN_CARS, MAX_CARS = 0.001, 1_000_000  # 0 is also valid
MAX_DRAIN_SECONDS = 43_200

Rows = Sequence[Mapping[str, Any]]
Green = tuple[int, int]  # (start, duration) in seconds


class Assignment(NamedTuple):
    """The routes of one flow's cars. Queues are the shortest that these values imply."""

    arcs: dict[str, list[float]]
    """The cars that enter each arc, by arc id and second."""
    overloads: dict[str, list[float]]
    """The cars that jump from each node to their destination, by node and second."""


class Draining(NamedTuple):
    """The flow over alpha cycles, with no overload."""

    flows: dict[str, Assignment]
    """The assignments by flow id. A list that covers one cycle repeats in every cycle."""
    is_least: bool = False
    """True if the method proved this flow optimal. The checker does not verify that."""


class EventPlan(NamedTuple):
    """A solution of an `EventSignalsProblem`."""

    greens: dict[str, Green]
    """The start and duration in seconds of each signal's green, by arc id."""
    flows: dict[str, Assignment]
    """The assignments over one cycle, by flow id. Their cost is the objective."""
    draining: Draining | None = None
    """The flow over alpha cycles, or None if alpha is infinite or they exceed 12 hours."""


class RoadArc(NamedTuple):
    """A road segment or turning movement. It has a signal if `junction` is not None."""

    id: str
    tail: str
    head: str
    time: int  # travel time in seconds
    capacity: float  # cars per cycle
    junction: str | None
    min_green: int  # seconds
    green: Green | None  # the baseline


class Intergreen(NamedTuple):
    """The minimum time from the end of one arc's green to the start of another's."""

    from_arc: str
    to_arc: str
    seconds: int


class TrafficFlow(NamedTuple):
    """An origin-destination demand of everyday traffic or of an event."""

    id: str
    origin: str
    destination: str
    demand: float  # cars per cycle, or in total for an event
    is_event: bool
    arcs: tuple[str, ...] | None  # the allowed arcs, or None for all


class EventSignalsProblem(Problem[EventPlan]):
    """The choice of greens and routes that minimises the total travel time, in seconds.

    Args:
        cycle: The common cycle time of all signals.
        arcs: Rows with `id`, `from`, `to`, `time` and a `capacity` in cars per cycle. An arc with a
            `junction` has a signal, with a `min_green` and a baseline `green`, [start, seconds].
        intergreens: Rows with the arcs `from` and `to`, and the `seconds` between their greens.
        queues: The maximum number of waiting cars, by node.
        traffic: Rows with `id`, `from`, `to`, a `demand` per cycle, and optionally the allowed
            `arcs`.
        events: Rows with `id`, `from`, `to` and a `demand` that starts at second 0.
        vary: The part of the greens that may change: `nothing`, `offsets` or `splits`.
    """

    def __init__(
        self,
        cycle: int,
        arcs: Rows,
        intergreens: Rows = (),
        queues: Mapping[str, float] | None = None,
        traffic: Rows = (),
        events: Rows = (),
        *,
        vary: str = "splits",
    ) -> None:
        self.cycle = Field(cycle, "cycle").whole(1, MAX_CYCLE)
        self.vary = Field(vary, "vary").among("choice", VARY_CHOICES)
        self.arcs: dict[str, RoadArc] = {}
        for row in Field(arcs, "arcs").items(MAX_ARCS, 1):
            arc = self._parse_arc(row)
            self.arcs[arc.id] = arc
        self.nodes = dict.fromkeys(
            node for arc in self.arcs.values() for node in (arc.tail, arc.head)
        )
        self.signals = {arc.id: arc for arc in self.arcs.values() if arc.junction is not None}
        warn_of_lookalikes("nodes", self.nodes)
        junctions = dict.fromkeys(str(arc.junction) for arc in self.signals.values())
        warn_of_lookalikes("junctions", junctions)
        intergreen_rows = Field(intergreens, "intergreens").items(MAX_INTERGREENS)
        self.intergreens = list(map(self._parse_intergreen, intergreen_rows))
        self.flows: dict[str, TrafficFlow] = {}
        for key, flow_rows in ("traffic", traffic), ("events", events):
            for row in Field(flow_rows, key).items(MAX_FLOWS):
                flow = self._parse_flow(row, key == "events")
                self.flows[flow.id] = flow
        if not self.flows:
            raise InputError("`traffic` or `events` must have at least 1 row, got none")
        self.events = [flow for flow in self.flows.values() if flow.is_event]
        self.queues = self._parse_queues(Field({} if queues is None else queues, "queues"))
        copy_count = len(self.arcs) * len(self.flows) * self.cycle
        if copy_count > MAX_ARC_COPIES:
            raise InputError(
                f"arcs * flows * cycle must be at most {MAX_ARC_COPIES:,}, got {copy_count:,}"
            )

    def to_dict(self) -> dict[str, Any]:
        """Return the constructor arguments of this problem, which are the keys of its JSON."""
        arc_keys = "id", "from", "to", "time", "capacity", "junction", "min_green", "green"
        arc_rows = []
        for arc in self.arcs.values():
            last_key = "green" if arc.green else "min_green" if arc.junction else "capacity"
            arc_rows.append(dict(zip(arc_keys[: arc_keys.index(last_key) + 1], arc, strict=False)))
        flow_rows: dict[str, list[dict[str, object]]] = {"traffic": [], "events": []}
        for flow in self.flows.values():
            row: dict[str, object] = dict(zip(("id", "from", "to", "demand"), flow, strict=False))
            if flow.arcs is not None:
                row["arcs"] = list(flow.arcs)
            flow_rows["events" if flow.is_event else "traffic"].append(row)
        return {
            "cycle": self.cycle,
            "vary": self.vary,
            "arcs": arc_rows,
            "intergreens": [
                {"from": from_arc, "to": to_arc, "seconds": seconds}
                for from_arc, to_arc, seconds in self.intergreens
            ],
            "queues": dict(self.queues),
            **flow_rows,
        }

    def changed(
        self, greens: Mapping[str, Green] | None = None, **overrides: object
    ) -> EventSignalsProblem:
        """Return a copy with `greens` as the baseline, and with `overrides` such as `events=[]`."""
        document = self.to_dict()
        arc_rows = {row["id"]: row for row in document["arcs"]}
        for arc_id, green in (greens or {}).items():
            arc_rows[Field(arc_id, "greens").among("signalled arc", self.signals)]["green"] = green
        document.update(overrides)
        return EventSignalsProblem(**document)

    def _parse_arc(self, row: Field) -> RoadArc:
        row.record("id from to time capacity", "junction min_green green")
        junction = row.get("junction")
        for key in "min_green", "green":
            if junction.value is None and row.get(key).value is not None:
                raise row[key].error("only an arc with a `junction` has a signal")
        green = None
        if row.get("green").value is not None:
            start, duration = row["green"].items(2, 2)
            green = start.whole(0, self.cycle - 1), duration.whole(1, self.cycle)
        elif junction.value is not None and self.vary != "splits":
            raise row.error(f"`green` is missing, and is required when vary is {self.vary}")
        return RoadArc(
            _parse_unique_id(row["id"], self.arcs),
            str(row["from"].name()),
            str(row["to"].name()),
            row["time"].whole(0, MAX_SECONDS),
            _parse_cars(row["capacity"]),
            None if junction.value is None else str(junction.name()),
            max(1, row.get("min_green", 1).whole(0, self.cycle)),
            green,
        )

    def _parse_intergreen(self, row: Field) -> Intergreen:
        row.record("from to seconds")
        from_arc, to_arc = (row[key].among("signalled arc", self.signals) for key in ("from", "to"))
        if from_arc == to_arc:
            raise row["to"].error(f"must differ from `from`, got {to_arc!r} for both")
        return Intergreen(from_arc, to_arc, row["seconds"].whole(0, MAX_SECONDS))

    def _parse_flow(self, row: Field, is_event: bool) -> TrafficFlow:
        row.record("id from to demand", "" if is_event else "arcs")
        origin, destination = (row[key].among("node", self.nodes) for key in ("from", "to"))
        if origin == destination:
            raise row["to"].error(f"must differ from `from`, got {origin!r} for both")
        arcs = None
        if row.get("arcs").value is not None:
            arcs = tuple(item.among("arc", self.arcs) for item in row["arcs"].items(MAX_ARCS, 1))
        flow_id = _parse_unique_id(row["id"], self.flows)
        return TrafficFlow(flow_id, origin, destination, _parse_cars(row["demand"]), is_event, arcs)

    def _parse_queues(self, field: Field) -> dict[str, float]:
        """Return the queue limits in `field`. Drop those at an event's origin, with a warning."""
        queues = {
            Field(key, "queues").among("node", self.nodes): _parse_cars(field[key])
            for key in field.record("", others=True).value
        }
        for event in self.events:
            if queues.pop(event.origin, None) is not None:
                message = f"queues: {event.origin!r} is an event's origin, so its limit is ignored"
                warnings.warn(message, InputWarning, stacklevel=3)
        return queues


def _parse_unique_id(field: Field, existing_ids: Mapping[str, object]) -> str:
    new_id = str(field.name())
    if new_id in existing_ids:
        raise field.error(f"the id {new_id[:60]!r} is already in use")
    return new_id


def _parse_cars(field: Field) -> float:
    cars = field.real(0, MAX_CARS)
    if 0 < cars < MIN_CARS:
        raise field.error(f"must be 0 or at least {MIN_CARS}, got {cars}")
    return cars
