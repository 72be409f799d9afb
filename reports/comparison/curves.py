"""Data series of the cactus plots and performance profiles, by method."""

from collections import defaultdict
from collections.abc import Callable

from ...instances.comparison.results import ComparisonResults, InstanceSummary, RunRecord

CurvesByMethod = dict[str, list[float]]
# Shorter times are raised to this value, because their ratios are measurement noise.
MIN_SECONDS = 0.01


def compute_sorted_values(
    comparison: ComparisonResults, measure: Callable[[RunRecord], float | None]
) -> CurvesByMethod:
    """Return each method's sorted values of `measure`, omitting None."""
    return {
        method: sorted(value for value in map(measure, records) if value is not None)
        for method, records in comparison.records_by_method.items()
    }


def get_seconds_to_proof(record: RunRecord) -> float | None:
    """Return the duration of the run `record` if it ended in a proof, otherwise None."""
    return record.outcome.seconds if record.outcome.is_proven else None


def compute_time_ratios(comparison: ComparisonResults) -> CurvesByMethod:
    """Return the Dolan-Moré ratios: time to target over the minimum for that instance and seed."""

    def compute_clamped_seconds(record: RunRecord) -> float | None:
        seconds_to_target = comparison.compute_seconds_to_target(record)
        return None if seconds_to_target is None else max(seconds_to_target, MIN_SECONDS)

    seconds_by_instance_and_seed: dict[tuple[InstanceSummary, int], list[float]] = defaultdict(list)
    for record in comparison.records:
        if seconds := compute_clamped_seconds(record):
            seconds_by_instance_and_seed[record.instance, record.seed].append(seconds)

    def compute_ratio(record: RunRecord) -> float | None:
        seconds = compute_clamped_seconds(record)
        return seconds and seconds / min(seconds_by_instance_and_seed[record.instance, record.seed])

    return compute_sorted_values(comparison, compute_ratio)


def compute_final_gaps(comparison: ComparisonResults) -> CurvesByMethod:
    """Return each method's sorted final gaps, in percent."""
    return compute_sorted_values(
        comparison, lambda record: comparison.compute_gap(record.instance, record.outcome.objective)
    )
