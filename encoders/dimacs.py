"""DIMACS export of formulas, and parsing of the output of external SAT and MaxSAT solvers."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from ..instances.errors import InputError, format_value
from ..instances.io.atomic_write import save_text
from ..instances.io.text import read_text
from .formula import Formula

_CLAUSES_PER_WRITE = 20_000
_MAX_TOTAL_WEIGHT = 2**63 - 2  # Limit on the sum of soft weights, from the MaxSAT Evaluation rules.
_LITERALS_PATTERN = re.compile(r"(?:-?\d{1,10}(?:\s+|$))*", re.ASCII)
_BITS_PATTERN = re.compile("[01]+")


def is_wcnf_path(path: Path) -> bool:
    """Return True if `path` ends in `.wcnf` and False for `.cnf`. Raise `InputError` otherwise."""
    if path.suffix.lower() not in (".cnf", ".wcnf"):
        raise InputError(f"{path}: a formula's file must end in .cnf, or .wcnf for MaxSAT")
    return path.suffix.lower() == ".wcnf"


def write_dimacs(
    formula: Formula, path: str | os.PathLike[str], *, legacy: bool = False, comment: str = ""
) -> None:
    """Write `formula` to `path` in DIMACS format, for an external solver.

    Args:
        formula: The formula to write. For WCNF, call its `add_objective` first.
        path: The output file: `.cnf` for the hard clauses only, or `.wcnf` for MaxSAT.
        legacy: Write WCNF with a `p` line, as before 2022.
        comment: Text for the `c` lines at the top of the file.
    """
    if is_wcnf_path(Path(path)):
        formula.warn_if_objective_missing()
    save_text(Path(path), _iter_dimacs_chunks(formula, is_wcnf_path(Path(path)), legacy, comment))


def _iter_dimacs_chunks(
    formula: Formula, is_weighted: bool, legacy: bool, comment: str
) -> Iterator[str]:
    """Yield the text of the DIMACS file for `formula` in chunks."""
    soft = formula.soft if is_weighted else []
    top_weight = 1 + sum(weight for _, weight in soft)
    if top_weight > _MAX_TOTAL_WEIGHT:
        raise InputError("the weights are too large or too precise for WCNF: round them")
    yield from (f"c {line}\n" for line in comment.splitlines())
    counts = f"{formula.variable_count} {formula.clause_count + len(soft)}"
    if not is_weighted or legacy:
        yield f"p wcnf {counts} {top_weight}\n" if is_weighted else f"p cnf {counts}\n"
    hard_prefix = "" if not is_weighted else f"{top_weight} " if legacy else "h "
    for block in formula.blocks:
        row_format = hard_prefix + "%d " * block.shape[1] + "0\n"
        for start in range(0, len(block), _CLAUSES_PER_WRITE):
            chunk = block[start : start + _CLAUSES_PER_WRITE]
            yield row_format * len(chunk) % tuple(chunk.ravel().tolist())
    yield from (f"{weight} {literal} 0\n" for literal, weight in soft)


def read_model(path: str | os.PathLike[str]) -> tuple[str, list[int] | None]:
    """Return the final status and the last model in the solver output at `path`.

    The status is text such as "SATISFIABLE". The model is a list of literals, or None if the file
    has none. It may be `v` lines of literals, a `v` line of bits, or MiniSat's result file.
    """
    status = ""
    rows = list[str]()
    is_model_incomplete = False
    for line_number, line in enumerate(read_text(Path(path)).split("\n"), 1):
        line_type, content = [*line.split(None, 1), "", ""][:2]
        content = content.strip()
        if line_type == "s" or line_type in ("SAT", "UNSAT", "INDET"):
            status = content.upper() if line_type == "s" else _MINISAT_STATUSES[line_type]
        elif line_type == "o":
            is_model_incomplete = False
        elif line_type == "v" or (
            re.fullmatch(r"-?\d+", line_type) and _LITERALS_PATTERN.fullmatch(line.strip())
        ):
            values = content if line_type == "v" else line.strip()
            if not (_BITS_PATTERN.fullmatch(values) or _LITERALS_PATTERN.fullmatch(values)):
                raise InputError(
                    f"{path}, line {line_number}: {format_value(values)} is not part of a model"
                )
            rows = rows if is_model_incomplete else []
            rows.append(values)
            is_model_incomplete = values.split()[-1:] != ["0"]
    if not status and not rows:
        raise InputError(f"{path}: this is not a solver's output: it has no 's' or 'v' line")
    return status, _parse_literals(rows) if rows else None


_MINISAT_STATUSES = {"SAT": "SATISFIABLE", "UNSAT": "UNSATISFIABLE", "INDET": "UNKNOWN"}


def _parse_literals(rows: list[str]) -> list[int]:
    """Convert `rows`, which hold either bits or signed literals, to a list of literals."""
    if all(map(_BITS_PATTERN.fullmatch, rows)):
        return [
            variable if bit == "1" else -variable for variable, bit in enumerate("".join(rows), 1)
        ]
    # Tokens too long to be a variable are dropped, so that the model check reports the error.
    return [
        int(token)
        for row_format in rows
        for token in row_format.split()
        if token != "0" and len(token) < 12
    ]
