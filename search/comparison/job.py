"""The specification, execution context and result of a single run in a comparison."""

import functools
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from ...instances.cancellation import Stopwatch
from ...instances.comparison.results import RunOutcome
from ...instances.values import JsonObject
from .instance import ComparisonInstance, compute_fingerprint
from .run_directory import RESTART_EXIT_STATUS, RunDirectory
from .solver_config import SolverConfig


class JobLimits(NamedTuple):
    """The resource limits of a job. The field names are part of the stored fingerprint."""

    seconds: float
    memory_mib: int
    shares_cores: bool


@dataclass(frozen=True)
class Job:
    """A run of one solver configuration on one instance with one seed."""

    instance: ComparisonInstance
    solver_config: SolverConfig
    seed: int
    limits: JobLimits
    # The job's process calls this. It is injected because this layer has no registry of kinds.
    execute: Callable[[JobContext], RunOutcome]

    @property
    def settings(self) -> JsonObject:
        """The settings that identify a stored run. Omit a new setting when it has its default."""
        return {
            "instance": _build_instance_settings(self.instance),
            "method": self.solver_config.settings,
            "seed": self.seed,
            "limits": self.limits._asdict(),
        }

    @functools.cached_property
    def key(self) -> str:
        """The name of the job's directory: a readable prefix and the fingerprint of `settings`."""
        description = f"{self.instance.name[:40]}-{self.solver_config.method[:20]}-{self.seed}"
        prefix = re.sub(r"[^A-Za-z0-9_]+", "-", description).strip("-")
        return f"{prefix}-{compute_fingerprint(self.settings)[:20]}"


def _build_instance_settings(instance: ComparisonInstance) -> JsonObject:
    """Return `instance.settings`, with a GTFS feed's objective added where it is ambiguous.

    A stored run of a feed that has no objective and default passenger options minimised transfer
    waiting times. Adding the objective keeps it from matching a job that minimises journey times.
    """
    settings, options = instance.settings, instance.options
    implies_journeys = (
        options.get("demand") is not None
        or options.get("single_trips")
        or options.get("wait_weight", 1) != 1
        or options.get("walk_weight", 1) != 1
        or options.get("change_penalty", 0) != 0
    )
    if instance.kind != "gtfs" or implies_journeys:
        return settings
    return settings | {"options": settings["options"] | {"objective": "journeys"}}


class JobContext:
    """A job within its own process, with its stopwatch and run directory."""

    def __init__(self, job: Job, run_directory: RunDirectory) -> None:
        self.job = job
        self.run_directory = run_directory
        self.stopwatch = Stopwatch()

    def get_remaining_seconds(self) -> float:
        """Return the seconds until the job's time limit."""
        return self.job.limits.seconds - self.stopwatch.seconds

    def record_progress(self, objective: float | None, bound: float | None) -> None:
        """Append `objective` and `bound` to the trace, with the elapsed time."""
        self.run_directory.append_trace_row((round(self.stopwatch.seconds, 3), objective, bound))

    @contextmanager
    def restart_after_compilation(self) -> Iterator[None]:
        """Exit for a restart after the block, to exclude compilation from the measurements."""
        self.run_directory.compilation_marker.touch()
        yield
        os._exit(RESTART_EXIT_STATUS)


class JobResult(NamedTuple):
    """The outcome of a finished job, and its output files."""

    outcome: RunOutcome
    files: dict[str, bytes]  # the contents of the solution, trace and log, by file name
