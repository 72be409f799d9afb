"""Independent checker for platoon schedules."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Int64Array
from ..check_result import Verdict, Violation
from ..errors import format_value
from ..values import plain
from .crossings import compute_first_come_delay, to_crossings
from .problem import CrossingTimes, PlatoonProblem


def check_crossings(problem: PlatoonProblem, solution: CrossingTimes) -> Verdict:
    """Check `solution` against the releases, lane orders and conflicts of `problem`."""
    crossings = to_crossings(problem, solution)
    starts, releases, lengths = crossings.steps, problem.releases, problem.lengths
    if (scale := int(problem.grid.step / crossings.step)) > 1:
        releases, lengths = (times.astype(object) * scale for times in (releases, lengths))
    ends, delays = starts + lengths, starts - releases

    def create_violation(
        requirement: str, indices: tuple[int | np.intp, ...], template: str
    ) -> Violation:
        ids = tuple(problem.ids[index] for index in indices)
        start_time = plain(int(starts[indices[0]]) * crossings.step)
        reason = template.format(format_value(ids[-1]))
        message = f"platoon {format_value(ids[0])} crosses at {start_time}, {reason}"
        return Violation(requirement, ids, message)

    violations = [
        create_violation("release", (index,), "before its release")
        for index in np.flatnonzero(delays < 0)
    ]
    for platoons in problem.platoons_by_lane:
        for index in np.flatnonzero(starts[platoons[1:]] < ends[platoons[:-1]]):
            template = "before {}, which is ahead in its lane, has cleared"
            violations.append(
                create_violation("lane", (platoons[index + 1], platoons[index]), template)
            )
    for pair in _iter_collisions(problem, starts, ends):
        violations.append(
            create_violation("conflict", pair, "and meets {} from a lane in conflict")
        )
    mean_delay = delays.astype(float).mean() * float(crossings.step) if len(delays) else 0
    metrics = {
        "first_come_first_served": problem.grid.to_objective(compute_first_come_delay(problem)),
        "mean_delay": round(float(mean_delay), 4),
    }
    return Verdict(plain(int(delays.max(initial=0)) * crossings.step), tuple(violations), metrics)


def _iter_collisions(
    problem: PlatoonProblem, starts: Int64Array, ends: Int64Array
) -> Iterator[tuple[int, int]]:
    """Yield one index pair per platoon that overlaps one in a conflicting lane of higher index."""
    for lane, platoons in enumerate(problem.platoons_by_lane):
        conflicting_queues = [
            problem.platoons_by_lane[other_lane]
            for other_lane in problem.get_conflicting_lanes(lane)
            if other_lane > lane
        ]
        if not conflicting_queues:
            continue
        candidates = np.concatenate(conflicting_queues)
        candidates = candidates[np.argsort(starts[candidates], kind="stable")]
        clear_times = np.maximum.accumulate(ends[candidates])
        # A platoon collides if more candidates enter before its end than clear by its start.
        entered_counts = starts[candidates].searchsorted(ends[platoons])
        cleared_counts = clear_times.searchsorted(starts[platoons], "right")
        for index in np.flatnonzero(cleared_counts < entered_counts):
            yield platoons[index], candidates[cleared_counts[index]]
