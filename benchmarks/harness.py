"""Shared benchmark code: data paths, the reference checker, timing and Markdown tables."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

import clockface
from clockface.instances.values import JsonObject

REPOSITORY_ROOT = Path(__file__).resolve().parents[1]
CLOCKFACE_COMMAND = [str(Path(sys.executable).with_name("clockface"))]
REFERENCE_CHECKER_PERIOD = 60


class MissingDataError(Exception):
    """A missing input file, which skips one benchmark and lets the others run."""


@dataclass(frozen=True)
class BenchmarkContext:
    """The directories, the seed and the optional reference checker of one benchmark."""

    output_directory: Path
    seed: int
    data_directory: Path
    cases_directory: Path
    reference_checker: Path | None

    def get_data_path(self, *parts: str) -> Path:
        """Return the path `parts` in `data_directory`, or raise MissingDataError."""
        return require_path(self.data_directory.joinpath(*parts))

    @property
    def best_known_path(self) -> Path:
        return self.get_data_path("best-known.csv")

    @property
    def national_network_path(self) -> Path:
        return self.get_data_path("timpasslib", "Schweiz_Fernverkehr")

    def get_pesplib_path(self, name: str) -> Path:
        """Return the path of the PESPlib instance `name`."""
        return self.get_data_path("pesplib", f"{name}.txt")

    def read_pesplib(self, name: str) -> clockface.PeriodicProblem:
        """Read the PESPlib instance `name`."""
        return clockface.read(self.get_pesplib_path(name), problem=clockface.PeriodicProblem)

    def read_best_known_objective(self, name: str) -> int:
        """Return the best published objective of the instance `name`."""
        with self.best_known_path.open() as file:
            for row in csv.DictReader(file):
                if row["instance"] == name:
                    return int(row["objective"])
        raise MissingDataError(f"{self.best_known_path} has no row for {name}")

    def find_reference_tool(self, name: str) -> Path | None:
        """Return the program `name` in the directory of `reference_checker`, or None."""
        if not self.reference_checker:
            return None
        tool = self.reference_checker.with_name(name)
        return tool if tool.exists() else None

    def score_timetable(self, problem_path: Path, timetable_path: Path) -> float:
        """Return the objective of `timetable_path`, and fail if the timetable is infeasible.

        The score comes from `reference_checker` if it is set, and otherwise from `clockface.check`.
        """
        if self.reference_checker:
            return _run_reference_checker(self.reference_checker, problem_path, timetable_path)
        check_result = clockface.check(clockface.read(problem_path), timetable_path)
        if not check_result.feasible:
            raise SystemExit(f"{timetable_path}: {check_result.violations[0]}")
        return check_result.objective

    def verify_objective(
        self, problem_path: Path, timetable_path: Path, objective: float | None
    ) -> None:
        """Exit unless the timetable in `timetable_path` scores `objective`."""
        if (score := self.score_timetable(problem_path, timetable_path)) != objective:
            raise SystemExit(
                f"{problem_path}: expected objective {objective} for {timetable_path}, got {score}"
            )


def require_path(path: Path) -> Path:
    """Return `path`, or raise MissingDataError if it does not exist."""
    if not path.exists():
        raise MissingDataError(f"{path} is missing")
    return path


def compute_gap_percent(objective: float, reference: float) -> float:
    """Return the excess of `objective` over `reference`, in percent of `reference`."""
    return 100 * (objective / reference - 1)


def measure_seconds(function: Callable[..., object], *arguments: object) -> float:
    """Return the wall-clock seconds of `function(*arguments)`."""
    start_time = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start_time


def build_json_command(command_name: object, *arguments: object) -> list[str]:
    """Return the command line with `--json`. `solve` saves no file unless `arguments` name one."""
    defaults = ["-o", os.devnull] if command_name == "solve" else []
    return [*CLOCKFACE_COMMAND, str(command_name), *defaults, *map(str, arguments), "--json"]


def run_json_command(*arguments: object) -> JsonObject:
    """Run `clockface` with `arguments` and `--json`, and return the parsed output."""
    command = build_json_command(*arguments)
    fields: JsonObject = json.loads(subprocess.run(command, stdout=subprocess.PIPE).stdout)
    return fields


def measure_command(*arguments: object) -> tuple[JsonObject, float, float]:
    """Run `clockface` with `arguments` and `--json`.

    Returns:
        The parsed output, the wall-clock seconds, and the peak memory of the process tree in GiB.
    """
    command = build_json_command(*arguments)
    start_time = time.perf_counter()
    peak_bytes = 0
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                process_tree = [process, *process.children(recursive=True)]
                resident_bytes = sum(member.memory_info().rss for member in process_tree)
                peak_bytes = max(peak_bytes, resident_bytes)
            time.sleep(0.05)
        seconds = time.perf_counter() - start_time
        output.seek(0)
        return json.load(output), seconds, peak_bytes / 2**30


def _run_reference_checker(checker_path: Path, problem_path: Path, timetable_path: Path) -> int:
    """Return the objective that the program at `checker_path` computes for `timetable_path`."""
    problem = clockface.read(problem_path)
    if not isinstance(problem, clockface.PeriodicProblem):
        return int(
            subprocess.check_output([sys.executable, checker_path, problem_path, timetable_path])
        )
    # The checker reads only PESPlib's format and has a fixed period, which this script overrides.
    script = (
        "import pathlib, runpy, sys; score = runpy.run_path(sys.argv[1])['weighted_slack'];"
        "score.__globals__['PESPLIB_PERIOD'] = int(sys.argv[2]);"
        "print(score(*map(pathlib.Path, sys.argv[3:])))"
    )
    has_default_period = problem.period == REFERENCE_CHECKER_PERIOD
    program = [checker_path] if has_default_period else ["-c", script, checker_path, problem.period]
    with tempfile.TemporaryDirectory() as directory:
        if problem_path.is_dir():
            problem_path = Path(directory, "network.txt")
            clockface.write(problem, problem_path)
        command = [sys.executable, *program, problem_path, timetable_path]
        return int(subprocess.check_output(list(map(str, command))))


def print_table_row(*cells: object) -> None:
    """Print `cells` as one row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_table_header(*column_names: str) -> None:
    """Start a Markdown table with `column_names`."""
    print()
    print_table_row(*column_names)
    print_table_row(*["---"] * len(column_names))
