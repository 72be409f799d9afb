"""The demand table (`origin; destination; customers` and optional columns) and its defaults."""

from collections.abc import Hashable
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, format_value
from ..io.columns import Column
from ..io.lintim_config import LintimConfig
from ..io.numbers import parse_number
from ..io.table_reader import open_numeric_table
from ..limits import MAX_DEMAND_ROWS, MAX_SLICES
from ..values import plain, require_fraction, require_integer
from .problem import RoutingProblem, validate_duration

FORMAT_VERSION = 1


class DemandDefaults(NamedTuple):
    """Values for demand rows that omit the optional columns."""

    slice_count: int
    slice_penalty: int
    max_travel_time: int | None


def read_demand_defaults(config: LintimConfig) -> DemandDefaults:
    """Return the demand defaults in `config`, after checking its format version."""
    config.get_number("clockface_format", _validate_format_version)
    return DemandDefaults(
        config.get_number("time_slices", validate_slice_count) or 1,
        config.get_number("slice_penalty", lambda value: validate_duration(value, "slice_penalty"))
        or 0,
        config.get_number(
            "longest_travel_time", lambda value: validate_duration(value, "longest_travel_time")
        ),
    )


def validate_slice_count(value: object) -> int:
    if not 1 <= (slice_count := require_integer(value, "time_slices")) <= MAX_SLICES:
        raise InputError(f"time_slices must be from 1 to {MAX_SLICES:,}, got {slice_count:,}")
    return slice_count


def compute_slice_penalties(preferred_slice: int, slice_count: int, penalty: int) -> list[int]:
    """Return `penalty` times the cyclic distance of each slice from `preferred_slice`."""
    return [
        penalty
        * min((index - preferred_slice) % slice_count, (preferred_slice - index) % slice_count)
        for index in range(slice_count)
    ]


def _validate_format_version(version: float) -> None:
    if version != FORMAT_VERSION:
        raise InputError(
            f"clockface_format must be {FORMAT_VERSION}, got {version}: "
            "the dataset may need a newer Clockface"
        )


_COLUMNS = (
    Column("origin", "integer", "from leftstopid originid source"),
    Column("destination", "integer", "to rightstopid destinationid target"),
    Column("customers", "number", "passengers demand"),
)
_OPTIONAL_COLUMNS = (
    Column("time slices", "integer", "slices"),
    Column("slice", "integer"),
    Column("slice penalty", "integer"),
    Column("slice penalties", "text"),
    Column("longest travel time", "integer", "longest"),
    Column("divided by", "integer"),
)


class _DemandOptions(NamedTuple):
    """The optional cells of a demand row, with None for an absent value."""

    slice_count: int | None
    preferred_slice: int | None
    penalty: int | None
    penalties: str | None
    max_travel_time: int | None
    divisor: int | None


def read_demand(problem: RoutingProblem, path: Path, defaults: DemandDefaults) -> None:
    """Add the demand in the file `path` to `problem`, using `defaults` for absent values."""
    table = open_numeric_table(path, MAX_DEMAND_ROWS)
    for line, (origin, destination, customers, *optional_values) in table.iter_records(
        _COLUMNS, optional=_OPTIONAL_COLUMNS
    ):
        try:
            if customers:
                _add_demand_row(
                    problem,
                    origin,
                    destination,
                    require_fraction(customers, "customers"),
                    _DemandOptions(*optional_values),
                    defaults,
                )
        except InputError as error:
            raise table.create_error(line, error) from None
    if not problem.demands:
        raise InputError(f"{path}: the file has no passengers")


def _add_demand_row(
    problem: RoutingProblem,
    origin: Hashable,
    destination: Hashable,
    customers: Fraction,
    options: _DemandOptions,
    defaults: DemandDefaults,
) -> None:
    """Add the demands of one row. Without a preferred slice, split them over all slices."""
    slice_count, preferred_slice, penalty, penalties, max_travel_time, divisor = options
    slice_count = defaults.slice_count if slice_count is None else validate_slice_count(slice_count)
    penalty = (
        defaults.slice_penalty
        if penalty is None
        else validate_duration(penalty, "the slice penalty")
    )
    max_travel_time = defaults.max_travel_time if max_travel_time is None else max_travel_time
    if divisor is not None and divisor < 1:
        raise InputError(f"'divided by' must be >= 1, got {divisor}")
    if penalties:
        groups = [[_parse_penalty(token) for token in penalties.split()]]
    elif preferred_slice is None:
        groups = [
            compute_slice_penalties(index, slice_count, penalty)
            for index in range(slice_count if penalty else 1)
        ]
    elif 1 <= preferred_slice <= slice_count:
        groups = [compute_slice_penalties(preferred_slice - 1, slice_count, penalty)]
    else:
        raise InputError(
            f"the slice must be from 1 to time_slices, {slice_count}, got {preferred_slice}"
        )
    share = customers / (len(groups) * (divisor or 1))
    for group in groups:
        problem.add_demand(
            origin, destination, share, slice_penalties=group, longest=max_travel_time
        )


def _parse_penalty(token: str) -> int:
    try:
        return validate_duration(parse_number(token, lambda: None), "the slice penalty")
    except InputError:
        raise InputError(
            f"slice penalties must be integers >= 0, got {format_value(token)}"
        ) from None


def format_demand(problem: RoutingProblem) -> str:
    """Return the demand table of `problem` as text, omitting unused optional columns."""
    rows = []
    for origin, destination, passengers, penalties, max_travel_time in problem.demands:
        is_decimal = require_fraction(plain(passengers), "customers") == passengers
        rows.append(
            {
                "origin": origin,
                "destination": destination,
                "customers": plain(passengers) if is_decimal else passengers.numerator,
                "divided_by": "" if is_decimal else passengers.denominator,
                "slice_penalties": "" if penalties == (0,) else " ".join(map(str, penalties)),
                "longest_travel_time": "" if max_travel_time is None else max_travel_time,
            }
        )
    used_columns = (
        [name for name in rows[0] if any(row[name] != "" for row in rows)] if rows else []
    )
    lines = ("; ".join(str(row[name]) for name in used_columns) + "\n" for row in rows)
    return f"# {'; '.join(used_columns)}\n" + "".join(lines)
