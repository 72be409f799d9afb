"""Entry points of the solution methods and of the infeasibility explanation."""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import clockface
from clockface import Explanation, InputError, Progress, Run
from clockface.instances import Inquiry, checkpoint
from clockface.search import work_apart
lazy from clockface.search.jit import load_kernels

from .network import RoadArrays
from .planner import PlannerOptions, run_planner
from .problem import EventPlan, EventSignalsProblem
lazy from .kernels import warm_up_kernels

MAX_MIP_SIZE = 1_500_000  # arc copies, summed over the flows
GAP_TOLERANCE = 1e-6  # relative and absolute gap within which a plan is optimal


class SignalMethodParameters(NamedTuple):
    """Tuning values of the method selection. Sizes are arc copies, summed over the flows."""

    auto_min_search_size: int = 500
    """Size above which `auto` runs the local search."""
    auto_max_mip_size: int = 100_000
    """Size up to which `auto` solves the mixed-integer program."""
    worker_time_share: float = 0.96
    """Share of the time for the worker. The remainder is for transferring and checking its plan."""


METHOD_PARAMETERS = SignalMethodParameters()


def run_method(run: Run[EventSignalsProblem, EventPlan], method: str) -> None:
    """Solve `run.problem` in a worker process with `method`: `auto`, `mip` or `local-search`."""
    network = RoadArrays(run.problem)
    size = network.arc_copy_count
    has_variable_greens = network.vary != "nothing" and len(network.signal_arcs) > 0
    if method == "auto":
        use_search = has_variable_greens and size > METHOD_PARAMETERS.auto_min_search_size
        use_mip = size <= METHOD_PARAMETERS.auto_max_mip_size
    else:
        use_search = has_variable_greens and method != "mip"
        use_mip = method == "mip"
    if use_mip and has_variable_greens and size > MAX_MIP_SIZE:
        raise InputError(
            f"method mip supports at most {MAX_MIP_SIZE:,} arc copies, got {size:,}: use auto"
        )
    if use_search:
        load_kernels(run, warm_up_kernels)
    deadline = time.monotonic() + min(run.seconds_left, 1e8) * METHOD_PARAMETERS.worker_time_share
    initial_greens = run.solution.greens if run.solution else None
    options = PlannerOptions(
        use_search, use_mip, deadline, run.seed, run.iterations, initial_greens
    )
    bound, message = work_apart(run, run_planner, network, options)
    if message:
        run.say(message)
    if bound == math.inf:
        run.publish_infeasible()
    elif run.objective is not None and bound >= run.objective * (1 - GAP_TOLERANCE) - GAP_TOLERANCE:
        run.publish_bound(run.objective)


def explain_problem(
    problem: EventSignalsProblem, options: Inquiry
) -> Explanation[EventSignalsProblem, EventPlan]:
    """Solve `problem` until the first plan. If it is infeasible, the last message is the reason."""
    options.validate_no_protection("event-signals")
    stop_flag = threading.Event()
    messages = [""]

    def on_progress(progress: Progress[EventPlan]) -> None:
        if progress.message:
            messages.append(progress.message)
        if progress.solution:
            stop_flag.set()

    # The solver runs on another thread, because only this thread's `checkpoint` has the time limit.
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(
            lambda: clockface.solve(problem, time_limit=1e6, callback=on_progress, stop=stop_flag)
        )
        try:
            while not wait([future], 0.05).done:
                checkpoint()
        finally:
            stop_flag.set()
    result = future.result()
    if result.status == "infeasible":
        return Explanation(problem=problem, status="infeasible", reason=messages[-1])
    if result.solution is None:
        return Explanation(problem=problem)
    return Explanation(problem=problem, status="feasible", solution=result.solution)
