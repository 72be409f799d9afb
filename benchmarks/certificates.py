"""The lower bounds on PESPlib, and how much of each its certificate proves."""

import csv
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .harness import BenchmarkContext, print_table_header, print_table_row, run_json_command

TIME_LIMIT_SECONDS = 60
CONCURRENT_RUN_COUNT = 2


def measure_certificates(context: BenchmarkContext) -> None:
    """Print each PESPlib instance's lower bound, its certified share and the cost of the check."""
    with context.best_known_path.open() as file:
        published_bounds = {row["instance"]: row["lower_bound"] for row in csv.DictReader(file)}

    def measure_instance(path: Path) -> None:
        certificate_path = context.output_directory / path.name
        limits = "--time-limit", TIME_LIMIT_SECONDS, "--workers", 1, "--seed", context.seed
        solve_fields = run_json_command(
            "solve", path, "--method", "bound", *limits, "--certificate", certificate_path
        )
        check_fields = run_json_command("check", path, "--certificate", certificate_path)
        certified_bound = min(
            check_fields["bound"], _compute_reference_bound(context, path, certificate_path)
        )
        published_bound = published_bounds.get(path.stem)
        print_table_row(
            path.stem,
            f"{solve_fields['bound']:,}",
            f"{100 * certified_bound / solve_fields['bound']:.3f}",
            f"{100 * certified_bound / int(published_bound):.1f}" if published_bound else "",
            f"{certificate_path.stat().st_size / 2**20:.1f}",
            f"{check_fields['seconds']:.1f}",
        )

    print_table_header(
        "Instance", "Bound", "Confirmed, %", "Of the published, %", "MiB", "Check, s"
    )
    with ThreadPoolExecutor(CONCURRENT_RUN_COUNT) as executor:
        list(executor.map(measure_instance, sorted(context.get_data_path("pesplib").glob("*.txt"))))


def _compute_reference_bound(
    context: BenchmarkContext, problem_path: Path, certificate_path: Path
) -> float:
    """Return the bound that the external tool `certified` confirms, or infinity if it is absent."""
    tool = context.find_reference_tool("certified")
    if tool is None:
        return float("inf")
    return int(subprocess.check_output([sys.executable, tool, problem_path, certificate_path]))
