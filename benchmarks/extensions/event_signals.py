"""Benchmark of signals optimised for a mega event against signals for the everyday traffic."""

import clockface
lazy from clockface.extensions.event_signals import EventSignalsProblem, random_event_signals

from ..harness import BenchmarkContext, measure_command, print_table_header, print_table_row

TIME_LIMIT = 100  # seconds


def measure_event_signals(context: BenchmarkContext) -> None:
    """Print the cost and draining time of an everyday plan and of an event plan for one city."""

    def measure_plan(
        name: str, problem: EventSignalsProblem
    ) -> tuple[dict[str, tuple[int, int]], int]:
        """Solve `problem`, print its table row, and return its greens and draining time."""
        path = context.output_directory / f"{name.replace(' ', '-')}.json"
        clockface.write(problem, path)
        limits = "--time-limit", TIME_LIMIT, "--workers", 1
        fields, seconds, memory = measure_command(
            "solve", path, *limits, "-o", path.with_suffix(".plan")
        )
        mean_travel_times = [
            sum(row["demand"] * row["mean_travel_time"] for row in rows)
            / sum(row["demand"] for row in rows)
            if rows and fields["alpha"]
            else 0
            for rows in (fields["traffic"], fields["events"])
        ]
        draining_time = fields.get("draining_time", 0)
        print_table_row(
            name,
            *(f"{fields[key]:,.0f}" for key in ("objective", "bound")),
            f"{fields['gap']:.1f}",
            fields["alpha"],
            *(f"{time:,.0f}" if time else "" for time in (draining_time, *mean_travel_times)),
            f"{seconds:.0f}",
            f"{memory:.1f}",
        )
        greens = {row["arc"]: (row["start"], row["seconds"]) for row in fields["greens"]}
        return greens, draining_time

    city = random_event_signals(30, 17, 3, cycle=90, seed=context.seed)
    time_columns = "Draining, s", "Mean of traffic, s", "Mean of events, s"
    print_table_header("Plan", "Cost", "Bound", "Gap, %", "Alpha", *time_columns, "Seconds", "GiB")
    everyday_greens, _ = measure_plan("Everyday plan", city.changed(events=[]))
    _, baseline_time = measure_plan(
        "Everyday plan with the event", city.changed(everyday_greens, vary="nothing")
    )
    _, optimised_time = measure_plan("Event plan", city.changed(everyday_greens))
    if baseline_time and optimised_time:
        print(f"\nThe event drains {baseline_time / optimised_time:.2f} times as fast.")
