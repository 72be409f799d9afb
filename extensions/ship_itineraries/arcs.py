"""Validation of the `arcs` input, and its conversion to an integer table."""

import warnings
from array import array
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clockface import InputError, InputWarning
from clockface.instances import Field, checkpoint

from .fields import MAX_ARCS, MAX_COST, MAX_NODES, MAX_SPEEDS, MAX_TIME, parse_time_range

Int64Array = NDArray[np.int64]
Float64Array = NDArray[np.float64]
BoolArray = NDArray[np.bool_]
ArcRow = tuple[str, str, float, int, float, float, int, int]

REQUIRED_KEYS = "from", "to", "speed", "time", "fuel", "risk"
UNBOUNDED_RANGE = [-MAX_TIME, MAX_TIME]
MAX_DECIMALS = 22  # 10**22 is the largest power of ten that a float represents exactly.


class ShipArcTable(NamedTuple):
    """The arcs of a problem, with integer costs."""

    rows: Int64Array
    """The columns in `REQUIRED_KEYS`, then both ends of `during`. Nodes and speeds are indices."""
    speeds: list[float]
    """The distinct speeds, in ascending order."""
    fuel_unit: Fraction
    """The fuel that a value of 1 in `rows` represents."""
    risk_unit: Fraction
    """The risk that a value of 1 in `rows` represents."""


def parse_arcs(arcs: object, declared_nodes: list[str]) -> tuple[list[str], ShipArcTable]:
    """Return the node names and the table of `arcs`.

    If `declared_nodes` is not empty, an arc with any other node is an error.
    """
    node_indices = {name: index for index, name in enumerate(declared_nodes)}
    if isinstance(arcs, np.ndarray) and arcs.dtype.kind in "iuf":
        table = _parse_array(arcs.astype(np.float64), node_indices)
    else:
        table = _parse_records(Field(arcs, "arcs"), node_indices)
    if len(node_indices) > MAX_NODES:
        raise InputError(
            f"arcs: has {len(node_indices):,} nodes, more than the limit of {MAX_NODES:,}"
        )
    speeds = np.unique(table[:, 2])
    if len(speeds) > MAX_SPEEDS:
        raise InputError(f"arcs: has {len(speeds):,} speeds, more than the limit of {MAX_SPEEDS}")
    table[:, 2] = np.searchsorted(speeds, table[:, 2])
    units = _scale_to_integers(table[:, 4], "fuel"), _scale_to_integers(table[:, 5], "risk")
    speed_values = [int(speed) if speed.is_integer() else speed for speed in speeds.tolist()]
    return list(node_indices), ShipArcTable(table.astype(np.int64), speed_values, *units)


def _parse_records(arcs: Field, node_indices: dict[str, int]) -> Float64Array:
    """Return the records in `arcs` as eight columns, and add new nodes to `node_indices`."""
    if not isinstance(arcs.value, list | tuple) or not 1 <= len(arcs.value) <= MAX_ARCS:
        arcs.items(MAX_ARCS, 1)  # This raises the InputError with the standard message.
    has_declared_nodes = bool(node_indices)
    values = array("d")
    for index, row in enumerate(arcs.value):
        if index % 4096 == 0:
            checkpoint()
        tail, head, *attributes = _try_parse_row(row) or _parse_row(arcs[index])
        if has_declared_nodes and not (tail in node_indices and head in node_indices):
            arcs[index]["to" if tail in node_indices else "from"].among("node", node_indices)
        values.append(node_indices.setdefault(str(tail), len(node_indices)))
        values.append(node_indices.setdefault(str(head), len(node_indices)))
        values.extend(attributes)
    return np.array(values).reshape(-1, 8)


