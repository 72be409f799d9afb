"""A reference router that computes Pareto sets by Dijkstra's algorithm, without using lines."""

import heapq
import math
import operator
from collections import defaultdict


class ReferenceRouter:
    """A multi-criteria search of `feed_spec` from the stops in `origin`."""

    def __init__(self, feed_spec, origin):
        self._departures = defaultdict(list)  # Pairs of a time and the later calls, by stop.
        for _, _, calls in feed_spec.iter_runs():
            for index, call in enumerate(calls[:-1]):
                if call.can_board:
                    self._departures[call.stop].append((call.departure, calls[index + 1 :]))
        self._transfers = {
            from_stop: {
                to_stop: seconds
                for to_stop in feed_spec.names
                if (seconds := feed_spec.get_transfer_seconds(from_stop, to_stop)) is not None
            }
            for from_stop in feed_spec.names
        }
        self._access_walks = [walk for stop in origin for walk in self._get_walks(stop).items()]
        self._alighting_cache = {}

    def find_earliest_arrivals(self, destination, time):
        """Return the Pareto-optimal `(arrival, changes)` pairs for departures from `time` on."""
        labels = {
            (arrival + walk_seconds, ride_count - 1)
            for stop, arrival, ride_count in self._find_alightings(time)
            for to_stop, walk_seconds in self._get_walks(stop).items()
            if to_stop in destination
        }
        return _find_pareto_set(labels)

    def find_profile(self, destination):
        """Return the Pareto-optimal `(departure, arrival, changes)` triples from time 0 on."""
        times = {
            departure - walk_seconds
            for stop, walk_seconds in self._access_walks
            for departure, _ in self._departures[stop]
            if departure >= walk_seconds
        }
        labels = {
            (-time, *pair)
            for time in times
            for pair in self.find_earliest_arrivals(destination, time)
        }
        return sorted((-negated_time, *pair) for negated_time, *pair in _find_pareto_set(labels))

    def _get_walks(self, stop):
        return self._transfers[stop] | {stop: 0}

    def _find_alightings(self, start_time):
        """Return the undominated `(stop, arrival, ride_count)` labels from `start_time`.

        Labels are popped in time order, so a label is undominated only if it has fewer rides.
        """
        if start_time in self._alighting_cache:
            return self._alighting_cache[start_time]
        heap = [(start_time + seconds, 0, "ready", stop) for stop, seconds in self._access_walks]
        heapq.heapify(heap)
        min_rides = defaultdict(lambda: math.inf)
        alightings = self._alighting_cache[start_time] = []
        while heap:
            time, ride_count, state, stop = heapq.heappop(heap)
            if ride_count >= min_rides[state, stop]:
                continue
            min_rides[state, stop] = ride_count
            if state == "alighted":
                alightings.append((stop, time, ride_count))
                for to_stop, seconds in self._transfers[stop].items():
                    heapq.heappush(heap, (time + seconds, ride_count, "ready", to_stop))
                continue
            for departure, calls in self._departures[stop]:
                for call in calls if departure >= time else ():
                    if call.can_alight and ride_count + 1 < min_rides["alighted", call.stop]:
                        heapq.heappush(heap, (call.arrival, ride_count + 1, "alighted", call.stop))
        return alightings


def _find_pareto_set(labels):
    """Return the sorted `labels` that are minimal in the componentwise order."""
    pareto_set = []
    for label in sorted(labels):
        if not any(all(map(operator.le, member, label, strict=True)) for member in pareto_set):
            pareto_set.append(label)
    return pareto_set
