"""Benchmark of oriented flow: exact at 10,000 arcs, and proven within 5% at 100,000."""

lazy from ortools.graph.python.max_flow import SimpleMaxFlow

import clockface
lazy from clockface.extensions.oriented_flow import random_oriented_flow

from ..harness import (
    BenchmarkContext,
    measure_command,
    print_table_header,
    print_table_row,
    run_json_command,
)

# The columns are arc count, integrality, method, time limit in seconds, and seed count.
CONFIGURATIONS = (
    (100_000, False, "approximation", 60, 1),
    (10_000, False, "program", 15, 3),
    (10_000, True, "program", 15, 1),
)


def measure_oriented_flow(context: BenchmarkContext) -> None:
    """Print the time of each complete `solve` command, and the checker's gap for its solution."""
    problem_path = context.output_directory / "yard.json"
    solution_path = context.output_directory / "flow.json"
    clockface.solve(random_oriented_flow(50), method="approximation")  # Compiles the kernel.
    columns = "Arcs", "Flow", "Method", "Seed", "Status", "Total", "Without orientation"
    print_table_header(*columns, "Gap by the lengths, %", "Seconds", "GiB")
    for arc_count, integral, method, time_limit, seed_count in CONFIGURATIONS:
        for seed in range(context.seed, context.seed + seed_count):
            problem = random_oriented_flow(arc_count, integral=integral, seed=seed)
            clockface.write(problem, problem_path)
            options = "--method", method, "--time-limit", time_limit, "-o", solution_path
            fields, seconds, memory = measure_command("solve", problem_path, *options)
            check_output = run_json_command("check", problem_path, solution_path)
            status, objective = check_output["status"], check_output["objective"]
            if status != "feasible" or objective != fields["objective"]:
                raise SystemExit(
                    f"{solution_path}: expected a feasible flow of {fields['objective']}, "
                    f"got status {status} and objective {objective}"
                )
            solver = SimpleMaxFlow()
            node_index = {node: index for index, node in enumerate(problem.nodes)}
            for _, tail, head, capacity in problem.arcs:
                solver.add_arc_with_capacity(node_index[tail], node_index[head], capacity)
            solver.solve(node_index[problem.source], node_index[problem.sink])
            print_table_row(
                *(f"{arc_count:,}", "integral" if integral else "fractional", method, seed),
                *(fields["status"], f"{fields['objective']:,.6g}"),
                f"{solver.optimal_flow():,}",
                f"{100 * (check_output['bound_by_lengths'] / objective - 1):.2f}",
                *(f"{seconds:.1f}", f"{memory:.1f}"),
            )
