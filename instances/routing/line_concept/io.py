"""Reading of line concepts, and writing of the built network with its timetable."""

from collections import defaultdict
from collections.abc import Hashable
from pathlib import Path

from ...io.atomic_write import is_directory_path, save_files
from ...io.lintim_config import LintimConfig
from ...periodic import Timetable, format_timetable
from ...periodic.lintim import format_activities, get_activities_path
from ...periodic.timetable_io import read_timetable, write_timetable
from .. import RoutingProblem
from ..passenger_graph import get_passenger_graph
from ..reader import create_empty_problem, read_demand_and_symmetries
from .builder import build_network
from .problem import LineConceptProblem

_TIMETABLE_FILE_NAME = "Timetable-periodic.tim"


def read_problem(
    path: Path, period: int | None = None, pairs: int | None = None
) -> LineConceptProblem:
    """Build the problem of the dataset at `path`, keeping the `pairs` largest pairs if given."""
    config = LintimConfig(path)
    problem = create_empty_problem(
        LineConceptProblem, config, period, config.get_path("default_stops_file", "basis/Stop.giv")
    )
    files = [*build_network(problem, config), get_activities_path(config)]
    problem.network.files += tuple(file.absolute() for file in files if file.exists())
    return read_demand_and_symmetries(
        problem,
        config,
        config.get_path("default_od_file", "basis/OD.giv"),
        path / "basis" / "Symmetry.giv",
        pairs,
    )


def read_solution(problem: RoutingProblem, path: Path, format: str | None) -> Timetable:
    """Read a timetable from `path`, which is a file or LinTim's timetabling directory."""
    return read_timetable(
        problem.network, path / _TIMETABLE_FILE_NAME if path.is_dir() else path, format
    )


def write_solution(
    problem: RoutingProblem, timetable: Timetable, path: Path, format: str | None
) -> None:
    """Write `timetable` to the file `path`, or LinTim's three files to the directory `path`.

    The events and activities files contain the passenger loads under `timetable`.
    """
    if not is_directory_path(path):
        return write_timetable(problem.network, timetable, path, format)
    graph = get_passenger_graph(problem)
    loads = (
        graph.compute_arc_loads(graph.find_shortest_routes(graph.compute_arc_lengths(timetable)))
        .round(6)
        .tolist()
    )
    event_loads: dict[Hashable, float] = defaultdict(float)  # Boarding or alighting passengers.
    for arc in range(len(graph.rides), len(loads)):
        event_loads[graph.events[min(graph.tails[arc], graph.heads[arc])]] += loads[arc]
    weights = graph.compute_activity_loads(timetable)
    weighted_network = problem.network.copy_with_activities(
        activity._replace(weight=weights.get(activity.id, 0))
        for activity in problem.network.activities
    )
    events_text = (
        "# event_id; type; stop-id; line-id; passengers; line-direction; line-freq-repetition\n"
        + "".join(
            f'{event}; "{kind}"; {stop}; {line}; '
            f"{event_loads[event]:.12g}; {direction}; {repetition}\n"
            for event, (kind, stop, line, direction, repetition) in problem.stop_events.items()
        )
    )
    texts = {
        "Events-periodic.giv": events_text,
        "Activities-periodic.giv": format_activities(weighted_network),
        _TIMETABLE_FILE_NAME: format_timetable(weighted_network, timetable),
    }
    save_files(path, {name: text.encode() for name, text in texts.items()}, problem.files)
