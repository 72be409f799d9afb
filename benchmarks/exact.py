"""The speed of the SAT encoding, and of explaining an infeasible problem."""

import itertools
from statistics import median

import clockface
from clockface.encoders import OrderEncoding

from .harness import (
    BenchmarkContext,
    measure_seconds,
    print_table_header,
    print_table_row,
    run_json_command,
)


def measure_encoding(context: BenchmarkContext) -> None:
    """Time `OrderEncoding` on R4L4 against a pure Python loop that builds the same clauses."""
    problem = context.read_pesplib("R4L4")
    if sorted(_encode_in_python(problem)) != sorted(OrderEncoding(problem).clauses()):
        raise SystemExit("the Python loop and OrderEncoding build different clauses for R4L4")
    encoders = _encode_in_python, OrderEncoding
    timings = [[measure_seconds(encode, problem) for encode in encoders] for _ in range(5)]
    loop_seconds, encoder_seconds = (median(seconds) for seconds in zip(*timings, strict=True))
    print_table_header("Clauses of R4L4", "Plain loop s", "OrderEncoding s", "Times faster")
    print_table_row(
        OrderEncoding(problem).clause_count,
        f"{loop_seconds:.2f}",
        f"{encoder_seconds:.3f}",
        round(loop_seconds / encoder_seconds),
    )


def measure_explanation(context: BenchmarkContext) -> None:
    """Time `explain` on conflicts added to BL4, and verify each conflict and its repair."""
    print_table_header("Planted in BL4", "Conflict", "Conflict s", "Widening", "Least", "Total s")
    cases = {"a run too short": _add_run_time_conflict, "six on one track": _add_headway_conflict}
    for name, add_conflict in cases.items():
        problem = context.read_pesplib("BL4")
        add_conflict(problem)
        problem_path = context.output_directory / "planted.txt"
        clockface.write(problem, problem_path)
        seconds = measure_seconds(
            lambda path: clockface.explain(clockface.read(path), repair=False), problem_path
        )
        repaired_path = context.output_directory / "repaired.txt"
        fields = run_json_command("explain", problem_path, "-o", repaired_path)
        conflict = [
            activity for activity in problem.activities if activity.id in fields["conflict"]
        ]
        for removed_activity in conflict:
            subset = [activity for activity in conflict if activity is not removed_activity]
            subproblem = clockface.PeriodicProblem(problem.period).copy_with_activities(subset)
            if clockface.solve(subproblem, iterations=1).solution is None:
                raise SystemExit(
                    f"the conflict is not minimal: activity {removed_activity.id} is redundant"
                )
        timetable_path = context.output_directory / "repaired.tim"
        solve_fields = run_json_command(
            "solve", repaired_path, "--iterations", 1, "-o", timetable_path
        )
        context.verify_objective(repaired_path, timetable_path, solve_fields["objective"])
        repair = fields["widening"], fields["repair_is_least"]
        print_table_row(name, len(conflict), f"{seconds:.1f}", *repair, f"{fields['seconds']:.1f}")


def _add_run_time_conflict(problem: clockface.PeriodicProblem) -> None:
    """Limit a long chain of drives and waits in `problem` to 3 minutes below its minimum time."""
    activities_by_source = {
        activity.source: activity
        for activity in problem.activities
        if activity.upper - activity.lower < 10
    }
    chains = [[activity] for activity in activities_by_source.values()]
    for chain in chains:
        # With a much larger total span, the chain could be feasible by taking one period longer.
        while (
            chain[-1].target in activities_by_source
            and sum(activity.upper - activity.lower for activity in chain) < 40
        ):
            chain.append(activities_by_source[chain[-1].target])
    longest_chain = max(chains, key=len)
    min_duration = sum(activity.lower for activity in longest_chain)
    problem.add_activity(
        longest_chain[0].source, longest_chain[-1].target, min_duration - 5, min_duration - 3
    )


def _add_headway_conflict(problem: clockface.PeriodicProblem) -> None:
    """Add 11-minute headways between six events of `problem`, which need 66 of the 60 minutes."""
    for source, target in itertools.combinations(problem.events[::700], 2):
        problem.add_activity(source, target, 11, 49)


def _encode_in_python(problem: clockface.PeriodicProblem) -> list[list[int]]:
    """Return the order encoding of `problem`, built by loops without NumPy.

    Each activity clause excludes one rectangle of infeasible (source time, target time) pairs.
    """
    period = problem.period
    max_time = period - 1
    first_variables = {event: 1 + index * max_time for index, event in enumerate(problem.events)}
    clauses = [
        [-first_variable - time, first_variable + time + 1]
        for first_variable in first_variables.values()
        for time in range(max_time - 1)
    ]
    for _, source, target, lower, upper, _, _ in problem.activities:
        if (band_length := max_time - (upper - lower)) <= 0:
            continue
        width = (band_length + 1) // 2
        source_variable, target_variable = first_variables[source], first_variables[target]
        for band_start in range((upper + 1) % period - 2 * period, period, period):
            for left in range(
                max(1 - width, 1 - band_start - band_length),
                min(period, period - band_start - width + 1),
            ):
                clause = [source_variable + left - 1] if left > 0 else []
                if (right := left + width - 1) < max_time:
                    clause.append(-source_variable - right)
                if (bottom := right + band_start) > 0:
                    clause.append(target_variable + bottom - 1)
                if (top := left + band_start + band_length - 1) < max_time:
                    clause.append(-target_variable - top)
                clauses.append(clause)
    return clauses
