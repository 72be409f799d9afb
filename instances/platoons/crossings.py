"""Platoon schedules, list scheduling, and enumeration of the platoons that can collide."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Int64Array
from ..documents.problem import get_solution_fields
from ..io.fields import Id
from ..limits import MAX_NUMBER, MAX_ROWS
from ..values import to_lossless_number
from .problem import CrossingTimes, PlatoonProblem

type IndexArray = NDArray[np.intp]


class Crossings(Mapping[Id, float | Fraction]):
    """Immutable mapping from platoon id to entry time, stored as integer multiples of `step`.

    `steps` is indexed like `ids`. Its dtype is `object` if the values can overflow 64 bits.
    """

    def __init__(self, ids: list[Id], steps: Int64Array, step: Fraction) -> None:
        self.ids, self.steps, self.step = ids, steps, step

    @functools.cached_property
    def _index_by_id(self) -> dict[Id, int]:
        return {id: index for index, id in enumerate(self.ids)}

    def __getitem__(self, id: Id) -> float | Fraction:
        return to_lossless_number(int(self.steps[self._index_by_id[id]]) * self.step)

    def __iter__(self) -> Iterator[Id]:
        return iter(self.ids)

    def __len__(self) -> int:
        return len(self.ids)

    def __deepcopy__(self, memo: dict[int, object]) -> Crossings:
        return self  # The mapping is immutable.

    def __repr__(self) -> str:
        return repr(dict(self)) if len(self) <= 100 else f"<Crossings of {len(self)} platoons>"


def build_crossings(problem: PlatoonProblem, steps: ArrayLike) -> Crossings:
    """Return the schedule with the entry times `steps`, in grid steps, indexed like the ids."""
    return Crossings(problem.ids, np.asarray(steps, problem.releases.dtype), problem.grid.step)


def to_crossings(problem: PlatoonProblem, solution: CrossingTimes) -> Crossings:
    """Validate `solution` and convert it to `Crossings` whose step divides the problem's."""
    if (
        isinstance(solution, Crossings)
        and (solution.ids is problem.ids or solution.ids == problem.ids)
        and problem.grid.step % solution.step == 0
    ):
        return solution
    max_time = MAX_NUMBER * MAX_ROWS
    times = [
        field.number(-max_time, max_time)
        for field in get_solution_fields(solution, "platoon", problem.ids)
    ]
    scale = math.lcm(problem.grid.step.denominator, *{time.denominator for time in times})
    steps = [time.numerator * (scale // time.denominator) for time in times]
    fits_int64 = scale == problem.grid.step.denominator and max(map(abs, steps), default=0) < 2**60
    dtype = problem.releases.dtype if fits_int64 else object
    return Crossings(problem.ids, np.array(steps, dtype), Fraction(1, scale))


def schedule_in_order(problem: PlatoonProblem, order: Iterable[int]) -> Crossings:
    """Start each platoon in `order` once its own lane and all conflicting lanes are clear."""
    starts, lengths = problem.releases.tolist(), problem.lengths.tolist()
    lane_indices = problem.lane_indices.tolist()
    clear_times = [min(starts, default=0)] * len(problem.lanes)
    blocked_lanes = [
        [lane, *problem.get_conflicting_lanes(lane)] for lane in range(len(problem.lanes))
    ]
    for platoon in order:
        starts[platoon] = start = max(starts[platoon], clear_times[lane_indices[platoon]])
        for lane in blocked_lanes[lane_indices[platoon]]:
            clear_times[lane] = max(clear_times[lane], start + lengths[platoon])
    return build_crossings(problem, starts)


def schedule_first_come(problem: PlatoonProblem) -> Crossings:
    """Return the first-come, first-served schedule, which is cached on `problem`."""
    if problem.first_come_steps is None:
        lane_count = len(problem.lanes)
        if len(problem.conflicts) == lane_count * (lane_count - 1) // 2:
            # All lanes conflict, so the platoons form one queue and the recurrence vectorises.
            prefix_lengths = np.cumsum(problem.lengths) - problem.lengths
            starts = np.maximum.accumulate(problem.releases - prefix_lengths) + prefix_lengths
            crossings = build_crossings(problem, starts)
        else:
            crossings = schedule_in_order(problem, range(len(problem.ids)))
        problem.first_come_steps = crossings.steps
    return build_crossings(problem, problem.first_come_steps)


def compute_first_come_delay(problem: PlatoonProblem) -> int:
    """Return the maximum first-come delay in grid steps, an upper bound on the optimum."""
    return int((schedule_first_come(problem).steps - problem.releases).max(initial=0))


def compact_schedule(problem: PlatoonProblem, starts: list[int], lengths: list[int]) -> Crossings:
    """Return the earliest schedule that preserves the order of `starts`, shortest first on ties."""
    return schedule_in_order(
        problem, sorted(range(len(starts)), key=lambda index: (starts[index], lengths[index]))
    )


def iter_conflict_ranges(
    problem: PlatoonProblem, max_delay: int
) -> Iterator[tuple[IndexArray, IndexArray, IndexArray, IndexArray]]:
    """Find the platoons that can collide if no delay exceeds `max_delay` grid steps.

    Yields:
        For each pair of conflicting lanes: the platoon indices of both lanes, and for each platoon
        of the first lane, the start and end of its half-open range within the second.
    """
    latest_ends = problem.releases + problem.lengths + max_delay
    for lanes in sorted(problem.conflicts):
        first_queue, second_queue = (problem.platoons_by_lane[lane] for lane in lanes)
        range_starts = latest_ends[second_queue].searchsorted(
            problem.releases[first_queue], "right"
        )
        range_ends = problem.releases[second_queue].searchsorted(latest_ends[first_queue])
        yield first_queue, second_queue, range_starts, range_ends.clip(range_starts)
