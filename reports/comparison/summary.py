"""Summary tables of a comparison, aggregated over seeds."""

from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import mean, median, stdev

from ...instances.comparison.results import (
    ComparisonResults,
    RunRecord,
    collect_objectives,
    group_by_method,
    group_records,
)
from ..figures import format_metric
from ..text import DisplayTable
from .contradictions import find_contradictions


def build_summary_tables(comparison: ComparisonResults) -> list[DisplayTable]:
    """Return the non-empty summary tables of `comparison`."""
    contradiction_rows = [[text] for text in find_contradictions(comparison)]
    tables = [
        _build_instance_table(comparison),
        _build_method_table(comparison),
        _build_failure_table(comparison),
        _build_machine_table(comparison),
        DisplayTable("Contradictions", ["These cannot all be true"], contradiction_rows, 1),
    ]
    return [table for table in tables if table.rows]


def format_legend(comparison: ComparisonResults) -> str:
    """Return the paragraph that defines the values in the summary tables of `comparison`."""
    known_objective_flags = {
        instance.known_objective is not None for instance in comparison.records_by_instance
    }
    references = {True: "the best known value", False: "the best value that any run found"}
    reference = ", or else ".join(
        references[key] for key in sorted(known_objective_flags, reverse=True)
    )
    return (
        f"Each run had {comparison.time_limit:g} s. A gap is the percentage by which an objective "
        f"is worse than {reference}. Figures are over the runs with a solution: means with their "
        "standard deviation over the seeds, median seconds, and the highest peak of memory."
    )


def _build_instance_table(comparison: ComparisonResults) -> DisplayTable:
    """Return a table with one row per instance and method."""
    header = "Instance", "Method", "Solved", "Proven", "Best", "Worst", "Gap %", "Bound"
    rows = []
    for instance, records in comparison.records_by_instance.items():
        for method, runs in group_by_method(records).items():
            objectives = sorted(collect_objectives(runs), reverse=instance.objective_sign < 0)
            extremes = map(
                _format_objective, (objectives[0], objectives[-1]) if objectives else (None, None)
            )
            bounds = [run.outcome.bound for run in runs if run.outcome.bound is not None]
            bound = (max if instance.objective_sign > 0 else min)(bounds, default=None)
            gap = _format_mean_and_deviation(comparison.compute_gaps(runs))
            objective_cells = *extremes, gap, _format_objective(bound)
            rows.append(
                [
                    instance.name,
                    method,
                    *_format_run_counts(runs),
                    *objective_cells,
                    *_format_resource_usage(runs),
                ]
            )
    return DisplayTable("By instance", (*header, "First s", "Best s", "MiB"), rows, 2)


def _build_method_table(comparison: ComparisonResults) -> DisplayTable:
    """Return a table with one row per method. Its standard deviation is over per-seed means."""
    header = "Method", "Solved", "Proven", "Failed", "Mean gap %", "Worst gap %"
    rows = []
    for method, runs in comparison.records_by_method.items():
        gaps_by_seed = [
            comparison.compute_gaps(seed_runs)
            for seed_runs in group_records(runs, lambda run: run.seed).values()
        ]
        gaps = comparison.compute_gaps(runs)
        worst_gap = f"{max(gaps):.2f}" if gaps else "-"
        failure_count = str(sum(run.outcome.has_failed for run in runs))
        gap = _format_mean_and_deviation([mean(gaps) for gaps in gaps_by_seed if gaps])
        rows.append(
            [
                method,
                *_format_run_counts(runs),
                failure_count,
                gap,
                worst_gap,
                *_format_resource_usage(runs),
            ]
        )
    return DisplayTable("By method", (*header, "First s", "Best s", "MiB"), rows, 1)


def _build_failure_table(comparison: ComparisonResults) -> DisplayTable:
    run_counts = Counter(
        (record.instance.name, record.method, record.outcome.status, record.outcome.cause)
        for record in comparison.records
        if record.outcome.cause
    )
    rows = [[*failure, str(run_count)] for failure, run_count in run_counts.items()]
    return DisplayTable(
        "Failures and remarks", ("Instance", "Method", "Status", "Cause", "Runs"), rows, 4
    )


def _build_machine_table(comparison: ComparisonResults) -> DisplayTable:
    keys = "processor", "python", "clockface", "source"
    machines = (record.outcome.machine for record in comparison.records)
    run_counts = Counter(
        tuple(machine.get(key, "") for key in keys) for machine in machines if machine
    )
    rows = [[*machine, str(run_count)] for machine, run_count in run_counts.items()]
    title = "Measured on different machines or versions" if len(rows) > 1 else "Measured on"
    return DisplayTable(title, ("Processor", "Python", "Clockface", "Source", "Runs"), rows, 4)


def _format_run_counts(runs: Sequence[RunRecord]) -> tuple[str, str]:
    """Return the "Solved" and "Proven" cells of `runs`."""
    return f"{len(collect_objectives(runs))}/{len(runs)}", str(
        sum(run.outcome.is_proven for run in runs)
    )


def _format_resource_usage(runs: Sequence[RunRecord]) -> tuple[str, str, str]:
    """Return the median seconds to the first and the best solution, and the peak MiB of `runs`."""
    peaks = [run.outcome.peak_mib for run in runs if run.outcome.peak_mib]
    return (
        _format_median(run.outcome.seconds_to_first for run in runs),
        _format_median(run.outcome.seconds_to_best for run in runs),
        f"{max(peaks):,.0f}" if peaks else "-",
    )


def _format_median(seconds: Iterable[float | None]) -> str:
    measurements = [value for value in seconds if value is not None]
    return f"{median(measurements):.1f}" if measurements else "-"


def _format_mean_and_deviation(gaps: Sequence[float]) -> str:
    if len(gaps) < 2:
        return f"{gaps[0]:.2f}" if gaps else "-"
    return f"{mean(gaps):.2f} ± {stdev(gaps):.2f}"


def _format_objective(value: float | None) -> str:
    if value is None:
        return "-"
    return format_metric(value) if abs(value) >= 100 else f"{value:.6g}"
