"""The `matching` method: the heuristic, followed by a local search repair if it is infeasible."""

from dataclasses import replace

from ....instances.periodic import PeriodicProblem, Timetable
from ...runtime.worker_process import WorkerProcess, wait_for_result
from ..local_search.driver import solve_with_local_search
from ..run_type import PeriodicRun
lazy from .cluster_matching import match_lines


def solve_with_matching(run: PeriodicRun) -> None:
    """Publish the heuristic's timetable for the options `variant` and `evaluation` of `run`."""
    run.raise_cost_bound(0)
    options = run.choice("variant"), run.choice("evaluation")
    # The matching algorithm cannot be interrupted, so it runs in a process that can be killed.
    with WorkerProcess() as worker:
        times = wait_for_result(
            worker.submit(_match_lines_in_worker, run.problem.copy_with_index_ids(), *options)
        )
    timetable = {event: times[index] for index, event in enumerate(run.problem.events)}
    if violations := run.offer(timetable).violations:
        run.say(
            f"The matching violates {len(violations)} bounds, so the local search repairs it. "
            f"First violation: {violations[0]}."
        )
        # A single iteration restores feasibility, but stays close to the heuristic's timetable.
        run.start = timetable
        run.settings = replace(run.settings, iterations=1, workers=1)
        try:
            solve_with_local_search(run)
        finally:
            if run.solution is None:
                run.say("The repair failed.")


def _match_lines_in_worker(problem: PeriodicProblem, variant: str, evaluation: str) -> Timetable:
    """Call `match_lines`. This indirection keeps the parent process from importing networkx."""
    return match_lines(problem, variant, evaluation)
