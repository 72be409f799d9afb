"""Heuristic removal of redundant walks, which would otherwise dominate the scan's running time.

Where two patterns run in parallel for several calls, the transfer with the most slack reaches every
run that the others reach. Likewise, an origin needs only one stop of each pattern. The pruning
affects only the search: the checker uses all walks.
"""

import numpy as np

from ...instances.arrays import BoolArray, Int64Array, enumerate_ranges
from ...instances.gtfs.trip_instances import TripInstances

MAX_BATCH_SIZE = 2_000_000  # Bounds the memory for pairs of a walk and a call at its end.


class PatternCalls:
    """The calls of one representative run of each pattern."""

    def __init__(self, trip_instances: TripInstances) -> None:
        feed = trip_instances.feed
        representatives = np.array([runs[len(runs) // 2] for runs in trip_instances.pattern_runs])
        first_calls = trip_instances.first_calls[representatives]
        last_calls = trip_instances.last_calls[representatives]
        self.patterns, calls = enumerate_ranges(first_calls, last_calls + 1)
        self.pattern_offsets = self.patterns.searchsorted(np.arange(len(representatives)))
        self.stops = feed.call_stops[calls].astype(np.int64)
        self.arrivals = feed.arrivals[calls]
        self.may_alight = (feed.can_alight[calls] > 0) & (calls > first_calls[self.patterns])
        self._departures = feed.departures[calls]
        may_board = (feed.can_board[calls] > 0) & (calls < last_calls[self.patterns])
        boardings = np.flatnonzero(may_board)
        self._boardings = boardings[np.argsort(self.stops[boardings], kind="stable")]
        self._boarding_offsets = self.stops[self._boardings].searchsorted(
            np.arange(len(feed.stops) + 1)
        )

    def select_needed_walks(
        self, owners: Int64Array, sources: Int64Array, stops: Int64Array, ready_times: Int64Array
    ) -> BoolArray:
        """Return a mask of the walks to keep, which reach `stops` at `ready_times`.

        `owners` holds the pattern or origin that each walk leaves, and `sources` the call of that
        pattern, or 0 for an origin. Both arrays are sorted.
        """
        is_needed = np.zeros(len(stops), np.bool_)
        starts, ends = self._boarding_offsets[stops], self._boarding_offsets[stops + 1]
        batch_indices = np.cumsum(ends - starts)[owners.searchsorted(owners)] // MAX_BATCH_SIZE
        for batch in np.split(np.arange(len(stops)), np.flatnonzero(np.diff(batch_indices)) + 1):
            walks, boardings = enumerate_ranges(starts[batch], ends[batch])
            walks, calls = batch[walks], self._boardings[boardings]
            pairs = owners[walks] * len(self.pattern_offsets) + self.patterns[calls]
            source_labels = _label_consecutive_calls(pairs, sources[walks])
            keys = source_labels * len(walks) + _label_consecutive_calls(pairs, calls)
            order = np.lexsort((ready_times[walks] - self._departures[calls], keys))
            is_needed[walks[order[np.diff(keys[order], prepend=-1) > 0]]] = True
        return is_needed


def _label_consecutive_calls(pairs: Int64Array, calls: Int64Array) -> Int64Array:
    """Return a distinct label for each maximal sequence of consecutive `calls` within a pair."""
    keys, key_indices = np.unique(pairs * (calls.max(initial=0) + 2) + calls, return_inverse=True)
    return np.cumsum(np.diff(keys, prepend=keys[:1]) > 1, dtype=np.int64)[key_indices]
