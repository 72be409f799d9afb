"""The platoon problem: minimise the maximum delay at an unsignalised intersection."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

lazy import numpy as np

from ..arrays import Int64Array
from ..cancellation import checkpoint
from ..documents.problem import DocumentProblem
from ..errors import InputError, format_value
from ..io.fields import Field, Id, build_id_index, format_unknown_name
from ..limits import MAX_LANES, MAX_NUMBER, MAX_ROWS
from ..objective_grid import Grid
from ..problem import Problem
from ..values import JsonObject, to_lossless_number
from .layouts import ALL_CONFLICT_LAYOUTS, LAYOUTS, find_layout_conflicts, get_layout_lanes

_PLATOON_KEYS = {"id", "lane", "release", "length"}


CrossingTimes = Mapping[Id, float | Fraction]
"""Mapping from platoon id to the time at which it enters the intersection."""


class PlatoonProblem(DocumentProblem, Problem[CrossingTimes]):
    """Scheduling of platoons at an unsignalised intersection, minimising the maximum delay.

    Platoons cannot overtake within a lane, and platoons in conflicting lanes cannot occupy the
    intersection simultaneously. A solution maps each platoon's id to its entry time.

    Args:
        platoons: Records with a `lane`, a `release` time, a `length` in time and an optional `id`.
        conflicts: The pairs of lanes that conflict.
        layout: Alternative to `conflicts`: `y-merge`, `crossing`, `merge`, `two-way`, `t-junction`
            or `four-way`.
        lanes: Optional list of the valid lane names. A platoon in any other lane is an error.
    """

    # `ids`, `lane_indices`, `releases` and `lengths` are sorted by release. Times are integer
    # multiples of `grid.step`, so that all arithmetic is exact.

    KIND = "platoons"

    def __init__(
        self,
        platoons: Sequence[Mapping[str, Any]],
        *,
        conflicts: Iterable[Sequence[Id]] | None = None,
        layout: str | None = None,
        lanes: Sequence[Id] | None = None,
    ) -> None:
        platoons_field = Field(platoons, "platoons").require_sequence(MAX_ROWS)
        ids, platoon_lanes, releases, lengths = _parse_platoons(platoons_field)
        self.lanes, self.conflicts = _parse_intersection(
            platoons_field, platoon_lanes, conflicts, layout, lanes
        )
        self.has_named_lanes = layout is not None or lanes is not None
        scale = math.lcm(*{time.denominator for times in (releases, lengths) for time in times})
        self._grid = Grid(Fraction(1, scale))
        release_steps, length_steps = (
            [time.numerator * (scale // time.denominator) for time in times]
            for times in (releases, lengths)
        )
        fits_int64 = max(map(abs, release_steps), default=0) + sum(length_steps) < 2**60
        release_array, length_array = (
            np.array(steps, np.int64 if fits_int64 else object)
            for steps in (release_steps, length_steps)
        )
        # At equal releases, a platoon of length 0 comes first.
        order = np.argsort(2 * release_array + (length_array > 0), kind="stable")
        index_by_lane = {lane: index for index, lane in enumerate(self.lanes)}
        self.ids: list[Id] = [ids[index] for index in order.tolist()]
        self.lane_indices = np.array([index_by_lane[name] for name in platoon_lanes], np.int64)[
            order
        ]
        self.releases, self.lengths = release_array[order], length_array[order]
        self.platoons_by_lane = [
            np.flatnonzero(self.lane_indices == lane) for lane in range(len(self.lanes))
        ]
        self.has_warned = False
        self.first_come_steps: Int64Array | None = None  # Cached entry times, in grid steps.
        for lane_platoons in self.platoons_by_lane:
            ends = self.releases[lane_platoons] + self.lengths[lane_platoons]
            for index in np.flatnonzero(self.releases[lane_platoons[1:]] < ends[:-1])[:1]:
                leader, follower = lane_platoons[index : index + 2]
                raise platoons_field[int(order[follower])].error(
                    f"release is {self.to_time(self.releases[follower])}, but platoon "
                    f"{format_value(self.ids[leader])} is in the same lane "
                    f"until {self.to_time(ends[index])}"
                )

    @property
    def grid(self) -> Grid:
        return self._grid

    def to_time(self, steps: int) -> float | Fraction:
        """Convert `steps` from grid steps to the problem's time unit, without rounding."""
        return (
            int(steps) if self.grid.step == 1 else to_lossless_number(int(steps) * self.grid.step)
        )

    def get_conflicting_lanes(self, lane: int) -> list[int]:
        """Return the sorted indices of the lanes that conflict with the lane at index `lane`."""
        return sorted(
            pair[1] if pair[0] == lane else pair[0] for pair in self.conflicts if lane in pair
        )

    def to_dict(self) -> JsonObject:
        """Return the constructor arguments, which are also the keys of the JSON document."""
        rows = zip(self.ids, self.lane_indices.tolist(), self.releases, self.lengths, strict=True)
        return {
            "lanes": list(self.lanes),
            "conflicts": [[self.lanes[lane] for lane in pair] for pair in sorted(self.conflicts)],
            "platoons": [
                {
                    "id": id,
                    "lane": self.lanes[lane],
                    "release": self.to_time(release),
                    "length": self.to_time(length),
                }
                for id, lane, release, length in rows
            ],
        }


