"""The problem and solution types of the maximum oriented flow, with input validation."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from clockface import InputError, Problem
from clockface.instances import Field, checkpoint, warn_of_lookalikes

KIND_NAME = "oriented-flow"
MAX_ARCS = 500_000
MAX_TRANSITIONS = 2_000_000
MAX_ORIENTATIONS = 16
MAX_STATES = 1_000_000  # arcs * orientations
MAX_TURNS = 10_000_000  # possible turns from the arcs that have a transition
MIN_CAPACITY, MAX_CAPACITY = 1e-12, 10**15  # 0 is also valid
MAX_INTEGRAL_CAPACITY = 10**9

Rows = Sequence[Mapping[str, object]]
OrientationChange = tuple[tuple[int, ...], ...]  # the allowed outgoing orientations, by incoming


class Turn(NamedTuple):
    """Flow that passes from one arc to the next."""

    arc_in: str | int | None
    """The incoming arc, or None where walks begin at the source."""
    orientation_in: str | int | None
    """The orientation on `arc_in`, or None if that is None."""
    arc_out: str | int | None
    """The outgoing arc, or None where walks end at the sink."""
    orientation_out: str | int | None
    """The orientation on `arc_out`, or None if that is None."""
    amount: int | float
    """The total flow of all walks through this turn."""


@dataclass(frozen=True)
class OrientedFlow:
    """A flow, with arc lengths that certify an upper bound on any flow."""

    turns: Sequence[Turn]
    """The flow by turn. It must be conserved on each arc in each orientation."""
    lengths: Mapping[str, float] = field(default_factory=dict)
    """The lengths by arc id, with a default of 0. Unless it is empty, every walk must have a length
    of at least 1, so that no flow exceeds the sum of capacity times length."""

    def __deepcopy__(self, memo: object) -> OrientedFlow:
        # Turns are immutable, and copying each one would take longer than computing it.
        return OrientedFlow(tuple(self.turns), dict(self.lengths))


class CapacitatedArc(NamedTuple):
    """A directed arc whose capacity all orientations share."""

    id: str
    tail: str
    head: str
    capacity: float


class OrientedFlowProblem(Problem[OrientedFlow]):
    """The maximum flow along walks with a required first and last orientation.

    All ids are converted to strings.

    Args:
        arcs: Rows with `id`, `from`, `to` and `capacity`.
        source: The node at which walks begin.
        sink: The node at which walks end.
        source_orientation: The orientation on a walk's first arc.
        sink_orientation: The orientation on a walk's last arc.
        transitions: Rows with the arcs `in` and `out`, and the `change` between them: `keep`,
            `flip`, `any`, or a mapping from incoming orientations to lists of outgoing ones.
        orientations: The names of the orientations.
        integral: True if each walk must carry an integer amount.
        nodes: Rows with `id`, `x` and `y`, which only the plot uses.
    """

    is_maximised = True

    def __init__(
        self,
        arcs: Rows,
        source: str | int,
        sink: str | int,
        source_orientation: str | int,
        sink_orientation: str | int,
        transitions: Rows = (),
        *,
        orientations: Sequence[str | int] = ("+", "-"),
        integral: bool = False,
        nodes: Rows = (),
    ) -> None:
        self.integral = Field(integral, "integral").flag()
        self.orientation_indices: dict[str, int] = {}
        for item in Field(orientations, "orientations").items(MAX_ORIENTATIONS, 1):
            name = _parse_unique_id(item, self.orientation_indices)
            self.orientation_indices[name] = len(self.orientation_indices)
        self.orientations = list(self.orientation_indices)
        self.source_orientation = self._parse_orientation(
            Field(source_orientation, "source_orientation")
        )
        self.sink_orientation = self._parse_orientation(Field(sink_orientation, "sink_orientation"))
        self.arcs: list[CapacitatedArc] = []
        self.arc_indices: dict[str, int] = {}
        for row in _iter_rows(arcs, "arcs", min(MAX_ARCS, MAX_STATES // len(self.orientations)), 1):
            self._add_arc(row.record("id from to capacity"))
        node_ids = dict.fromkeys(node for arc in self.arcs for node in (arc.tail, arc.head))
        self.nodes = list(node_ids)
        warn_of_lookalikes("nodes", self.nodes)
        self.source = Field(source, "source").among("node", node_ids)
        self.sink = Field(sink, "sink").among("node", node_ids)
        if self.source == self.sink:
            raise InputError(f"sink: must differ from the source, got {self.sink!r} for both")
        all_orientations = tuple(range(len(self.orientations)))
        self.identity_change: OrientationChange = tuple((index,) for index in all_orientations)
        self._changes_by_keyword = {
            "keep": self.identity_change,
            "flip": self.identity_change[::-1],
            "any": (all_orientations,) * len(all_orientations),
        }
        self.changes: dict[int, dict[int, OrientationChange]] = {}  # by incoming and outgoing arc
        for row in _iter_rows(transitions, "transitions", MAX_TRANSITIONS):
            self._add_transition(row.record("in out change"))
        self._validate_turn_count()
        self.positions: dict[str, tuple[float, float]] = {}
        for row in _iter_rows(nodes, "nodes", 2 * MAX_ARCS):
            row.record("id x y")["id"].among("node", node_ids)
            x, y = (row[key].real(-MAX_CAPACITY) for key in "xy")
            self.positions[_parse_unique_id(row["id"], self.positions)] = x, y
        if self.positions:
            for node in self.nodes:
                if node not in self.positions:
                    raise InputError(f"nodes: {node!r} is missing: list all nodes, or none")

    def to_dict(self) -> dict[str, object]:
        """Return the constructor arguments of this problem, which are the keys of its JSON."""
        names = self.orientations
        keywords = {change: name for name, change in reversed(self._changes_by_keyword.items())}
        if len(names) != 2:
            keywords = {change: name for change, name in keywords.items() if name != "flip"}
        return {
            "orientations": names,
            "source": self.source,
            "sink": self.sink,
            "source_orientation": names[self.source_orientation],
            "sink_orientation": names[self.sink_orientation],
            "integral": self.integral,
            "arcs": [
                {"id": arc_id, "from": tail, "to": head, "capacity": capacity}
                for arc_id, tail, head, capacity in self.arcs
            ],
            "transitions": [
                {
                    "in": self.arcs[arc_in].id,
                    "out": self.arcs[arc_out].id,
                    "change": keywords.get(change)
                    or {
                        names[index]: [names[target] for target in targets]
                        for index, targets in enumerate(change)
                    },
                }
                for arc_in, changes in self.changes.items()
                for arc_out, change in changes.items()
            ],
            "nodes": [{"id": node, "x": x, "y": y} for node, (x, y) in self.positions.items()],
        }

    def _parse_orientation(self, name: Field) -> int:
        return self.orientation_indices[name.among("orientation", self.orientation_indices)]

    def _add_arc(self, row: Field) -> None:
        arc_id = _parse_unique_id(row["id"], self.arc_indices)
        capacity = row["capacity"].real(0, MAX_INTEGRAL_CAPACITY if self.integral else MAX_CAPACITY)
        if 0 < capacity < MIN_CAPACITY:
            raise row["capacity"].error(f"must be 0 or at least {MIN_CAPACITY}, got {capacity}")
        self.arc_indices[arc_id] = len(self.arcs)
        tail, head = str(row["from"].name()), str(row["to"].name())
        if capacity.is_integer():
            capacity = int(capacity)
        self.arcs.append(CapacitatedArc(arc_id, tail, head, capacity))

    def _add_transition(self, row: Field) -> None:
        index_in = self.arc_indices[row["in"].among("arc", self.arc_indices)]
        index_out = self.arc_indices[row["out"].among("arc", self.arc_indices)]
        arc_in, arc_out = self.arcs[index_in], self.arcs[index_out]
        if arc_in.head != arc_out.tail:
            raise row.error(
                f"{arc_in.id!r} ends at {arc_in.head!r}, "
                f"but {arc_out.id!r} begins at {arc_out.tail!r}"
            )
        changes = self.changes.setdefault(index_in, {})
        if index_out in changes:
            raise row.error(f"the turn from {arc_in.id!r} to {arc_out.id!r} is already listed")
        changes[index_out] = self._parse_change(row["change"])

    def _parse_change(self, change_field: Field) -> OrientationChange:
        """Parse a keyword or a mapping. Orientations that a mapping omits are unchanged."""
        if isinstance(change_field.value, Mapping):
            change = list(self.identity_change)
            for key in change_field.value:
                orientation = self._parse_orientation(Field(key, change_field.path))
                targets = change_field[key].items(MAX_ORIENTATIONS)
                change[orientation] = tuple(sorted({*map(self._parse_orientation, targets)}))
            return tuple(change)
        if not isinstance(change_field.value, str):
            raise change_field.error(
                'must be "keep", "flip", "any", or an object such as {"+": ["-"]}, '
                f"got {type(change_field.value).__name__}"
            )
        keyword = change_field.among("change", self._changes_by_keyword)
        if keyword == "flip" and len(self.orientations) != 2:
            raise change_field.error(f"'flip' needs two orientations, got {len(self.orientations)}")
        return self._changes_by_keyword[keyword]

    def _validate_turn_count(self) -> None:
        """Raise `InputError` if the arcs with transitions allow more than `MAX_TURNS` turns."""
        out_degrees = Counter(arc.tail for arc in self.arcs)
        turn_count = sum(
            (out_degrees[self.arcs[arc].head] - len(changes)) * len(self.orientations)
            + sum(len(targets) for change in changes.values() for targets in change)
            for arc, changes in self.changes.items()
        )
        if turn_count > MAX_TURNS:
            raise InputError(
                f"transitions: the arcs listed as `in` must allow at most {MAX_TURNS:,} turns, "
                f"got {turn_count:,}: split the nodes with the most arcs"
            )


def _iter_rows(rows: Rows, key: str, max_count: int, min_count: int = 0) -> Iterator[Field]:
    """Validate the length of `rows` and yield them, with periodic cancellation checks."""
    for index, row in enumerate(Field(rows, key).items(max_count, min_count)):
        if index % 1000 == 0:
            checkpoint()
        yield row


def _parse_unique_id(id_field: Field, existing_ids: Mapping[str, object]) -> str:
    new_id = str(id_field.name())
    if new_id in existing_ids:
        raise id_field.error(f"the id {new_id!r} is already in use")
    return new_id
