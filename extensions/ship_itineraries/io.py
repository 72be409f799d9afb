"""The reader and writer of problem files. Large tables are stored beside the JSON file."""

import csv
from collections.abc import Mapping
from pathlib import Path

lazy import numpy as np

from clockface import InputError
from clockface.instances import Field, read_array, read_document, read_table, write_document

from .fields import MAX_TIME, ShipStop
from .problem import NAME, ShipProblem

MAX_INLINE_ARCS = 100_000


def read_problem(path: Path) -> ShipProblem:
    """Read the JSON file at `path`, and the tables that its `arcs` and `nodes` name."""
    return read_document(path, NAME, ShipProblem, {"arcs": _read_arcs, "nodes": _read_nodes})


def _read_nodes(path: Path) -> object:
    return read_table(path, {"id": str, "x": float, "y": float})


def _read_arcs(path: Path) -> object:
    """Return the arcs at `path`: an array for a .npy file, and records for a table."""
    if path.suffix.lower() == ".npy":
        return read_array(path)
    columns = {"from": str, "to": str, "speed": float, "time": int, "fuel": float, "risk": float}
    rows = read_table(path, columns, {"since": int, "until": int})
    for row in rows:
        since, until = row.pop("since", -MAX_TIME), row.pop("until", MAX_TIME)
        row["during"] = [since, until]
        if since > until:
            raise Field(row).error(f"until must be >= since ({since}), got {until}")
    return rows


def write_problem(problem: ShipProblem, path: Path) -> None:
    """Write `problem` as JSON. More than `MAX_INLINE_ARCS` arcs go to a file beside `path`."""
    names = problem.nodes
    document: dict[str, object] = {
        "order": problem.order,
        "origin": names[problem.origin],
        "destination": names[problem.destination],
        "start": problem.start,
        "max_duration": problem.max_duration,
        "risk_weight": problem.risk_weight,
        "stops": [_encode_stop(stop, names[stop.node]) for stop in problem.stops],
    }
    if problem.coordinates:
        document["nodes"] = [
            {"id": node_id, "x": x, "y": y} for node_id, (x, y) in problem.coordinates.items()
        ]
    is_large = len(problem.arcs.rows) > MAX_INLINE_ARCS
    document["arcs"] = _write_arcs(problem, path) if is_large else _encode_arcs(problem)
    write_document(path, NAME, document)


def _encode_stop(stop: ShipStop, name: str) -> Mapping[str, object]:
    """Return the JSON record of `stop`, without its absent limits."""
    (since, laytime), *later_laytimes = stop.laytimes
    record = {
        "node": name,
        "window": stop.window,
        "laytime": stop.laytimes if later_laytimes or since > -MAX_TIME else laytime,
        "max_wait": stop.max_wait,
        "latest_departure": stop.latest_departure,
    }
    return {key: value for key, value in record.items() if value is not None}


def _encode_arcs(problem: ShipProblem) -> list[dict[str, object]]:
    """Return the JSON records of the arcs of `problem`."""
    names = problem.nodes
    rows, speeds, fuel_unit, risk_unit = problem.arcs
    return [
        {"from": names[tail], "to": names[head], "speed": speeds[speed], "time": time}
        | {"fuel": fuel * fuel_unit, "risk": risk * risk_unit}
        | ({} if during == [-MAX_TIME, MAX_TIME] else {"during": during})
        for tail, head, speed, time, fuel, risk, *during in rows.tolist()
    ]


def _write_arcs(problem: ShipProblem, path: Path) -> str:
    """Write the arcs beside `path` and return the file name: .npy for numeric IDs, else CSV."""
    names = problem.nodes
    rows, speeds, fuel_unit, risk_unit = problem.arcs
    table = rows / [1, 1, 1, 1, float(1 / fuel_unit), float(1 / risk_unit), 1, 1]
    table[:, 2] = np.array(speeds)[rows[:, 2]]
    has_numeric_ids = all(
        name.isdecimal() and len(name) < 12 and name == str(int(name)) for name in names
    )
    arcs_path = path.with_name(f"{path.stem}-arcs.{'npy' if has_numeric_ids else 'csv'}")
    if arcs_path.absolute() in problem.files:
        raise InputError(f"{arcs_path}: cannot write it: the problem was read from it")
    try:
        if has_numeric_ids:
            table[:, :2] = np.array(list(map(int, names)))[rows[:, :2]]
            np.save(arcs_path, table)
        else:
            with arcs_path.open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file)
                writer.writerow(["from", "to", "speed", "time", "fuel", "risk", "since", "until"])
                for tail, head, *values in map(np.ndarray.tolist, table):
                    cells = (repr(value).removesuffix(".0") for value in values)
                    writer.writerow([names[int(tail)], names[int(head)], *cells])
    except OSError as error:
        raise InputError(f"{arcs_path}: cannot write it: {error.strerror or error}") from None
    return arcs_path.name
