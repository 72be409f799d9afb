"""A builder of small Netzgrafik drawings, and metrics that are independent of Clockface."""

import itertools
import json
import math
from collections import defaultdict
from typing import NamedTuple

TIME_KEYS = "sourceDeparture", "targetArrival", "targetDeparture", "sourceArrival"
FREQUENCIES = [(60, 0), (120, 0), (120, 60), (30, 0), (15, 0), (40, 0)]


class DrawingBuilder:
    """A drawing in the editor's export format, with a node at each of `positions`.

    A stop takes `dwell` minutes, a turnaround 4 and a transfer 3. Headways are 2 minutes.
    """

    def __init__(self, dwell=1, **positions):
        self.nodes = {
            name: {
                "id": node_id,
                "fullName": name,
                "positionX": x,
                "positionY": y,
                "perronkanten": 5,
                "connectionTime": 3,
                "trainrunCategoryHaltezeiten": {"HaltezeitD": {"haltezeit": dwell}},
                "ports": [],
                "transitions": [],
                "connections": [],
            }
            for node_id, (name, (x, y)) in enumerate(positions.items())
        }
        self.sections = []
        self.trainruns = []

    def add_trainrun(
        self, route, *times, interval=60, offset=0, locked=False, one_way=False, passes=""
    ):
        """Add a trainrun along the nodes in `route`, and return its sections.

        `times` has each section's departure and arrival. `passes` lists the non-stop nodes.
        """
        trainrun_id = len(self.trainruns)
        first_section_id = len(self.sections)
        self.trainruns.append(
            {
                "id": trainrun_id,
                "name": str(trainrun_id + 1),
                "categoryId": 0,
                "frequencyId": FREQUENCIES.index((interval, offset)),
                "direction": "one_way" if one_way else "round_trip",
            }
        )
        for (source, target), departure, arrival in zip(
            itertools.pairwise(route), times[::2], times[1::2], strict=True
        ):
            section_id = len(self.sections)
            section = {
                "id": section_id,
                "trainrunId": trainrun_id,
                "path": {"path": [{"x": 0, "y": 0}]},
            }
            endpoints = ("source", source), ("target", target)
            for port_id, (side, name) in enumerate(endpoints, 2 * section_id):
                section |= {f"{side}NodeId": self.nodes[name]["id"], f"{side}PortId": port_id}
                self.nodes[name]["ports"].append({"id": port_id, "trainrunSectionId": section_id})
            for key, time in zip(
                TIME_KEYS, (departure, arrival, -arrival, -departure), strict=True
            ):
                section[key] = {"time": round(time % 60, 4), "consecutiveTime": 0, "lock": locked}
            section["travelTime"] = {"time": round(arrival - departure, 4), "lock": True}
            if section_id > first_section_id:
                ports = {"port1Id": 2 * section_id - 1, "port2Id": 2 * section_id}
                self.nodes[source]["transitions"].append(
                    ports | {"id": section_id, "isNonStopTransit": source in passes}
                )
            self.sections.append(section)
        return self.sections[first_section_id:]

    def add_connection(self, node_name, first_section, second_section):
        """Add a connection between `first_section` and `second_section` at `node_name`."""
        node = self.nodes[node_name]
        port_ids = {port["trainrunSectionId"]: port["id"] for port in node["ports"]}
        node["connections"].append(
            {"port1Id": port_ids[first_section["id"]], "port2Id": port_ids[second_section["id"]]}
        )

    def save(self, path):
        """Write the drawing to `path` as JSON, and return `path`."""
        category = {"id": 0, "shortName": "R", "fachCategory": "HaltezeitD"}
        document = {
            "nodes": list(self.nodes.values()),
            "trainrunSections": self.sections,
            "trainruns": self.trainruns,
            "metadata": {
                "trainrunCategories": [category | {"minimalTurnaroundTime": 4}],
                "trainrunFrequencies": [
                    {"id": frequency_id, "frequency": interval, "offset": offset}
                    for frequency_id, (interval, offset) in enumerate(FREQUENCIES)
                ],
            },
        }
        path.write_text(json.dumps(document))
        return path


def make_asymmetric(section, departure, arrival):
    """Disable the symmetry of `section`, and set the times of its return direction."""
    section |= {"sourceSymmetry": False, "targetSymmetry": False}
    section["backwardTravelTime"] = {"time": arrival - departure, "lock": True}
    section["targetDeparture"]["time"] = departure % 60
    section["sourceArrival"]["time"] = arrival % 60


