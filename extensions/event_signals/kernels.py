"""Simulated annealing of one junction's greens, with fixed routes and a platoon delay model.

Arrays that several kernels share:

- `greens[arc]` is (start, duration) in seconds.
- `min_greens[arc]` is the minimum duration in seconds.
- `intergreens[row]` is (from arc, to arc, seconds).
"""

from typing import NamedTuple

import numpy as np

from clockface.search.jit import compiled, kernel

from .linear_program import FloatArray, IntArray


class GreenMoveParameters(NamedTuple):
    """Tuning values of the annealing moves and of their cost function."""

    repair_passes: int = 6
    """Maximum number of passes over the intergreens to repair a move."""
    extend_threshold: float = 0.6
    """Move-type sample below which a move that is not an offset move extends a green."""
    shift_threshold: float = 0.75
    """Move-type sample below which the remaining moves shift a green. The others relocate it."""
    unserved_penalty: int = 3
    """Cost in cycles of each car that exceeds the capacity of a green."""
    unserved_traffic_penalty: int = 20
    """Additional cost in cycles of each such car of the everyday traffic, which cannot overload."""


MOVE_PARAMETERS = GreenMoveParameters()


class PlatoonArrays(NamedTuple):
    """Streams of cars from one signal, or from an origin, to the next signal."""

    offsets: IntArray  # the streams into `arc` are `offsets[arc]` to `offsets[arc + 1]`, exclusive
    sources: IntArray  # by stream: its row of `profiles`
    lags: IntArray  # by stream: the travel time from its source, in seconds
    cars: FloatArray  # by stream: cars per cycle
    volumes: FloatArray  # by arc: cars per cycle
    traffic_volumes: FloatArray  # by arc: the part of `volumes` that cannot overload
    rates: FloatArray  # by arc: the capacity in cars per second
    profiles: FloatArray  # by arc and second: the share of departures; two origin rows follow
    arrivals: FloatArray  # scratch: cars by second since the start of a green


@compiled
def _compute_delay(platoons: PlatoonArrays, greens: IntArray, arcs: IntArray) -> float:
    """Return the delay at `arcs` plus penalties, in car-seconds, and update their `profiles`."""
    arrivals, profiles, total_delay = platoons.arrivals, platoons.profiles, 0.0
    cycle = len(arrivals)
    for arc in arcs:
        start, duration, rate = greens[arc, 0], greens[arc, 1], platoons.rates[arc]
        served_cars = min(platoons.volumes[arc], rate * duration)
        unserved_cars = platoons.volumes[arc] - served_cars
        unserved_traffic = max(0.0, platoons.traffic_volumes[arc] - served_cars)
        total_delay += MOVE_PARAMETERS.unserved_penalty * cycle * unserved_cars
        total_delay += MOVE_PARAMETERS.unserved_traffic_penalty * cycle * unserved_traffic
        for second in range(cycle):
            arrivals[second] = 0
        for stream in range(platoons.offsets[arc], platoons.offsets[arc + 1]):
            source, phase = platoons.sources[stream], (start - platoons.lags[stream]) % cycle
            cars = platoons.cars[stream] * served_cars / platoons.volumes[arc]
            for second in range(cycle):
                arrivals[second] += cars * profiles[source, phase]
                phase = phase + 1 if phase + 1 < cycle else 0
        queue = 0.0  # An empty queue reaches its steady state within one cycle.
        for second in range(cycle):
            queue = max(0.0, queue + arrivals[second] - rate * (second < duration))
        phase, share_per_car = start, 1 / served_cars
        for second in range(cycle):
            queue += arrivals[second]
            departures = min(queue, rate * (second < duration))
            queue -= departures
            total_delay += queue
            profiles[arc, phase] = departures * share_per_car
            phase = phase + 1 if phase + 1 < cycle else 0
    return total_delay


@compiled
def _repair_intergreens(
    greens: IntArray,
    min_greens: IntArray,
    intergreens: IntArray,
    cycle: int,
    fixed_arc: int,
    signed_passes: int,
) -> bool:
    """Shorten and shift all greens except that of `fixed_arc`. Return True if `intergreens` hold.

    A positive `signed_passes` prefers later times, a negative one earlier times, and 0 only checks.
    """
    for remaining_passes in range(abs(signed_passes), -1, -1):
        is_feasible = True
        for row in range(len(intergreens)):
            from_arc, to_arc = intergreens[row, 0], intergreens[row, 1]
            start_gap = greens[to_arc, 0] - greens[from_arc, 0]
            overlap = (
                greens[from_arc, 1] + intergreens[row, 2] - start_gap - cycle * (start_gap < 0)
            )
            if overlap <= 0:
                continue
            if remaining_passes == 0:
                return False
            is_feasible = False
            if to_arc == fixed_arc or (signed_passes < 0 and from_arc != fixed_arc):
                reduction = min(overlap, greens[from_arc, 1] - min_greens[from_arc])
                greens[from_arc, 0] = (greens[from_arc, 0] - overlap + reduction) % cycle
                greens[from_arc, 1] -= reduction
            else:
                greens[to_arc, 0] = (greens[to_arc, 0] + overlap) % cycle
                greens[to_arc, 1] = max(min_greens[to_arc], greens[to_arc, 1] - overlap)
        if is_feasible:
            break
    return True


