"""Piecewise linear costs of the gap (time difference) between two events, in exact integers.

Unlike a table with one entry per gap, the representation does not grow with the period.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

type Piece = tuple[int, int, int, int]  # first phase, last phase, cost at the first phase, slope
# A convex segment is its first phase, the cost there, and (slope, length) runs in ascending slope.
type ConvexSegment = tuple[int, int, list[tuple[int, int]]]
type _LinearCost = tuple[int, int] | None  # (cost, slope), or None for forbidden phases


class PiecewiseCost(NamedTuple):
    """The cost of a gap as a function of its phase, `(gap - offset) % period`.

    `pieces` is sorted and disjoint. A phase that no piece covers is forbidden. `is_stiff` marks
    costs that derive from narrow activities, such as the drives and dwells of a line.
    """

    offset: int
    pieces: list[Piece]
    is_stiff: bool


def create_activity_cost(lower: int, span: int, weight: int, period: int) -> PiecewiseCost:
    """Return the cost of an activity with bounds `[lower, lower + span]` and `weight`."""
    last = min(span, period - 1)
    return PiecewiseCost(lower % period, [(0, last, 0, weight if last else 0)], 3 * span < period)


def evaluate_cost(cost: PiecewiseCost, gap: int, period: int) -> int | None:
    """Return the value of `cost` at `gap`, or None if `gap` is forbidden."""
    phase = (gap - cost.offset) % period
    for first, last, value, slope in cost.pieces:
        if phase <= last:
            return value + slope * (phase - first) if phase >= first else None
    return None


def tabulate_cost(cost: PiecewiseCost, period: int, forbidden_value: int) -> list[int]:
    """Return `cost` at each gap in `range(period)`, with `forbidden_value` for forbidden gaps."""
    table = [forbidden_value] * period
    for first, last, value, slope in cost.pieces:
        table[first : last + 1] = [value + slope * step for step in range(last - first + 1)]
    return table[period - cost.offset :] + table[: period - cost.offset]


def list_breakpoints(cost: PiecewiseCost) -> list[int]:
    """Return the gaps at both ends of each piece. A sum of costs has a minimum at a breakpoint."""
    return [cost.offset + phase for piece in cost.pieces for phase in piece[:2]]


def compute_cost_range(cost: PiecewiseCost) -> tuple[int, int]:
    """Return the minimum and maximum of `cost` over the allowed gaps."""
    endpoint_values = [
        endpoint_value
        for first, last, value, slope in cost.pieces
        for endpoint_value in (value, value + slope * (last - first))
    ]
    return min(endpoint_values), max(endpoint_values)


def count_allowed_gaps(cost: PiecewiseCost) -> int:
    """Return the number of gaps within one period that `cost` allows."""
    return sum(last - first + 1 for first, last, _, _ in cost.pieces)


def iter_forbidden_intervals(cost: PiecewiseCost, period: int) -> Iterator[tuple[int, int]]:
    """Yield the first gap and the length of each maximal interval that `cost` forbids."""
    previous_last = cost.pieces[-1][1] - period
    for first, last, _, _ in cost.pieces:
        if first > previous_last + 1:
            yield (cost.offset + previous_last + 1) % period, first - previous_last - 1
        previous_last = last


def shift_cost(cost: PiecewiseCost, shift: int, period: int) -> PiecewiseCost:
    """Return the function that maps `gap + shift` to the value of `cost` at `gap`."""
    return PiecewiseCost((cost.offset + shift) % period, cost.pieces, cost.is_stiff)


def subtract_constant(cost: PiecewiseCost, constant: int) -> PiecewiseCost:
    """Return `cost` with `constant` subtracted at every allowed gap."""
    pieces = [(first, last, value - constant, slope) for first, last, value, slope in cost.pieces]
    return PiecewiseCost(cost.offset, pieces, cost.is_stiff)


def reverse_cost(cost: PiecewiseCost, period: int) -> PiecewiseCost:
    """Return `cost` as a function of the negated gap, for the reverse edge."""
    max_phase = cost.pieces[-1][1]
    pieces = [
        (max_phase - last, max_phase - first, value + slope * (last - first), -slope)
        for first, last, value, slope in reversed(cost.pieces)
    ]
    return PiecewiseCost((-cost.offset - max_phase) % period, pieces, cost.is_stiff)


def set_cost_offset(cost: PiecewiseCost, offset: int, period: int) -> PiecewiseCost:
    """Return the same function as `cost`, with its phases measured from `offset`."""
    shift = (cost.offset - offset) % period
    unwrapped_pieces, wrapped_pieces = _split_at_period(
        [(first + shift, last + shift, value, slope) for first, last, value, slope in cost.pieces],
        period,
    )
    pieces = _merge_collinear_pieces(wrapped_pieces + unwrapped_pieces)
    return PiecewiseCost(offset % period, pieces, cost.is_stiff)


def combine_in_parallel(left: PiecewiseCost, right: PiecewiseCost, period: int) -> PiecewiseCost:
    """Return the sum of `left` and `right`. It has no pieces if they share no allowed gap."""
    if right.pieces[-1][1] < left.pieces[-1][1]:
        # Using the offset of the narrower cost keeps its allowed interval from wrapping.
        left, right = right, left
    right_pieces = set_cost_offset(right, left.offset, period).pieces
    pieces = [
        (first, last, left_line[0] + right_line[0], left_line[1] + right_line[1])
        for first, last, left_line, right_line in _overlay_pieces(left.pieces, right_pieces)
        if left_line and right_line
    ]
    is_stiff = left.is_stiff or right.is_stiff
    return PiecewiseCost(left.offset, _merge_collinear_pieces(pieces), is_stiff)


def combine_in_series(left: PiecewiseCost, right: PiecewiseCost, period: int) -> PiecewiseCost:
    """Return the cyclic min-plus convolution of `left` and `right`: the cost of their total gap."""
    envelope: list[Piece] = []
    right_segments = split_into_convex_segments(right)
    for left_phase, left_value, left_runs in split_into_convex_segments(left):
        for right_phase, right_value, right_runs in right_segments:
            # The convolution of two convex functions merges their runs in ascending slope.
            phase, value = left_phase + right_phase, left_value + right_value
            pieces = [(phase, phase, value, 0)]
            for slope, length in sorted(left_runs + right_runs):
                pieces.append((phase + 1, phase + length, value + slope, slope))
                phase, value = phase + length, value + slope * length
            for period_pieces in _split_at_period(pieces, period):
                envelope = _compute_lower_envelope(envelope, period_pieces)
    return PiecewiseCost(
        (left.offset + right.offset) % period,
        _merge_collinear_pieces(envelope),
        left.is_stiff and right.is_stiff,
    )


def split_into_convex_segments(cost: PiecewiseCost) -> list[ConvexSegment]:
    """Split `cost` at each forbidden interval and wherever its slope decreases."""
    segments: list[ConvexSegment] = []
    runs: list[tuple[int, int]] = []
    previous_last, previous_value = -2, 0
    for first, last, value, slope in cost.pieces:
        entry_slope = value - previous_value
        if (
            first == previous_last + 1
            and (not runs or runs[-1][0] <= entry_slope)
            and (first == last or entry_slope <= slope)
        ):
            runs.append((entry_slope, 1))
        else:
            runs = []
            segments.append((first, value, runs))
        if last > first:
            runs.append((slope, last - first))
        previous_last, previous_value = last, value + slope * (last - first)
    return segments


def _split_at_period(pieces: list[Piece], period: int) -> tuple[list[Piece], list[Piece]]:
    """Return the part of `pieces` below `period`, and the remainder shifted by `-period`."""
    unwrapped_pieces, wrapped_pieces = [], []
    for first, last, value, slope in pieces:
        if first < period:
            unwrapped_pieces.append((first, min(last, period - 1), value, slope))
        if last >= period:
            start = max(first, period)
            start_value = value + slope * (start - first)
            wrapped_pieces.append((start - period, last - period, start_value, slope))
    return unwrapped_pieces, wrapped_pieces


def _merge_collinear_pieces(pieces: Iterable[Piece]) -> list[Piece]:
    """Return `pieces`, with adjacent pieces on the same straight line merged."""
    merged_pieces: list[Piece] = []
    for first, last, value, slope in pieces:
        if merged_pieces and merged_pieces[-1][1] == first - 1:
            start, end, start_value, previous_slope = merged_pieces[-1]
            if start == end:
                previous_slope = value - start_value
            if start_value + previous_slope * (first - start) == value and (
                first == last or slope == previous_slope
            ):
                merged_pieces[-1] = (start, last, start_value, previous_slope)
                continue
        merged_pieces.append((first, last, value, slope if last > first else 0))
    return merged_pieces


def _overlay_pieces(
    left: list[Piece], right: list[Piece]
) -> Iterator[tuple[int, int, _LinearCost, _LinearCost]]:
    """Iterate over the phase intervals on which `left` and `right` are linear, with both lines."""
    breakpoints = sorted({phase for piece in left + right for phase in (piece[0], piece[1] + 1)})
    return zip(
        breakpoints,
        [phase - 1 for phase in breakpoints[1:]],
        _iter_linear_costs(left, breakpoints),
        _iter_linear_costs(right, breakpoints),
        strict=False,
    )


def _iter_linear_costs(pieces: list[Piece], phases: list[int]) -> Iterator[_LinearCost]:
    """Yield the cost and slope of `pieces` at each of the ascending `phases`."""
    index = 0
    for phase in phases:
        while index < len(pieces) and pieces[index][1] < phase:
            index += 1
        if index < len(pieces) and pieces[index][0] <= phase:
            first, _, value, slope = pieces[index]
            yield value + slope * (phase - first), slope
        else:
            yield None


def _compute_lower_envelope(left: list[Piece], right: list[Piece]) -> list[Piece]:
    """Return the pointwise minimum of `left` and `right`, treating forbidden phases as infinite."""
    if not left or not right:
        return left or right
    pieces: list[Piece] = []
    for first, last, left_line, right_line in _overlay_pieces(left, right):
        if left_line and right_line:
            (low_value, low_slope), (high_value, high_slope) = sorted((left_line, right_line))
            if low_slope > high_slope:
                crossover = first + (high_value - low_value) // (low_slope - high_slope) + 1
            else:
                crossover = last + 1
            pieces.append((first, min(last, crossover - 1), low_value, low_slope))
            if crossover <= last:
                crossover_value = high_value + high_slope * (crossover - first)
                pieces.append((crossover, last, crossover_value, high_slope))
        elif line := left_line or right_line:
            pieces.append((first, last, *line))
    return _merge_collinear_pieces(pieces)
