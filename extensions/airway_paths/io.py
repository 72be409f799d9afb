"""The problem's JSON document, and the CSV and `.npy` files that it refers to."""

import warnings
from collections.abc import Callable
from pathlib import Path

from clockface import InputWarning
from clockface.instances import (
    DurationMeaning,
    read_array,
    read_document,
    read_table,
    write_array,
    write_document,
)

from .problem import KIND_NAME, AirwayProblem

MAX_INLINE_WIND_PAIRS = 200_000

# The readers for keys whose value is a file name.
_FILE_READERS: dict[str, Callable[[Path], object]] = {
    "nodes": lambda path: read_table(path, {"id": str, "lat": float, "lon": float}),
    "arcs": lambda path: read_table(path, {"from": str, "to": str}),
    "queries": lambda path: read_table(
        path, {"origin": str, "destination": str}, {"departure": DurationMeaning("h")}
    ),
    "wind": read_array,
}


def read_problem(path: Path) -> AirwayProblem:
    """Read the JSON document at `path`, and any files that it refers to."""
    return read_document(path, KIND_NAME, AirwayProblem, _FILE_READERS)


def warn_about_unused_keys(problem: AirwayProblem) -> None:
    """Warn if `problem` has a `wind` or `step` that its variant ignores."""
    unused_keys = []
    if problem.is_static and problem.wind[..., 0].any():
        unused_keys.append("wind")
    if problem.step and problem.variant != "piecewise-linear":
        unused_keys.append("step")
    if unused_keys:
        message = f"the variant {problem.variant} makes no use of the {' or '.join(unused_keys)}"
        warnings.warn(message, InputWarning, stacklevel=2)


def write_problem(problem: AirwayProblem, path: Path) -> None:
    """Write `problem` as JSON to `path`. A large wind array goes to `<stem>-wind.npy`."""
    ids, wind = problem.ids, problem.wind
    document: dict[str, object] = {
        "variant": problem.variant,
        "step": problem.step,
        "airspeed": problem.airspeed or None,
        "forecast_times": problem.forecast_times or None,
        "angles": problem.angles,
        "departure": problem.departure,
    }
    queries = [
        {"origin": ids[origin], "destination": ids[destination]}
        | ({} if departure == problem.departure else {"departure": departure})
        for origin, destination, departure in problem.queries
    ]
    document |= queries[0] if len(queries) == 1 else {"queries": queries}
    arcs: list[dict[str, object]] = [
        {"from": ids[tail], "to": ids[head]} for tail, head in problem.arcs
    ]
    arcs_with_wind = abs(wind).sum(axis=(1, 2)).nonzero()[0]
    if len(arcs_with_wind) * wind.shape[1] > MAX_INLINE_WIND_PAIRS:
        document["wind"] = file_name = f"{path.stem}-wind.npy"
        write_array(path.with_name(file_name), wind)
    else:
        for arc in arcs_with_wind:
            arcs[arc]["wind"] = wind[arc].tolist()
    nodes = zip(ids, problem.coordinates, strict=True)
    document |= {
        "nodes": [{"id": node_id, "lat": lat, "lon": lon} for node_id, (lat, lon) in nodes],
        "arcs": arcs,
    }
    document = {key: value for key, value in document.items() if value is not None}
    write_document(path, KIND_NAME, document)
