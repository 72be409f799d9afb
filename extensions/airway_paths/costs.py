"""Time-dependent arc costs, their lower bounds, and the intervals in which they are not FIFO.

An arc is FIFO (first in, first out) if a later entry never gives an earlier exit.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clockface.instances import checkpoint

from .geometry import Float64Array, Int64Array
from .problem import AirwayProblem
from .wind_bounds import (
    WindChange,
    compute_ground_speed,
    compute_max_cost_decrease,
    compute_super_optimal_speed,
)


class ArcCostParameters(NamedTuple):
    """Tuning values for the precomputation of arc costs."""

    batch_size: int = 30_000
    """The number of values per vectorised operation, chosen to fit the processor's cache."""
    max_parts_per_interval: int = 64
    """The maximum number of parts into which a possibly non-FIFO interval is subdivided."""
    max_total_parts: int = 4_000_000
    """The maximum number of such parts over all arcs."""


PARAMETERS = ArcCostParameters()


class NonFifoIntervals(NamedTuple):
    """Intervals of entry times outside which every arc is FIFO, sorted by arc."""

    arc: Int64Array
    end_time: Float64Array
    min_exit_time: Float64Array
    """A lower bound on the exit time for any entry within the interval."""


class ArcCosts(NamedTuple):
    """The cost functions of all arcs, in hours, or in km in the static variant."""

    times: Float64Array
    """The breakpoints of the interpolation, in hours."""
    samples: Float64Array
    """Shape (time, arc, 0) if static, (time, arc, 1) for hours, or (time, arc, 2) for wind."""
    min_cost: Float64Array
    """A lower bound on the cost of each arc at any time."""
    non_fifo_intervals: NonFifoIntervals


def build_costs(problem: AirwayProblem, arc_order: Int64Array, lengths: Float64Array) -> ArcCosts:
    """Return the costs of the problem's arcs permuted by `arc_order`, whose km are `lengths`."""
    if problem.is_static:
        return build_static_costs(lengths)
    times = np.array(problem.forecast_times or [0.0])
    wind = _unwrap_wind(problem, arc_order)
    if len(times) == 1 or problem.variant == "piecewise-linear":
        return _build_linear_costs(problem.airspeed, times, wind, lengths, problem.step)
    return _build_exact_costs(problem.airspeed, times, wind, lengths)


def build_static_costs(lengths: Float64Array) -> ArcCosts:
    """Return time-independent costs that equal `lengths`."""
    samples = np.zeros((1, len(lengths), 0))
    return ArcCosts(np.zeros(1), samples, lengths, _concatenate_intervals([]))


def _unwrap_wind(problem: AirwayProblem, arc_order: Int64Array) -> Float64Array:
    """Return the wind by forecast and arc, with radian angles that interpolate without wrapping."""
    wind = np.empty((problem.wind.shape[1], len(arc_order), 2))
    for arcs in _iter_batches(len(arc_order), len(wind)):
        wind[:, arcs] = problem.wind[arc_order[arcs]].swapaxes(0, 1)
        angles = wind[:, arcs, 1]
        if problem.angles == "shortest":
            revolutions = np.ceil((np.diff(angles, axis=0) - 180 - 1e-9) / 360)
            angles[1:] -= 360 * np.cumsum(revolutions, axis=0)
        np.radians(angles, out=angles)
    return wind


