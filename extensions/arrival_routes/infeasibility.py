"""Infeasibility explanations, by a deletion filter over entries, obstacles and rules."""

import contextvars
import threading
from contextlib import suppress
from typing import Any, NamedTuple

from clockface import Explanation, Progress, Result, solve
from clockface.instances import Inquiry, Requirement, Stopped, checkpoint, plain

from .problem import KIND_NAME, ArrivalRoutesProblem, Trees

# The keys are (JSON key, list index). The index is 0 for a key that is not a list.
Requirements = dict[tuple[str, int], Requirement]


class TreeConflictParameters(NamedTuple):
    """Time limits of the deletion filter, in seconds."""

    initial_time_limit: int = 86_400
    """The limit for the original problem. The caller's own time limit normally ends it first."""
    subproblem_time_limit: int = 3
    """The limit for each problem with a requirement removed."""


PARAMETERS = TreeConflictParameters()


class _InheritedStopEvent(threading.Event):
    """A stop event for a nested run, which is also set when the enclosing context is cancelled."""

    def __init__(self) -> None:
        super().__init__()
        self._context = contextvars.copy_context()

    def is_set(self) -> bool:
        return super().is_set() or self.is_parent_cancelled()

    def is_parent_cancelled(self) -> bool:
        with suppress(Stopped):
            self._context.copy().run(checkpoint)
            return False
        return True


def explain_infeasibility(
    problem: ArrivalRoutesProblem, options: Inquiry
) -> Explanation[ArrivalRoutesProblem, Trees]:
    """Return a conflicting set of the requirements of `problem`, or a tree if it is feasible."""
    options.validate_no_protection(KIND_NAME)
    result = _solve_feasibility(problem, PARAMETERS.initial_time_limit)
    if result.status != "infeasible":
        solution = result.solution
        return Explanation(
            problem=problem, status="feasible" if solution else "unknown", solution=solution
        )
    conflict = _collect_requirements(problem)
    is_minimal = True
    for removed_id in list(conflict):
        reduced_conflict = conflict.copy()
        del reduced_conflict[removed_id]
        if _InheritedStopEvent().is_parent_cancelled():
            is_minimal = False
        elif any(key == "entries" for key, _ in reduced_conflict):
            subproblem = _build_subproblem(problem, reduced_conflict)
            status = _solve_feasibility(subproblem, PARAMETERS.subproblem_time_limit).status
            if status == "infeasible":
                conflict = reduced_conflict
            elif status == "unknown":
                is_minimal = False
    if sum(key == "entries" for key, _ in conflict) == 1:
        reason = "No route leads this entry to the runway within the grid."
    else:
        reason = (
            "No tree leads these entries to the runway within the grid, "
            "with at most two edges into a point."
        )
    return Explanation(
        problem=problem,
        status="infeasible",
        conflict=tuple(conflict.values()),
        conflict_is_minimal=is_minimal,
        reason=reason,
    )


def _solve_feasibility(
    problem: ArrivalRoutesProblem, time_limit: float
) -> Result[ArrivalRoutesProblem, Trees]:
    """Solve `problem` until its first solution, for at most `time_limit` seconds."""
    stop_event = _InheritedStopEvent()

    def on_progress(progress: Progress[Trees]) -> None:
        if progress.solution is not None:
            stop_event.set()

    return solve(problem, time_limit=time_limit, callback=on_progress, stop=stop_event)


def _collect_requirements(problem: ArrivalRoutesProblem) -> Requirements:
    """Return the removable requirements of `problem`, in the order of deletion."""
    item_descriptions = {
        "entries": [
            f"entry {entry.id!r} at {list(entry.point)} has its own route"
            for entry in problem.entries
        ],
        "obstacles": ["no edge touches this obstacle"] * len(problem.obstacles),
        "departures": [
            f"no edge touches the first {plain(departure.clear_length)} of this departure"
            for departure in problem.departures
        ],
    }
    requirements = {
        (key, index): Requirement(f"{key}[{index}]", description)
        for key, descriptions in item_descriptions.items()
        for index, description in enumerate(descriptions)
    }
    rules = {"allow_crossings": "no diagonals cross"} if not problem.allow_crossings else {}
    if problem.heading is not None:
        rules["heading"] = f"the last edge turns onto the heading {plain(problem.heading)}°"
    if problem.min_angle:
        rules["min_angle"] = f"no route turns by more than {plain(180 - problem.min_angle)}°"
    return requirements | {(key, 0): Requirement(key, text) for key, text in rules.items()}


def _build_subproblem(
    problem: ArrivalRoutesProblem, requirements: Requirements
) -> ArrivalRoutesProblem:
    """Return a copy of `problem` that enforces only `requirements`."""
    arguments: dict[str, Any] = problem.to_dict() | {"objective": "tree-weight"}
    for key in "entries", "obstacles", "departures":
        arguments[key] = [
            item for index, item in enumerate(arguments[key]) if (key, index) in requirements
        ]
    for key, relaxed_value in ("allow_crossings", True), ("heading", None), ("min_angle", 0):
        if (key, 0) not in requirements:
            arguments[key] = relaxed_value
    return ArrivalRoutesProblem(**arguments)