def _parse_platoons(
    platoons_field: Field,
) -> tuple[list[Id], list[str], list[int | Fraction], list[int | Fraction]]:
    """Return the validated ids, lanes, releases and lengths in `platoons_field`.

    Simple values bypass `Field`, which is too slow for a million platoons.
    """
    ids: list[Id] = []
    lanes: list[str] = []
    releases: list[int | Fraction] = []
    lengths: list[int | Fraction] = []
    for index, platoon in enumerate(platoons_field.value):
        if index % 4096 == 0:
            checkpoint()
        if not (isinstance(platoon, dict) and platoon.keys() == _PLATOON_KEYS):
            platoons_field[index].record("lane release length", "id")
        id, lane, release, length = map(platoon.get, ("id", "lane", "release", "length"))
        is_simple = type(id) is int or (type(id) is str and id.isalnum())
        ids.append(id if is_simple else platoons_field[index].get("id", index + 1).name())
        lanes.append(
            lane
            if type(lane) is str and lane.isalnum()
            else str(platoons_field[index]["lane"].name())
        )
        is_simple = type(release) is int and abs(release) <= MAX_NUMBER
        releases.append(
            release if is_simple else platoons_field[index]["release"].number(-MAX_NUMBER)
        )
        is_simple = type(length) is int and 0 <= length <= MAX_NUMBER
        lengths.append(length if is_simple else platoons_field[index]["length"].number())
    if len(set(map(str, ids))) < len(ids):
        build_id_index(platoons_field[index].get("id", index + 1) for index in range(len(ids)))
    return ids, lanes, releases, lengths


def _parse_intersection(
    platoons_field: Field,
    platoon_lanes: list[str],
    conflicts: Iterable[Sequence[Id]] | None,
    layout: str | None,
    lanes: Sequence[Id] | None,
) -> tuple[list[str], set[tuple[int, int]]]:
    """Return the lane names and the conflicting index pairs, given each platoon's lane name."""
    if (conflicts is None) == (layout is None):
        raise InputError(
            "exactly one of 'conflicts' and 'layout' (such as 'merge' or 'two-way') is required, "
            f"got {'neither' if layout is None else 'both'}"
        )
    used_lanes = dict.fromkeys(platoon_lanes)
    valid_lanes = (
        None if lanes is None else list(build_id_index(Field(lanes, "lanes").items(MAX_LANES)))
    )
    if layout is not None:
        layout = Field(layout, "layout").among("layout", LAYOUTS)
    if layout is None:
        pairs = _parse_conflicts(Field(conflicts, "conflicts"), valid_lanes)
        valid_lanes = valid_lanes or _infer_lanes(pairs, used_lanes)
    elif layout in ALL_CONFLICT_LAYOUTS:
        valid_lanes = valid_lanes or list(used_lanes)[: ALL_CONFLICT_LAYOUTS[layout]]
    else:
        valid_lanes = get_layout_lanes(layout)
    if len(valid_lanes) > MAX_LANES:
        raise platoons_field.error(
            f"the number of lanes must be at most {MAX_LANES}, got {len(valid_lanes)}"
        )
    index_by_lane = {lane: index for index, lane in enumerate(valid_lanes)}
    for lane in used_lanes:
        if lane not in index_by_lane:
            raise platoons_field[platoon_lanes.index(lane)]["lane"].error(
                format_unknown_name("lane", lane, valid_lanes)
            )
    pairs = pairs if layout is None else find_layout_conflicts(layout, valid_lanes)
    index_pairs = (sorted(index_by_lane[lane] for lane in pair) for pair in pairs)
    return valid_lanes, {(lower, upper) for lower, upper in index_pairs}


def _parse_conflicts(conflicts: Field, valid_lanes: list[str] | None) -> list[tuple[str, str]]:
    """Parse the lane pairs in `conflicts`, restricted to `valid_lanes` unless that is None."""
    pairs = []
    for pair in conflicts.items(MAX_LANES**2):
        first_lane, second_lane = (
            str(field.name()) if valid_lanes is None else field.among("lane", valid_lanes)
            for field in pair.items(2, 2)
        )
        if first_lane == second_lane:
            raise pair.error(f"lane {format_value(first_lane)} cannot conflict with itself")
        pairs.append((first_lane, second_lane))
    return pairs


def _infer_lanes(pairs: list[tuple[str, str]], used_lanes: Iterable[str]) -> list[str]:
    """Return the lanes in `pairs`, followed by the other `used_lanes`, which have no conflicts.

    A name that differs from one in `pairs` only by case or surrounding whitespace is omitted, so
    that the caller reports it as unknown.
    """
    paired_lanes = dict.fromkeys(lane for pair in pairs for lane in pair)
    normalised_names = {lane.strip().lower() for lane in paired_lanes}
    return [
        *paired_lanes,
        *(lane for lane in used_lanes if lane.strip().lower() not in normalised_names),
    ]
