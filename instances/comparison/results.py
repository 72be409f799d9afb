"""The records of a comparison's runs, and the metrics that are derived from them."""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypedDict

from ..values import JsonObject

TraceRow = tuple[float, float | None, float | None]  # seconds, objective, bound
FAILURE_STATUSES = ("refused", "crashed", "overrun", "out-of-memory", "wrong")


class ComparisonRow(TypedDict):
    """A run of a comparison, as a dict with the columns of results.csv."""

    instance: str
    """The input's name."""
    method: str
    """The method's label."""
    seed: int
    """The run's seed."""
    status: str
    """A `Result` status, or a failure: refused, crashed, overrun, out-of-memory or wrong."""
    objective: float | None
    """The checked objective of the best solution, or None if there is none or the run failed."""
    bound: float | None
    """The proven bound on the optimal objective, or None."""
    gap_percent: float | None
    """The percentage by which the objective is worse than the best known value, if given."""
    seconds_to_first: float | None
    """The seconds until the first solution."""
    seconds_to_best: float | None
    """The seconds until the best solution."""
    seconds: float | None
    """The duration of the run in seconds, including reading the input."""
    peak_mib: float | None
    """The peak total resident memory of the run's processes, in MiB."""
    cause: str
    """The reason for a failure, or the method's last message."""
    claim: str
    """An external solver's unverified claim: optimal, infeasible, or the empty string."""
    folder: str
    """The directory of the run's solution, trace and log, relative to the output directory."""


RESULT_COLUMNS = tuple(ComparisonRow.__annotations__)


@dataclass(frozen=True)
class RunOutcome:
    """The result of a run, as stored in run.json. A failed run has no objective and no bound."""

    status: str
    objective: float | None = None
    bound: float | None = None
    cause: str = ""
    claim: str = ""  # an external solver's unverified claim: optimal or infeasible
    seconds: float | None = None
    peak_mib: float | None = None
    trace: Sequence[TraceRow] = ()
    machine: JsonObject = field(default_factory=dict)

    @property
    def has_failed(self) -> bool:
        return self.status in FAILURE_STATUSES

    @property
    def is_proven(self) -> bool:
        """True if the run proved optimality or infeasibility."""
        return self.status in ("optimal", "infeasible")

    @property
    def solutions(self) -> list[tuple[float, float]]:
        """The (seconds, objective) pairs of the trace. A failed run has none."""
        if self.has_failed:
            return []
        return [
            (seconds, objective) for seconds, objective, _ in self.trace if objective is not None
        ]

    @property
    def seconds_to_first(self) -> float | None:
        return next((seconds for seconds, _ in self.solutions), None)

    @property
    def seconds_to_best(self) -> float | None:
        return next((seconds for seconds, value in self.solutions if value == self.objective), None)


class InstanceSummary(NamedTuple):
    """The properties of an instance that the reports use."""

    name: str
    objective_name: str
    objective_sign: int = 1  # -1 if the objective is maximised
    known_objective: float | None = None
    known_bound: float | None = None

    def compute_gap(self, objective: float | None, reference: float | None) -> float | None:
        """Return the percentage by which `objective` is worse than `reference`.

        The result is None if either is None, or if only `reference` is 0.
        """
        if objective is None or reference is None:
            return None
        if objective == reference:
            return 0.0
        return (
            100 * self.objective_sign * (objective - reference) / abs(reference)
            if reference
            else None
        )

    def select_best_objective(self, objectives: Sequence[float]) -> float | None:
        """Return the best of `objectives`, or None if there are none."""
        return min(objectives, key=lambda value: self.objective_sign * value, default=None)


class RunRecord(NamedTuple):
    """The outcome of a run, with its instance, method label, seed and relative directory."""

    instance: InstanceSummary
    method: str
    seed: int
    directory: str
    outcome: RunOutcome

    def to_row(self) -> ComparisonRow:
        """Return the record as a row of results.csv."""
        outcome = self.outcome
        gap = self.instance.compute_gap(outcome.objective, self.instance.known_objective)
        return ComparisonRow(
            instance=self.instance.name,
            method=self.method,
            seed=self.seed,
            status=outcome.status,
            objective=outcome.objective,
            bound=outcome.bound,
            gap_percent=None if gap is None else round(gap, 4),
            seconds_to_first=outcome.seconds_to_first,
            seconds_to_best=outcome.seconds_to_best,
            seconds=outcome.seconds,
            peak_mib=outcome.peak_mib,
            cause=outcome.cause,
            claim=outcome.claim,
            folder=self.directory,
        )


@dataclass(frozen=True)
class ComparisonResults:
    """The records of a comparison, with gaps to each instance's reference objective."""

    records: Sequence[RunRecord]
    time_limit: float
    target_gap: float  # the maximum gap, in percent, at which a solution reaches the target

    @functools.cached_property
    def records_by_instance(self) -> dict[InstanceSummary, list[RunRecord]]:
        return group_records(self.records, lambda record: record.instance)

    @functools.cached_property
    def records_by_method(self) -> dict[str, list[RunRecord]]:
        return group_by_method(self.records)

    @functools.cached_property
    def references(self) -> dict[InstanceSummary, float | None]:
        """The reference objective of each instance: the best known, or else the best of any run."""
        return {
            instance: instance.select_best_objective(collect_objectives(records))
            if instance.known_objective is None
            else instance.known_objective
            for instance, records in self.records_by_instance.items()
        }

    def compute_gap(self, instance: InstanceSummary, objective: float | None) -> float | None:
        """Return the gap in percent between `objective` and the reference of `instance`."""
        return instance.compute_gap(objective, self.references[instance])

    def compute_gaps(self, records: Sequence[RunRecord]) -> list[float]:
        """Return the gaps in percent of those `records` that have one."""
        gaps = (self.compute_gap(record.instance, record.outcome.objective) for record in records)
        return [gap for gap in gaps if gap is not None]

    def compute_seconds_to_target(self, record: RunRecord) -> float | None:
        """Return the seconds until `record` reached `target_gap` or a proof, or else None."""
        for seconds, objective in record.outcome.solutions:
            gap = self.compute_gap(record.instance, objective)
            if gap is not None and gap <= self.target_gap:
                return seconds
        return record.outcome.seconds if record.outcome.is_proven else None


def group_records[Key](
    records: Sequence[RunRecord], get_key: Callable[[RunRecord], Key]
) -> dict[Key, list[RunRecord]]:
    """Group `records` by `get_key`, in order of first occurrence."""
    groups = defaultdict(list)
    for record in records:
        groups[get_key(record)].append(record)
    return dict(groups)


def group_by_method(records: Sequence[RunRecord]) -> dict[str, list[RunRecord]]:
    """Group `records` by method label."""
    return group_records(records, lambda record: record.method)


def collect_objectives(records: Sequence[RunRecord]) -> list[float]:
    """Return the objectives of those `records` that have a solution."""
    return [record.outcome.objective for record in records if record.outcome.objective is not None]