def _try_parse_row(row: object) -> ArcRow | None:
    """Return the values of `row` if it is valid and uses built-in types, and otherwise None.

    This fast path matters for millions of rows: validation with `Field` is ten times slower.
    """
    if not isinstance(row, dict) or len(row) != (7 if "during" in row else 6):
        return None
    try:
        tail, head, speed, time, fuel, risk = map(row.__getitem__, REQUIRED_KEYS)
        since, until = during = row.get("during", UNBOUNDED_RANGE)
        is_valid = (
            type(during) is list
            and type(time) is type(since) is type(until) is int
            and {type(speed), type(fuel), type(risk)} <= {int, float, Decimal}
            and {type(tail), type(head)} <= {int, str}
            and -MAX_TIME <= since <= until <= MAX_TIME
            and 1 <= time <= MAX_TIME
            and 0 <= speed <= MAX_COST
            and 0 <= fuel <= MAX_COST
            and 0 <= risk <= MAX_COST
        )
        tail, head = str(tail), str(head)
    except KeyError, TypeError, ValueError, ArithmeticError:
        return None
    if is_valid and tail.strip() and head.strip() and (tail + head).isprintable():
        return tail, head, float(speed), time, float(fuel), float(risk), since, until
    return None


def _parse_row(row: Field) -> ArcRow:
    """Return the values of `row`, or raise an InputError that names the invalid one."""
    row.record(" ".join(REQUIRED_KEYS), "during")
    return (
        str(row["from"].name()),
        str(row["to"].name()),
        row["speed"].real(0, MAX_COST),
        row["time"].whole(1, MAX_TIME),
        row["fuel"].real(0, MAX_COST),
        row["risk"].real(0, MAX_COST),
        *parse_time_range(row.get("during", UNBOUNDED_RANGE)),
    )


def _parse_array(table: Float64Array, node_indices: dict[str, int]) -> Float64Array:
    """Return `table` with eight columns and node indices, and add new nodes to `node_indices`."""
    if table.ndim != 2 or table.shape[1] not in (6, 8) or not 1 <= len(table) <= MAX_ARCS:
        expected_shape = f"1 to {MAX_ARCS:,} rows of 6 or 8 columns"
        raise InputError(f"arcs: an array must have {expected_shape}, got shape {table.shape}")
    if table.shape[1] == 6:
        table = np.column_stack([table, np.tile(UNBOUNDED_RANGE, (len(table), 1))])
    minima = np.array([-MAX_TIME, -MAX_TIME, 0, 1, 0, 0, -MAX_TIME, -MAX_TIME])
    is_real = np.isin(np.arange(8), [2, 4, 5])
    is_valid = (minima <= table) & (table <= MAX_COST) & (is_real | (table == np.rint(table)))
    for index in np.flatnonzero(~is_valid.all(axis=1) | (table[:, 6] > table[:, 7]))[:1]:
        values = table[index].tolist()
        record = dict(zip(REQUIRED_KEYS, values, strict=False), during=values[6:])
        row = Field(record, f"arcs[{index}]")
        row.value.update({key: row[key].whole(-MAX_TIME, MAX_TIME) for key in REQUIRED_KEYS[:2]})
        _parse_row(row)  # This raises the InputError for the first invalid row.
    node_ids = np.unique(table[:, :2])
    has_declared_nodes = bool(node_indices)
    names = list(map(str, node_ids.astype(np.int64).tolist()))
    for node_id, name in zip(node_ids, names, strict=True):
        if has_declared_nodes and name not in node_indices:
            index, column = np.argwhere(table[:, :2] == node_id)[0]
            Field(name, f"arcs[{index}].{REQUIRED_KEYS[column]}").among("node", node_indices)
    indices = np.array([node_indices.setdefault(name, len(node_indices)) for name in names])
    table[:, :2] = indices[np.searchsorted(node_ids, table[:, :2])]
    return table


def _scale_to_integers(costs: Float64Array, column_name: str) -> Fraction:
    """Scale `costs` to integers in place, so that 0.1 + 0.2 equals 0.3, and return their unit."""
    decimals = 0
    max_cost = costs.max()
    while (np.rint(costs * 10.0**decimals) / 10.0**decimals != costs).any():
        if max_cost * 10.0 ** (decimals + 1) > MAX_COST or decimals == MAX_DECIMALS:
            message = f"each {column_name} is rounded to {decimals} decimals"
            warnings.warn(f"arcs: {message}, so that its sums are exact", InputWarning, 4)
            break
        decimals += 1
    costs[:] = np.rint(costs * 10.0**decimals)
    return Fraction(1, 10**decimals)
