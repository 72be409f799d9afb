"""Expand a comparison request into jobs, execute them, and write the reports.

Every input is read before the first job starts, so that errors are reported early.
"""

import os
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from .._registry import get_registry
from .._solve import get_function_name
from ..instances.comparison.best_known import BestKnownValues, read_best_known
from ..instances.comparison.results import ComparisonResults, InstanceSummary, RunRecord
from ..instances.errors import InputError, InputWarning, format_value
from ..instances.io.atomic_write import save_text
from ..instances.limits import MAX_RUNS
from ..reports.comparison.formats import format_latex_summary, format_markdown_summary
from ..reports.comparison.html_writer import write_comparison_page
from ..search.comparison.experiment import ExperimentPlan, ExperimentRunner, compute_concurrency
from ..search.comparison.instance import ComparisonInstance, assign_unique_names
from ..search.comparison.job import Job, JobLimits
from ..search.comparison.solver_config import (
    SolverConfig,
    create_custom_solver_config,
    parse_solver_config,
)
from ..search.comparison.store import ComparisonStore
from ..search.method import Method
from .request import ComparisonRequest
from .worker import find_rejection_reason, solve_job


def create_solver_config(method: object, workers: int, *, is_local: bool = True) -> SolverConfig:
    """Return the configuration for `method`: a `--method` string, a function or a `Method`.

    `is_local` is False if the jobs run on a Dask cluster.
    """
    if isinstance(method, str):
        return parse_solver_config(
            method, workers, get_registry().method_option_types, is_local=is_local
        )
    function = method.function if isinstance(method, Method) else method
    if not callable(function):
        raise InputError(
            f"a method must be a name, a Method or a function, got {format_value(method)}"
        )
    name = method.name if isinstance(method, Method) else get_function_name(function)
    return create_custom_solver_config(
        name, method, getattr(function, "func", function).__module__, workers
    )


def build_experiment_plan(
    request: ComparisonRequest, solver_configs: Sequence[SolverConfig]
) -> ExperimentPlan:
    """Read the inputs of `request`, and plan a job per input, solver configuration and seed."""
    run_count = len(request.inputs) * len(solver_configs) * request.seeds
    if run_count > MAX_RUNS:
        raise InputError(f"the comparison has {run_count:,} runs, over the limit of {MAX_RUNS:,}")
    _validate_unique_configs(solver_configs)
    best_known_by_name = read_best_known(request.best_known) if request.best_known else {}
    inputs = _read_instances(request, solver_configs)
    summaries_by_fingerprint = {}
    names = assign_unique_names([instance for instance, _ in inputs])
    for (instance, summary), name in zip(inputs, names, strict=True):
        best_known = (
            best_known_by_name.get(name)
            or best_known_by_name.get(instance.path.name)
            or BestKnownValues()
        )
        summaries_by_fingerprint[instance.fingerprint] = InstanceSummary(
            name, summary.objective_name, summary.objective_sign, *best_known
        )
        if request.best_known and best_known.objective is None:
            _emit_input_warning(
                f"{request.best_known}: the table has no value for {format_value(name)}"
            )
    limits = JobLimits(float(request.time_limit), request.memory_limit, request.share_cores)
    jobs = [
        Job(instance, solver_config, seed, limits, solve_job)
        for instance, _ in inputs
        for solver_config in solver_configs
        for seed in range(request.first_seed, request.first_seed + request.seeds)
    ]
    return ExperimentPlan(jobs, summaries_by_fingerprint, limits, request.target_gap)


