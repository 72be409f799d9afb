"""Parse the nodes, sections, transitions and connections of a drawing. Times are in minutes."""

from collections import Counter, defaultdict
from fractions import Fraction
from typing import NamedTuple

from ..io.fields import Field, build_id_index
from ..limits import MAX_ROWS

MINUTES_PER_SECOND = Fraction(1, 60)
_SIDE_NAMES = ("source", "target")
_EVENT_TIME_KEYS = tuple(side + kind for side in _SIDE_NAMES for kind in ("Departure", "Arrival"))
_TRAVEL_TIME_KEYS = ("travelTime", "backwardTravelTime")  # Indexed by `start_side`.


class NetzgrafikNode(NamedTuple):
    """A node of a drawing. `name` is unique, and `field` is the node's JSON record."""

    id: str
    name: str
    position: tuple[Fraction, Fraction]
    field: Field


class DirectedSection(NamedTuple):
    """A leg: a section traversed from `start_side`, which is 0 (source) or 1 (target)."""

    section_index: int
    start_side: int

    def reverse_direction(self) -> DirectedSection:
        """Return the leg that traverses the same section in the opposite direction."""
        return DirectedSection(self.section_index, 1 - self.start_side)

    @property
    def time_keys(self) -> tuple[str, str]:
        """The JSON keys of the leg's departure and arrival."""
        return (
            _SIDE_NAMES[self.start_side] + "Departure",
            _SIDE_NAMES[1 - self.start_side] + "Arrival",
        )

    @property
    def location(self) -> str:
        """The JSON path of the section, for messages."""
        return f"trainrunSections[{self.section_index}]"


