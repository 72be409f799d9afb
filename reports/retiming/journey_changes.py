"""Changes in unweighted journey time, in minutes: by site, as a histogram and by site pair."""

from typing import NamedTuple

import numpy as np

from ...instances.arrays import BoolArray, Float64Array, Int64Array, enumerate_ranges
from ...instances.gtfs.trip_instances import TripInstances
from ...instances.retiming.demand import sum_by_key
from ...instances.retiming.evaluation import JourneyScorer
from ...instances.retiming.problem import RetimingProblem
from .geography import StopClusters

MIN_CHANGE_MINUTES = 0.5  # A smaller change counts as unchanged.
MAX_HISTOGRAM_MINUTES = 15  # The outermost bins include all larger changes.


class JourneyMeans(NamedTuple):
    """Passenger totals and mean journey minutes, indexed by aggregation key."""

    passengers: Float64Array
    baseline_minutes: Float64Array
    added_minutes: Float64Array


class PassengerShares(NamedTuple):
    """The fractions of all passengers whose journey is shorter, unchanged and longer."""

    improved: float
    unchanged: float
    worsened: float


class HistogramBin(NamedTuple):
    """A bin of journey time changes. The page's script reads the fields by position."""

    minutes: int  # The rounded increase in journey time.
    share: float
    added_minutes: float  # The mean increase within the bin.


def compute_means(
    scorer: JourneyScorer, shifts: Int64Array, keys: Int64Array, key_count: int
) -> JourneyMeans:
    """Aggregate the journey groups of `scorer` under `shifts` by `keys`, in `range(key_count)`."""
    weights = scorer.groups.passengers
    passengers = sum_by_key(keys, weights, key_count)
    baseline_minutes, added_minutes = (
        sum_by_key(keys, weights * minutes, key_count) / np.where(passengers > 0, passengers, 1)
        for minutes in (
            scorer.baseline_minutes,
            scorer.compute_minutes(shifts) - scorer.baseline_minutes,
        )
    )
    return JourneyMeans(passengers, baseline_minutes, added_minutes)


def compute_change_histogram(scorer: JourneyScorer, shifts: Int64Array) -> list[HistogramBin]:
    """Return the non-empty one-minute bins of the journey time changes under `shifts`."""
    added_minutes = scorer.compute_minutes(shifts) - scorer.baseline_minutes
    rounded_minutes = np.sign(added_minutes) * np.floor(
        abs(added_minutes) + MIN_CHANGE_MINUTES
    ).clip(max=MAX_HISTOGRAM_MINUTES)
    bin_means = compute_means(
        scorer,
        shifts,
        rounded_minutes.astype(np.int64) + MAX_HISTOGRAM_MINUTES,
        2 * MAX_HISTOGRAM_MINUTES + 1,
    )
    shares = bin_means.passengers / bin_means.passengers.sum()
    return [
        HistogramBin(
            bin_index - MAX_HISTOGRAM_MINUTES,
            float(shares[bin_index]),
            float(bin_means.added_minutes[bin_index]),
        )
        for bin_index in np.flatnonzero(shares).tolist()
    ]


def compute_passenger_shares(bins: list[HistogramBin]) -> PassengerShares:
    """Sum the passenger shares of `bins` by the sign of their change."""
    return PassengerShares(
        *(
            sum(
                histogram_bin.share
                for histogram_bin in bins
                if np.sign(histogram_bin.minutes) == sign
            )
            for sign in (-1, 0, 1)
        )
    )


class PairSelectionParameters(NamedTuple):
    """Limits of the selection in `find_worst_pairs`."""

    max_pairs: int = 10
    """The maximum number of selected pairs."""
    nearby_ride_seconds: int = 15 * 60
    """The longest ride between two sites that count as nearby."""
    max_pairs_per_area: int = 2
    """The limit per origin or destination area, so one infrequent bus cannot fill the list."""


PAIR_SELECTION = PairSelectionParameters()


class WorsenedPair(NamedTuple):
    """An origin and a destination site whose mean journey time increases."""

    origin: int
    destination: int
    passengers: float
    baseline_minutes: float
    added_minutes: float


