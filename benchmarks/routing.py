"""The speed of routing all passengers."""

import runpy
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np

import clockface
from clockface.search.routing.kernels.bellman_ford import route_passengers
from clockface.search.routing.layout import RoutingLayout

from .harness import BenchmarkContext, print_table_header, print_table_row


def measure_rerouting(context: BenchmarkContext) -> None:
    """Time each routing implementation in one process, excluding the time to read files."""
    problem = clockface.read(context.national_network_path, problem=clockface.RoutingProblem)
    timetable_path = context.national_network_path / "Timetable.csv"
    timetable = clockface.read_solution(problem, timetable_path)
    layout = RoutingLayout(problem)
    labels_by_side, workspace = layout.create_workspace(
        np.random.default_rng(context.seed), np.zeros(1, np.bool_)
    )
    times = layout.periodic_layout.encode_solution(timetable)
    loads = layout.periodic_layout.initial_loads.copy()
    check_result = clockface.check(problem, timetable)
    bound = check_result.objective - check_result.figures["loss"]
    scorers: dict[str, Callable[[], float]] = {}
    if context.reference_checker:
        scorers["The referee"] = _load_reference_scorer(context, timetable_path)
    scorers["The checker"] = lambda: clockface.check(problem, timetable).objective
    scorers["The search"] = lambda: (
        bound
        + route_passengers(
            layout.arrays, *layout.ride_graphs, labels_by_side[0], workspace, times, loads
        )
    )
    timings: dict[str, list[float]] = {name: [] for name in scorers}
    for _ in range(5):
        for name, compute_objective in scorers.items():
            start_time = time.perf_counter()
            if (objective := compute_objective()) != check_result.objective:
                raise SystemExit(
                    f"{name}: expected objective {check_result.objective}, got {objective}"
                )
            timings[name].append(time.perf_counter() - start_time)
    print_table_header("Rerouting by", "Median ms", "Times faster")
    for name, seconds in timings.items():
        speedup = max(map(median, timings.values())) / median(seconds)
        print_table_row(name, f"{1000 * median(seconds):.1f}", round(speedup))


def _load_reference_scorer(context: BenchmarkContext, timetable_path: Path) -> Callable[[], float]:
    """Return a function that scores `timetable_path` by the reference checker, on cached rows."""
    compute_travel_time = runpy.run_path(str(context.reference_checker))["travel_time"]
    rows_by_path = {
        path: compute_travel_time.__globals__["rows"](path)
        for path in context.national_network_path.iterdir()
    }
    compute_travel_time.__globals__["rows"] = rows_by_path.get
    return lambda: compute_travel_time(context.national_network_path, timetable_path)
