"""An example drawing of three lines that meet at a junction with long transfer waits."""

import json
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ..io.atomic_write import save_text
from ..values import JsonObject


class _ExampleLine(NamedTuple):
    """A line of the example. All times are in minutes."""

    stops: tuple[str, ...]
    travel_times: tuple[int, ...]
    first_departure: int
    interval: int


_NODE_POSITIONS = {
    "Junction": (0, 0),
    "Wharf": (-320, 0),
    "Orchard": (320, 0),
    "Mill": (0, -256),
    "Quarry": (0, 256),
}
_LINES = (
    _ExampleLine(("Wharf", "Junction", "Orchard"), (14, 17), first_departure=5, interval=30),
    _ExampleLine(("Mill", "Junction"), (11,), first_departure=21, interval=60),
    _ExampleLine(("Junction", "Quarry"), (19,), first_departure=7, interval=60),
)
_DWELL_MINUTES = 1
_INTERVALS = (30, 60)  # Indexed by frequency ID.


def write_drawing_example(path: Path) -> None:
    """Write the example drawing to `path`, in the editor's JSON format."""
    nodes = {name: _build_node(node_id, name) for node_id, name in enumerate(_NODE_POSITIONS)}
    sections: list[JsonObject] = []
    for trainrun_id, (stops, travel_times, departure_time, _) in enumerate(_LINES):
        for endpoints, travel_time in zip(pairwise(stops), travel_times, strict=True):
            section_id = len(sections)
            source, target = (nodes[name] for name in endpoints)
            for port_id, node in enumerate((source, target), 2 * section_id):
                node["ports"].append({"id": port_id, "trainrunSectionId": section_id})
            if endpoints[0] != stops[0]:
                ports = {"port1Id": 2 * section_id - 1, "port2Id": 2 * section_id}
                source["transitions"].append({"id": section_id, **ports, "isNonStopTransit": False})
            sections.append(
                _build_section(
                    section_id, trainrun_id, source["id"], target["id"], departure_time, travel_time
                )
            )
            departure_time += travel_time + _DWELL_MINUTES
    document = {
        "nodes": list(nodes.values()),
        "trainrunSections": sections,
        "trainruns": [
            {
                "id": trainrun_id,
                "name": str(trainrun_id + 1),
                "categoryId": 0,
                "frequencyId": _INTERVALS.index(line.interval),
            }
            for trainrun_id, line in enumerate(_LINES)
        ],
        "metadata": {
            "trainrunCategories": [{"id": 0, "shortName": "S", "fachCategory": "HaltezeitD"}],
            "trainrunFrequencies": [
                {"id": frequency_id, "frequency": interval, "offset": 0}
                for frequency_id, interval in enumerate(_INTERVALS)
            ],
        },
    }
    save_text(path, json.dumps(document, indent=2) + "\n")


def _build_node(node_id: int, name: str) -> JsonObject:
    """Return the record of the node `name`, without ports or transitions."""
    return {
        "id": node_id,
        "betriebspunktName": name[:3].upper(),
        "fullName": name,
        "positionX": _NODE_POSITIONS[name][0],
        "positionY": _NODE_POSITIONS[name][1],
        "connectionTime": 3,
        "trainrunCategoryHaltezeiten": {
            "HaltezeitD": {"haltezeit": _DWELL_MINUTES, "no_halt": False}
        },
        "ports": [],
        "transitions": [],
        "connections": [],
    }


def _build_section(
    section_id: int,
    trainrun_id: int,
    source_id: int,
    target_id: int,
    departure_time: int,
    travel_time: int,
) -> JsonObject:
    """Return the record of a section that is symmetric about minute 0."""
    times = {
        "travelTime": travel_time,
        "sourceDeparture": departure_time % 60,
        "targetArrival": (departure_time + travel_time) % 60,
        "targetDeparture": -(departure_time + travel_time) % 60,
        "sourceArrival": -departure_time % 60,
    }
    return {
        "id": section_id,
        "trainrunId": trainrun_id,
        "sourceNodeId": source_id,
        "sourcePortId": 2 * section_id,
        "targetNodeId": target_id,
        "targetPortId": 2 * section_id + 1,
        **{key: {"time": time, "lock": key == "travelTime"} for key, time in times.items()},
    }
