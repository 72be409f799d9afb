"""The inputs of the comparisons: public data sets and generated problems."""

import random
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import clockface
from clockface import PeriodicProblem
from clockface.instances import random_terminal, random_transfers
from clockface.instances.gtfs.generator import generate_feed
from clockface.instances.problem import BaseProblem

from .harness import REPOSITORY_ROOT, BenchmarkContext, require_path
from .railway_generator import NationalPlanGenerator

# The weighted travel times that LinTim's own tests expect, or that its timetable has.
LINTIM_TRAVEL_TIMES = {"toy": 19_154, "grid": 63_691, "athens": 22_902_554}
GENERATED_INSTANCE_COUNT = 3


class BenchmarkInputs(NamedTuple):
    """The input paths of a comparison, and the optional table of their best known objectives."""

    paths: list[Path]
    best_known_path: Path | None = None


type InputFactory = Callable[[BenchmarkContext], BenchmarkInputs]


def select_pesplib(*names: str) -> InputFactory:
    """Return a factory of the PESPlib instances `names`, or of all if `names` is empty."""
    return lambda context: BenchmarkInputs(
        [*map(context.get_pesplib_path, names)] or _list_dataset(context, "pesplib"),
        context.best_known_path,
    )


def select_dataset(name: str) -> InputFactory:
    """Return a factory of all inputs in the data set `name`."""
    return lambda context: BenchmarkInputs(_list_dataset(context, name))


def select_reduced_networks(*cycle_counts: int) -> InputFactory:
    """Return a factory of R1L1 and R4L4, reduced to each of `cycle_counts` independent cycles."""
    names = [
        f"{name}-{cycle_count}.txt" for cycle_count in cycle_counts for name in ("R1L1", "R4L4")
    ]
    return lambda context: BenchmarkInputs(
        [context.get_data_path("ladder", name) for name in names]
    )


def list_timpasslib(context: BenchmarkContext) -> BenchmarkInputs:
    """Return all TimPassLib instances."""
    return BenchmarkInputs(_list_dataset(context, "timpasslib"), context.best_known_path)


def list_solved_cases(context: BenchmarkContext) -> BenchmarkInputs:
    """Return the JSON problems in `context.cases_directory`, with the table of their optima."""
    return BenchmarkInputs(
        sorted(context.cases_directory.glob("*.json")),
        require_path(context.cases_directory / "optima.csv"),
    )


def list_small_networks(context: BenchmarkContext) -> BenchmarkInputs:
    """Return LinTim's toy network and the example network."""
    return BenchmarkInputs(
        [
            context.get_data_path("lintim", "toy"),
            REPOSITORY_ROOT / "instances" / "examples" / "harbour.txt",
        ]
    )


def prepare_lintim(context: BenchmarkContext) -> BenchmarkInputs:
    """Return the LinTim networks, with `LINTIM_TRAVEL_TIMES` converted to weighted slack."""
    slacks = {}
    for name, travel_time in LINTIM_TRAVEL_TIMES.items():
        problem = clockface.read(context.get_data_path("lintim", name), problem=PeriodicProblem)
        min_travel_time = sum(activity.weight * activity.lower for activity in problem.activities)
        slacks[name] = travel_time - min_travel_time
    return BenchmarkInputs(
        [context.get_data_path("lintim", name) for name in slacks],
        write_reference_table(context.output_directory, slacks),
    )


def prepare_largest_pairs(context: BenchmarkContext) -> BenchmarkInputs:
    """Return a copy of the national network with only its 38 largest origin-destination pairs.

    The copy is needed because the reference checker has no option to omit pairs.
    """
    copy_path = context.output_directory / "38-pairs"
    if not copy_path.exists():
        clockface.write(clockface.read(context.national_network_path, pairs=38), copy_path)
    return BenchmarkInputs([copy_path])


def generate_cities(context: BenchmarkContext) -> BenchmarkInputs:
    """Write and return random transfer synchronisation problems of a city's size."""
    seeds = range(context.seed, context.seed + GENERATED_INSTANCE_COUNT)
    problems = {f"city-{seed}.json": random_transfers(278, 841, seed=seed) for seed in seeds}
    return BenchmarkInputs(_write_problems(context.output_directory, problems))


