"""Compare methods over inputs and seeds."""

import datetime
import os
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import Never, Protocol

from .._read_and_check import ReaderOptionValue
from ..instances.comparison.results import ComparisonRow, RunRecord
from ..instances.errors import InputError
from ..instances.values import FilePath, convert_numpy_arguments
from ..search.settings import DEFAULT_TIME_LIMIT
from .request import ComparisonRequest
lazy from ..reports.comparison.contradictions import find_contradictions
lazy from .experiment import Experiment, write_reports


class AnyMethodFunction(Protocol):
    """A method function for any type of `Run`, because a comparison may mix kinds."""

    def __call__(self, run: Never, /) -> None: ...


class AnyMethod(Protocol):
    """A `Method` of any kind."""

    @property
    def function(self) -> AnyMethodFunction: ...


@convert_numpy_arguments
def compare(
    inputs: FilePath | Iterable[FilePath],
    methods: Iterable[str | AnyMethodFunction | AnyMethod] = ("auto",),
    *,
    output: FilePath | None = None,
    seeds: int = 1,
    first_seed: int = 0,
    time_limit: float = DEFAULT_TIME_LIMIT,
    memory_limit: int = 4096,
    workers: int = 1,
    jobs: int | None = None,
    share_cores: bool = False,
    scheduler: str | None = None,
    retry_failed: bool = False,
    best_known: FilePath | None = None,
    target_gap: float = 1.0,
    problem: str | None = None,
    callback: Callable[[ComparisonRow], object] | None = None,
    stop: threading.Event | None = None,
    **options: ReaderOptionValue,
) -> list[ComparisonRow]:
    """Run each method on each input with each seed, with a separate process per run.

    A failed run gives a row with its `status` and `cause`, and does not stop the other runs.
    Contradictory results, such as a lower bound above another run's objective, emit a
    `RuntimeWarning`.

    Args:
        inputs: The paths of the problems' files or directories.
        methods: The methods to compare. Each is a string as for `--method`, such as
            "sat --solver glucose4", a function of a `Run`, or a `Method`.
        output: The output directory for the runs, tables and plots. Runs that it already contains
            are not repeated. If it is None, only the rows are returned.
        seeds: The number of runs of each method on each input.
        first_seed: The first of the consecutive seeds.
        time_limit: The time limit of each run in seconds, including reading.
        memory_limit: The memory limit of each run in MiB.
        workers: The number of cores for each run.
        jobs: The number of concurrent runs. The default is as many as the cores allow.
        share_cores: If True, runs get no dedicated cores, so `jobs` is not limited by the cores.
        scheduler: The address of a Dask scheduler that executes the runs.
        retry_failed: If True, repeat the runs that `output` records as failed.
        best_known: A table with the columns `instance` and `objective`, for `gap_percent`.
        target_gap: The gap in percent within which the plots count a run as reaching the best
            objective.
        problem: The name of the inputs' kind, if it cannot be detected.
        callback: Called on the calling thread with the row of each run when it ends.
        stop: An event that cancels the remaining runs when it is set, as Ctrl-C does.
        **options: Reader options, such as `period`. Each applies to the inputs whose kind
            accepts it.

    Returns:
        A row for each finished run, ordered by input, method and seed. `pandas.DataFrame` accepts
        the list.

    Raises:
        InputError: If an input, a method or an argument is invalid. No run has started then.
    """
    request = ComparisonRequest(
        inputs=list(map(_to_input_path, _to_list(inputs))),
        methods=_to_list(methods),
        seeds=seeds,
        first_seed=first_seed,
        time_limit=time_limit,
        memory_limit=memory_limit,
        workers=workers,
        jobs=jobs,
        share_cores=share_cores,
        scheduler=scheduler,
        retry_failed=retry_failed,
        best_known=None if best_known is None else Path(best_known),
        target_gap=target_gap,
        problem=problem,
        reader_options={key: _to_json_value(value) for key, value in options.items()},
    )

    def build_row(record: RunRecord) -> ComparisonRow:
        return (record._replace(directory="") if output is None else record).to_row()

    experiment = Experiment(request)
    with (
        tempfile.TemporaryDirectory() if output is None else nullcontext(output) as output_directory
    ):
        comparison, _ = experiment.run(
            Path(output_directory),
            stop or threading.Event(),
            on_record=lambda record: callback and callback(build_row(record)),
        )
    if output is not None and comparison.records:
        write_reports(comparison, Path(output))
    for contradiction in find_contradictions(comparison):
        warnings.warn(contradiction, RuntimeWarning, stacklevel=3)
    return list(map(build_row, comparison.records))


def _to_list(value: object) -> list[object]:
    """Return the items of an iterable `value`, or `[value]` for a string or any other object."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _to_input_path(value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        advice = "every run reads its input from a file, so save the problem with `write` first"
        raise InputError(f"`inputs` must be paths, got {type(value).__name__}: {advice}")
    return Path(value)


def _to_json_value(value: ReaderOptionValue) -> str | float | None:
    """Convert a date or a path to a string, because options are part of a run's fingerprint."""
    return str(value) if isinstance(value, datetime.date | os.PathLike) else value
