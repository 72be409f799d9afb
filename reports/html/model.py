"""The input data of a solution's HTML report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...instances.check_result import Verdict
from ...instances.values import JsonTables
from ..timetable_view import TimetableView


class RunHistory(NamedTuple):
    """The final status and bound of a run, and its trace of (seconds, objective, bound)."""

    status: str
    bound: float | None
    trace: Sequence[tuple[float, float | None, float | None]]
    bound_kind: str | None
    gap: float | None


class SolutionDisplay(NamedTuple):
    """The check result and optional timetable view of one solution."""

    check_result: Verdict
    view: TimetableView | None


@dataclass(frozen=True, kw_only=True)
class ReportContent:
    """The complete input of `write_report`."""

    title: str
    kind: str
    objective_name: str
    current: SolutionDisplay
    baseline: SolutionDisplay | None
    is_baseline_existing_timetable: bool  # False if the baseline is the run's start solution.
    warnings: Sequence[str]
    notes: Sequence[str]  # The defaults and assumptions that the reader applied.
    files: Sequence[Path]  # The input files, whose directories the page must redact.
    tables: JsonTables
    plot: Callable[[Path], None] | None
    history: RunHistory | None
