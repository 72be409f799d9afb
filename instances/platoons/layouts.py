"""Named intersection layouts for right-hand traffic. A lane is named after its approach side."""

import itertools
from collections.abc import Sequence

_SIDES = "nesw"
# Number of sides from the entry to the exit, clockwise.
_TURNS = {"left": 1, "straight": 2, "right": 3}


def _build_movements(sides: str) -> dict[str, tuple[int, int]]:
    """Map each lane between `sides` to its entry and exit, among eight points on a circle."""
    return {
        f"{side}-{turn}": (2 * side_index, 2 * ((side_index + side_offset) % 4) + 1)
        for side_index, side in enumerate(_SIDES)
        for turn, side_offset in _TURNS.items()
        if side in sides and _SIDES[(side_index + side_offset) % 4] in sides
    }


_MOVEMENTS = {
    "two-way": {side: _build_movements(_SIDES)[f"{side}-straight"] for side in _SIDES},
    "t-junction": _build_movements("esw"),
    "four-way": _build_movements(_SIDES),
}
# Layouts whose lanes have arbitrary names and all conflict, with the maximum lane count or None.
ALL_CONFLICT_LAYOUTS = {"merge": None, "y-merge": 2, "crossing": 2}
LAYOUTS = (*ALL_CONFLICT_LAYOUTS, *_MOVEMENTS)


def get_layout_lanes(layout: str) -> list[str]:
    """Return the lane names of `layout`, which must not be in `ALL_CONFLICT_LAYOUTS`."""
    return list(_MOVEMENTS[layout])


def find_layout_conflicts(layout: str, lanes: Sequence[str]) -> list[tuple[str, str]]:
    """Return the pairs of `lanes` that conflict in `layout`."""
    pairs = itertools.combinations(lanes, 2)
    if layout in ALL_CONFLICT_LAYOUTS:
        return list(pairs)
    return [
        pair for pair in pairs if _are_conflicting(*(_MOVEMENTS[layout][lane] for lane in pair))
    ]


def _are_conflicting(first_path: tuple[int, int], second_path: tuple[int, int]) -> bool:
    """Return True if two paths merge or cross. Paths from the same side use separate lanes."""
    lower, upper = sorted(first_path)
    is_crossing = (lower < second_path[0] < upper) != (lower < second_path[1] < upper)
    return first_path[0] != second_path[0] and (first_path[1] == second_path[1] or is_crossing)
