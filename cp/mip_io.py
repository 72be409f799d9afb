"""LP and MPS export for external MIP solvers, and parsing of their solution files."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from ..instances.errors import InputError
from ..instances.io.atomic_write import save_text
from ..instances.periodic import PeriodicProblem, Timetable
from ..instances.periodic.spanning_forest import SlackRounder
from .mip_model import CycleMipModel

_TERMS_PER_LINE = 6  # Some solvers read only 255 characters per line.
# `slack_7 3` in the files of Gurobi, HiGHS, SCIP and CBC, and an element of CPLEX's XML.
# GLPK writes a basis status before the value if the program has no integer variable.
_SLACK_VALUE_PATTERN = re.compile(
    r'\bslack_(\d{1,9})(?:"[^<>]{0,200}?\bvalue="|[ \t]+(?:(?:B|N[LUFS]) +)?)'
    r"([-+]?[\d.]{1,40}(?:[eE][-+]?\d{1,3})?)"
)


def write_mip_model(program: CycleMipModel, path: Path) -> None:
    """Write `program` in LP format if `path` ends in `.lp`, otherwise in free MPS format.

    The writers of OR-Tools are not used, because they keep only six significant digits.
    """
    slacks = range(program.slack_count)
    cycles = range(program.cycle_count)
    variable_names = [f"slack_{index + 1}" for index in slacks] + [
        f"periods_{index + 1}" for index in cycles
    ]
    row_names = [f"cycle_{index + 1}" for index in cycles] + [
        f"flip_{index + 1}" for index in range(program.cut_count)
    ]
    lines = (_iter_lp_lines if path.suffix.lower() == ".lp" else _iter_mps_lines)(
        program, variable_names, row_names
    )
    save_text(path, (f"{line}\n" for line in lines))


def _iter_lp_lines(
    program: CycleMipModel, variable_names: list[str], row_names: list[str]
) -> Iterator[str]:
    """Yield the lines of `program` in LP format."""

    def format_terms(coefficients: Mapping[int, float]) -> Iterator[str]:
        texts = [
            f"{coefficient:+} {variable_names[index]}"
            for index, coefficient in coefficients.items()
        ]
        for start in range(0, len(texts), _TERMS_PER_LINE):
            yield "  " + " ".join(texts[start : start + _TERMS_PER_LINE])

    yield from (
        "Minimize",
        " weighted_slack:",
        *format_terms(program.weights or {0: 0}),
        "Subject To",
    )
    if not program.constraints:  # GLPK rejects an empty section.
        yield f" always_satisfied: +1 {variable_names[0]} >= 0"
    for name, (coefficients, lower, is_equation) in zip(
        row_names, program.constraints, strict=True
    ):
        yield from (
            f" {name}:",
            *format_terms(coefficients),
            f"  {'=' if is_equation else '>='} {lower}",
        )
    yield "Bounds"
    for name, (lower, upper) in zip(variable_names, program.variable_bounds, strict=True):
        yield f" {lower} <= {name} <= {upper}"
    yield from ("General", *(f" {name}" for name in variable_names[program.slack_count :]), "End")


def _iter_mps_lines(
    program: CycleMipModel, variable_names: list[str], row_names: list[str]
) -> Iterator[str]:
    """Yield the lines of `program` in free MPS format."""
    columns = [
        [f"weighted_slack {program.weights.get(index, 0)}"] for index in range(len(variable_names))
    ]
    yield from ("NAME timetable", "ROWS", " N weighted_slack")
    for name, row in zip(row_names, program.constraints, strict=True):
        yield f" {'E' if row.is_equation else 'G'} {name}"
        for index, coefficient in row.coefficients.items():
            columns[index].append(f"{name} {coefficient}")
    yield "COLUMNS"
    for index, name in enumerate(variable_names):
        if index == program.slack_count:
            yield " MARKER 'MARKER' 'INTORG'"
        yield from (f" {name} {entry}" for entry in columns[index])
    if program.cycle_count:
        yield " MARKER 'MARKER' 'INTEND'"
    yield "RHS"
    yield from (
        f" RHS {name} {row.right_hand_side}"
        for name, row in zip(row_names, program.constraints, strict=True)
    )
    yield "BOUNDS"
    for name, (lower, upper) in zip(variable_names, program.variable_bounds, strict=True):
        yield from (f" LO BOUND {name} {lower}", f" UP BOUND {name} {upper}")
    yield "ENDATA"


def parse_mip_solution(problem: PeriodicProblem, text: str, path: Path) -> Timetable:
    """Return the timetable for the slacks in `text`, the content of the solution file `path`.

    An unlisted slack is 0. Only its first occurrence counts: a later one is a reduced cost.
    """
    slacks = [0.0] * len(problem.activities)
    for activity_number, value in reversed(_SLACK_VALUE_PATTERN.findall(text)):
        if not 1 <= int(activity_number) <= len(slacks):
            raise InputError(
                f"{path}: the solution has slack_{activity_number}, "
                f"but the problem has {len(slacks):,} activities"
            )
        try:
            slacks[int(activity_number) - 1] = min(max(float(value), 0), problem.period)
        except ValueError:
            raise InputError(
                f"{path}: slack_{activity_number} must be a number, got {value}"
            ) from None
    return SlackRounder(problem).round_to_timetable(slacks)