@kernel
def extend_green(
    greens: IntArray, intergreens: IntArray, cycle: int, arc: int, max_seconds: int
) -> int:
    """Extend the green of `arc` by up to `max_seconds` at each end. Return the seconds added."""
    slack_before = slack_after = max_seconds
    for row in range(len(intergreens)):
        from_arc, to_arc = intergreens[row, 0], intergreens[row, 1]
        if from_arc == arc or to_arc == arc:
            start_gap = (greens[to_arc, 0] - greens[from_arc, 0]) % cycle
            slack = start_gap - greens[from_arc, 1] - intergreens[row, 2]
            if from_arc == arc:
                slack_after = min(slack_after, slack)
            else:
                slack_before = min(slack_before, slack)
    extension = min(slack_before + slack_after, cycle - int(greens[arc, 1]))
    greens[arc, 0] = (greens[arc, 0] - min(slack_before, extension)) % cycle
    greens[arc, 1] += extension
    return extension


@kernel
def anneal_junction(
    platoons: PlatoonArrays,
    greens: IntArray,
    saved_greens: IntArray,
    min_greens: IntArray,
    junction_arcs: IntArray,
    group_arcs: IntArray,
    intergreens: IntArray,
    affected_arcs: IntArray,
    samples: FloatArray,
    offset_move_share: float,
) -> None:
    """Try one move on the greens of `junction_arcs` for each row of `samples`.

    `saved_greens` is scratch space in the shape of `greens`. `group_arcs` adds the arcs that a
    repair of `intergreens` can change, and the cost is the delay at `affected_arcs`. A row of
    `samples` has four uniform values in [0, 1), for the move's type, arc, size and direction, and
    the maximum accepted cost increase. `offset_move_share` of the moves shift the entire junction.
    """
    cycle, cost = len(platoons.arrivals), _compute_delay(platoons, greens, affected_arcs)
    for move in range(len(samples)):
        for arc in group_arcs:
            saved_greens[arc, 0], saved_greens[arc, 1] = greens[arc, 0], greens[arc, 1]
        type_sample, arc_index = samples[move, 0], int(samples[move, 1] * len(junction_arcs))
        moved_arc = junction_arcs[arc_index]
        step_size = 1 + int(samples[move, 2] ** 3 * cycle / 2)
        signed_passes = 0
        sign = 1 if samples[move, 3] < 0.5 else -1
        if type_sample < offset_move_share:
            for arc in junction_arcs:
                greens[arc, 0] = (greens[arc, 0] + sign * step_size) % cycle
        else:
            signed_passes = sign * MOVE_PARAMETERS.repair_passes
            if type_sample < MOVE_PARAMETERS.extend_threshold:
                greens[moved_arc, 0] = (greens[moved_arc, 0] - step_size * (sign < 0)) % cycle
                greens[moved_arc, 1] = min(cycle, greens[moved_arc, 1] + step_size)
            elif type_sample < MOVE_PARAMETERS.shift_threshold:
                greens[moved_arc, 0] = (greens[moved_arc, 0] + sign * step_size) % cycle
            else:  # A minimum green at a random start can change the phase order.
                greens[moved_arc, 0] = int(samples[move, 2] * cycle)
                greens[moved_arc, 1] = min_greens[moved_arc]
        if _repair_intergreens(greens, min_greens, intergreens, cycle, moved_arc, signed_passes):
            for step in range(len(junction_arcs) if signed_passes else 0):
                arc = junction_arcs[(arc_index + step) % len(junction_arcs)]
                if platoons.volumes[arc] > 0:
                    extend_green(greens, intergreens, cycle, arc, cycle)
            new_cost = _compute_delay(platoons, greens, affected_arcs)
            if new_cost <= cost + samples[move, 4]:
                cost = new_cost
                continue
        for arc in group_arcs:
            greens[arc, 0], greens[arc, 1] = saved_greens[arc, 0], saved_greens[arc, 1]
    _compute_delay(platoons, greens, affected_arcs)  # Restores `profiles` after a rejected move.


def warm_up_kernels() -> None:
    """Compile the kernels, or load them from the cache, by calling them on empty inputs."""
    ints, floats, matrix = np.zeros(0, np.int64), np.zeros(0), np.zeros((0, 5))
    platoons = PlatoonArrays(ints, ints, ints, floats, floats, floats, floats, matrix, floats)
    greens, intergreens = np.zeros((1, 2), np.int64), np.zeros((0, 3), np.int64)
    extend_green(greens, intergreens, 1, 0, 1)
    anneal_junction(platoons, greens, greens, ints, ints, ints, intergreens, ints, matrix, 1.0)
