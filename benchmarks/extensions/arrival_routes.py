"""Benchmark of arrival routes at the paper's grid sizes, with obstacles and departures."""

from statistics import median

import clockface
lazy from clockface.extensions.arrival_routes import random_arrival_routes

from ..harness import BenchmarkContext, measure_command, print_table_header, print_table_row

# Each row has the numbers of columns, rows, entries and seeds, and the seconds per objective.
INSTANCE_SIZES = (
    (14, 20, 4, 8, {"paths-length": 15, "tree-weight": 15, "front": 120}),
    (25, 30, 4, 2, {"paths-length": 15, "tree-weight": 15, "front": 120}),
    (14, 20, 8, 1, {"paths-length": 15, "tree-weight": 15}),
    (25, 30, 32, 1, {"paths-length": 15, "tree-weight": 15}),
)


def measure_arrival_routes(context: BenchmarkContext) -> None:
    """Print the results and wall times of the `solve` command, with the kernels precompiled."""
    clockface.solve(random_arrival_routes())
    metrics = "Proven", "Most trees", "Worst gap, %", "Median seconds", "Most seconds", "GiB"
    print_table_header("Grid", "Entries", "Objective", *metrics)
    for columns, rows, entry_count, seed_count, time_limits in INSTANCE_SIZES:
        paths = []
        for seed in range(context.seed, context.seed + seed_count):
            paths.append(context.output_directory / f"{columns}-{entry_count}-{seed}.json")
            clockface.write(random_arrival_routes(columns, rows, entry_count, seed=seed), paths[-1])
        for objective, time_limit in time_limits.items():
            options = "--objective", objective, "--time-limit", time_limit
            runs = [measure_command("solve", path, *options) for path in paths]
            results, seconds, memory = zip(*runs, strict=True)
            proven_count = sum(result["status"] in ("optimal", "infeasible") for result in results)
            gaps = [result["gap"] for result in results if result.get("gap") is not None]
            tree_counts = [
                result.get("trees", int(result["objective"] is not None)) for result in results
            ]
            print_table_row(
                f"{columns} x {rows}",
                entry_count,
                objective,
                f"{proven_count} of {seed_count}",
                max(tree_counts),
                f"{max(gaps):.1f}" if gaps else "",
                f"{median(seconds):.1f}",
                f"{max(seconds):.1f}",
                f"{max(memory):.1f}",
            )
