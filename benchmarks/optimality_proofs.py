"""The time to prove generated problems optimal, which excludes reading any file."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Protocol

import clockface
from clockface.instances import (
    random_platoons,
    random_signal_plan,
    random_stop_arrivals,
    random_terminal,
)
from clockface.instances.problem import BaseProblem

from .harness import BenchmarkContext, print_table_header, print_table_row

SEED_COUNT = 3


class ProblemGenerator(Protocol):
    """A function that generates a random problem from a seed."""

    def __call__(self, *, seed: int) -> BaseProblem: ...


GENERATORS: dict[str, ProblemGenerator] = {
    "Y merge, a million platoons": partial(random_platoons, 1_000_000),
    "4-way merge, 200 platoons": partial(random_platoons, 200, "merge"),
    "4-way merge, 200 at 150% load": partial(random_platoons, 200, "merge", load=1.5),
    "Two-way crossing, 200 platoons": partial(random_platoons, 200, "two-way"),
    "Two-way crossing, 200 at 120% load": partial(random_platoons, 200, "two-way", load=1.2),
    "12 movements, 100 platoons": partial(random_platoons, 100, "four-way"),
    "23 buses in free order": partial(random_stop_arrivals, 23, order="free"),
    "23 buses in free order, windows up to 120": partial(
        random_stop_arrivals, 23, order="free", window=120, breaks=0.6
    ),
    "23 buses in free order, max-min": partial(
        random_stop_arrivals, 23, order="free", objective="max-min"
    ),
    "300 buses in fixed order": partial(random_stop_arrivals, 300),
    "24 flows, waiting": partial(random_signal_plan, 24),
    "24 flows, max-min": partial(random_signal_plan, 24, objective="max-min"),
    "One destination, 1,440 periods": partial(random_terminal, 1, 1440, capacities=False),
}


def measure_optimality_proofs(context: BenchmarkContext) -> None:
    """Print the number of optimality proofs and the longest time for each of `GENERATORS`."""
    print_table_header("Problem", f"Proven optimal, of {SEED_COUNT}", "Slowest, s")
    _solve_in_new_process(partial(random_platoons, 40_000), 0)  # Compile the kernels.
    for name, generate in GENERATORS.items():
        runs = [
            _solve_in_new_process(generate, context.seed + offset) for offset in range(SEED_COUNT)
        ]
        optimal_count = sum(status == "optimal" for status, _ in runs)
        print_table_row(name, optimal_count, f"{max(seconds for _, seconds in runs):.2f}")


def _solve_in_new_process(generate: ProblemGenerator, seed: int) -> tuple[str, float]:
    """Return the status and seconds from a new process, which must load the solver's libraries."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        return executor.submit(_solve_generated_problem, generate, seed).result()


def _solve_generated_problem(generate: ProblemGenerator, seed: int) -> tuple[str, float]:
    """Solve the problem `generate(seed=seed)`, and return the status and the seconds."""
    problem = generate(seed=seed)
    assert isinstance(problem, clockface.Problem)
    result = clockface.solve(problem, time_limit=20)
    return result.status, result.seconds
