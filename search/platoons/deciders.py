"""Decision algorithms that find a schedule in which no platoon's delay exceeds a limit.

The algorithms are those of Besa Vial, Devanny, Eppstein and Goodrich. They use `limit` only in the
comparison `limit < delay`, so parametric search can pass a symbolic value. Each decider takes
`releases` and `lengths` by lane, in grid steps, and returns the crossing times by lane, or None if
no such schedule exists.
"""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush, merge
from operator import ge
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ...instances.cancellation import checkpoint

type LaneTimes = Sequence[list[int]]
type State = tuple[int, ...]  # Number of platoons that have crossed, by lane.


class DelayLimit(Protocol):
    """A numeric or symbolic upper limit on the delay, in grid steps."""

    def __lt__(self, delay: int, /) -> bool: ...


def merge_two_lanes[Row: (list[int], NDArray[np.int64])](
    releases: Sequence[Row], lengths: Sequence[Row], starts: Sequence[Row], limit: DelayLimit
) -> bool:
    """Fill `starts` greedily for two lanes, and return True if no delay exceeds `limit`.

    The platoon with the earlier release crosses first, unless that would delay the other lane by
    more than `limit`. The function allocates nothing, so that numba can also compile it.
    """
    head_0 = head_1 = 0  # Index of the next platoon in lane 0 and in lane 1.
    clear_time = min(releases[0][0], releases[1][0])
    while head_0 < len(releases[0]) or head_1 < len(releases[1]):
        if head_0 == len(releases[0]) or head_1 == len(releases[1]):
            lane = int(head_0 == len(releases[0]))
        else:
            lane = int(releases[1][head_1] < releases[0][head_0])
            index, opposing_index = (head_1, head_0) if lane else (head_0, head_1)
            end_time = max(clear_time, releases[lane][index]) + lengths[lane][index]
            if limit < end_time - releases[1 - lane][opposing_index]:
                lane = 1 - lane
        index = head_1 if lane else head_0
        starts[lane][index] = start = max(clear_time, releases[lane][index])
        if limit < start - releases[lane][index]:
            return False
        clear_time = start + lengths[lane][index]
        head_0, head_1 = head_0 + 1 - lane, head_1 + lane
    return True


def decide_greedy(
    releases: LaneTimes, lengths: LaneTimes, limit: DelayLimit
) -> list[list[int]] | None:
    """Decide `limit` for two conflicting lanes, in linear time."""
    starts = [list(lane_releases) for lane_releases in releases]
    return starts if merge_two_lanes(releases, lengths, starts, limit) else None


def decide_merge(
    releases: LaneTimes, lengths: LaneTimes, limit: DelayLimit
) -> list[list[int]] | None:
    """Decide `limit` for mutually conflicting lanes, by computing each state's earliest time.

    The priority platoon is the one that would clear first if it were not delayed. It is never
    necessary to start another platoon after its release, so few states are reachable.
    """
    # A layer maps each state to its earliest clear time and the lane of its last platoon.
    layers: list[dict[State, tuple[int, int]]] = [
        {(0,) * len(releases): (min(map(min, releases)), 0)}
    ]
    for _ in range(sum(map(len, releases))):
        layer: dict[State, tuple[int, int]] = {}
        for state, (clear_time, _) in layers[-1].items():
            checkpoint()
            heads = [
                (lane, releases[lane][index], lengths[lane][index])
                for lane, index in enumerate(state)
                if index < len(releases[lane])
            ]
            if limit < clear_time - min(release for _, release, _ in heads):
                continue
            priority_lane, priority_release, _ = min(heads, key=lambda head: head[1] + head[2])
            for lane, release, length in heads:
                start = max(clear_time, release)
                is_eligible = lane == priority_lane or start < priority_release
                if is_eligible and not limit < start - release:
                    next_state = _advance_lane(state, lane, 1)
                    label = start + length, lane
                    layer[next_state] = min(layer.get(next_state, label), label)
        if not layer:
            return None
        layers.append(layer)
    starts = [list(lane_releases) for lane_releases in releases]
    state = tuple(map(len, releases))
    for layer in reversed(layers[1:]):
        clear_time, lane = layer[state]
        state = _advance_lane(state, lane, -1)
        starts[lane][state[lane]] = clear_time - lengths[lane][state[lane]]
    return starts


