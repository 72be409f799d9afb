"""The plan of a comparison, and the runner that executes and stores its missing runs."""

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass

from ...instances.comparison.results import (
    ComparisonResults,
    InstanceSummary,
    RunOutcome,
    RunRecord,
)
from ...instances.errors import InputError
from ...instances.throttle import SAVE_POLICY, Throttle
from .cluster import run_on_cluster
from .core_allocation import get_available_cores
from .job import Job, JobLimits
from .solver_config import SolverConfig
from .store import ComparisonStore
from .supervisor import run_locally


@dataclass(frozen=True)
class ExperimentPlan:
    """The jobs of a comparison, with the data that is needed to report their outcomes."""

    jobs: Sequence[Job]
    instance_summaries: Mapping[str, InstanceSummary]  # keyed by instance fingerprint
    limits: JobLimits
    target_gap: float  # in percent

    def build_record(self, job: Job, outcome: RunOutcome) -> RunRecord:
        """Return the record of `job` with its `outcome`."""
        summary = self.instance_summaries[job.instance.fingerprint]
        return RunRecord(summary, job.solver_config.label, job.seed, f"runs/{job.key}", outcome)


def compute_concurrency(
    solver_configs: Sequence[SolverConfig], requested_jobs: int | None, shares_cores: bool
) -> int:
    """Return the number of concurrent local runs: `requested_jobs`, or else as many as fit.

    Raises:
        InputError: If there are too few cores, and `shares_cores` is false.
    """
    core_count = len(get_available_cores())
    worker_counts = [solver_config.workers for solver_config in solver_configs]
    required_cores = max((requested_jobs or 1) * min(worker_counts), max(worker_counts))
    if required_cores > core_count and not shares_cores:
        raise InputError(
            f"the comparison needs {required_cores} cores, but {core_count} are available: "
            "reduce --jobs or --workers, or pass --share-cores"
        )
    return requested_jobs or max(1, core_count // min(worker_counts))


class ExperimentRunner:
    """The executor of the jobs in `plan` that have no outcome in `store`.

    With `retry_failed`, jobs whose stored outcome is a failure are executed again.
    """

    def __init__(
        self,
        plan: ExperimentPlan,
        store: ComparisonStore,
        notify: Callable[[str], object],
        *,
        retry_failed: bool,
    ) -> None:
        self._plan = plan
        self._store = store
        self._notify = notify
        self._outcomes = store.load_outcomes(plan.jobs)
        if unrelated_count := store.count_finished_runs() - len(self._outcomes):
            notify(
                f"{store.directory} also contains {unrelated_count:,} other runs, "
                "which are excluded."
            )
        if retry_failed:
            self._outcomes = {
                key: outcome for key, outcome in self._outcomes.items() if not outcome.has_failed
            }

    @property
    def pending_jobs(self) -> list[Job]:
        """The jobs that have no outcome yet."""
        return [job for job in self._plan.jobs if job.key not in self._outcomes]

    @property
    def results(self) -> ComparisonResults:
        """The records of the finished jobs, in the order of the plan."""
        plan, outcomes = self._plan, self._outcomes
        records = [
            plan.build_record(job, outcomes[job.key]) for job in plan.jobs if job.key in outcomes
        ]
        return ComparisonResults(records, plan.limits.seconds, plan.target_gap)

    def run(
        self,
        concurrency_or_address: int | str,
        stop_event: threading.Event,
        on_record: Callable[[RunRecord], object],
    ) -> None:
        """Execute the pending jobs, and save each result before passing it to `on_record`.

        `concurrency_or_address` is the number of concurrent local runs, or a scheduler's address.
        """
        job_count = len(self._plan.jobs)
        throttle = Throttle(SAVE_POLICY)
        self._notify(f"{len(self._outcomes):,} of {job_count:,} runs are finished.")
        throttle.run_if_due(self.write_rows)
        # Sorting by seed gives an interrupted comparison some runs of every instance and method.
        jobs = sorted(self.pending_jobs, key=lambda job: job.seed)
        if not jobs:
            return
        if isinstance(concurrency_or_address, int):
            job_results = run_locally(jobs, concurrency_or_address, stop_event)
        else:
            job_results = run_on_cluster(
                jobs, concurrency_or_address, self._store.id, stop_event, self._notify
            )
        with closing(job_results):
            for job, result in job_results:
                self._store.save(job, result)
                self._outcomes[job.key] = result.outcome
                throttle.run_if_due(self.write_rows)
                record = self._plan.build_record(job, result.outcome)
                self._notify(f"[{len(self._outcomes)}/{job_count}] {_format_record(record)}")
                on_record(record)

    def write_rows(self) -> None:
        """Write the current results to results.csv."""
        self._store.write_rows(self.results)


def _format_record(record: RunRecord) -> str:
    """Return the progress line for `record`."""
    outcome = record.outcome
    details = ", ".join(
        str(value)
        for value in (outcome.status, outcome.objective, outcome.cause)
        if value not in (None, "")
    )
    return f"{record.instance.name}, {record.method}, seed {record.seed}: {details}"