class SectionGraph:
    """The nodes and sections of the document `root`, and the links between their legs.

    Attributes:
        sections: The JSON record of each section, by section index.
        section_times: The times of each section by JSON key, not yet rounded to seconds.
        next_legs: The successor of each leg that does not end at a terminal.
        non_stop_legs: The legs that leave a node without a stop.
        inferred_legs: The legs whose transition from the previous leg is not in the file.
        connections: The (feeder, onward) leg pairs, for both directions of each connection.
    """

    def __init__(self, root: Field) -> None:
        self.nodes = {node.id: node for node in _parse_nodes(parse_record_list(root["nodes"]))}
        required_keys = (
            f"id trainrunId travelTime {' '.join(_EVENT_TIME_KEYS)} sourceNodeId targetNodeId"
        )
        self.sections = [
            section.record(required_keys, others=True)
            for section in parse_record_list(root["trainrunSections"])
        ]
        self.section_times = [_parse_section_times(section) for section in self.sections]
        self.legs = [
            DirectedSection(section_index, start_side)
            for section_index in range(len(self.sections))
            for start_side in (0, 1)
        ]
        self._section_nodes = [
            [self.nodes[section[f"{side}NodeId"].among("node", self.nodes)] for side in _SIDE_NAMES]
            for section in self.sections
        ]
        self._leg_minutes = {
            leg: [
                _round_to_seconds(self.section_times[leg.section_index][key]) % 60
                for key in leg.time_keys
            ]
            for leg in self.legs
        }
        self.next_legs: dict[DirectedSection, DirectedSection] = {}
        self.non_stop_legs: set[DirectedSection] = set()
        self.inferred_legs: set[DirectedSection] = set()
        self.connections: list[tuple[DirectedSection, DirectedSection]] = []
        self._parse_links()
        self._infer_transitions()

    def get_start_node(self, leg: DirectedSection) -> NetzgrafikNode:
        return self._section_nodes[leg.section_index][leg.start_side]

    def get_end_node(self, leg: DirectedSection) -> NetzgrafikNode:
        return self.get_start_node(leg.reverse_direction())

    def get_departure_minute(self, leg: DirectedSection) -> Fraction:
        """Return the minute of the hour at which `leg` departs, rounded to seconds."""
        return self._leg_minutes[leg][0]

    def get_arrival_minute(self, leg: DirectedSection) -> Fraction:
        """Return the minute of the hour at which `leg` arrives, rounded to seconds."""
        return self._leg_minutes[leg][1]

    def get_travel_time(self, leg: DirectedSection) -> Fraction:
        """Return the stored travel time of `leg`, which may contradict its other times."""
        return self.section_times[leg.section_index][_TRAVEL_TIME_KEYS[leg.start_side]]

    def compute_run_time(self, leg: DirectedSection) -> Fraction:
        """Return the run time of `leg`. As in the editor, the travel time gives only the hours."""
        hours = _round_to_seconds(self.get_travel_time(leg)) // 60
        return (self.get_arrival_minute(leg) - self.get_departure_minute(leg)) % 60 + 60 * hours

    def compute_dwell_time(self, leg: DirectedSection) -> Fraction:
        """Return the baseline dwell time between `leg` and its successor."""
        return (self.get_departure_minute(self.next_legs[leg]) - self.get_arrival_minute(leg)) % 60

    def is_symmetric_at_start(self, leg: DirectedSection) -> bool:
        """Return the symmetry flag at the start of `leg`, which is true by default."""
        key = f"{_SIDE_NAMES[leg.start_side]}Symmetry"
        return self.sections[leg.section_index].get(key).value is not False

    def _get_trainrun_id(self, leg: DirectedSection) -> str:
        return str(self.sections[leg.section_index]["trainrunId"].name())

    def _parse_links(self) -> None:
        """Parse the connections and the transitions of every node."""
        # The outgoing legs, by node ID and port ID.
        outgoing_legs: dict[str, dict[str, DirectedSection]] = defaultdict(dict)
        for leg in self.legs:
            port = self.sections[leg.section_index].get(f"{_SIDE_NAMES[leg.start_side]}PortId")
            if port.value is not None:
                outgoing_legs[self.get_start_node(leg).id][str(port.name())] = leg
        for node in self.nodes.values():
            for connection in node.field.get("connections", []).items(MAX_ROWS):
                first_leg, second_leg = _parse_linked_legs(connection, outgoing_legs[node.id])
                self.connections += [
                    (first_leg.reverse_direction(), second_leg),
                    (second_leg.reverse_direction(), first_leg),
                ]
            for transition in node.field.get("transitions", []).items(MAX_ROWS):
                first_leg, second_leg = _parse_linked_legs(transition, outgoing_legs[node.id])
                is_already_linked = (
                    first_leg.reverse_direction() in self.next_legs
                    or second_leg.reverse_direction() in self.next_legs
                )
                if (
                    self._get_trainrun_id(first_leg) != self._get_trainrun_id(second_leg)
                    or first_leg == second_leg
                    or is_already_linked
                ):
                    raise transition.error(
                        "a transition must join two free ends of one trainrun, got "
                        f"{first_leg.location} and {second_leg.location}"
                    )
                is_passed = transition.get("isNonStopTransit").value is True
                self._add_transition(first_leg, second_leg, is_passed=is_passed)

    def _add_transition(
        self, first_leg: DirectedSection, second_leg: DirectedSection, *, is_passed: bool
    ) -> None:
        """Link `first_leg` and `second_leg`, which leave the same node, in both directions."""
        self.next_legs[first_leg.reverse_direction()] = second_leg
        self.next_legs[second_leg.reverse_direction()] = first_leg
        if is_passed:
            self.non_stop_legs |= {first_leg, second_leg}

    def _infer_transitions(self) -> None:
        """Link each unlinked leg, in file order, to the latest one of its trainrun at its node.

        Other programs export no transitions, and a drawing may lack one by mistake. The parts of
        the trainrun would then move separately. A transition that would close a ring is skipped.
        """
        # The legs that still have no transition, by trainrun ID and node ID.
        unlinked_legs: dict[tuple[str, str], list[DirectedSection]] = defaultdict(list)
        opposite_ends = {
            leg: self._find_opposite_end(leg)
            for leg in self.legs
            if leg.reverse_direction() not in self.next_legs
        }
        for leg in list(opposite_ends):
            node_legs = unlinked_legs[self._get_trainrun_id(leg), self.get_start_node(leg).id]
            candidates = (
                candidate for candidate in reversed(node_legs) if candidate != opposite_ends[leg]
            )
            matching_leg = next(candidates, None)
            if matching_leg is None:
                node_legs.append(leg)
                continue
            node_legs.remove(matching_leg)
            first_end, last_end = opposite_ends[matching_leg], opposite_ends[leg]
            opposite_ends[first_end] = last_end
            opposite_ends[last_end] = first_end
            # The source-to-target direction determines whether the train stops, because it is the
            # only direction of a one-way trainrun.
            if matching_leg.start_side >= leg.start_side:
                incoming_leg, outgoing_leg = matching_leg.reverse_direction(), leg
            else:
                incoming_leg, outgoing_leg = leg.reverse_direction(), matching_leg
            arrival_minute = self.get_arrival_minute(incoming_leg)
            is_passed = arrival_minute == self.get_departure_minute(outgoing_leg)
            self._add_transition(leg, matching_leg, is_passed=is_passed)
            self.inferred_legs |= {leg, matching_leg}

    def _find_opposite_end(self, leg: DirectedSection) -> DirectedSection:
        """Return the leg that leaves the opposite end of the chain that starts with `leg`."""
        while leg in self.next_legs:
            leg = self.next_legs[leg]
        return leg.reverse_direction()