def generate_terminals(context: BenchmarkContext) -> BenchmarkInputs:
    """Write and return random terminal problems with 10 destinations and 120 periods."""
    seeds = range(context.seed, context.seed + GENERATED_INSTANCE_COUNT)
    problems = {f"terminal-{seed}.json": random_terminal(10, 120, seed=seed) for seed in seeds}
    return BenchmarkInputs(_write_problems(context.output_directory, problems))


def generate_large_feed(context: BenchmarkContext) -> BenchmarkInputs:
    """Write and return a GTFS feed with 480 routes."""
    path = context.output_directory / "large.zip"
    if not path.exists():
        path.write_bytes(generate_feed(480, seed=context.seed))
    return BenchmarkInputs([path])


def generate_national_plans(context: BenchmarkContext) -> BenchmarkInputs:
    """Write and return national line plans, each with and without the origin wait."""
    directories = []
    for seed in range(context.seed, context.seed + GENERATED_INSTANCE_COUNT):
        for suffix, origin_wait in ("", "no"), ("-origin-wait", "yes"):
            directory = context.output_directory / f"national-{seed}{suffix}"
            NationalPlanGenerator(80, 300, seed).write(directory, {"origin wait": origin_wait})
            directories.append(directory)
    return BenchmarkInputs(directories)


def generate_hard_networks(context: BenchmarkContext) -> BenchmarkInputs:
    """Write and return BL1 with extra headways, and R1L1 at finer time resolutions."""
    rng = random.Random(context.seed)
    tight_problem = context.read_pesplib("BL1")
    reference_objectives = {"BL1-tight": _add_feasible_headways(tight_problem, 1500, rng)}
    problems = {"BL1-tight.txt": tight_problem}
    for factor in 2, 10, 60:
        name = f"R1L1-{60 * factor}"
        problems[f"{name}.txt"] = _scale_period(context.read_pesplib("R1L1"), factor, rng)
        reference_objectives[name] = factor * context.read_best_known_objective("R1L1")
    return BenchmarkInputs(
        _write_problems(context.output_directory, problems),
        write_reference_table(context.output_directory, reference_objectives),
    )


def _add_feasible_headways(
    problem: PeriodicProblem, headway_count: int, rng: random.Random
) -> float:
    """Add `headway_count` headways that a good timetable satisfies, and return its objective."""
    result = clockface.solve(problem, iterations=15_000, workers=1, seed=rng.getrandbits(30))
    timetable = result.solution
    assert timetable
    events = problem.events
    final_activity_count = len(problem.activities) + headway_count
    while len(problem.activities) < final_activity_count:
        source, target = rng.sample(events, 2)
        if 3 <= (timetable[target] - timetable[source]) % 60 <= 57:
            problem.add_activity(source, target, 3, 57)
    return clockface.check(problem, timetable).objective


def _scale_period(original: PeriodicProblem, factor: int, rng: random.Random) -> PeriodicProblem:
    """Return `original` with its period and bounds multiplied by `factor`.

    Each event gets a random offset, so that the bounds have no common divisor to presolve away.
    """
    problem = PeriodicProblem(60 * factor)
    offsets = {event: rng.randrange(problem.period) for event in original.events}
    for _, source, target, lower, upper, weight, _ in original.activities:
        scaled_lower = lower * factor + (offsets[target] - offsets[source]) % problem.period
        span = (upper - lower) * factor if upper - lower < 59 else problem.period - 1
        problem.add_activity(source, target, scaled_lower, scaled_lower + span, weight)
    return problem


def _list_dataset(context: BenchmarkContext, name: str) -> list[Path]:
    """Return the sorted paths in the data set `name`."""
    return sorted(context.get_data_path(name).iterdir())


def _write_problems(directory: Path, problems: Mapping[str, BaseProblem]) -> list[Path]:
    """Write `problems`, which are keyed by file name, to `directory`, and return their paths."""
    for file_name, problem in problems.items():
        clockface.write(problem, directory / file_name)
    return [directory / file_name for file_name in problems]


def write_reference_table(directory: Path, objectives: Mapping[str, float]) -> Path:
    """Write `objectives` to `directory` as a table for `--best-known`, and return its path."""
    rows = "".join(f"{name},{objective}\n" for name, objective in objectives.items())
    path = directory / "reference.csv"
    path.write_text(f"instance,objective\n{rows}")
    return path
