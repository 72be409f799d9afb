"""The trains, delays and passengers of a dispatching problem, parsed into arrays."""

import functools
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Int64Array
from ..errors import InputError, format_value
from ..io.fields import Field, Id, build_id_index, warn_of_lookalikes
from ..limits import (
    MAX_DISPATCHED_CALLS,
    MAX_DISPATCHED_TRAINS,
    MAX_GROUP_SIZE,
    MAX_GROUPS,
    MAX_LEGS,
    MAX_MINUTE,
    MAX_ROWS,
    MAX_STATIONS_TO_REROUTE,
)
from ..schedule.lower_bounds import build_min_time_graph
from ..schedule.schedule import FootpathGraph, Schedule
from ..values import JsonObject
from .decision import Connection

NO_TRANSFER = -1

_TIME_KEYS = "arrival", "departure"
_OPTIONAL_MINUTE_KEYS = "delay", "reserve", "dwell_reserve"
_SIMPLE_STOP_KEYS = {"station", *_TIME_KEYS, "delay", "reserve"}

# The fields are station, arrival, departure, delay, reserve, board, alight and dwell_reserve.
type _ParsedStop = tuple[str, int, int, int, int, bool, bool, int]
# A `_ParsedStop` with the index of the station instead of its name.
type _CallRow = tuple[int, ...]
_STATION, _ARRIVAL, _DEPARTURE, _CAN_BOARD, _CAN_ALIGHT = 0, 1, 2, 5, 6


