"""Repository paths, builders of small periodic problems, and a brute-force reference solver."""

import functools
import importlib
import itertools
import random
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from clockface import PeriodicProblem
from clockface._kinds import BUILT_IN_KINDS
from clockface._registry import get_registry
from clockface.search.run import Run, SolutionChecker

REPOSITORY_ROOT = next(
    path for path in Path(__file__).resolve().parents if (path / "pyproject.toml").exists()
)
EXAMPLE_NETWORK_PATH = REPOSITORY_ROOT / "instances" / "examples" / "harbour.txt"
SHARED_DATA_DIRECTORY = REPOSITORY_ROOT.parent / "shared"
PUBLIC_PACKAGES = [
    f"clockface{name}"
    for name in ("", ".instances", ".encoders", ".cp", ".search", ".search.jit", ".reports")
]
EXAMPLE_NAMES_BY_KIND = {
    kind.name: kind.example.name for kind in BUILT_IN_KINDS if kind.is_readable
}


def require_shared_path(*parts):
    """Return the path `parts` in `SHARED_DATA_DIRECTORY`, or skip the test if it is missing."""
    path = SHARED_DATA_DIRECTORY.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"needs the public data in ../shared/{'/'.join(parts)}")
    return path


def copy_package(site_directory):
    """Copy the package to `site_directory` in its installed layout, and return that directory."""
    ignore_caches = shutil.ignore_patterns("__pycache__")
    top_level_packages = [package for package in PUBLIC_PACKAGES if package.count(".") < 2]
    for package in [*top_level_packages, "clockface.scripts"]:
        (source,) = importlib.import_module(package).__path__
        destination = site_directory / package.replace(".", "/")
        shutil.copytree(source, destination, ignore=ignore_caches, dirs_exist_ok=True)
    return site_directory


def create_run(problem, settings):
    """Return a `Run` of `problem` with `settings`, using the checker of the problem's kind."""
    kind = get_registry().get_for_problem(problem)
    return Run(problem, SolutionChecker(kind.check_solution, kind.grid), settings)


def build_small_problem(seed):
    """Return a random periodic problem that is small enough for brute force.

    The activities include self-loops, parallel arcs, negative bounds, spans beyond the period and
    fractional weights. An odd `seed` gives a complete graph, which presolve cannot eliminate.
    """
    rng = random.Random(seed)
    is_dense = seed % 2 == 1
    event_count = rng.randint(4, 6) if is_dense else rng.randint(1, 6)
    period = rng.choice([3, 4, 5, 6, 7, 8] if event_count > 4 else [1, 2, 5, 9, 12, 13])
    step = rng.choice([1, 1, 1, 2]) if period % 2 == 0 else 1
    events = rng.sample(range(50), event_count)
    problem = PeriodicProblem(period)
    problem.add_events(events)
    tightness = rng.choice([0, 0.1, 0.3] if is_dense else [0.1, 0.3, 0.7])
    pairs = list(itertools.combinations(events, 2)) if is_dense else []
    for _ in range(rng.randint(0, event_count if is_dense else 3 * event_count)):
        is_self_loop = event_count == 1 or rng.random() < 0.05
        pairs.append([rng.choice(events)] * 2 if is_self_loop else rng.sample(events, 2))
    for source, target in pairs:
        lower = rng.randint(-2, 3 * period) // step * step
        if rng.random() < tightness:
            span = rng.randint(0, period)
        else:
            span = max(0, period + rng.choice([-3, -2, -1, -1, 0, 5]))
        weight = rng.choice([0, 0, 1, 2, 7, 30, 0.1, 2.5])
        problem.add_activity(source, target, lower, lower + span // step * step, weight)
    return problem


def iter_all_timetables(problem):
    """Yield every assignment of times to the events of `problem`, feasible or not."""
    for times in itertools.product(range(problem.period), repeat=len(problem.events)):
        yield dict(zip(problem.events, times, strict=True))


def compute_reference_slack(problem, activity, timetable):
    """Return the slack of `activity` by linear search, independently of the checker's formula."""
    slack = 0
    while (timetable[activity.source] + activity.lower + slack) % problem.period != (
        timetable[activity.target] % problem.period
    ):
        slack += 1
    return slack


def solve_by_brute_force(problem):
    """Return the minimum weighted slack of `problem`, or None if it is infeasible.

    The weights must be multiples of 0.1.
    """
    period = problem.period
    event_count = len(problem.events)
    # Each column is one timetable. The first event is fixed at time 0.
    grid = np.indices([1] + [period] * (event_count - 1)).reshape(event_count, -1)
    times = dict(zip(problem.events, grid, strict=True))
    objective_tenths = np.zeros(grid.shape[1], int)
    is_feasible = np.ones(grid.shape[1], bool)
    for activity in problem.activities:
        slack = (times[activity.target] - times[activity.source] - activity.lower) % period
        is_feasible &= slack <= activity.upper - activity.lower
        objective_tenths += round(10 * activity.weight) * slack
    if not is_feasible.any():
        return None
    return float(Fraction(int(objective_tenths[is_feasible].min()), 10))


@functools.cache
def build_solved_problems():
    """Return 500 pairs of a small problem and its optimum, which is None if it is infeasible."""
    return [
        (problem, solve_by_brute_force(problem)) for problem in map(build_small_problem, range(500))
    ]


def build_planted_problem(seed, event_count, period, activity_count):
    """Return a dense problem that presolve cannot solve, and a timetable with zero slack."""
    rng = random.Random(seed)
    times = {event: rng.randrange(period) for event in range(event_count)}
    problem = PeriodicProblem(period)
    for _ in range(activity_count):
        source, target = rng.sample(range(event_count), 2)
        duration = (times[target] - times[source]) % period
        span = rng.choice([period // 10, period // 2, period - 1, period - 1, period - 1])
        problem.add_activity(source, target, duration, duration + span, rng.randint(1, 9))
    return problem, times


def build_pigeonhole_problem(event_count, period, headway):
    """Return a problem whose events must be pairwise at least `headway` apart.

    It is infeasible if `event_count * headway > period`, which is hard for a solver to prove.
    """
    problem = PeriodicProblem(period)
    for source, target in itertools.combinations(range(event_count), 2):
        problem.add_activity(source, target, headway, period - headway, 1 + (source + target) % 3)
    return problem