def _build_linear_costs(
    airspeed: float,
    forecast_times: Float64Array,
    wind: Float64Array,
    lengths: Float64Array,
    step: float | None,
) -> ArcCosts:
    """Return piecewise linear costs with a breakpoint every `step` hours, or at each forecast."""
    times = forecast_times
    if step:
        start_time, end_time = forecast_times[0], forecast_times[-1]
        times = start_time + step * np.arange((end_time - start_time) // step + 1)
        times = np.union1d(times[times < end_time], forecast_times[-1:])
    fractional_index = np.interp(times, forecast_times, np.arange(len(forecast_times)))
    previous_index = fractional_index.astype(np.int64)
    next_index = np.minimum(previous_index + 1, len(forecast_times) - 1)
    fraction = fractional_index[:, None, None] % 1
    hours = np.empty((len(times), len(lengths)))
    intervals = []
    for arcs in _iter_batches(len(lengths), len(times)):
        previous_wind = wind[previous_index, arcs]
        sampled_wind = previous_wind + fraction * (wind[next_index, arcs] - previous_wind)
        ground_speed = compute_ground_speed(airspeed, sampled_wind[..., 0], sampled_wind[..., 1])
        hours[:, arcs] = lengths[arcs] / ground_speed
        exit_times = times[:, None] + hours[:, arcs]
        arc, interval = np.nonzero((exit_times[1:] < exit_times[:-1]).T)
        intervals.append(
            NonFifoIntervals(arc + arcs.start, times[interval + 1], exit_times[interval + 1, arc])
        )
    samples = hours[..., None].copy()
    return ArcCosts(times, samples, hours.min(axis=0), _concatenate_intervals(intervals))


def _build_exact_costs(
    airspeed: float, times: Float64Array, wind: Float64Array, lengths: Float64Array
) -> ArcCosts:
    """Return the costs of the exact variant, bounded from below by super-optimal wind."""
    min_cost = np.empty_like(lengths)
    may_violate_fifo = np.empty((len(lengths), len(times) - 1), bool)
    for arcs in _iter_batches(len(lengths), len(times)):
        change = _build_wind_change(wind[:-1, arcs], wind[1:, arcs])
        min_cost[arcs] = lengths[arcs] / compute_super_optimal_speed(airspeed, change).max(axis=0)
        max_decrease = lengths[arcs] * compute_max_cost_decrease(airspeed, change)
        may_violate_fifo[arcs] = np.diff(times) < max_decrease.T
    intervals = _find_non_fifo_intervals(airspeed, times, wind, lengths, may_violate_fifo)
    return ArcCosts(times, wind, min_cost, intervals)


def _find_non_fifo_intervals(
    airspeed: float,
    times: Float64Array,
    wind: Float64Array,
    lengths: Float64Array,
    may_violate_fifo: NDArray[np.bool_],
) -> NonFifoIntervals:
    """Subdivide the intervals in `may_violate_fifo`, and return the parts that remain suspect.

    The bound on the cost decrease is much tighter on a short interval.
    """
    candidate_arcs, candidate_intervals = np.nonzero(may_violate_fifo)
    part_limit = PARAMETERS.max_total_parts // max(1, len(candidate_intervals))
    part_count = max(1, min(PARAMETERS.max_parts_per_interval, part_limit))
    fractions = np.arange(part_count) / part_count
    intervals = []
    for batch in _iter_batches(len(candidate_intervals), part_count):
        arc, interval = candidate_arcs[batch, None], candidate_intervals[batch, None]
        change = _build_wind_change(wind[interval, arc], wind[interval + 1, arc])
        change = change.slice_interval(fractions, 1 / part_count)
        interval_hours = times[interval + 1] - times[interval]
        start_time = times[interval] + fractions * interval_hours
        part_hours = interval_hours / part_count
        exit_decrease = lengths[arc] * compute_max_cost_decrease(airspeed, change) - part_hours
        ground_speed = compute_ground_speed(airspeed, change.speed, change.angle)
        min_exit_time = start_time + lengths[arc] / ground_speed - exit_decrease
        is_non_fifo = exit_decrease > 0
        intervals.append(
            NonFifoIntervals(
                arc.repeat(part_count, 1)[is_non_fifo],
                (start_time + part_hours)[is_non_fifo],
                min_exit_time[is_non_fifo],
            )
        )
    return _concatenate_intervals(intervals)


def _build_wind_change(start_wind: Float64Array, end_wind: Float64Array) -> WindChange:
    """Return the change from `start_wind` to `end_wind`, whose last axis is (speed, angle)."""
    speed, angle = start_wind[..., 0].copy(), start_wind[..., 1].copy()
    return WindChange(speed, angle, end_wind[..., 0] - speed, end_wind[..., 1] - angle)


def _concatenate_intervals(batches: list[NonFifoIntervals]) -> NonFifoIntervals:
    empty_batch = NonFifoIntervals(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    return NonFifoIntervals._make(map(np.concatenate, zip(empty_batch, *batches, strict=True)))


def _iter_batches(item_count: int, values_per_item: int) -> Iterator[slice]:
    """Yield slices that cover `item_count` items, checking for cancellation before each."""
    items_per_batch = max(1, PARAMETERS.batch_size // values_per_item)
    for start in range(0, item_count, items_per_batch):
        checkpoint()
        yield slice(start, start + items_per_batch)