def find_worst_pairs(
    problem: RetimingProblem, shifts: Int64Array, sites: StopClusters
) -> list[WorsenedPair]:
    """Greedily select the site pairs that lose the most time under `shifts`, skipping similar ones.

    Pairs rank by passenger minutes with tabulated demand, and otherwise by minutes per journey.
    """
    site_count = len(sites.names)
    keys, pair_indices = np.unique(
        sites.origins * site_count + sites.destinations, return_inverse=True
    )
    passengers, baseline_minutes, added_minutes = compute_means(
        problem.evaluator.unweighted_scorer, shifts, pair_indices, len(keys)
    )
    origins, destinations = np.divmod(keys, site_count)
    lost_minutes = added_minutes * (passengers if problem.evaluator.tabulated_demand else 1)
    candidates = np.flatnonzero(added_minutes >= MIN_CHANGE_MINUTES)
    worst_pairs = list[WorsenedPair]()
    proximity = _SiteProximity(problem.trip_instances, sites)
    origin_counts, destination_counts = np.zeros((2, site_count), np.int64)
    while len(candidates) and len(worst_pairs) < PAIR_SELECTION.max_pairs:
        worst_index = candidates[lost_minutes[candidates].argmax()]
        metrics = (
            float(column[worst_index]) for column in (passengers, baseline_minutes, added_minutes)
        )
        pair = WorsenedPair(int(origins[worst_index]), int(destinations[worst_index]), *metrics)
        worst_pairs.append(pair)
        is_near_origin = proximity.find_nearby_sites(pair.origin)
        is_near_destination = proximity.find_nearby_sites(pair.destination)
        origin_counts = origin_counts + is_near_origin
        destination_counts = destination_counts + is_near_destination
        # A pair is similar if it is nearby at one end and shares a route at the other.
        candidate_origins = origins[candidates]
        candidate_destinations = destinations[candidates]
        shares_origin_route = proximity.find_sites_on_routes(pair.origin)[candidate_origins]
        shares_destination_route = proximity.find_sites_on_routes(pair.destination)[
            candidate_destinations
        ]
        is_similar = (is_near_origin[candidate_origins] & shares_destination_route) | (
            is_near_destination[candidate_destinations] & shares_origin_route
        )
        area_counts = np.maximum(
            origin_counts[candidate_origins], destination_counts[candidate_destinations]
        )
        candidates = candidates[~is_similar & (area_counts < PAIR_SELECTION.max_pairs_per_area)]
    return worst_pairs


class _SiteProximity:
    """Proximity of sites by ride time.

    Stops along a route are affected alike, and this measure needs no coordinates.
    """

    def __init__(self, trip_instances: TripInstances, sites: StopClusters) -> None:
        first_runs = [runs[0] for runs in trip_instances.pattern_runs]
        patterns, calls = enumerate_ranges(
            trip_instances.first_calls[first_runs], trip_instances.last_calls[first_runs] + 1
        )
        self._sites = sites
        self._stops = trip_instances.feed.call_stops[calls]
        # Offsets of 2**32 s put all patterns on one sorted axis, with no ride between patterns.
        self._times = patterns * 2**32 + trip_instances.feed.departures[calls]
        self._site_stops = np.array(
            [stop for site_stops in sites.stops for stop in site_stops], np.int64
        )
        self._stop_sites = np.repeat(
            np.arange(len(sites.stops)), [len(site_stops) for site_stops in sites.stops]
        )

    def find_nearby_sites(self, site: int) -> BoolArray:
        """Return a mask of the sites within a short ride of `site`, including `site`."""
        site_times = self._times[np.isin(self._stops, self._sites.stops[site])]
        max_ride_seconds = PAIR_SELECTION.nearby_ride_seconds
        start_indices = self._times.searchsorted(site_times - max_ride_seconds)
        _, calls = enumerate_ranges(
            start_indices, self._times.searchsorted(site_times + max_ride_seconds, "right")
        )
        is_near: BoolArray = np.arange(len(self._sites.stops)) == site
        is_near[self._stop_sites[np.isin(self._site_stops, self._stops[calls])]] = True
        return is_near

    def find_sites_on_routes(self, site: int) -> BoolArray:
        """Return a mask of the sites that share a route with `site`. `site` is always included."""
        routes_by_site = self._sites.routes
        return np.array(
            [
                other_site == site or bool(other_routes & routes_by_site[site])
                for other_site, other_routes in enumerate(routes_by_site)
            ]
        )
