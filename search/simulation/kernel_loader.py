"""Warm-up of the rerouting and simulation kernels, which compile once per installation."""

import functools

import numpy as np

from ...instances.schedule.schedule import Schedule
from .kernels import arrays
from .kernels.arrays import SimulatedDayState, SimulationArrays, SimulationTotals
from .kernels.simulation import simulate_day
from .rerouter import Rerouter


@functools.cache
def warm_up_kernels() -> None:
    """Call each kernel on a minimal input, so that numba compiles it or loads it from its cache."""
    stops = times = np.arange(2, dtype=np.int32)
    flags = np.ones(2, np.bool_)
    footpaths = np.empty((0, 3), np.int64)
    schedule = Schedule(2, np.array([0, 2]), stops, times, times, flags, flags, footpaths)
    rerouter = Rerouter(schedule, np.zeros_like(times))
    rerouter.compute_arrivals(rerouter.planned_times, 0, np.array([1]), stops[1:])

    dtypes = arrays.EVENT_DTYPE, arrays.LINK_DTYPE, arrays.GROUP_DTYPE, arrays.TRANSFER_DTYPE
    events, links, groups, transfers = (np.zeros(0, dtype) for dtype in dtypes)
    empty_ints = np.zeros(0, np.int32)
    empty_floats = np.zeros(0)
    simulate_day(
        rerouter.network,
        SimulationArrays(events, links, groups, transfers, empty_ints, 0, 0),
        empty_ints,
        SimulatedDayState(empty_ints, empty_ints, empty_ints, empty_ints, empty_ints, empty_floats),
        rerouter.allocate_labels(),
        SimulationTotals(empty_floats, empty_floats, empty_floats),
    )
