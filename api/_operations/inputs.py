"""Convert the arguments that all analyses share into a `ServiceDay`."""

import datetime
import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

from .._read_and_check import resolve_kind, resolve_solution
from .._registry import get_registry
from ..instances.diagnostics import Diagnostics
from ..instances.errors import InputError, InputWarning, format_value
from ..instances.periodic import Timetable
from ..instances.problem import BaseProblem, Problem
from ..instances.values import FilePath
from .defaults import DEFAULT_WALK_METRES
lazy from .._kinds.railway import LINE_PLAN
lazy from ..instances.line_plan.builder import read_line_plan
lazy from ..instances.line_plan.problem import LinePlan
lazy from ..instances.railway.checker import iter_railway_violations
lazy from ..instances.retiming.problem import RetimingProblem
lazy from ..instances.schedule.from_gtfs import FeedServiceDay
lazy from ..instances.schedule.from_line_plan import LinePlanServiceDay
lazy from ..instances.schedule.service_day import ServiceDay

# `read` returns `Problem[object]`, so its solutions have the static type `object`. The alias
# documents the accepted values, which are validated at run time.
type TimetableInput = FilePath | object

_SUPPORTED_SOURCES = "this needs a GTFS feed, or a line plan and its timetable"


def to_path(name: str, value: FilePath) -> Path:
    """Return `value` as a `Path`, or raise an `InputError` that names the parameter `name`."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"`{name}` must be a file path, got {format_value(value)}")
    return Path(value)


def to_optional_path(name: str, value: FilePath | None) -> Path | None:
    """Return None for None, and otherwise the result of `to_path`."""
    return None if value is None else to_path(name, value)


def get_logger(on_message: Callable[[str], None] | None) -> Callable[[str], None]:
    """Return `on_message`, or for None a function that discards its message."""
    return on_message or (lambda message: None)


def list_input_files(day: ServiceDay, *table_paths: Path | None) -> tuple[Path, ...]:
    """Return the files of `day`, followed by the `table_paths` that are not None."""
    return *day.files, *(path for path in table_paths if path is not None)


def load_service_day(
    source: FilePath | BaseProblem,
    timetable: object,
    date: str | datetime.date | None,
    walk: float | None,
    service_day: str | None,
) -> ServiceDay:
    """Return the trips of one day. The parameters are documented in `plan_vehicles`."""
    if isinstance(source, str | os.PathLike):
        return _load_from_path(Path(source), timetable, date, walk, service_day)
    if not isinstance(source, RetimingProblem | LinePlan):
        raise InputError(f"`source` has type {type(source).__name__}: {_SUPPORTED_SOURCES}")
    for name, value in ("date", date), ("service_day", service_day):
        if value is not None:
            raise InputError(f"`source` was read already: pass `{name}` to `clockface.read`")
    if isinstance(source, RetimingProblem):
        return _load_from_feed_problem(source, timetable, walk)
    _validate_plan_arguments(source.network.name, timetable, date, walk)
    return _load_from_line_plan(source, timetable)


def _load_from_path(
    path: Path,
    timetable: object,
    date: str | datetime.date | None,
    walk: float | None,
    service_day: str | None,
) -> ServiceDay:
    """Read the feed or the line plan at `path`, and return its service day."""
    kind = get_registry().detect_kind(path)
    if kind.name == "gtfs":
        if timetable is not None or service_day:
            raise InputError(f"{path}: a feed has its own times: give no timetable or service day")
        return FeedServiceDay(path, date, DEFAULT_WALK_METRES if walk is None else walk)
    if kind.name != "line-plan":
        reason = _SUPPORTED_SOURCES if path.exists() else "there is no such file"
        raise InputError(f"{path}: {reason}")
    _validate_plan_arguments(str(path), timetable, date, walk)

    def read_plan(diagnostics: Diagnostics, baseline_path: str | None = None) -> LinePlan:
        read = partial(read_line_plan, limits_shifts=False, diagnostics=diagnostics)
        options = {"service_day": service_day, "today": baseline_path}
        return replace(LINE_PLAN, read=read).load_problem(path, options)

    plan = read_plan(diagnostics := Diagnostics())
    if not isinstance(timetable, str | os.PathLike):
        diagnostics.emit_warnings()
        return _load_from_line_plan(plan, timetable)
    try:
        event_times = _resolve_plan_timetable(plan, timetable)
    except InputError as error:
        reason = str(error)
    else:
        if not (reason := _find_duration_violation(plan, event_times)):
            diagnostics.emit_warnings()
            return _build_plan_day(plan, event_times, timetable)
    # The timetable has stops, frequencies or run times of its own, as today's may.
    plan = read_plan(diagnostics := Diagnostics(), os.fspath(timetable))
    if not (plan.baseline and plan.railway.baseline_timing):
        raise InputError(reason)
    diagnostics.add_warning(
        f"{timetable}: its trains differ from the plan's, so the figures are for its own lines, "
        f"stops and times: {reason}"
    )
    diagnostics.emit_warnings()
    return LinePlanServiceDay(plan.baseline.plan, plan.baseline.timetable, plan.files)


def _validate_plan_arguments(
    plan_name: str, timetable: object, date: str | datetime.date | None, walk: float | None
) -> None:
    """Raise `InputError` if `timetable` is missing, or an argument for feeds is set."""
    if timetable is None:
        raise InputError(f"{plan_name}: name its timetable too, as `clockface solve -o` writes it")
    if date or walk is not None:
        raise InputError(f"{plan_name}: `date` and `walk` are for feeds, and this is a line plan")


def _load_from_line_plan(plan: LinePlan, timetable: object) -> ServiceDay:
    """Return the service day of `plan` under `timetable`, which must have the plan's trains."""
    event_times = _resolve_plan_timetable(plan, timetable)
    if reason := _find_duration_violation(plan, event_times):
        raise InputError(
            f"`timetable` has times of its own, so give it and `source` as file paths: {reason}"
        )
    return _build_plan_day(plan, event_times, timetable)


