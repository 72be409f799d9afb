"""Text that tells the user the selected date, window, movable trips and demand of a feed."""

from ..gtfs.trip_instances import NO_GROUP
from ..io.times import format_time
from .problem import RetimingProblem


def format_window(problem: RetimingProblem) -> str:
    """Return the window of `problem` as HH:MM-HH:MM."""
    return "-".join(format_time(time)[:5] for time in problem.window)


def describe_problem(problem: RetimingProblem, single_trips: bool) -> str:
    """Return a summary of the date, window, movable trips and demand of `problem`."""
    trip_count = int(problem.trip_instances.is_in_window.sum())
    date_sentence = (
        f"On {problem.date:%A} {problem.date}, "
        f"{trip_count:,} trips start in {format_window(problem)}."
    )
    return f"{date_sentence} {_describe_moves(problem, single_trips)} {describe_demand(problem)}"


def describe_demand(problem: RetimingProblem) -> str:
    """Return a sentence on the source of the demand of `problem`."""
    if demand := problem.evaluator.tabulated_demand:
        return f"The demand is {demand.groups.passengers.sum():,.0f} passengers, from the file."
    return (
        "With no --demand, passengers are made up: each stop has them in proportion to its calls."
    )


def _describe_moves(problem: RetimingProblem, single_trips: bool) -> str:
    """Return sentences on how many trips of `problem` may move, and how far."""
    series_sizes = [len(runs) for runs in problem.group_runs if len(runs) > 1]
    held_count = int((problem.trip_instances.is_in_window & (problem.run_groups == NO_GROUP)).sum())
    single_count = len(problem.group_runs) - len(series_sizes)
    parts = []
    if series_sizes:
        parts.append(f"{sum(series_sizes):,} move in {len(series_sizes):,} regular series")
    if single_count:
        parts.append(f"{single_count:,} move singly")
    if held_count:
        parts.append(f"{held_count:,} are held")
    series_sentence = (
        "Regular series may lose their clock face."
        if single_trips
        else "A series keeps its clock face, unless --single-trips frees it."
    )
    return (
        f"Of those, {' and '.join(parts)}. A trip moves by up to "
        f"{problem.max_shift_seconds // 60} min, on all of its days. {series_sentence}"
    )