class DispatchingData:
    """Validated arrays of one day. Times are minutes, and calls are numbered train by train.

    Transfer k leads from `feeder_calls[k]` to `onward_calls[k]` and takes `change_times[k]`.
    Group g travels from `first_calls[g]` to `last_calls[g]` by the transfers in
    `group_transfers[g]`, which is padded with NO_TRANSFER. `source_delays`, `run_reserves`,
    `dwell_reserves` and `call_trains` are indexed by call.
    """

    def __init__(
        self,
        trains: Field,
        groups: Field,
        walks: Field,
        change_time: int,
        standard_wait: int,
        stranded_delay: int,
    ) -> None:
        self.change_time = change_time
        self.standard_wait = standard_wait
        self.stranded_delay = stranded_delay
        self.station_indices: dict[str, int] = {}
        self._train_calls: list[dict[str, int]] = []  # by train and station
        rows = trains.items(MAX_DISPATCHED_TRAINS, 1)
        calls: list[_CallRow] = []
        for row in rows:
            self._add_train(row, calls)
        self.train_ids = [row["id"].name() for row in rows]
        self.train_indices = build_id_index(row["id"] for row in rows)
        self.stations = list(self.station_indices)
        warn_of_lookalikes("stations", self.stations)
        columns = np.array(calls, np.int32).T.copy()
        stops, arrivals, departures, self.source_delays, self.run_reserves = columns[:_CAN_BOARD]
        can_board, can_alight, self.dwell_reserves = columns[_CAN_BOARD:]
        call_offsets = np.cumsum([0, *map(len, self._train_calls)])
        self.call_trains = np.repeat(np.arange(len(rows)), np.diff(call_offsets))
        self._walk_times = self._parse_walks(walks)
        footpaths = np.array([(*stations, time) for stations, time in self._walk_times.items()])
        self.schedule = Schedule(
            len(self.stations),
            call_offsets,
            stops,
            arrivals,
            departures,
            can_board > 0,
            can_alight > 0,
            footpaths,
        )
        self._parse_groups(groups, calls)
        self.has_instant_changes = not (footpaths[:, 2].all() and self.change_times.all())
        self._validate_running_times(trains)

    @functools.cached_property
    def footpaths(self) -> FootpathGraph:
        """The walks and change times as adjacency maps."""
        return FootpathGraph(self.schedule)

    @functools.cached_property
    def min_travel_times(self) -> csr_array[np.float64]:
        """Lower bounds on the minutes between adjacent stations."""
        return build_min_time_graph(self.schedule, self.run_reserves)

    def propagate_delays(self, min_departure_delays: Int64Array) -> tuple[Int64Array, Int64Array]:
        """Return the arrival and departure delays by call, given `min_departure_delays`."""
        # Delay plus cumulative reserve never decreases along a train, so it is a prefix maximum.
        # An offset of 2**32 per train keeps the trains independent.
        cumulative_reserves = (self.run_reserves + self.dwell_reserves).cumsum(dtype=np.int64)
        offsets = cumulative_reserves + self.call_trains * 2**32
        prefix_maxima = np.maximum.accumulate(
            np.maximum(self.source_delays - self.dwell_reserves, min_departure_delays) + offsets
        )
        inherited_delays = np.r_[0, prefix_maxima[:-1] - (offsets - self.dwell_reserves)[1:]]
        return np.maximum(self.source_delays, inherited_delays), prefix_maxima - offsets

    def find_transfer(self, field: Field) -> int:
        """Return the index of the transfer that `field` names by `from`, `to` and `station`."""
        field.record("from to station")
        feeder, onward = (self._find_train(field[key]) for key in ("from", "to"))
        call = self._find_call(feeder, field["station"])
        if (transfer := self._transfer_indices.get((call, onward))) is None:
            feeder_id, onward_id, station = (
                format_value(field[key].value) for key in ("from", "to", "station")
            )
            raise field.error(f"no group changes from {feeder_id} to {onward_id} at {station}")
        return transfer

    def get_connection(self, transfer: int) -> Connection:
        """Return the train ids and the station of `transfer`."""
        feeder, onward = self.feeder_calls[transfer], self.onward_calls[transfer]
        ids = self.train_ids[self.call_trains[feeder]], self.train_ids[self.call_trains[onward]]
        return Connection(*ids, self.stations[self.schedule.stops[feeder]])

    def sort_by_departure(self, transfers: Iterable[int]) -> list[int]:
        """Return `transfers` sorted by the planned departure of the onward train."""
        return sorted(
            transfers, key=lambda transfer: self.schedule.departures[self.onward_calls[transfer]]
        )

    def count_transfer_passengers(self) -> Int64Array:
        """Return the number of passengers who plan to use each transfer."""
        groups, positions = np.nonzero(self.group_transfers != NO_TRANSFER)
        totals = np.zeros(len(self.feeder_calls), np.int64)
        np.add.at(totals, self.group_transfers[groups, positions], self.passenger_counts[groups])
        return totals

    def to_dict(self) -> JsonObject:
        """Return the data as JSON-compatible arguments of `DispatchingProblem`."""
        walks = [
            {"from": self.stations[start], "to": self.stations[end], "time": time}
            for (start, end), time in self._walk_times.items()
            if start != end or time != self.change_time
        ]
        return {
            "change_time": self.change_time,
            "standard_wait": self.standard_wait,
            "stranded_delay": self.stranded_delay,
            **({"walks": walks} if walks else {}),
            "trains": self._serialise_trains(),
            "groups": self._serialise_groups(),
        }

    def _add_train(self, row: Field, calls: list[_CallRow]) -> None:
        """Parse the train in `row`, and append its stops to `calls`."""
        stops = row.record("id stops")["stops"].require_sequence(MAX_STATIONS_TO_REROUTE, 2)
        calls_by_station: dict[str, int] = {}
        self._train_calls.append(calls_by_station)
        previous_departure = 0
        for index, stop in enumerate(stops.value):
            station, arrival, departure, *attributes = _parse_simple_stop(stop) or _parse_stop(
                stops[index]
            )
            if not previous_departure <= arrival <= departure:
                raise stops[index].error(
                    f"times must not decrease, got arrival {arrival} and departure {departure} "
                    f"after {previous_departure}: continue past midnight, as in 1441"
                )
            if calls_by_station.setdefault(station, len(calls)) != len(calls):
                raise stops[index].error(f"the train calls at {format_value(station)} twice")
            station_index = self.station_indices.setdefault(station, len(self.station_indices))
            calls.append((station_index, arrival, departure, *attributes))
            previous_departure = departure
        for size, limit, noun in (
            (len(calls), MAX_DISPATCHED_CALLS, "stops"),
            (len(self.station_indices), MAX_STATIONS_TO_REROUTE, "stations"),
        ):
            if size > limit:
                raise InputError(f"trains: they have more than the limit of {limit:,} {noun}")

    def _parse_walks(self, walks: Field) -> dict[tuple[int, int], int]:
        """Return the minutes by station pair: `walks`, and the default change time per station."""
        walk_times: dict[tuple[int, int], int] = {}
        for row in walks.items(MAX_ROWS):
            row.record("from to time")
            start, end = (
                self.station_indices[row[key].among("station", self.station_indices)]
                for key in ("from", "to")
            )
            if (start, end) in walk_times:
                raise row.error(
                    f"duplicate walk from {format_value(self.stations[start])} "
                    f"to {format_value(self.stations[end])}"
                )
            walk_times[start, end] = row["time"].whole(0, MAX_MINUTE)
        default_times = {
            (station, station): self.change_time for station in range(len(self.stations))
        }
        return default_times | walk_times

    def _parse_groups(self, groups: Field, calls: list[_CallRow]) -> None:
        """Parse `groups` into the arrays that are indexed by group and by transfer."""
        self._transfer_indices: dict[tuple[int, int], int] = {}  # by feeder call and onward train
        transfer_rows: list[tuple[int, int, int]] = []
        group_rows = []
        routes = []
        rows = groups.items(MAX_GROUPS, 1)
        for row in rows:
            legs = row.record("id passengers legs")["legs"].require_sequence(MAX_LEGS, 1)
            rides = [self._parse_leg(legs, index, calls) for index in range(len(legs.value))]
            route = []
            for index, ((_, _, feeder), (train, onward, _)) in enumerate(pairwise(rides), 1):
                time = self._parse_change_time(legs, index, calls[feeder], calls[onward])
                transfer = self._transfer_indices.setdefault((feeder, train), len(transfer_rows))
                if transfer == len(transfer_rows):
                    transfer_rows.append((feeder, onward, time))
                elif transfer_rows[transfer] != (feeder, onward, time):
                    raise legs[index].error(
                        "another group makes this change with a different station or change_time"
                    )
                route.append(transfer)
            routes.append(route)
            group_rows.append(
                (row["passengers"].whole(0, MAX_GROUP_SIZE), rides[0][1], rides[-1][2])
            )
        self.group_ids = [row["id"].name() for row in rows]
        self.group_indices = build_id_index(row["id"] for row in rows)
        self.passenger_counts, self.first_calls, self.last_calls = np.array(
            group_rows, np.int64
        ).T.copy()
        self.feeder_calls, self.onward_calls, self.change_times = (
            np.array(transfer_rows, np.int64).reshape(-1, 3).T.copy()
        )
        width = max(1, *map(len, routes))
        self.group_transfers = np.array(
            [route + [NO_TRANSFER] * (width - len(route)) for route in routes]
        )

    def _parse_leg(self, legs: Field, index: int, calls: list[_CallRow]) -> tuple[int, int, int]:
        """Return the train, boarding call and alighting call of `legs[index]`."""
        leg = legs.value[index]
        try:  # This fast path avoids creating `Field` objects.
            train = self.train_indices[leg["train"]]
            calls_by_station = self._train_calls[train]
            start, end = calls_by_station[leg["from"]], calls_by_station[leg["to"]]
            is_simple = len(leg) == 3
        except LookupError, TypeError:
            is_simple = False
        if not is_simple:
            field = legs[index].record("train from to", "change_time" if index else "")
            train = self._find_train(field["train"])
            start, end = self._find_call(train, field["from"]), self._find_call(train, field["to"])
        if start >= end:
            raise legs[index].error(
                f"the train does not call at {format_value(leg['to'])} "
                f"after {format_value(leg['from'])}"
            )
        if not (calls[start][_CAN_BOARD] and calls[end][_CAN_ALIGHT]):
            raise legs[index].error(
                f"the train must allow boarding at {format_value(leg['from'])} "
                f"and alighting at {format_value(leg['to'])}"
            )
        return train, start, end

    def _parse_change_time(
        self, legs: Field, index: int, feeder: _CallRow, onward: _CallRow
    ) -> int:
        """Return the minutes needed to change into `legs[index]`, and check feasibility."""
        time = self._walk_times.get((feeder[_STATION], onward[_STATION]))
        if legs.value[index].get("change_time") is not None:
            time = legs[index]["change_time"].whole(0, MAX_MINUTE)
        if time is None:
            station = format_value(self.stations[feeder[_STATION]])
            raise legs[index].error(f"the previous leg ends at {station}, with no walk to this leg")
        if feeder[_ARRIVAL] + time > onward[_DEPARTURE]:
            raise legs[index].error(
                f"the train leaves at {onward[_DEPARTURE]}, but the previous train arrives at "
                f"{feeder[_ARRIVAL]}, and the change takes {time}"
            )
        return time

    def _find_train(self, train_id: Field) -> int:
        return self.train_indices[train_id.among("train", self.train_indices)]

    def _find_call(self, train: int, station: Field) -> int:
        calls = self._train_calls[train]
        return calls[station.among(f"stop of {format_value(self.train_ids[train])} at", calls)]

    def _validate_running_times(self, trains: Field) -> None:
        """Reject reserves that allow a negative running time or a cycle of zero duration."""
        call_offsets = self.schedule.call_offsets
        running_times = self.schedule.arrivals - np.roll(self.schedule.departures, 1)
        min_running_time = 1 if self.has_instant_changes else 0
        is_too_short = running_times - self.run_reserves < min_running_time
        is_too_short[call_offsets[:-1]] = False
        for call in np.flatnonzero(is_too_short).tolist():
            train = int(self.call_trains[call])
            message = (
                f"the running time is {running_times[call]}, "
                f"with a reserve of {self.run_reserves[call]}"
            )
            if self.has_instant_changes:
                message += ": it must exceed the reserve if any change time is 0"
            raise trains[train]["stops"][call - int(call_offsets[train])].error(message)

    def _serialise_trains(self) -> list[JsonObject]:
        """Return the trains as JSON objects, omitting default values."""
        _, call_offsets, stations, arrivals, departures, can_board, can_alight, _ = self.schedule
        minute_columns = self.source_delays, self.run_reserves, self.dwell_reserves
        columns = stations, arrivals, departures, can_board, can_alight, *minute_columns
        stops = [
            {"station": self.stations[station], "arrival": arrival, "departure": departure}
            | {
                key: value
                for key, value in zip(_OPTIONAL_MINUTE_KEYS, minutes, strict=True)
                if value
            }
            | {key: False for key, value in (("board", board), ("alight", alight)) if not value}
            for station, arrival, departure, board, alight, *minutes in zip(
                *(column.tolist() for column in columns), strict=True
            )
        ]
        call_ranges = zip(self.train_ids, pairwise(call_offsets.tolist()), strict=True)
        return [
            {"id": train_id, "stops": stops[start:end]} for train_id, (start, end) in call_ranges
        ]

    def _serialise_groups(self) -> list[JsonObject]:
        """Return the groups as JSON objects, omitting default change times."""
        stations, trains = self.schedule.stops.tolist(), self.call_trains.tolist()
        transfer_rows = np.stack(
            [self.feeder_calls, self.onward_calls, self.change_times], axis=1
        ).tolist()

        def serialise_leg(start: int, end: int, overrides: JsonObject) -> JsonObject:
            endpoints = {"from": self.stations[stations[start]], "to": self.stations[stations[end]]}
            return {"train": self.train_ids[trains[start]], **endpoints, **overrides}

        columns = self.passenger_counts, self.first_calls, self.last_calls, self.group_transfers
        groups = []
        for group_id, passenger_count, start, last_call, route in zip(
            self.group_ids, *(column.tolist() for column in columns), strict=True
        ):
            legs = []
            overrides = JsonObject()
            for feeder, onward, time in (
                transfer_rows[index] for index in route if index != NO_TRANSFER
            ):
                legs.append(serialise_leg(start, feeder, overrides))
                is_default = self._walk_times.get((stations[feeder], stations[onward])) == time
                overrides = {} if is_default else {"change_time": time}
                start = onward
            legs.append(serialise_leg(start, last_call, overrides))
            groups.append({"id": group_id, "passengers": passenger_count, "legs": legs})
        return groups