def _find_duration_violation(plan: LinePlan, event_times: Timetable) -> str:
    """Describe the first run or dwell in `event_times` that `plan` does not allow, if any."""
    violations = iter_railway_violations(plan.railway, plan.compute_timing(event_times))
    return next(
        (violation.message for violation in violations if violation.rule in ("run", "dwell")), ""
    )


def _resolve_plan_timetable(plan: LinePlan, timetable: object) -> Timetable:
    """Return the event times in `timetable`, which is a file, a result or a solution of `plan`."""
    event_times = resolve_solution(LINE_PLAN, plan, cast(Timetable, timetable))
    LINE_PLAN.check_solution(plan, event_times)  # Rejects a value that is not a timetable.
    return event_times


def _build_plan_day(plan: LinePlan, event_times: Timetable, timetable: object) -> ServiceDay:
    """Return the service day of `event_times`, and warn if they break a rule of `plan`.

    `timetable` is the argument that `event_times` came from.
    """
    if violations := LINE_PLAN.check_solution(plan, event_times).violations:
        location = timetable if isinstance(timetable, str | os.PathLike) else "`timetable`"
        warnings.warn(
            f"{location}: the figures are for the timetable as it is, but it breaks a rule of the "
            f"plan, as `clockface check` shows: {violations[0]}",
            InputWarning,
            stacklevel=2,
        )
    return LinePlanServiceDay(plan, event_times, (*plan.files, *_list_timetable_files(timetable)))


def _load_from_feed_problem(
    problem: RetimingProblem, timetable: object, walk: float | None
) -> ServiceDay:
    """Apply the shifts in `timetable` by writing the retimed feed and reading it back.

    The result therefore equals that for the feed that `clockface.write` produces.
    """
    shifts = {} if timetable is None else _get_feasible_solution(problem, timetable)
    with TemporaryDirectory() as directory:
        feed_path = Path(directory, "feed.zip")
        get_registry().get_for_problem(problem).save_solution(problem, shifts, feed_path, None)
        day = FeedServiceDay(feed_path, problem.date, DEFAULT_WALK_METRES if walk is None else walk)
    day.name = Path(os.path.commonpath([path.resolve() for path in problem.files])).name
    day.files = (*problem.files, *_list_timetable_files(timetable))
    return day


def _get_feasible_solution[S](problem: Problem[S], timetable: object) -> S:
    """Return the solution in `timetable`, or raise an `InputError` with its first violation."""
    kind, typed_problem = resolve_kind(problem)
    # The checker rejects a value that is not a solution of this kind.
    solution = resolve_solution(kind, typed_problem, cast(S, timetable))
    violations = kind.check_solution(typed_problem, solution).violations
    if violations:
        location = timetable if isinstance(timetable, str | os.PathLike) else "`timetable`"
        raise InputError(
            f"{location}: trains cannot run it, as `clockface check` shows: {violations[0]}"
        )
    return solution


def _list_timetable_files(timetable: object) -> list[Path]:
    return [Path(timetable)] if isinstance(timetable, str | os.PathLike) else []
