"""Interpolation of passing times at the stations between two stops."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from .checker import iter_track_violations
from .model import DurationRange, Railway, RailwayActivity, RailwayEvent, RailwayTiming, Ticks
from .station_track_checker import StationTrackChecker
from .tracks import FollowingPair, OpposingPair, iter_following_pairs, iter_opposing_pairs


class PassingTimeParameters(NamedTuple):
    """Limits of the local search in `fill_passing_times`."""

    max_splits: int = 200
    """Maximum number of reserve distributions to evaluate for one run."""
    round_count: int = 5
    """Number of passes over all runs."""


_PARAMETERS = PassingTimeParameters()


def split_run_time(run: DurationRange, weights: Sequence[Fraction]) -> list[DurationRange]:
    """Split the minimum time and the reserve of `run` among sections, proportional to `weights`."""

    def apportion_ticks(total: Ticks) -> list[int]:
        prefix_sums = itertools.accumulate(weights, initial=Fraction(0))
        boundaries = [
            math.floor(total * prefix_sum / sum(weights) + Fraction(1, 2))
            for prefix_sum in prefix_sums
        ]
        return [end - start for start, end in itertools.pairwise(boundaries)]

    shares = zip(apportion_ticks(run.lower), apportion_ticks(run.upper - run.lower), strict=True)
    return [DurationRange(lower, lower + reserve) for lower, reserve in shares]


def fill_passing_times(railway: Railway, partial_timing: RailwayTiming) -> RailwayTiming:
    """Return `partial_timing` completed with the missing passing times.

    A train can use its running time reserve in any of several sections. A local search changes the
    distribution of one run at a time to minimise the track violations.
    """
    timing = dict(partial_timing)
    split_candidates = []
    for runs in _iter_untimed_runs(railway, partial_timing):
        splits = list(itertools.islice(_iter_splits(runs, partial_timing), _PARAMETERS.max_splits))
        timing |= splits[0]
        if len(splits) > 1:
            split_candidates.append(splits)
    pairs_by_event: dict[RailwayEvent, list[FollowingPair | OpposingPair]] = defaultdict(list)
    track_pairs: list[FollowingPair | OpposingPair] = (
        [*iter_following_pairs(railway), *iter_opposing_pairs(railway)] if split_candidates else []
    )
    for pair in track_pairs:
        pair_activities = (
            pair[:2]
            if isinstance(pair, FollowingPair)
            else (*pair.first_occupation.activities, *pair.second_occupation.activities)
        )
        for event in (event for activity in pair_activities for event in activity[:2]):
            pairs_by_event[event].append(pair)
    station_checker = StationTrackChecker(railway)

    def compute_excess(split: RailwayTiming) -> Ticks:
        """Return the total excess of the violations in `timing` that `split` can affect."""
        pairs = dict.fromkeys(pair for event in split for pair in pairs_by_event[event])
        violations = list(iter_track_violations(railway, pairs, timing))
        for name in {railway.get_stop(event).name for event in split}:
            violations += station_checker.iter_violations(name, timing)
        return sum(violation.excess for violation in violations)

    for splits in split_candidates * _PARAMETERS.round_count:
        if compute_excess(splits[0]):
            excesses = []
            for split in splits:
                timing |= split
                excesses.append(compute_excess(split))
            timing |= splits[excesses.index(min(excesses))]
    return timing


def _iter_untimed_runs(
    railway: Railway, partial_timing: RailwayTiming
) -> Iterator[list[RailwayActivity]]:
    """Yield each sequence of two or more runs between consecutive events of `partial_timing`."""
    for direction in railway.directions:
        runs = []
        for activity in direction.iter_activities():
            if activity.target.kind == "arrival":
                runs.append(activity)
            if activity.target in partial_timing:
                if len(runs) > 1:
                    yield runs
                runs = []


def _iter_splits(
    runs: list[RailwayActivity], partial_timing: RailwayTiming
) -> Iterator[RailwayTiming]:
    """Yield the passing times for each split of the used reserve, most proportional first."""
    start = partial_timing[runs[0].source]
    reserves = [int(run.upper - run.lower) for run in runs]
    used_reserve = int(partial_timing[runs[-1].target] - start - sum(run.lower for run in runs))

    def iter_allocations(remaining_ticks: int, run_index: int) -> Iterator[list[int]]:
        if run_index == len(runs) - 1:
            yield [remaining_ticks]
            return
        proportional_share = Fraction(
            remaining_ticks * reserves[run_index], sum(reserves[run_index:]) or 1
        )
        feasible_shares = range(
            max(0, remaining_ticks - sum(reserves[run_index + 1 :])),
            min(remaining_ticks, reserves[run_index]) + 1,
        )
        # If the duration violates the bounds of the runs, no share is feasible.
        fallback_share = reserves[run_index] if remaining_ticks > 0 else 0
        for share in sorted(feasible_shares, key=lambda ticks: abs(ticks - proportional_share)) or [
            fallback_share
        ]:
            yield from (
                [share, *later_shares]
                for later_shares in iter_allocations(remaining_ticks - share, run_index + 1)
            )

    for allocation in iter_allocations(used_reserve, 0):
        time = start
        split = RailwayTiming()
        for run, extra_ticks in zip(runs[:-1], allocation, strict=False):
            time += run.lower + extra_ticks
            split[run.target] = split[run.target._replace(kind="departure")] = time
        yield split
