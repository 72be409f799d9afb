"""The transfer problem: minimise waiting by choosing headways, offsets and extra dwells."""

import functools
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from ..cancellation import checkpoint
from ..documents.problem import DocumentProblem
from ..errors import format_value
from ..io.fields import Field, Id, build_id_index
from ..limits import MAX_HEADWAY, MAX_LINES, MAX_STOPS_PER_LINE, MAX_TRANSFERS
from ..objective_grid import Grid
from ..problem import Problem
from ..values import JsonObject, to_lossless_number


class Service(NamedTuple):
    """The timetable of one line."""

    headway: int
    """Time between consecutive vehicles."""
    offset: int
    """Start time of the first vehicle, from 0 to `headway - 1`."""
    extra_dwell: tuple[int, ...]
    """Dwell time in addition to the planned dwell, for each stop."""

    @classmethod
    def from_delays(cls, headway: int, delays: Sequence[int]) -> Service:
        """Create a service from `delays`: the prefix sums of the offset and the extra dwells."""
        return cls(
            headway, delays[0], tuple(next_delay - delay for delay, next_delay in pairwise(delays))
        )


class TransferLineStop(NamedTuple):
    """A stop of a line. Field names are JSON keys, and `aboard` counts through passengers."""

    station: Id
    arrival: int
    dwell: int
    aboard: Fraction
    max_extra_dwell: int


class TransferLine(NamedTuple):
    """A line with its baseline service, its allowed headways and its boarding passengers."""

    id: Id
    baseline: Service
    headways: range
    passengers: Fraction
    max_total_extra_dwell: int
    stops: tuple[TransferLineStop, ...]


class LineTransfer(NamedTuple):
    """A transfer from a feeder line to an onward line. Lines and stops are indices."""

    feeder_line: int
    feeder_stop: int
    onward_line: int
    onward_stop: int
    walk_time: int
    passengers: Fraction


Services = dict[Id, Service]
"""Mapping from line id to its service."""


