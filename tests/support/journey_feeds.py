"""Specifications of small GTFS feeds, which the reference router reads without parsing."""

import datetime
import itertools
import random
from dataclasses import dataclass, field
from typing import NamedTuple

DATE = datetime.date(2026, 3, 17)
SECONDS_PER_DAY = 86_400
DEFAULT_CHANGE_SECONDS = 120
# The days of each service, as offsets from DATE.
SERVICE_DAYS = {"daily": (-2, -1, 0, 1, 2), "before": (-2, -1), "today": (0,), "after": (1,)}


class CallSpec(NamedTuple):
    """A stop time, in seconds."""

    stop: str
    arrival: int
    departure: int
    can_board: bool = True
    can_alight: bool = True


class TripSpec(NamedTuple):
    """A trip. `starts` holds the start times of a row of frequencies.txt."""

    id: str
    calls: list[CallSpec]
    service: str = "today"
    starts: range | None = None
    block: str = ""


@dataclass
class FeedSpec:
    """A feed with stop `names` by id, and transfer `rules` in seconds (None forbids one)."""

    names: dict[str, str]
    trips: list[TripSpec]
    rules: dict[tuple[str, str], int | None] = field(default_factory=dict)

    def get_transfer_seconds(self, from_stop, to_stop):
        """Return the transfer time from `from_stop` to `to_stop`, or None if there is none."""
        default = DEFAULT_CHANGE_SECONDS if from_stop == to_stop else None
        return self.rules.get((from_stop, to_stop), default)

    def iter_runs(self):
        """Yield the trip id, day and calls of each run up to the next day, in times of DATE."""
        for trip in self.trips:
            first_departure = trip.calls[0].departure
            for day in (day for day in SERVICE_DAYS[trip.service] if day <= 1):
                for start in trip.starts or [first_departure]:
                    shift = day * SECONDS_PER_DAY + start - first_departure
                    calls = [
                        call._replace(
                            arrival=call.arrival + shift, departure=call.departure + shift
                        )
                        for call in trip.calls
                    ]
                    if calls[-1].arrival >= 0:
                        yield trip.id, day, calls

    def write(self, directory):
        """Write the GTFS files to `directory`, and return it."""
        tables = {
            "stops": ["stop_id,stop_name", *self.names.items()],
            "routes": ["route_id,route_short_name", ("R", "7")],
            "trips": [
                "trip_id,route_id,service_id,block_id",
                *((trip.id, "R", trip.service, trip.block) for trip in self.trips),
            ],
            "calendar_dates": [
                "service_id,date,exception_type",
                *(
                    (service, f"{DATE + datetime.timedelta(day):%Y%m%d}", 1)
                    for service, days in SERVICE_DAYS.items()
                    for day in days
                ),
            ],
            "stop_times": [
                "trip_id,stop_sequence,stop_id,arrival_time,departure_time,"
                "pickup_type,drop_off_type",
                *(
                    (
                        trip.id,
                        sequence,
                        call.stop,
                        format_time(call.arrival),
                        format_time(call.departure),
                        int(not call.can_board),
                        int(not call.can_alight),
                    )
                    for trip in self.trips
                    for sequence, call in enumerate(trip.calls)
                ),
            ],
            "frequencies": [
                "trip_id,start_time,end_time,headway_secs",
                *(
                    (
                        trip.id,
                        format_time(trip.starts.start),
                        format_time(trip.starts.stop),
                        trip.starts.step,
                    )
                    for trip in self.trips
                    if trip.starts
                ),
            ],
            "transfers": [
                "from_stop_id,to_stop_id,transfer_type,min_transfer_time",
                *(
                    (*pair, *((3, "") if seconds is None else (2, seconds)))
                    for pair, seconds in self.rules.items()
                ),
            ],
        }
        directory.mkdir(exist_ok=True)
        for name, (header, *rows) in tables.items():
            lines = [header, *(",".join(map(str, row)) for row in rows)]
            (directory / f"{name}.txt").write_text("\n".join(lines) + "\n")
        return directory


def format_time(seconds):
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def build_trip(trip_id, *stops_and_minutes, **fields):
    """Return a trip without dwell times, as in `build_trip("t", "A", 480, "B", 490)`."""
    pairs = zip(stops_and_minutes[::2], stops_and_minutes[1::2], strict=True)
    return TripSpec(
        trip_id, [CallSpec(stop, 60 * minute, 60 * minute) for stop, minute in pairs], **fields
    )


def build_feed_spec(*trips, rules=None, names=None):
    """Return a feed of `trips`, in which a stop's name is its id unless `names` has one."""
    stops = {call.stop for trip in trips for call in trip.calls}.union(*(rules or ()))
    return FeedSpec({stop: stop for stop in sorted(stops)} | (names or {}), [*trips], rules or {})


def generate_feed_spec(seed):
    """Return a random feed. Times are whole minutes near midnight, to mix days and cause ties."""
    rng = random.Random(seed)
    stops = [f"S{index}" for index in range(rng.randint(6, 20))]
    names = {stop: f"Stop {rng.randrange(5 * len(stops))}" for stop in stops}
    rules = {(stop, stop): rng.choice([None, 0, 0, 60, 600]) for stop in stops[::2]}
    for _ in range(rng.choice([0, 2, len(stops) // 2, len(stops), 2 * len(stops)])):
        rules[tuple(rng.sample(stops, 2))] = rng.choice([None, 0, 60, 60, 180, 900])
    trips = []
    for first_stop in range(0, len(stops), 2):
        # Routes cover parts of a ring, so journeys need changes. A step of -1 revisits a stop.
        steps = rng.choices([1, 1, 1, 2, 3, -1], k=rng.randint(2, 4))
        pattern = [
            stops[index % len(stops)] for index in itertools.accumulate(steps, initial=first_stop)
        ]
        for directed_pattern in [pattern, pattern[::-1]][: rng.choice([1, 2, 2])]:
            trips += _generate_trips(rng, directed_pattern, len(trips))
    return FeedSpec(names, trips, rules)


def _generate_trips(rng, pattern, first_index):
    """Yield one to four trips along `pattern`, numbered from `first_index`."""
    rules = [(rng.random() > 0.1, rng.random() > 0.1) for _ in pattern]
    run_times = [60 * rng.choice([0, 1, 2, 3, 8]) for _ in pattern]
    jitter_minutes = rng.choice([0, 0, 2, 9])  # Nonzero values make trips overtake.
    for trip_index in range(first_index, first_index + rng.randint(1, 4)):
        time = rng.choice([0, 0, 0, SECONDS_PER_DAY - 1200, 2 * SECONDS_PER_DAY - 600])
        time += 60 * rng.randrange(60)
        calls = []
        for stop, run_time, rule in zip(pattern, run_times, rules, strict=True):
            dwell = 60 * rng.choice([0, 0, 0, jitter_minutes])
            calls.append(CallSpec(stop, time, time + dwell, *rule))
            time += dwell + run_time + 60 * rng.randint(0, jitter_minutes)
        service = rng.choice(["daily", "daily", *SERVICE_DAYS]) if trip_index else "today"
        start = calls[0].departure + 60 * rng.randrange(9)
        starts = range(start, start + 1500, 600) if rng.random() < 0.15 else None
        yield TripSpec(f"T{trip_index}", calls, service, starts)
