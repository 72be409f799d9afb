"""The compilation time and the start-up time of a fresh installation."""

import json
import os
import subprocess
import sys
from statistics import median

from .harness import (
    REPOSITORY_ROOT,
    BenchmarkContext,
    compute_gap_percent,
    measure_seconds,
    print_table_header,
    print_table_row,
)

TIME_LIMIT_SECONDS = 5


def measure_installation(context: BenchmarkContext) -> None:
    """Install the last commit from a wheel and from a git URL, and solve R1L1 with each."""
    print_table_header("From", "Compiling s", "R1L1 gap % in 5 s", "--help s")
    git_url = f"git+{REPOSITORY_ROOT.as_uri()}"
    pip_options = ["-q", "-c", REPOSITORY_ROOT / "constraints.txt"]
    venv_directory = context.output_directory / "venv"
    _run_command(sys.executable, "-m", "venv", venv_directory)
    pip = venv_directory / "bin" / "pip"
    executable = venv_directory / "bin" / "clockface"
    _run_command(pip, "wheel", *pip_options, "--no-deps", "-w", context.output_directory, git_url)
    sources = {"wheel": next(context.output_directory.glob("*.whl")), "git URL": git_url}
    for name, source in sources.items():
        _run_command(pip, "uninstall", "-qy", "clockface")
        _run_command(pip, "install", *pip_options, source)
        problem_path = context.get_pesplib_path("R1L1")
        timetable_path = context.output_directory / "best.tim"
        options = ["-o", timetable_path, "--time-limit", TIME_LIMIT_SECONDS, "--seed", context.seed]
        fields = json.loads(
            _run_command(executable, "solve", problem_path, *options, "-o", os.devnull, "--json")
        )
        compile_seconds = fields["seconds"] - TIME_LIMIT_SECONDS
        gap_percent = compute_gap_percent(
            context.score_timetable(problem_path, timetable_path),
            context.read_best_known_objective("R1L1"),
        )
        help_seconds = median(measure_seconds(_run_command, executable, "--help") for _ in range(9))
        print_table_row(name, f"{compile_seconds:.1f}", f"{gap_percent:.2f}", f"{help_seconds:.2f}")


def _run_command(*command: object) -> str:
    """Run `command` outside the checkout, and return its standard output."""
    return subprocess.check_output(list(map(str, command)), cwd=os.sep, text=True)
