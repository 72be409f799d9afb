"""The stop arrival problem: minimise the waiting time or maximise the minimum gap."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from ..documents.problem import DocumentProblem
from ..io.fields import Field, Id, build_id_index
from ..limits import MAX_ARRIVALS, MAX_DURATION, MAX_WINDOWS
from ..objective_grid import Grid
from ..problem import Problem
from ..values import JsonObject, to_lossless_number

Windows = tuple[tuple[int, int], ...]  # Sorted, disjoint, closed intervals.


class BusArrival(NamedTuple):
    """A bus and the time windows in which it may arrive."""

    id: Id
    windows: Windows

    def is_allowed(self, time: int) -> bool:
        return any(start <= time <= end for start, end in self.windows)

    def find_earliest_time(self, min_time: int) -> int | None:
        """Return the first allowed time at or after `min_time`, or None."""
        return next((max(start, min_time) for start, end in self.windows if end >= min_time), None)

    def format_windows(self) -> str:
        """Format the windows for messages, for example `at 5 or from 10 to 20`."""
        return " or ".join(
            f"at {start}" if start == end else f"from {start} to {end}"
            for start, end in self.windows
        )


ArrivalTimes = dict[Id, int]
"""Mapping from bus id to its arrival time."""


class StopArrivalsProblem(DocumentProblem, Problem[ArrivalTimes]):
    """Spacing of the buses that share a stop. A solution maps each bus id to its arrival time.

    Args:
        arrivals: Records with an optional `id` and `windows`, which are closed intervals of integer
            times. The first and the last arrival have fixed times, and remain first and last.
        intensity: Number of passengers who arrive per time unit.
        objective: `waiting` minimises the waiting time, and `max-min` maximises the minimum gap.
        order: `fixed` preserves the order of `arrivals`, and `free` optimises it.
    """

    KIND = "stop-arrivals"

    def __init__(
        self,
        arrivals: Sequence[Mapping[str, Any]],
        *,
        intensity: float = 1,
        objective: str = "waiting",
        order: str = "fixed",
    ) -> None:
        self.intensity = Field(intensity, "intensity").number()
        self.objective = Field(objective, "objective").among("objective", ("waiting", "max-min"))
        self.order = Field(order, "order").among("order", ("fixed", "free"))
        self.is_maximised = self.objective == "max-min"
        arrival_fields = [
            field.record("windows", "id")
            for field in Field(arrivals, "arrivals").items(MAX_ARRIVALS, 2)
        ]
        ids = [field.get("id", index + 1) for index, field in enumerate(arrival_fields)]
        build_id_index(ids)
        self.arrivals = tuple(
            BusArrival(id.name(), _parse_windows(field["windows"]))
            for id, field in zip(ids, arrival_fields, strict=True)
        )
        for index, label in (0, "first"), (-1, "last"):
            windows = self.arrivals[index].windows
            if len(windows) > 1 or windows[0][0] < windows[0][1]:
                message = (
                    f"the {label} arrival is fixed, so it must have one window with start == end, "
                    f"got {[list(window) for window in windows]}"
                )
                raise arrival_fields[index]["windows"].error(message)
        self.start, self.end = (self.arrivals[index].windows[0][0] for index in (0, -1))

    @property
    def gap_upper_bound(self) -> int:
        """Upper bound on the minimum gap, attained by equal spacing."""
        return max(0, self.end - self.start) // (len(self.arrivals) - 1)

    @property
    def grid(self) -> Grid:
        if self.is_maximised:
            return Grid(Fraction(1), -self.gap_upper_bound)
        return Grid.from_fractions([self.intensity / 2])

    def to_dict(self) -> JsonObject:
        """Return the constructor arguments, which are also the keys of the JSON document."""
        return {
            "intensity": to_lossless_number(self.intensity),
            "objective": self.objective,
            "order": self.order,
            "arrivals": [
                {"id": id, "windows": list(map(list, windows))} for id, windows in self.arrivals
            ],
        }


def _parse_windows(field: Field) -> Windows:
    """Validate the windows in `field`, sort them, and merge those that overlap or are adjacent."""
    windows = []
    for window_field in field.items(MAX_WINDOWS, 1):
        start, end = (bound.whole(-MAX_DURATION) for bound in window_field.items(2, 2))
        if end < start:
            raise window_field.error(f"the window's end must be >= its start ({start}), got {end}")
        windows.append((start, end))
    merged_windows: list[tuple[int, int]] = []
    for start, end in sorted(windows):
        if merged_windows and start <= merged_windows[-1][1] + 1:
            start, previous_end = merged_windows.pop()
            end = max(end, previous_end)
        merged_windows.append((start, end))
    return tuple(merged_windows)