def _round_to_seconds(minutes: Fraction) -> Fraction:
    """Round `minutes` to a multiple of one second.

    The editor writes 40 seconds as 0.6667, and accumulates the rounding errors in sums.
    """
    return round(minutes / MINUTES_PER_SECOND) * MINUTES_PER_SECOND


def parse_duration_field(record: Field, key: str, default: int) -> Fraction:
    """Return the minutes at `key` of `record`, rounded to seconds, or `default` if absent."""
    return _round_to_seconds(record.get(key, default).number(0, 1440))


def parse_record_list(field: Field) -> list[Field]:
    """Return the records in the list `field`, each of which must have a unique `id`."""
    records = [item.record("id", others=True) for item in field.items(MAX_ROWS)]
    build_id_index(record["id"] for record in records)
    return records


def _parse_linked_legs(
    link: Field, leg_by_port: dict[str, DirectedSection]
) -> list[DirectedSection]:
    """Return the outgoing legs at the two ports of the transition or connection `link`."""
    link.record("port1Id port2Id", others=True)
    return [
        leg_by_port[link[key].among("port at this node", leg_by_port)]
        for key in ("port1Id", "port2Id")
    ]


def _parse_nodes(records: list[Field]) -> list[NetzgrafikNode]:
    """Parse the node `records`, and append the node ID to each duplicate name."""
    name_keys = "fullName", "betriebspunktName", "id"
    names = [
        next(filter(None, (str(record.get(key, "").value).strip() for key in name_keys)))
        for record in records
    ]
    name_counts = Counter(names)
    nodes = []
    for record, name in zip(records, names, strict=True):
        node_id = str(record["id"].value)
        if name_counts[name] > 1:
            while name_counts[name]:
                name += f" (node {node_id})"
            name_counts[name] = 1
        x, y = (record.get(key, 0).number(-1e9, 1e9) for key in ("positionX", "positionY"))
        nodes.append(NetzgrafikNode(node_id, name, (x, y), record))
    return nodes


def _parse_section_times(section: Field) -> dict[str, Fraction]:
    """Return the times of `section` by JSON key.

    The precision is about a millisecond, which removes the editor's floating-point errors.
    """

    def parse_time(key: str) -> Fraction:
        field = section["travelTime" if section.get(key).value is None else key]
        return field.record("time", others=True)["time"].number(0, 10_080).limit_denominator(60_000)

    event_times = {key: parse_time(key) % 60 for key in _EVENT_TIME_KEYS}
    return event_times | {key: parse_time(key) for key in _TRAVEL_TIME_KEYS}
