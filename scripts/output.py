"""Output of the commands: results, messages, progress, errors and exit codes."""

import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import click
lazy from rich.console import Console
lazy from rich.live import Live

from .._explain import resolve_proof_paths
from .._kind import AnyKind
from .._output_failures import OutputFailures
from ..instances.cancellation import READING_GRACE_SECONDS, Stopped, Stopwatch, stop_when
from ..instances.check_result import Verdict
from ..instances.errors import InputError, InputNote, InputWarning, LibraryConflictError
from ..instances.explanation import Explanation
from ..instances.io.json_codec import format_json
from ..instances.problem import Problem
from ..instances.values import JsonObject
from ..reports.explanation import serialize_explanation
from ..reports.text import (
    escape_control_characters,
    format_exact_number,
    format_gap,
    format_labelled_values,
    iter_table_lines,
)
from ..search.bounds import BoundKind, compute_gap_percent
from ..search.run import Progress, WrongAnswer
from ..search.runtime.errors import is_out_of_memory
from .interrupts import handle_interrupts

JSON_VERSION = 1
EXIT_CODES = {"optimal": 0, "feasible": 0, "violated": 1, "infeasible": 3, "unknown": 4}
_IS_JSON_PRINTED_KEY = "clockface.is_json_printed"


class CommandInputError(click.ClickException):
    """Invalid usage or input, which click prints as one line."""

    exit_code = 2

    def format_message(self) -> str:
        return _escape_lines(self.message)


