"""Search for conflict-free platform numbers for the periodic time ranges at one station."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from .model import Ticks
from .stated_platforms import PlatformRotation


class PlatformAssignmentParameters(NamedTuple):
    """Limits of the search for a platform assignment that repeats every period."""

    max_backtracking_steps: int = 20_000
    """Number of steps after which the search falls back to a rotating assignment."""


_PARAMETERS = PlatformAssignmentParameters()


class PlatformRequest(NamedTuple):
    """A run's time at a platform. `start` is within the period, and `end` is exclusive."""

    start: Ticks
    end: Ticks
    next_station: str
    """Requests with the same value prefer the same platform."""
    stated_rotation: PlatformRotation
    """The platforms that the run must use, or none."""


def find_platform_rotations(
    period: int, requests: Sequence[PlatformRequest], platform_count: int
) -> list[PlatformRotation]:
    """Return the platforms of each of `requests`, which are sorted by start.

    `platform_count` must be at least the peak occupancy. The result exceeds it only if the search
    cannot complete the stated rotations within it.
    """
    if rotations := _find_fixed_assignment(period, requests, platform_count):
        return rotations
    rotations = _find_rotating_assignment(period, requests)
    if all(
        request.stated_rotation in ((), rotation)
        for request, rotation in zip(requests, rotations, strict=True)
    ):
        return rotations
    # The other runs rotate among the platforms that no stated rotation uses.
    open_requests = [request for request in requests if not request.stated_rotation]
    open_rotations = _find_rotating_assignment(period, open_requests)
    stated_platforms = {platform for request in requests for platform in request.stated_rotation}
    unused_platforms = (number for number in itertools.count(1) if number not in stated_platforms)
    numbers = dict(zip(sorted(set().union(*open_rotations)), unused_platforms, strict=False))
    remaining_rotations = (tuple(map(numbers.__getitem__, cycle)) for cycle in open_rotations)
    return [request.stated_rotation or next(remaining_rotations) for request in requests]


def _overlaps(period: int, first: PlatformRequest, second: PlatformRequest) -> bool:
    """Return whether `first` overlaps `second` in any period."""
    return (second.start - first.start) % period < first.end - first.start or (
        first.start - second.start
    ) % period < second.end - second.start


def _find_fixed_assignment(
    period: int, requests: Sequence[PlatformRequest], platform_count: int
) -> list[PlatformRotation] | None:
    """Give each request without a stated rotation one platform for all periods, by backtracking.

    Returns None if no assignment is found within the step limit.
    """
    stated_requests = [request for request in requests if request.stated_rotation]
    open_requests = [request for request in requests if not request.stated_rotation]
    if any(request.end - request.start > period for request in open_requests):
        return None
    # The stated requests come first in both lists.
    ordered_requests = stated_requests + open_requests
    assignment = [request.stated_rotation for request in stated_requests]
    conflicts = {
        index: [
            earlier_index
            for earlier_index, earlier_request in enumerate(ordered_requests[:index])
            if _overlaps(period, earlier_request, request)
        ]
        for index, request in enumerate(open_requests, len(stated_requests))
    }

    def list_candidates(index: int) -> list[int]:
        """Return the free platforms for request `index`, with the preferred one last."""
        used_platforms = set[int]().union(*assignment)
        # Unused platforms are interchangeable, so only the first of them is a candidate.
        first_unused = next(number for number in itertools.count(1) if number not in used_platforms)
        free_platforms = (used_platforms | {first_unused}).difference(
            *(assignment[earlier_index] for earlier_index in conflicts[index])
        )
        preferred_platforms = {
            rotation[0]
            for request, rotation in zip(ordered_requests, assignment, strict=False)
            if request.next_station == ordered_requests[index].next_station
        }
        return sorted(
            (platform for platform in free_platforms if platform <= platform_count),
            key=lambda platform: (
                platform in preferred_platforms,
                platform == first_unused,
                -platform,
            ),
        )

    stack: list[list[int]] = []
    for _ in range(_PARAMETERS.max_backtracking_steps):
        if len(assignment) == len(requests):
            open_rotations = iter(assignment[len(stated_requests) :])
            return [request.stated_rotation or next(open_rotations) for request in requests]
        stack.append(list_candidates(len(assignment)))
        while stack and not stack[-1]:
            stack.pop()
        if not stack:
            break
        assignment[len(stated_requests) + len(stack) - 1 :] = [(stack[-1].pop(),)]
    return None


def _find_rotating_assignment(
    period: int, requests: Sequence[PlatformRequest]
) -> list[PlatformRotation]:
    """Assign platforms first-fit over one period. Later periods permute the platform numbers."""
    copies = sorted(
        (
            request.start - periods_before * period,
            request.end - periods_before * period,
            index,
            periods_before,
        )
        for index, request in enumerate(requests)
        for periods_before in range(-(-request.end // period))
    )
    free_from: dict[int, Ticks] = {}
    assignment: dict[tuple[int, int], int] = {}
    for start, end, index, periods_before in copies:
        assignment[index, periods_before] = next(
            platform for platform in itertools.count(1) if free_from.get(platform, start) <= start
        )
        free_from[assignment[index, periods_before]] = end
    # A request that crosses the period boundary keeps its platform, which determines the
    # permutation from one period to the next.
    next_platform = {
        assignment[index, periods_before]: assignment[index, periods_before - 1]
        for index, periods_before in assignment
        if periods_before
    }
    next_platform |= dict(
        zip(
            sorted(free_from.keys() - next_platform.keys()),
            sorted(free_from.keys() - next_platform.values()),
            strict=True,
        )
    )

    def list_rotation(first_platform: int) -> PlatformRotation:
        platforms = [first_platform]
        while next_platform[platforms[-1]] != first_platform:
            platforms.append(next_platform[platforms[-1]])
        return tuple(platforms)

    return [list_rotation(assignment[index, 0]) for index in range(len(requests))]
