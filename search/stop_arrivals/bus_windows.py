"""Bitsets of the buses' time windows, and a search for an order with a minimum gap."""

from ...instances.cancellation import checkpoint
from ...instances.stop_arrivals import StopArrivalsProblem


class BusWindows:
    """Allowed times of the buses between the fixed first and last arrivals.

    Bus `b` is `problem.arrivals[b + 1]`, and times are relative to the first arrival. Bit `t` of
    `allowed_time_masks[b]` is set if the bus may arrive at time `t`. Sets of buses are also masks.
    """

    def __init__(self, problem: StopArrivalsProblem) -> None:
        self.horizon = problem.end - problem.start
        self.allowed_time_masks = [0] * (len(problem.arrivals) - 2)
        for bus, arrival in enumerate(problem.arrivals[1:-1]):
            for window_start, window_end in arrival.windows:
                first_bit = max(window_start - problem.start, 0)
                last_bit = min(window_end - problem.start, self.horizon)
                if first_bit <= last_bit:
                    self.allowed_time_masks[bus] |= (1 << last_bit + 1) - (1 << first_bit)
        self.latest_times = [mask.bit_length() - 1 for mask in self.allowed_time_masks]
        self.all_buses_mask = (1 << len(self.allowed_time_masks)) - 1

    def find_earliest_time(self, bus: int, min_time: int) -> int:
        """Return the first allowed time of `bus` at or after `min_time`. One must exist."""
        mask = self.allowed_time_masks[bus] >> min_time
        return min_time + (mask & -mask).bit_length() - 1

    def compute_dominated_times(self, bus: int, other_bus: int) -> int:
        """Return the mask of the times at which `other_bus` can be assumed to precede `bus`.

        At such a time both are allowed, and every later time of `other_bus` is also allowed for
        `bus`, so a schedule with the opposite order can swap them. Ties go to the lower index.
        """
        mask, other_mask = self.allowed_time_masks[bus], self.allowed_time_masks[other_bus]
        superset_start = (other_mask & ~mask).bit_length()
        subset_start = (mask & ~other_mask).bit_length()
        dominated_mask = mask & other_mask >> superset_start << superset_start
        return dominated_mask if other_bus < bus else dominated_mask & (1 << subset_start) - 1


def find_order_with_min_gap(buses: BusWindows, min_gap: int) -> list[int] | None:
    """Return an order of `buses` in which arrivals are at least `min_gap` apart, or None.

    The depth-first search tries the earliest deadline first, and gives each bus its earliest time.
    """
    deadline_order = sorted(range(len(buses.latest_times)), key=buses.latest_times.__getitem__)
    best_times: dict[int, int] = {}  # Earliest time reached, by mask of the remaining buses.
    stack: list[tuple[int, int, tuple[int, ...]]] = [(buses.all_buses_mask, 0, ())]
    while stack:
        checkpoint()
        remaining_mask, time, order = stack.pop()
        if best_times.get(remaining_mask, buses.horizon + 1) <= time:
            continue
        best_times[remaining_mask] = time
        remaining_buses = [bus for bus in deadline_order if remaining_mask >> bus & 1]
        deadlines = [*map(buses.latest_times.__getitem__, remaining_buses), buses.horizon]
        if any(time + min_gap * rank > deadline for rank, deadline in enumerate(deadlines, 1)):
            continue
        if not remaining_buses:
            return list(order)
        times = {bus: buses.find_earliest_time(bus, time + min_gap) for bus in remaining_buses}
        # A bus is not a candidate if another bus can precede it without delaying it.
        cutoff_time = min(times.values()) + max(min_gap, 1)
        candidates = [bus for bus in remaining_buses if times[bus] < cutoff_time]
        for bus in reversed(candidates):
            if not any(
                buses.compute_dominated_times(bus, other_bus) >> times[bus] & 1
                for other_bus in candidates
            ):
                stack.append((remaining_mask ^ 1 << bus, times[bus], (*order, bus)))
    return None
