"""Benchmarks of robust toll pricing: large problems, and the regret experiment of Dokka et al."""

from statistics import fmean

import clockface
lazy from clockface.extensions.toll_pricing import random_toll_pricing, regret_experiment

from ..harness import BenchmarkContext, measure_command, print_table_header, print_table_row

SIZES = (1000, 1000), (100_000, 10**9)  # (periods, tolls)
NETWORK_COUNT = 10
# Tables 2 and 3 of the paper give these mean regrets for its robust toll and for m - 0.01 s².
# Its two beta distributions share one row.
PUBLISHED_REGRETS = {
    "beta": (12.99, 16.19),
    "wide-beta": (12.99, 16.19),
    "gamma": (13.35, 21.93),
    "lognormal": (6.61, 29.63),
    "normal": (9.06, 22.96),
    "mixed": (8.11, 12.03),
}


def measure_toll_pricing(context: BenchmarkContext) -> None:
    """Measure `solve` for each of `SIZES`, and compare the regrets with the published ones."""
    print_table_header("Periods", "Tolls", "Method", "Status", "Toll", "Revenue", "Seconds", "GiB")
    for periods, tolls in SIZES:
        path = context.output_directory / f"tolls-{periods}.json"
        clockface.write(random_toll_pricing(periods, tolls, alpha=0.5, seed=context.seed), path)
        for method in ("scan", "two-point", "bisection") if periods == 1000 else ("scan",):
            fields, seconds, memory = measure_command("solve", path, "--method", method)
            cells = fields["status"], f"{fields['toll']:,}", f"{fields['objective']:,.2f}"
            print_table_row(
                f"{periods:,}", f"{tolls:,}", method, *cells, f"{seconds:.2f}", f"{memory:.2f}"
            )

    print(
        f"\nMean regret in percent, over {NETWORK_COUNT} networks of 50 histories and "
        "5,000 samples:"
    )
    methods = "scan", "two-point", "bisection", "mean-variance"
    print_table_header("Costs", "Parameters", *methods, "Paper: robust", "Paper: mean-variance")
    for redraw in False, True:
        for distribution, paper_regrets in PUBLISHED_REGRETS.items():
            seeds = range(context.seed, context.seed + NETWORK_COUNT)
            runs = [regret_experiment(distribution, redraw=redraw, seed=seed) for seed in seeds]
            means = (f"{fmean(run[method].mean for run in runs):.2f}" for method in methods)
            print_table_row(distribution, "redrawn" if redraw else "fixed", *means, *paper_regrets)
