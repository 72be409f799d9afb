"""The movable groups of runs, with their constraints and deficit functions, as flat arrays."""

import numpy as np
from numpy.typing import ArrayLike

from ...instances.arrays import Int32Array, Int64Array, enumerate_ranges
from ...instances.cancellation import checkpoint
from ...instances.gtfs.trip_instances import NO_GROUP
from ...instances.retiming.checker import to_shift_array
from ...instances.retiming.fleet import TERMINAL_KEY_STRIDE, DeficitFunction
from ...instances.retiming.problem import RetimingProblem, Shifts
from ..kernels.arrays import RecordArray
from .kernels.fleet import FLEET_EVENT, FleetArrays, FleetState
from .kernels.propagation import CONSTRAINT_ARC, ShiftLimits


class ShiftGroupLayout:
    """The groups that can still move after bound propagation. Shifts are minutes.

    The extra group with index `group_count` represents all fixed runs.
    """

    def __init__(self, problem: RetimingProblem) -> None:
        self.problem = problem
        fixed_group = len(problem.group_runs)
        self.run_groups = np.append(
            np.where(problem.run_groups == NO_GROUP, fixed_group, problem.run_groups), fixed_group
        )
        min_shifts = np.full(fixed_group + 1, -problem.max_shift_seconds)
        max_shifts = np.full(fixed_group + 1, problem.max_shift_seconds)
        np.maximum.at(min_shifts, self.run_groups, np.append(problem.min_shifts, 0))
        np.minimum.at(max_shifts, self.run_groups, np.append(problem.max_shifts, 0))
        min_shifts, max_shifts = -(-min_shifts // 60), max_shifts // 60
        tails, heads, slacks = self._merge_constraints(len(min_shifts))
        while True:
            checkpoint()
            previous_span = (max_shifts - min_shifts).sum()
            np.minimum.at(max_shifts, tails, max_shifts[heads] + slacks)
            np.maximum.at(min_shifts, heads, min_shifts[tails] - slacks)
            if (max_shifts - min_shifts).sum() == previous_span:
                break
        movable_groups = np.flatnonzero(min_shifts < max_shifts)
        self.group_count = len(movable_groups)
        new_indices = np.full(len(min_shifts), self.group_count)
        new_indices[movable_groups] = np.arange(self.group_count)
        self.run_groups = new_indices[self.run_groups]
        self.constraints = tails, heads, slacks = self._merge_constraints(self.group_count + 1)
        rows, targets = np.r_[2 * tails, 2 * heads + 1], np.r_[heads, tails]
        order = np.argsort(rows)
        self.limits = ShiftLimits(
            np.append(min_shifts[movable_groups], 0).astype(np.int32),
            np.append(max_shifts[movable_groups], 0).astype(np.int32),
            compute_sorted_offsets(rows[order], 2 * self.group_count + 2),
            pack_records(CONSTRAINT_ARC, targets[order], np.r_[slacks, slacks][order]),
        )
        self.fleet, self._baseline_fleet_state = self._build_fleet_arrays()

    def create_fleet_state(self) -> FleetState:
        """Return a new fleet state for the unshifted timetable."""
        return FleetState(*map(np.copy, self._baseline_fleet_state))

    def encode_solution(self, solution: Shifts) -> Int32Array:
        """Return `solution` as clipped minutes by group, or zeros if those are infeasible."""
        shifts = np.zeros(self.group_count + 1, np.int32)
        shifts[self.run_groups] = to_shift_array(self.problem, solution) // 60
        shifts = shifts.clip(self.limits.min_shifts, self.limits.max_shifts)
        exceeds_fleet = any(
            self.problem.fleet.iter_violations(60 * shifts[self.run_groups].astype(np.int64))
        )
        if self.is_within_constraints(shifts) and not exceeds_fleet:
            return shifts
        return np.zeros_like(shifts)

    def decode_solution(self, shifts: Int32Array) -> Shifts:
        """Convert `shifts`, in minutes by group, to the nonzero shifts in seconds by run."""
        pairs = zip(self.problem.run_index_by_key, shifts[self.run_groups].tolist(), strict=False)
        return {key: 60 * shift for key, shift in pairs if shift}

    def is_within_constraints(self, shifts: Int32Array) -> bool:
        """Return True if `shifts` satisfies all difference constraints."""
        tails, heads, slacks = self.constraints
        return bool((shifts[tails] - shifts[heads] <= slacks).all())

    def _merge_constraints(self, group_count: int) -> tuple[Int64Array, Int64Array, Int64Array]:
        """Return the tightest `shifts[tail] - shifts[head] <= slack` for each pair of groups."""
        _, tail_runs, head_runs, slack_seconds, _ = self.problem.constraints.T
        keys = self.run_groups[tail_runs] * group_count + self.run_groups[head_runs]
        order = np.lexsort((slack_seconds, keys))
        keys, first_indices = np.unique(keys[order], return_index=True)
        tails, heads = divmod(keys, group_count)
        slacks = slack_seconds[order][first_indices] // 60
        is_distinct = tails != heads
        return tails[is_distinct], heads[is_distinct], slacks[is_distinct]

    def _build_fleet_arrays(self) -> tuple[FleetArrays, FleetState]:
        """Merge all deficit functions into one set of arrays, with disjoint terminal indices."""
        functions = self.problem.fleet.deficit_functions
        stop_count = len(self.problem.trip_instances.feed.stops)
        event_terminal_keys = np.concatenate(
            [index * stop_count + function.terminals for index, function in enumerate(functions)]
        )
        terminal_keys, terminals = np.unique(event_terminal_keys, return_inverse=True)
        times, steps, runs = map(
            np.concatenate, zip(*(function[2:5] for function in functions), strict=True)
        )
        keys = terminals * TERMINAL_KEY_STRIDE + times + TERMINAL_KEY_STRIDE // 2
        groups = self.run_groups[runs]
        min_shifts, max_shifts = (
            bounds[groups[steps > 0]].astype(np.int64) for bounds in self.limits[:2]
        )
        departures, minutes = enumerate_ranges(min_shifts, max_shifts + 1)
        breakpoints = np.r_[-1, np.unique(keys[steps > 0][departures] + 60 * minutes), 2**62]
        merged_function = DeficitFunction("", terminals, times, steps, runs, 0)
        order, deficits = merged_function.compute_deficits(0 * self.run_groups)
        last_events = keys[order].searchsorted(breakpoints, "right") - 1  # Indexed by breakpoint.
        deficits = np.where(
            keys[order][last_events] // TERMINAL_KEY_STRIDE == breakpoints // TERMINAL_KEY_STRIDE,
            deficits[last_events],
            0,
        )
        max_deficits = np.zeros(len(terminal_keys), np.int64)
        np.maximum.at(max_deficits, breakpoints[1:-1] // TERMINAL_KEY_STRIDE, deficits[1:-1])
        order = np.lexsort((terminals, groups))[: np.count_nonzero(groups < self.group_count)]
        arrays = FleetArrays(
            breakpoints,
            compute_sorted_offsets(breakpoints // TERMINAL_KEY_STRIDE, len(terminal_keys)),
            (terminal_keys // stop_count).astype(np.int32),
            compute_sorted_offsets(groups[order], self.group_count + 1),
            pack_records(FLEET_EVENT, keys[order], terminals[order], steps[order]),
        )
        next_breakpoints = breakpoints.searchsorted(keys[order])
        state = deficits, next_breakpoints, max_deficits, np.zeros(len(functions))
        return arrays, FleetState(*(array.astype(np.int32) for array in state))


def create_empty_group_arrays() -> tuple[ShiftLimits, FleetArrays, FleetState]:
    """Return warm-up arguments for the kernels: one immovable group and the fixed group."""
    bounds = np.zeros(2, np.int32)
    offsets = np.zeros(5, np.int32)
    empty = np.zeros(0, np.int32)
    return (
        ShiftLimits(bounds, bounds, offsets, empty.view(CONSTRAINT_ARC)),
        FleetArrays(empty.astype(np.int64), offsets, empty, offsets, empty.view(FLEET_EVENT)),
        FleetState(empty, empty, empty, empty),
    )


def compute_sorted_offsets(sorted_keys: Int64Array, key_count: int) -> Int32Array:
    """Return the `key_count + 1` CSR offsets of `sorted_keys`."""
    return sorted_keys.searchsorted(np.arange(key_count + 1)).astype(np.int32)


def pack_records(dtype: np.dtype[np.void], *columns: ArrayLike) -> RecordArray:
    """Return an array of `dtype` whose fields are `columns`, in order."""
    records = np.zeros(np.size(columns[0]), dtype)
    for name, column in zip(dtype.names or (), columns, strict=True):
        records[name] = column
    return records