def decide_crossing(
    releases: LaneTimes, lengths: LaneTimes, roads: Sequence[list[int]], limit: DelayLimit
) -> list[list[int]] | None:
    """Decide `limit` when two lanes conflict unless they belong to the same one of `roads`.

    States are expanded in order of their earliest time. A transition is a burst of traffic on one
    road. A burst includes every platoon that clears by its end, so it suffices to enumerate end
    times instead of combinations of platoon counts.
    """
    if limit < 0:
        return None
    initial_state, final_state = (0,) * len(releases), tuple(map(len, releases))
    # A label holds a state's earliest clear time and its predecessor state.
    labels = {initial_state: (min(map(min, releases)), initial_state)}
    heap = [(labels[initial_state][0], 0, initial_state)]
    pareto_front: list[State] = []
    while heap and final_state not in labels:
        checkpoint()
        clear_time, _, state = heappop(heap)
        if any(all(map(ge, member, state, strict=True)) for member in reversed(pareto_front)):
            continue  # A state that was reached no later dominates this one in every lane.
        pareto_front = [
            member for member in pareto_front if not all(map(ge, state, member, strict=True))
        ]
        pareto_front.append(state)
        head_releases = {
            lane: releases[lane][index]
            for lane, index in enumerate(state)
            if index < final_state[lane]
        }
        for road in roads:
            blocked_release = min(
                (release for lane, release in head_releases.items() if lane not in road),
                default=None,
            )
            next_state = state
            for end_time, lane in merge(
                *(_iter_burst(releases, lengths, lane, state[lane], clear_time) for lane in road)
            ):
                if blocked_release is not None and limit < end_time - blocked_release:
                    break
                next_state = _advance_lane(next_state, lane, 1)
                is_earlier = next_state not in labels or end_time < labels[next_state][0]
                if is_earlier and not _is_over_limit(releases, road, next_state, end_time, limit):
                    labels[next_state] = end_time, state
                    heappush(heap, (end_time, -sum(next_state), next_state))
    if final_state not in labels:
        return None
    starts = [list(lane_releases) for lane_releases in releases]
    state = final_state
    while state != initial_state:
        previous_state = labels[state][1]
        for lane, first_index in enumerate(previous_state):
            burst = _iter_burst(releases, lengths, lane, first_index, labels[previous_state][0])
            for index, (end_time, _) in zip(range(first_index, state[lane]), burst, strict=False):
                starts[lane][index] = end_time - lengths[lane][index]
        state = previous_state
    return starts


def _iter_burst(
    releases: LaneTimes, lengths: LaneTimes, lane: int, first_index: int, clear_time: int
) -> Iterator[tuple[int, int]]:
    """Yield (end time, `lane`) for the platoons from `first_index`, if they flow from `clear_time`.

    No platoon has a larger delay than the first, so only that one needs a comparison to the limit.
    """
    for index in range(first_index, len(releases[lane])):
        clear_time = max(clear_time, releases[lane][index]) + lengths[lane][index]
        yield clear_time, lane


def _is_over_limit(
    releases: LaneTimes, lanes: Sequence[int], state: State, clear_time: int, limit: DelayLimit
) -> bool:
    """Return True if waiting until `clear_time` delays a next platoon in `lanes` beyond `limit`."""
    return any(
        state[lane] < len(releases[lane]) and limit < clear_time - releases[lane][state[lane]]
        for lane in lanes
    )


def _advance_lane(state: State, lane: int, increment: int) -> State:
    """Return `state` with `increment` added to the platoon count of `lane`."""
    return (*state[:lane], state[lane] + increment, *state[lane + 1 :])