class TransferProblem(DocumentProblem, Problem[Services]):
    """Choice of each line's headway, offset and extra dwells, minimising the waiting time.

    A solution maps each line's id to a `Service`.

    Args:
        lines: Records with an `id`, the baseline `headway` and `stops`, and optionally `offset`,
            `headway_range`, `passengers` and `max_total_extra_dwell`. A stop has a `station` and
            an `arrival` time, and optionally `dwell`, `aboard` and `max_extra_dwell`.
        transfers: Records with a `station`, the lines `from` and `to`, `passengers`, and an
            optional `walk` time.
    """

    KIND = "transfers"

    def __init__(
        self, lines: Sequence[Mapping[str, Any]], transfers: Sequence[Mapping[str, Any]]
    ) -> None:
        line_fields = Field(lines, "lines").items(MAX_LINES, 1)
        self.lines = tuple(map(_parse_line, line_fields))
        self._index_by_id = build_id_index(field["id"] for field in line_fields)
        self._stations = [[str(stop.station) for stop in line.stops] for line in self.lines]
        self.transfers = tuple(
            map(self._parse_transfer, Field(transfers, "transfers").items(MAX_TRANSFERS))
        )

    @functools.cached_property
    def grid(self) -> Grid:
        weights = {line.passengers / 2 for line in self.lines}
        weights |= {transfer.passengers / 2 for transfer in self.transfers}
        return Grid.from_fractions(
            weights | {stop.aboard for line in self.lines for stop in line.stops}
        )

    def compute_planned_slack(self, transfer: LineTransfer) -> int:
        """Return departure minus arrival minus walking time, with zero offsets and extra dwells."""
        arrival = self.lines[transfer.feeder_line].stops[transfer.feeder_stop].arrival
        onward_stop = self.lines[transfer.onward_line].stops[transfer.onward_stop]
        return onward_stop.arrival + onward_stop.dwell - arrival - transfer.walk_time

    def to_dict(self) -> JsonObject:
        """Return the constructor arguments, which are also the keys of the JSON document."""
        lines = [
            {
                "id": line.id,
                "headway": line.baseline.headway,
                "offset": line.baseline.offset,
                "headway_range": [line.headways[0], line.headways[-1]],
                "passengers": to_lossless_number(line.passengers),
                "max_total_extra_dwell": line.max_total_extra_dwell,
                "stops": [
                    stop._asdict() | {"aboard": to_lossless_number(stop.aboard)}
                    for stop in line.stops
                ],
            }
            for line in self.lines
        ]
        transfers = [
            {
                "station": self.lines[feeder_line].stops[stop].station,
                "from": self.lines[feeder_line].id,
                "to": self.lines[onward_line].id,
                "walk": walk,
                "passengers": to_lossless_number(passengers),
            }
            for feeder_line, stop, onward_line, _, walk, passengers in self.transfers
        ]
        return {"lines": lines, "transfers": transfers}

    def _parse_transfer(self, field: Field) -> LineTransfer:
        """Validate the transfer record in `field`, and resolve its lines and stops to indices."""
        checkpoint()
        field.record("station from to passengers", "walk")
        feeder_line, onward_line = (
            self._index_by_id[field[key].among("line", self._index_by_id)] for key in ("from", "to")
        )
        if feeder_line == onward_line:
            line_name = format_value(self.lines[feeder_line].id)
            raise field.error(f"'from' and 'to' must be different lines, got {line_name} for both")

        def find_station_index(line_index: int, stations: list[str]) -> int:
            description = f"station on line {format_value(self.lines[line_index].id)} named"
            return stations.index(field["station"].among(description, stations))

        # If a line visits the station more than once, passengers alight at the feeder's last
        # visit, and board at the onward line's first.
        reversed_stations = self._stations[feeder_line][::-1]
        feeder_stop = (
            len(reversed_stations) - 1 - find_station_index(feeder_line, reversed_stations)
        )
        onward_stop = find_station_index(onward_line, self._stations[onward_line])
        walk_time = field.get("walk", 0).whole()
        passengers = field["passengers"].number()
        return LineTransfer(
            feeder_line, feeder_stop, onward_line, onward_stop, walk_time, passengers
        )


def _parse_line(field: Field) -> TransferLine:
    """Validate the line record in `field`, and apply the defaults of its optional keys."""
    field.record("id headway stops", "headway_range offset passengers max_total_extra_dwell")
    headway = field["headway"].whole(1, MAX_HEADWAY)
    range_field = field.get("headway_range", [headway, headway])
    min_headway, max_headway = (bound.whole(1, MAX_HEADWAY) for bound in range_field.items(2, 2))
    if max_headway < min_headway:
        raise range_field.error(
            f"the maximum headway must be >= the minimum ({min_headway}), got {max_headway}"
        )
    stops: list[TransferLineStop] = []
    for stop_field in field["stops"].items(MAX_STOPS_PER_LINE):
        stop_field.record("station arrival", "dwell aboard max_extra_dwell")
        arrival = stop_field["arrival"].whole()
        dwell = stop_field.get("dwell", 0).whole()
        max_extra_dwell = stop_field.get("max_extra_dwell", 0).whole(0, MAX_HEADWAY)
        if stops and arrival < stops[-1].arrival:
            raise stop_field["arrival"].error(
                f"must be >= the previous stop's arrival ({stops[-1].arrival}), got {arrival}"
            )
        station = stop_field["station"].name()
        aboard = stop_field.get("aboard", 0).number()
        stops.append(TransferLineStop(station, arrival, dwell, aboard, max_extra_dwell))
    dwell_limit_sum = sum(stop.max_extra_dwell for stop in stops)
    return TransferLine(
        field["id"].name(),
        Service(headway, field.get("offset", 0).whole() % headway, (0,) * len(stops)),
        range(min_headway, max_headway + 1),
        field.get("passengers", 0).number(),
        min(dwell_limit_sum, field.get("max_total_extra_dwell", dwell_limit_sum).whole()),
        tuple(stops),
    )
