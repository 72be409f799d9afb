"""Generator of random public transport networks, for tests and benchmarks."""

import itertools
import math
import random
from collections import defaultdict

from ..errors import InputError
from ..limits import MAX_EVENTS
from ..values import convert_numpy_arguments, require_integer
from .problem import PeriodicProblem

Stop = tuple[int, int]

_DRIVES_PER_LINE = 10
_LINES_PER_STOP = 3
_TRANSFERS_PER_ARRIVAL = 2


@convert_numpy_arguments
def random_network(events: int, period: int = 60, *, seed: int = 0) -> PeriodicProblem:
    """Generate lines on a grid of stops, with drives, dwells, transfers and headways.

    The problem is feasible: a headway is added only if a planted random timetable satisfies it.

    Args:
        events: The number of events, rounded up to an even number.
        period: The period of the problem.
        seed: The random seed. Equal seeds give equal problems.
    """
    if not 1 <= require_integer(events, "events") <= MAX_EVENTS:
        raise InputError(f"events must be from 1 to {MAX_EVENTS:,}, got {events}")
    builder = _NetworkBuilder(
        PeriodicProblem(period, name=f"random-{events}-{period}-{seed}"), seed
    )
    drive_count = math.ceil(events / 2)
    grid_size = max(3, math.isqrt(drive_count // _LINES_PER_STOP))
    for line, first_drive in enumerate(range(0, drive_count, _DRIVES_PER_LINE)):
        builder.add_line(line, min(_DRIVES_PER_LINE, drive_count - first_drive), grid_size)
    builder.add_transfers()
    builder.add_headways()
    return builder.problem


class _NetworkBuilder:
    """A builder of a random network around a planted feasible timetable."""

    def __init__(self, problem: PeriodicProblem, seed: int) -> None:
        self.problem = problem
        self._random = random.Random(seed)
        self._minute = max(1, problem.period // 60)
        self._times = [0]  # The planted timetable, indexed by event.
        self._arrivals: dict[Stop, list[tuple[int, int]]] = defaultdict(list)
        self._departures: dict[Stop, list[tuple[int, int]]] = defaultdict(list)
        self._departures_by_track: dict[tuple[Stop, Stop], list[int]] = defaultdict(list)

    def add_line(self, line: int, drive_count: int, grid_size: int) -> None:
        """Add `line` as a random path of `drive_count` drives on a torus of side `grid_size`."""
        randint, minute = self._random.randint, self._minute
        stop = (randint(0, grid_size - 1), randint(0, grid_size - 1))
        load = randint(50, 500)
        x_step, y_step = self._random.choices((-1, 1), k=2)
        self._times.append(randint(0, self.problem.period - 1))
        for drive in range(drive_count):
            if drive:
                self._append_event(randint(minute // 2, minute), 3 * minute, load, "wait")
            x, y = (stop[0] + x_step, stop[1]) if randint(0, 1) else (stop[0], stop[1] + y_step)
            next_stop, departure = (x % grid_size, y % grid_size), len(self._times) - 1
            self._append_event(randint(2 * minute, 9 * minute), randint(0, minute), load, "drive")
            self._departures[stop].append((line, departure))
            self._departures_by_track[stop, next_stop].append(departure)
            self._arrivals[next_stop].append((line, departure + 1))
            stop = next_stop

    def add_transfers(self) -> None:
        """Add change activities from each arrival to random departures of other lines."""
        lower = 2 * self._minute
        upper = lower + self.problem.period - 1
        for stop, arrivals in self._arrivals.items():
            for line, arrival in arrivals:
                onward_departures = [
                    event for other_line, event in self._departures[stop] if other_line != line
                ]
                for event in self._random.sample(
                    onward_departures, min(len(onward_departures), _TRANSFERS_PER_ARRIVAL)
                ):
                    load = self._random.randint(1, 80)
                    self.problem.add_activity(arrival, event, lower, upper, load, kind="change")

    def add_headways(self) -> None:
        """Add the headways between departures on one track that the planted timetable satisfies."""
        headway, period = 2 * self._minute, self.problem.period
        for departures in self._departures_by_track.values():
            for first_event, second_event in itertools.combinations(departures, 2):
                if (
                    headway
                    <= (self._times[second_event] - self._times[first_event]) % period
                    <= period - headway
                ):
                    self.problem.add_activity(
                        first_event, second_event, headway, period - headway, kind="headway"
                    )

    def _append_event(self, lower: int, span: int, load: int, kind: str) -> None:
        """Add the next event of the line, and the activity that leads to it."""
        last_event = len(self._times) - 1
        self.problem.add_activity(last_event, last_event + 1, lower, lower + span, load, kind=kind)
        self._times.append(self._times[last_event] + lower + self._random.randint(0, span))