class SectionRide(NamedTuple):
    """A section in one direction. Times are in seconds, from the stored `consecutiveTime`."""

    start_node_id: int
    end_node_id: int
    departure: int
    arrival: int
    interval: int
    category: dict


def index_rides(document):
    """Return the rides of `document` by start node and port. Trainruns must be round trips."""
    categories, frequencies = (
        {record["id"]: record for record in document["metadata"][key]}
        for key in ("trainrunCategories", "trainrunFrequencies")
    )
    trainruns = {trainrun["id"]: trainrun for trainrun in document["trainruns"]}
    rides = {}
    for section in document["trainrunSections"]:
        trainrun = trainruns[section["trainrunId"]]
        for start_side, end_side in ("source", "target"), ("target", "source"):
            rides[section[f"{start_side}NodeId"], section[f"{start_side}PortId"]] = SectionRide(
                section[f"{start_side}NodeId"],
                section[f"{end_side}NodeId"],
                round(60 * section[f"{start_side}Departure"]["consecutiveTime"]),
                round(60 * section[f"{end_side}Arrival"]["consecutiveTime"]),
                60 * frequencies[trainrun["frequencyId"]]["frequency"],
                categories[trainrun["categoryId"]],
            )
    return rides


def find_coupled_and_spaced_pairs(document):
    """Return the ride pairs of `document` that are coupled, and those half an interval apart."""
    coupled_pairs = set()
    spaced_pairs = set()
    ride_pairs = itertools.combinations(index_rides(document).items(), 2)
    for (first_key, first_ride), (second_key, second_ride) in ride_pairs:
        if first_ride[:2] == second_ride[:2]:
            interval = math.gcd(first_ride.interval, second_ride.interval)
            departure_gap = second_ride.departure - first_ride.departure
            arrival_gap = second_ride.arrival - first_ride.arrival
            if departure_gap == arrival_gap and departure_gap % interval == 0:
                coupled_pairs.add((first_key, second_key))
            if first_ride.interval == second_ride.interval == 2 * (departure_gap % interval):
                spaced_pairs.add((first_key, second_key))
    return coupled_pairs, spaced_pairs


def compute_peak_occupancies(document, period=7200):
    """Return the maximum number of standing trains by node ID, over each second of `period`."""
    outgoing_rides = index_rides(document)
    incoming_rides = {}
    for section in document["trainrunSections"]:
        source_key = section["sourceNodeId"], section["sourcePortId"]
        target_key = section["targetNodeId"], section["targetPortId"]
        incoming_rides[source_key] = outgoing_rides[target_key]
        incoming_rides[target_key] = outgoing_rides[source_key]
    peak_by_node = {}
    for node in document["nodes"]:
        # A train turns around at a port that has no transition.
        exit_ports = {port["id"]: port["id"] for port in node["ports"]}
        for transition in node["transitions"]:
            first_port, second_port = transition["port1Id"], transition["port2Id"]
            exit_ports |= {first_port: second_port, second_port: first_port}
            if transition["isNonStopTransit"]:
                del exit_ports[first_port], exit_ports[second_port]
        # A portion is identified by its arrival and its departure, so coupled portions count once.
        portions_by_second = defaultdict(set)
        for entry_port, exit_port in exit_ports.items():
            incoming_ride = incoming_rides[node["id"], entry_port]
            outgoing_ride = outgoing_rides[node["id"], exit_port]
            min_duration = 0
            if entry_port == exit_port:
                min_duration = 60 * incoming_ride.category["minimalTurnaroundTime"]
            slack = outgoing_ride.departure - incoming_ride.arrival - min_duration
            duration = min_duration + slack % incoming_ride.interval
            run_offsets = range(0, period, incoming_ride.interval)
            for run_offset, elapsed_time in itertools.product(run_offsets, range(duration)):
                second = (incoming_ride.arrival + run_offset + elapsed_time) % period
                arrival_key = incoming_ride.start_node_id, elapsed_time
                departure_key = outgoing_ride.end_node_id, duration - elapsed_time
                portions_by_second[second].add((arrival_key, departure_key))
        peak_by_node[node["id"]] = max(map(_count_trains, portions_by_second.values()), default=0)
    return peak_by_node


def _count_trains(portions):
    """Count the trains in `portions`. Portions that arrive or depart together are one train."""
    return min(len({portion[side] for portion in portions}) for side in (0, 1))
