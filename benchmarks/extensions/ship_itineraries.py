"""A benchmark of the Pareto front of fuel and risk on 2,000 nodes, with 5 speeds and 10 stops."""

import clockface
lazy from clockface.extensions.ship_itineraries import random_itinerary

from ..harness import BenchmarkContext, measure_command, print_table_header, print_table_row

TIME_LIMIT = 60


def measure_ship_itineraries(context: BenchmarkContext) -> None:
    """Measure the complete `solve` command, including input and checking, for both orders."""
    clockface.solve(random_itinerary(20, 1))  # This compiles the kernels.
    path = context.output_directory / "voyage.json"
    print_table_header("Order", "Rows of arcs", "Status", "Points of the front", "Seconds", "GiB")
    for order in "fixed", "free":
        problem = random_itinerary(2000, 10, order=order, seed=context.seed)
        clockface.write(problem, path)
        fields, seconds, memory = measure_command("solve", path, "--time-limit", TIME_LIMIT)
        cells = f"{len(problem.arcs.rows):,}", fields["status"], len(fields.get("front", ()))
        print_table_row(order, *cells, f"{seconds:.0f}", f"{memory:.1f}")
