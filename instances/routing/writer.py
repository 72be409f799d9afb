"""Writer for TimPassLib directories."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

from ..errors import InputError, format_value
from ..io.atomic_write import save_directory
from ..periodic.lintim import format_activities, sanitise_cell
from ..periodic.pesplib import is_integer_id
from ..values import plain
from .demand_io import FORMAT_VERSION, format_demand
from .problem import RoutingProblem


def write_problem(problem: RoutingProblem, path: Path) -> None:
    """Write `problem` as a new TimPassLib directory at `path`. Ids and stops must be integers."""
    demand_stops = (stop for demand in problem.demands for stop in demand[:2])
    for stop in (*(stop_event.stop for stop_event in problem.stop_events.values()), *demand_stops):
        if not is_integer_id(stop):
            raise InputError(f"the file's stops must be integers, got {format_value(stop)}")
    for event in problem.events:
        if event not in problem.stop_events:
            raise InputError(f"event {format_value(event)} is neither a departure nor an arrival")
    settings = {
        "clockface_format": FORMAT_VERSION,
        "period_length": problem.period,
        "ean_change_penalty": problem.change_penalty,
    }
    events = (
        (event, f'"{kind}"', stop, sanitise_cell(str(line) or "0"), direction or ">", repetition)
        for event, (kind, stop, line, direction, repetition) in problem.stop_events.items()
    )
    texts = {
        "Config.csv": _format_table("config_key; value", settings.items()),
        "Events.csv": _format_table(
            "event_id; type; stop_id; line_id; line_direction; line_freq_repetition", events
        ),
        "Activities.csv": format_activities(problem.network, with_weights=False),
        "OD.csv": format_demand(problem),
    }
    if problem.stop_names:
        names = ((stop, stop, sanitise_cell(name)) for stop, name in problem.stop_names.items())
        texts["Stops.csv"] = _format_table("stop_id; short_name; long_name", names)
    if problem.symmetries:
        pairs = (
            (*pair, plain(Fraction(time_sum, 2))) for pair, time_sum in problem.symmetries.items()
        )
        texts["Symmetry.csv"] = _format_table("event; other_event; axis", pairs)
    save_directory(path, texts)


def _format_table(header: str, rows: Iterable[Iterable[object]]) -> str:
    return f"# {header}\n" + "".join("; ".join(map(str, row)) + "\n" for row in rows)
