"""Benchmarks that `clockface compare` runs, with an independent check of the saved timetables."""

import csv
import shlex
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from . import inputs
from .harness import CLOCKFACE_COMMAND, BenchmarkContext
from .inputs import BenchmarkInputs
from .large_networks import select_joined_networks


@dataclass(frozen=True)
class ComparisonBenchmark:
    """A `clockface compare` command: a factory of its inputs, its options and its methods."""

    make_inputs: Callable[[BenchmarkContext], BenchmarkInputs]
    options: str
    methods: tuple[str, ...] = ("auto",)

    def run(self, context: BenchmarkContext) -> None:
        """Run the command, then verify the objective of each timetable that it saved."""
        paths, best_known_path = self.make_inputs(context)
        arguments = [
            *("compare", *paths, *self.options.split(), "--first-seed", context.seed),
            *(argument for method in self.methods for argument in ("--method", method)),
            *(["--best-known", best_known_path] if best_known_path else []),
            *("--format", "markdown", "-o", context.output_directory),
        ]
        print(f"\n    clockface {shlex.join(map(str, arguments))}\n", flush=True)
        exit_code = subprocess.call([*CLOCKFACE_COMMAND, *map(str, arguments)])
        if exit_code:
            raise SystemExit(exit_code)
        verified_count = 0
        paths_by_name = {path.stem: path for path in paths}
        for row in _read_result_rows(context.output_directory):
            timetable_path = context.output_directory / row["folder"] / "solution.tim"
            if timetable_path.exists() and row["objective"]:
                problem_path = paths_by_name[row["instance"]]
                context.verify_objective(problem_path, timetable_path, float(row["objective"]))
                verified_count += 1
        checker_name = "referee" if context.reference_checker else "checker"
        print(f"\nThe {checker_name} confirms {verified_count} timetables.")


def _read_result_rows(output_directory: Path) -> list[dict[str, str]]:
    """Return the rows of results.csv in `output_directory`, one per run."""
    with (output_directory / "results.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


_EXACT_METHODS = "sat", "maxsat", "cp-sat"
_MIP_METHODS = tuple(f"mip --solver {solver}" for solver in ("highs", "scip", "cp-sat"))
_MATCHING_METHODS = tuple(
    f"matching --evaluation {evaluation}" for evaluation in ("expected", "span", "best", "worst")
)

COMPARISONS = {
    "methods": ComparisonBenchmark(
        inputs.select_pesplib("R1L1", "BL1", "R2L4", "R4L4"),
        "--time-limit 15 --seeds 2",
        (
            "auto",
            *(f"{method} --reduction off --first sat" for method in _EXACT_METHODS),
            "matching",
        ),
    ),
    "pesplib-10": ComparisonBenchmark(inputs.select_pesplib(), "--time-limit 10 --workers 2"),
    "pesplib-60": ComparisonBenchmark(inputs.select_pesplib(), "--time-limit 60 --workers 2"),
    "neighbourhoods": ComparisonBenchmark(
        inputs.select_pesplib("R1L1", "BL1", "R2L4", "R4L4"),
        "--time-limit 60",
        ("cp-sat-lns", "maxsat-lns"),
    ),
    "ladder": ComparisonBenchmark(
        inputs.select_reduced_networks(25, 50, 100), "--time-limit 60 --workers 2"
    ),
    "ladder-600": ComparisonBenchmark(inputs.select_reduced_networks(100), "--time-limit 600"),
    "ladder-seeds": ComparisonBenchmark(
        inputs.select_reduced_networks(100), "--time-limit 5 --workers 2 --seeds 10"
    ),
    "mip": ComparisonBenchmark(
        inputs.select_reduced_networks(25, 50), "--time-limit 20", _MIP_METHODS
    ),
    "matching": ComparisonBenchmark(
        inputs.select_pesplib("R4L4"), "--time-limit 60", _MATCHING_METHODS
    ),
    "lintim": ComparisonBenchmark(inputs.prepare_lintim, "--time-limit 30"),
    "hard": ComparisonBenchmark(inputs.generate_hard_networks, "--time-limit 30"),
    "joined": ComparisonBenchmark(select_joined_networks(1), "--time-limit 90 --workers 2"),
    "joined-thrice": ComparisonBenchmark(
        select_joined_networks(3, R4L4=1), "--time-limit 120 --workers 2"
    ),
    "million": ComparisonBenchmark(
        select_joined_networks(9, R2L4=46), "--time-limit 300 --workers 2 --memory-limit 6144"
    ),
    "proofs": ComparisonBenchmark(
        inputs.list_small_networks, "--time-limit 15", ("auto", *_EXACT_METHODS, "mip")
    ),
    "timpasslib": ComparisonBenchmark(inputs.list_timpasslib, "--time-limit 60 --workers 2"),
    "traditional": ComparisonBenchmark(inputs.list_timpasslib, "--time-limit 20", ("traditional",)),
    "largest-pairs": ComparisonBenchmark(
        inputs.prepare_largest_pairs, "--time-limit 60 --workers 2"
    ),
    "cases": ComparisonBenchmark(inputs.list_solved_cases, "--time-limit 60"),
    "city": ComparisonBenchmark(
        inputs.generate_cities, "--time-limit 30", ("auto", "genetic", "cp-sat")
    ),
    "terminal": ComparisonBenchmark(
        inputs.generate_terminals, "--time-limit 60", ("auto", "cp-sat")
    ),
    "national": ComparisonBenchmark(
        inputs.generate_national_plans, "--time-limit 30 --workers 2 --memory-limit 2048"
    ),
    "large-feed": ComparisonBenchmark(inputs.generate_large_feed, "--time-limit 60 --max-shift 0"),
    "drawings": ComparisonBenchmark(inputs.select_dataset("netzgrafik"), "--time-limit 10"),
}
