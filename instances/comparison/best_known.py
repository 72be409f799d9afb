"""The reader of tables of best known objectives and optional bounds."""

from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, format_value
from ..io.columns import Column
from ..io.numbers import is_numeric
from ..io.table_reader import open_numeric_table
from ..limits import MAX_BEST_KNOWN

_REQUIRED_COLUMNS = (
    Column("instance", "text", "name problem"),
    Column("objective", "number", "value optimum best bestknown bestknownvalue"),
)
_BOUND_COLUMN = Column("bound", "number", "lowerbound upperbound")


class BestKnownValues(NamedTuple):
    """The best known objective and bound of an instance. None means unknown."""

    objective: float | None = None
    bound: float | None = None


def read_best_known(path: Path) -> dict[str, BestKnownValues]:
    """Return the values in the table at `path`, by instance name."""
    table = open_numeric_table(path, MAX_BEST_KNOWN, _is_data_row)
    values_by_instance: dict[str, BestKnownValues] = {}
    table.source.validate_quotes()
    for line_number, (name, *values) in table.iter_records(
        _REQUIRED_COLUMNS, optional=[_BOUND_COLUMN], allow_extra_columns=True
    ):
        row_values = BestKnownValues(*values)
        if values_by_instance.setdefault(name, row_values) != row_values:
            raise table.create_error(
                line_number, f"instance {format_value(name)} already has different values"
            )
    if not values_by_instance:
        raise InputError(f"{path}: the table has no row with an instance and its objective")
    return values_by_instance


def _is_data_row(cells: list[str]) -> bool:
    """Return whether `cells` is a data row, because a header row contains no number."""
    return any(map(is_numeric, cells))
