"""Independent checker for arrival times at a stop."""

from fractions import Fraction
from itertools import pairwise

from ..check_result import Verdict, Violation
from ..documents.problem import get_solution_fields
from ..errors import format_value
from ..limits import MAX_DURATION
from ..values import plain
from .problem import ArrivalTimes, StopArrivalsProblem


def parse_arrival_times(problem: StopArrivalsProblem, solution: ArrivalTimes) -> list[int]:
    """Validate `solution`, and return its times in the order of `problem.arrivals`."""
    ids = [arrival.id for arrival in problem.arrivals]
    return [field.whole(-MAX_DURATION) for field in get_solution_fields(solution, "arrival", ids)]


def check_arrivals(problem: StopArrivalsProblem, solution: ArrivalTimes) -> Verdict:
    """Check `solution` against the time windows and the order of `problem`."""
    times = parse_arrival_times(problem, solution)
    arrivals = problem.arrivals
    violations = []
    for arrival, time in zip(arrivals, times, strict=True):
        if not arrival.is_allowed(time):
            message = (
                f"{format_value(arrival.id)} arrives at {time}, "
                f"but must arrive {arrival.format_windows()}"
            )
            violations.append(Violation("window", (arrival.id,), message))
    last_index = len(times) - 1
    precedences = [*pairwise(range(len(times)))]
    if problem.order == "free" and last_index > 1:
        precedences = [
            pair for index in range(1, last_index) for pair in ((0, index), (index, last_index))
        ]
    for predecessor, successor in precedences:
        if times[successor] < times[predecessor]:
            ids = arrivals[successor].id, arrivals[predecessor].id
            message = (
                f"{format_value(ids[0])} arrives at {times[successor]}, "
                f"before {format_value(ids[1])}"
            )
            violations.append(Violation("order", ids, message))
    gaps = [next_time - time for time, next_time in pairwise(sorted(times))]
    sum_of_squares = sum(gap * gap for gap in gaps)
    total_waiting = plain(problem.intensity * sum_of_squares / 2)
    metrics: dict[str, float] = (
        {"total_waiting": total_waiting} if problem.is_maximised else {"smallest_gap": min(gaps)}
    )
    metrics["mean_wait"] = plain(round(Fraction(sum_of_squares, 2 * sum(gaps) or 1), 4))
    return Verdict(min(gaps) if problem.is_maximised else total_waiting, tuple(violations), metrics)
