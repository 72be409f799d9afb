"""Lower bounds on travel times that hold under any delays."""

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Int32Array
from .schedule import Schedule


def build_min_time_graph(schedule: Schedule, reserves: Int32Array) -> csr_array[np.float64]:
    """Return the minimum time between adjacent stops, by footpath or by run minus `reserves`."""
    arrival_calls = np.setdiff1d(np.arange(len(schedule.stops)), schedule.call_offsets)
    running_times = (
        schedule.arrivals[arrival_calls]
        - schedule.departures[arrival_calls - 1]
        - reserves[arrival_calls]
    )
    rides = np.stack(
        [schedule.stops[arrival_calls - 1], schedule.stops[arrival_calls], running_times], axis=1
    )
    links = np.concatenate([rides, schedule.footpaths])
    links = links[np.argsort(links[:, 2], kind="stable")]
    _, fastest_links = np.unique(links[:, 0] * schedule.stop_count + links[:, 1], return_index=True)
    tails, heads, times = links[fastest_links].T.astype(np.int32)
    return csr_array((times.astype(np.float64), (tails, heads)), (schedule.stop_count,) * 2)
