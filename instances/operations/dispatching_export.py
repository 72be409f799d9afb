"""Conversion of a service day, its passengers and its delays to a dispatching problem."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise, starmap

from ..dispatching import DispatchingProblem
from ..errors import InputError, InputWarning
from ..limits import MAX_GROUP_SIZE
from ..schedule.journey import SECONDS_PER_DAY
from ..schedule.service_day import PassengerGroup, PassengerLeg, ServiceDay
from ..values import JsonObject


class DispatchingExport:
    """A dispatching problem in integer minutes, with its mapping to the service day.

    Through-running trips form one train. If a train visits a stop again, as on a ring line, that
    visit gets a new station name, and walks connect the names.

    Attributes:
        event_delays: The delay in minutes, by event of the service day.
        service_day_calls: The call of the service day for each call of `problem`.
        transfer_seconds: The minimum transfer time, by pair of calls of the service day.
    """

    def __init__(
        self,
        service_day: ServiceDay,
        groups: list[PassengerGroup],
        event_delays: Mapping[int, int],
        standard_wait: int,
        reserve_percent: float,
    ) -> None:
        self.service_day = service_day
        self.event_delays = event_delays
        self.service_day_calls: list[int] = []
        self.transfer_seconds: dict[tuple[int, int], int] = {}
        self._call_names: dict[int, tuple[str, str]] = {}  # by call: the train id and the station
        self._station_names = defaultdict[int, dict[str, None]](dict)  # by stop: an ordered set
        self._event_minutes = (service_day.event_times // 60).tolist()
        groups = self._separate_transfer_times(_unify_transfers(service_day, groups))
        self._reserve_seconds = self._compute_reserves(reserve_percent)
        trains = [self._build_train(chain) for chain in service_day.iter_through_chains()]
        group_rows = list(self._iter_groups(groups))
        if not group_rows:
            raise InputError(f"{service_day.name}: the demand rounds to 0 passengers")
        try:
            self.problem = DispatchingProblem(
                trains, group_rows, standard_wait=standard_wait, walks=list(self._iter_walks())
            )
        except InputError as error:
            raise InputError(f"{service_day.name}: as a dispatching problem: {error}") from None

    def _separate_transfer_times(self, groups: list[PassengerGroup]) -> list[PassengerGroup]:
        """Advance by one minute each feeder that arrives in the minute of its onward departure.

        This prevents cyclic waits within a minute. Return the `groups` for which it is possible.
        """
        minutes = self._event_minutes
        valid_groups = []
        dropped_count = 0.0
        for group in groups:
            tied_calls = [
                feeder.alighting_call
                for feeder, onward in pairwise(group.legs)
                if onward.transfer_seconds is not None
                and minutes[2 * feeder.alighting_call] == minutes[2 * onward.boarding_call + 1]
            ]
            if any(minutes[2 * call - 1] == minutes[2 * call] for call in tied_calls):
                dropped_count += group.passenger_count
                continue
            for call in tied_calls:
                minutes[2 * call] -= 1
            valid_groups.append(group)
        if dropped_count >= 0.5:
            reason = "they ride to a stop, and leave it by another trip, all within one minute"
            warnings.warn(
                f"{dropped_count:,.0f} passengers are left out: {reason}",
                InputWarning,
                stacklevel=2,
            )
        return valid_groups

    def _compute_reserves(self, reserve_percent: float) -> list[int]:
        """Return the reserve in seconds by event. A departure with a known delay has none."""
        service_day = self.service_day
        reserves = service_day.compute_reserves(reserve_percent)
        for trip, next_trip in service_day.through_successors.items():
            layover = service_day.trip_endpoints[next_trip][2] - service_day.trip_endpoints[trip][3]
            slack = layover - service_day.trips[trip].min_layover_seconds
            reserves[2 * service_day.schedule.call_offsets[next_trip]] = max(0, slack)
        reserves[[event for event in self.event_delays if event % 2]] = 0
        return list(reserves.tolist())

    def _build_train(self, chain: list[int]) -> JsonObject:
        """Return the train for the trips in `chain`, and record the names of its calls."""
        schedule = self.service_day.schedule
        train_id = self.service_day.trips[chain[0]].id
        stops: list[JsonObject] = []
        visit_counts = Counter[int]()
        carry_seconds = 0
        for call in (
            call for trip in chain for call in range(*schedule.call_offsets[trip : trip + 2])
        ):
            stop = int(schedule.stops[call])
            visit_counts[stop] += 1
            station = self.service_day.stop_ids[stop]
            if visit_counts[stop] > 1:
                station += f" (call {visit_counts[stop]})"
            self._station_names[stop][station] = None
            self._call_names[call] = train_id, station
            self.service_day_calls.append(call)
            arrival, departure = self._event_minutes[2 * call : 2 * call + 2]
            # Reserve seconds accumulate along the train until they make a full minute.
            carry_seconds += self._reserve_seconds[2 * call]
            reserve = min(carry_seconds // 60, arrival - stops[-1]["departure"] if stops else 0)
            carry_seconds += self._reserve_seconds[2 * call + 1] - 60 * reserve
            dwell_reserve = min(carry_seconds // 60, departure - arrival)
            carry_seconds -= 60 * dwell_reserve
            stops.append(
                {"station": station, "arrival": arrival, "departure": departure}
                | {"delay": self.event_delays.get(2 * call, 0), "reserve": reserve}
                | ({"dwell_reserve": dwell_reserve} if dwell_reserve else {})
                | ({} if schedule.can_board[call] else {"board": False})
                | ({} if schedule.can_alight[call] else {"alight": False})
            )
        return {"id": train_id, "stops": stops}

    def _iter_walks(self) -> Iterator[JsonObject]:
        """Yield walks of at least one minute. A forbidden transfer within a stop takes a day."""
        times = {(stop, stop): SECONDS_PER_DAY for stop in self._station_names}
        times |= {
            (start, end): time for start, end, time in self.service_day.schedule.footpaths.tolist()
        }
        for (start, end), seconds in times.items():
            for from_station in self._station_names.get(start, ()):
                for to_station in self._station_names.get(end, ()):
                    yield {"from": from_station, "to": to_station, "time": max(1, seconds // 60)}

    def _iter_groups(self, groups: list[PassengerGroup]) -> Iterator[JsonObject]:
        """Yield `groups` with integer sizes, carrying each rounding error to the next group."""
        remainder = 0.5
        group_id = 0
        for passenger_count, legs, _ in groups:
            rounded_count, remainder = divmod(passenger_count + remainder, 1)
            if not rounded_count:
                continue
            leg_rows: list[JsonObject] = []
            previous_call = 0
            for boarding_call, alighting_call, transfer_seconds in legs:
                train_id, from_station = self._call_names[boarding_call]
                _, to_station = self._call_names[alighting_call]
                if leg_rows and transfer_seconds is None:
                    leg_rows[-1]["to"] = to_station
                else:
                    leg_rows.append({"train": train_id, "from": from_station, "to": to_station})
                    if transfer_seconds is not None:
                        self.transfer_seconds[previous_call, boarding_call] = transfer_seconds
                        leg_rows[-1]["change_time"] = max(1, transfer_seconds // 60)
                previous_call = alighting_call
            for offset in range(0, int(rounded_count), MAX_GROUP_SIZE):
                group_id += 1
                group_size = min(int(rounded_count) - offset, MAX_GROUP_SIZE)
                yield {"id": group_id, "passengers": group_size, "legs": leg_rows}


def _unify_transfers(service_day: ServiceDay, groups: list[PassengerGroup]) -> list[PassengerGroup]:
    """Make `groups` that change from one arrival to one train board at the earliest used call."""
    train_by_trip = {
        trip: chain[0] for chain in service_day.iter_through_chains() for trip in chain
    }
    departures = service_day.schedule.departures

    def get_transfer_key(feeder: PassengerLeg, onward: PassengerLeg) -> tuple[int, int]:
        return feeder.alighting_call, train_by_trip[
            int(service_day.call_trips[onward.boarding_call])
        ]

    earliest_legs: dict[tuple[int, int], PassengerLeg] = {}
    for feeder, onward in (pair for group in groups for pair in pairwise(group.legs)):
        if onward.transfer_seconds is not None:
            key = get_transfer_key(feeder, onward)
            earliest_legs[key] = min(
                earliest_legs.get(key, onward),
                onward,
                key=lambda leg: (departures[leg.boarding_call], leg.boarding_call),
            )

    def adjust_onward_leg(feeder: PassengerLeg, onward: PassengerLeg) -> PassengerLeg:
        if onward.transfer_seconds is None:
            return onward
        return earliest_legs[get_transfer_key(feeder, onward)]._replace(
            alighting_call=onward.alighting_call
        )

    return [
        group._replace(legs=(group.legs[0], *starmap(adjust_onward_leg, pairwise(group.legs))))
        for group in groups
    ]
