"""The reader and writer of problem files. The history is inline, or in a table or array file."""

from collections.abc import Mapping
from pathlib import Path

from clockface import InputError
from clockface.instances import (
    Field,
    checkpoint,
    read_array,
    read_document,
    read_table,
    read_text,
    write_document,
)

from .problem import MAX_COST, MAX_HISTORY, MAX_PAST_COSTS, MAX_ROADS, NAME, TollPricingProblem

_COLUMNS_TEXT = "the column 'free', or 'free 1', 'free 2' and so on"


def read_problem(path: Path) -> TollPricingProblem:
    """Read the JSON file at `path`, and the file that its `history` may name."""
    return read_document(path, NAME, TollPricingProblem, {"history": _read_history})


def write_problem(problem: TollPricingProblem, path: Path) -> None:
    """Write `problem` to `path` as JSON, with its history inline."""
    write_document(path, NAME, problem.to_dict())


def _read_history(path: Path) -> list[dict[str, object]]:
    """Return the history records in the .npy array or the table at `path`."""
    if path.suffix.lower() == ".npy":
        costs = read_array(path)
        if costs.ndim not in (1, 2):
            raise InputError(
                f"{path}: the array must have a row for each period and a column for each road, "
                f"got shape {costs.shape}"
            )
        _validate_history_size(path, len(costs), costs.size)
        return [{"free": row} for row in costs.tolist()]
    # No single column is required, so `read_table` cannot detect a missing header.
    if "free" not in read_text(path).lower():
        raise InputError(f"{path}: the table needs a header with {_COLUMNS_TEXT}")
    free_columns = ["free", *(f"free {road}" for road in range(1, MAX_ROADS + 1))]
    rows = read_table(path, {}, dict.fromkeys([*free_columns, "tolled"], float))
    _validate_history_size(path, len(rows), sum(len(row.keys() - {"tolled"}) for row in rows))
    return list(map(_parse_history_row, rows))


def _parse_history_row(row: Mapping[str, object]) -> dict[str, object]:
    """Convert `row` to a history record. Validating here lets errors name the table's line."""
    checkpoint()
    costs = {column: Field(row)[column].number(0, MAX_COST) for column in row}
    tolled_cost = costs.pop("tolled", 0)
    if not costs:
        raise Field(row).error(f"the row needs a cost in {_COLUMNS_TEXT}")
    return {"free": list(costs.values()), "tolled": tolled_cost}


def _validate_history_size(path: Path, row_count: int, cost_count: int) -> None:
    if row_count > MAX_HISTORY or cost_count > MAX_PAST_COSTS:
        raise InputError(
            f"{path}: history must have at most {MAX_HISTORY:,} rows and {MAX_PAST_COSTS:,} free "
            f"costs, got {row_count:,} and {cost_count:,}"
        )