def _read_instances(
    request: ComparisonRequest, solver_configs: Sequence[SolverConfig]
) -> list[tuple[ComparisonInstance, InstanceSummary]]:
    """Read the inputs of `request`, and return each distinct instance with an unnamed summary.

    Raises:
        InputError: If an input is invalid, or one of `solver_configs` applies to no input.
    """
    kinds = [get_registry().detect_kind(path, request.problem) for path in request.inputs]
    reader_options = {
        key: value for key, value in request.reader_options.items() if value is not None
    }
    # An option that no kind accepts is passed on too, so that the first kind raises the error.
    unknown_options = reader_options.keys() - {option for kind in kinds for option in kind.options}
    instances_by_fingerprint: dict[str, tuple[ComparisonInstance, InstanceSummary]] = {}
    rejection_reasons: list[list[str | None]] = []
    for path, kind in zip(request.inputs, kinds, strict=True):
        options = {
            key: reader_options[key]
            for key in reader_options
            if key in (*kind.options, *unknown_options)
        }
        problem = kind.load_problem(path, options)
        instance = ComparisonInstance.from_problem(kind.name, problem, path, options)
        if duplicate := instances_by_fingerprint.get(instance.fingerprint):
            _emit_input_warning(f"{path}: skipped, because it is the same as {duplicate[0].path}")
            continue
        sign = -1 if problem.is_maximised else 1
        instances_by_fingerprint[instance.fingerprint] = (
            instance,
            InstanceSummary("", kind.get_objective_name(problem), sign),
        )
        rejection_reasons.append(
            [
                find_rejection_reason(kind, problem, solver_config)
                for solver_config in solver_configs
            ]
        )
    for solver_config, reasons in zip(
        solver_configs, zip(*rejection_reasons, strict=True), strict=True
    ):
        if all(reasons):
            raise InputError(f"--method {format_value(solver_config.label)}: {reasons[0]}")
    return list(instances_by_fingerprint.values())


def _validate_unique_configs(solver_configs: Sequence[SolverConfig]) -> None:
    """Raise `InputError` if two of `solver_configs` have the same settings or the same label."""
    label_counts = Counter(solver_config.label for solver_config in solver_configs)
    for index, solver_config in enumerate(solver_configs):
        if any(
            solver_config.settings == previous_config.settings
            for previous_config in solver_configs[:index]
        ):
            raise InputError(f"--method {format_value(solver_config.label)} is given twice")
        if label_counts[solver_config.label] > 1:
            raise InputError(f"two methods have the name {format_value(solver_config.label)}")


def _emit_input_warning(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


class Experiment:
    """A comparison whose inputs and methods are validated, and whose jobs are planned."""

    def __init__(self, request: ComparisonRequest) -> None:
        if request.scheduler is None and not all(
            hasattr(os, name) for name in ("getuid", "killpg")
        ):
            raise InputError("compare needs Linux or macOS, to supervise its runs")
        self._retry_failed = request.retry_failed
        scheduler = request.scheduler
        solver_configs = [
            create_solver_config(method, request.workers, is_local=scheduler is None)
            for method in request.methods
        ]
        self._concurrency_or_scheduler = (
            compute_concurrency(solver_configs, request.jobs, request.share_cores)
            if scheduler is None
            else scheduler
        )
        self._plan = build_experiment_plan(request, solver_configs)

    def run(
        self,
        output_directory: Path,
        stop: threading.Event,
        log: Callable[[str], object] = lambda message: None,
        on_record: Callable[[RunRecord], object] = lambda record: None,
    ) -> tuple[ComparisonResults, int]:
        """Execute the jobs that `output_directory` has no record of, until `stop` is set.

        Returns:
            The results of the finished jobs, and the number of unfinished jobs.
        """
        with ComparisonStore(output_directory) as store:
            runner = ExperimentRunner(self._plan, store, log, retry_failed=self._retry_failed)
            with suppress(KeyboardInterrupt):
                runner.run(self._concurrency_or_scheduler, stop, on_record)
            runner.write_rows()
        return runner.results, len(runner.pending_jobs)


def write_reports(comparison: ComparisonResults, output_directory: Path) -> None:
    """Write the Markdown, LaTeX and HTML reports of `comparison` to `output_directory`."""
    save_text(output_directory / "summary.md", format_markdown_summary(comparison))
    save_text(output_directory / "summary.tex", format_latex_summary(comparison))
    write_comparison_page(comparison, output_directory / "report.html")