@contextmanager
def handle_errors_and_warnings() -> Iterator[None]:
    """Print input errors and warnings as one line each, with no traceback."""

    def print_warning(message: Warning | str, *_: object) -> None:
        # `sys.stderr` is looked up on each call, because the progress line replaces it.
        prefix = "" if isinstance(message, InputNote) else "Warning: "
        print(_escape_lines(f"{prefix}{message}"), file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = print_warning  # type: ignore[assignment]
        try:
            yield
        except (InputError, LibraryConflictError, WrongAnswer) as error:
            raise CommandInputError(str(error)) from None
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            raise CommandInputError("the problem does not fit in this machine's memory") from None


@contextmanager
def exit_on_interrupt(
    as_json: bool, problem_name: str | None = None, method: str | None = None
) -> Iterator[None]:
    """Exit with the status "unknown" if SIGINT or SIGTERM arrives inside the block.

    With `as_json`, print a JSON object with `problem_name` and `method`, unless one was printed.
    """
    stopwatch = Stopwatch()
    try:
        with handle_interrupts(None):
            yield
    except KeyboardInterrupt:
        print_message("The command was interrupted before it had finished.")
        if as_json and not click.get_current_context().meta.get(_IS_JSON_PRINTED_KEY):
            status_fields = {"problem": problem_name, "method": method, "status": "unknown"}
            run_fields = {"objective": None, "bound": None, "seconds": round(stopwatch.seconds, 3)}
            print_json({**status_fields, **run_fields})
        sys.exit(EXIT_CODES["unknown"])


@contextmanager
def collect_output_failures() -> Iterator[OutputFailures]:
    """Yield a collector of failed outputs, and report them when the block ends.

    Exit with status 2 if an output failed, or else with 4 if an interrupt cancelled one.
    """
    failures = OutputFailures(lambda: handle_interrupts(None))
    try:
        yield failures
    finally:
        for message in failures.messages.values():
            CommandInputError(message).show()
        for path in failures.interrupted_paths:
            print_message(f"{path} is not written: the command was interrupted.")
    if failures.messages:
        sys.exit(CommandInputError.exit_code)
    if failures.interrupted_paths:
        sys.exit(EXIT_CODES["unknown"])


@contextmanager
def exit_if_reading_stops(
    kind: AnyKind, method: str, limit_seconds: float, stopwatch: Stopwatch, as_json: bool
) -> Iterator[None]:
    """Exit with the status "unknown" if the block is interrupted or overruns `limit_seconds`.

    The block, which reads the input, gets `READING_GRACE_SECONDS` beyond the limit.
    """
    try:
        with (
            handle_interrupts(None),
            stop_when(lambda: stopwatch.seconds > limit_seconds + READING_GRACE_SECONDS),
        ):
            yield
    except Stopped, KeyboardInterrupt:
        print_message("The run ended before the input was read.")
        if as_json:
            print_json(build_result_fields(kind, method, "unknown", None, None, stopwatch))
        else:
            rows = [("status", "unknown"), ("seconds", f"{stopwatch.seconds:.1f}")]
            click.echo(format_labelled_values(rows))
        sys.exit(EXIT_CODES["unknown"])


def print_message(message: str) -> None:
    """Print `message` to standard error, which keeps it out of the results."""
    click.echo(_escape_lines(message), err=True)


def _escape_lines(text: str) -> str:
    """Escape the control characters in each line of `text`, which may quote the input."""
    return "\n".join(map(escape_control_characters, text.split("\n")))


def print_json(fields: Mapping[str, object]) -> None:
    """Print `fields` and the schema version as one JSON object, in UTF-8 whatever the locale."""
    click.get_current_context().meta[_IS_JSON_PRINTED_KEY] = True
    click.echo(format_json({"version": JSON_VERSION, **fields}).encode(errors="backslashreplace"))


def build_result_fields(
    kind: AnyKind,
    method: str,
    status: str,
    check_result: Verdict | None,
    bound: float | None,
    stopwatch: Stopwatch,
    bound_kind: BoundKind | None = None,
) -> JsonObject:
    """Return the JSON fields that all results share. `check_result` is None without a solution."""
    return {
        "problem": kind.name,
        "method": method,
        "status": status,
        "objective": check_result.objective if check_result else None,
        "bound": bound,
        "bound_kind": bound_kind,
        "gap": _compute_feasible_gap(check_result, bound),
        "seconds": round(stopwatch.seconds, 3),
        **(check_result.figures if check_result else {}),
    }


def print_result(
    kind: AnyKind,
    problem: Problem[object],
    solution: object,
    method: str,
    status: str,
    check_result: Verdict | None,
    bound: float | None,
    stopwatch: Stopwatch,
    as_json: bool,
    explanation: Explanation[Problem[object], object] | None = None,
    *,
    bound_kind: BoundKind | None = None,
    extra_fields: Mapping[str, object] = frozendict(),
) -> None:
    """Print a result's summary, the tables of `solution` and `explanation`, as text or JSON.

    `solution` and `check_result` are None if there is no solution. `method` and `extra_fields`
    appear only in the JSON.
    """
    tables = {} if solution is None else kind.tables(problem, solution)
    if as_json:
        explanation_fields = serialize_explanation(explanation) if explanation else {}
        fields = build_result_fields(
            kind, method, status, check_result, bound, stopwatch, bound_kind
        )
        details = {} if solution is None else kind.details(problem, solution)
        print_json({**fields, **extra_fields, **tables, **details, **explanation_fields})
        return
    rows = [("status", status)]
    if check_result:
        rows.append((kind.get_objective_name(problem), format_exact_number(check_result.objective)))
    if bound is not None and bound_kind:
        rows += format_bound_rows(problem, check_result, bound, bound_kind)
    if check_result:
        rows += [(name, format_exact_number(value)) for name, value in check_result.figures.items()]
    rows.append(("seconds", f"{stopwatch.seconds:.1f}"))
    click.echo(format_labelled_values(rows))
    for line in iter_table_lines(tables):
        click.echo(line)
    if explanation:
        click.echo(f"\n{kind.format_explanation(explanation)}")


def format_bound_rows(
    problem: Problem[object], check_result: Verdict | None, bound: float, bound_kind: BoundKind
) -> list[tuple[str, str]]:
    """Return the (label, value) rows for `bound`, `bound_kind` and the gap, if it is not zero."""
    direction = "upper" if problem.is_maximised else "lower"
    gap = _compute_feasible_gap(check_result, bound)
    rows = [(f"{direction} bound", format_exact_number(bound)), ("bound kind", bound_kind)]
    return [*rows, ("gap", format_gap(gap))] if gap else rows


def _compute_feasible_gap(check_result: Verdict | None, bound: float | None) -> float | None:
    """Return the gap between `check_result` and `bound` in percent, or None if there is none.

    An infeasible solution has no gap, because its objective can be better than `bound`.
    """
    if check_result and check_result.feasible:
        return compute_gap_percent(check_result.objective, bound)
    return None


def print_proof_status(path: Path, is_written: bool) -> None:
    """Print where the DRAT proof for `--proof path` and its formula are, or why they are absent."""
    formula_path, proof_path = resolve_proof_paths(path)
    if is_written:
        print_message(
            f"The formula is in {formula_path}, and the proof that it has no model in {proof_path}."
        )
    else:
        print_message(
            "No proof was written: that needs a conflict, and the time and memory to refute it."
        )


@contextmanager
def display_progress_line(stopwatch: Stopwatch) -> Iterator[Callable[[Progress[object]], None]]:
    """Yield a progress callback that prints messages to standard error.

    On a terminal, a live line also shows the elapsed time, the objective, the bound and the gap.
    """
    latest_progress = Progress[object](0, None, None, None)

    def on_progress(progress: Progress[object]) -> None:
        nonlocal latest_progress
        latest_progress = progress
        if progress.message:
            print(_escape_lines(progress.message), file=sys.stderr)

    def format_progress_line() -> str:
        objective_text = format_exact_number(latest_progress.objective)
        bound_text = format_exact_number(latest_progress.bound)
        line = f"{stopwatch.seconds:5.1f} s   best {objective_text}   bound {bound_text}"
        gap = compute_gap_percent(latest_progress.objective, latest_progress.bound)
        return line if gap is None else f"{line}   gap {format_gap(gap)}"

    if not sys.stderr.isatty():
        yield on_progress
        return

    console = Console(stderr=True, highlight=False, markup=False)
    with Live(
        console=console, get_renderable=format_progress_line, transient=True, redirect_stdout=False
    ):
        yield on_progress