def _parse_simple_stop(stop: Mapping[str, Id]) -> _ParsedStop | None:
    """Parse a valid `stop` of the common form quickly, or return None if it needs `_parse_stop`."""
    if type(stop) is not dict or not stop.keys() <= _SIMPLE_STOP_KEYS:
        return None
    station, arrival, departure = stop.get("station"), stop.get("arrival"), stop.get("departure")
    delay, reserve = stop.get("delay", 0), stop.get("reserve", 0)
    if not (
        type(station) is str
        and type(arrival) is int
        and type(departure) is int
        and type(delay) is int
        and type(reserve) is int
    ):
        return None
    times = arrival, departure, delay, reserve
    is_valid = (
        station.isascii() and station.strip() and min(times) >= 0 and max(times) <= MAX_MINUTE
    )
    return (station, *times, True, True, 0) if is_valid else None


def _parse_stop(stop: Field) -> _ParsedStop:
    """Parse and validate `stop`. A missing `arrival` or `departure` defaults to the other."""
    stop.record("station", "arrival departure delay reserve dwell_reserve board alight")
    time_fields = [stop[key] for key in _TIME_KEYS if stop.value.get(key) is not None]
    if not time_fields:
        raise stop.error("the keys 'arrival' and 'departure' are missing")
    arrival, departure = (time_fields[index].whole(0, MAX_MINUTE) for index in (0, -1))
    dwell_reserve = stop.get("dwell_reserve", 0).whole(0, MAX_MINUTE)
    if dwell_reserve > max(0, departure - arrival):
        raise stop.error(
            f"dwell_reserve must be at most the dwell time {departure - arrival}, "
            f"got {dwell_reserve}"
        )
    return (
        str(stop["station"].name()),
        arrival,
        departure,
        stop.get("delay", 0).whole(0, MAX_MINUTE),
        stop.get("reserve", 0).whole(0, MAX_MINUTE),
        stop.get("board", True).flag(),
        stop.get("alight", True).flag(),
        dwell_reserve,
    )
