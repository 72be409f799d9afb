"""Reading and writing of periodic problems, with detection of the PESPlib and LinTim formats."""

import os
from pathlib import Path

from ..errors import InputError
from ..io.atomic_write import save_text, validate_output_path
from ..io.table_reader import open_numeric_table
from ..limits import MAX_ACTIVITIES
from . import lintim, pesplib
from .problem import PeriodicProblem, validate_period


def read_periodic_problem(path: Path, period: int | None = None) -> PeriodicProblem:
    """Read a PESPlib file, a LinTim dataset, or a dataset's activities file.

    A `period` overrides the one that the input gives.
    """
    period = None if period is None else validate_period(period)
    if os.path.isdir(path):
        problem = lintim.read_dataset(path, period)
    else:
        table = open_numeric_table(path, MAX_ACTIVITIES)
        read_activities = (
            lintim.read_activities if lintim.has_lintim_columns(table) else pesplib.read_activities
        )
        problem = read_activities(table, period)
    if not problem.activities:
        raise InputError(f"{path}: the input has no activities")
    return problem


def write_periodic_problem(problem: PeriodicProblem, path: Path) -> None:
    """Write `problem` in LinTim format if `path` ends in `.giv`, otherwise in PESPlib format."""
    is_lintim = path.suffix.lower() == ".giv"
    text = lintim.format_activities(problem) if is_lintim else pesplib.format_pesplib(problem)
    validate_output_path(path, problem.files)
    save_text(path, text)
