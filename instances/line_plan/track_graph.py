"""Infer the track sections of a line plan, and the path of each run between two stops.

A plan names pairs of stations, as consecutive stops of a line or in a row of `headways`. If a
plausible path through other stations connects a pair, the pair denotes that path. Otherwise the
pair is a section.
"""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence, Set
from fractions import Fraction
from typing import NamedTuple, NoReturn

from ..cancellation import checkpoint
from ..diagnostics import Diagnostics
from ..errors import format_value
from ..io.fields import normalise_case
from ..io.row_parser import ParsedRow
from ..railway.model import RAIL_MODES, get_track_system
from .lines import LinePlanLine
from .names import parse_name_list

type StationPair = frozenset[str]

DIRECT_VIA = "direct"  # The `via` value for a run that passes no other station.


class PathInferenceParameters(NamedTuple):
    """Thresholds for a plausible path. The time of a path is that of its stopping trains."""

    min_path_to_run_ratio: float = 0.5
    """The minimum time of a path, as a multiple of the time of a run that follows it."""
    max_path_to_run_ratio: float = 2.5
    """The maximum time of a path, as a multiple of the time of a run that follows it."""
    max_known_path_to_run_ratio: float = 6.0
    """Replaces both limits if one line serves the path, or `headways` has a row for each section.

    No express is this much faster than a stopping train on the same tracks.
    """
    max_doubtful_path_to_run_ratio: float = 4.0
    """A run that does not follow a path of at most this multiple of its time gets a warning."""
    max_alternative_to_run_ratio: float = 2.0
    """A second path is plausible if its time is at most this multiple of the run time."""
    max_alternative_to_shortest_ratio: float = 1.25
    """A second path is also plausible if its time is at most this multiple of the shortest."""


PATH_INFERENCE_PARAMETERS = PathInferenceParameters()


class TrackPath(NamedTuple):
    """A sequence of adjacent `stations`, with the total run time of its sections."""

    stations: list[str]
    seconds: int


def _reject_ambiguous_path(row: ParsedRow, message: str) -> NoReturn:
    raise row.create_error(message)


class TrackGraph:
    """The graph of track sections that the rail `lines` and the `headway_rows` imply.

    `on_ambiguous_path` receives the row and a message if two paths are plausible. By default it
    raises `InputError`. If it returns, the faster path is used. The attribute `warnings` has a
    message for each run whose time alone does not tell its path.
    """

    def __init__(
        self,
        lines: Sequence[LinePlanLine],
        headway_rows: Sequence[ParsedRow],
        on_ambiguous_path: Callable[[ParsedRow, str], None] = _reject_ambiguous_path,
    ) -> None:
        lines = [line for line in lines if line.mode in RAIL_MODES]
        self._on_ambiguous_path = on_ambiguous_path
        # The run time of the slowest train on each section, or 0 if it is unknown.
        self._section_seconds: dict[StationPair, int] = {}
        self._neighbours: dict[str, dict[str, None]] = defaultdict(dict)
        # The stops of the lines that use each pair. A path that replaces the pair must avoid them.
        self._excluded_stations: dict[StationPair, set[str]] = defaultdict(set)
        self._stop_indices_by_line = [
            {stop.name: stop_index for stop_index, stop in enumerate(line.stops)} for line in lines
        ]
        self._track_systems = [get_track_system(line.mode or "rail") for line in lines]
        self._systems_by_pair: dict[StationPair, set[str]] = defaultdict(set)
        self._run_locations: dict[StationPair, str] = {}
        self.warnings: list[str] = []
        row_by_pair = {_parse_station_pair(row): row for row in headway_rows if not _has_via(row)}
        direct_pairs = {pair for pair, row in row_by_pair.items() if _is_direct(row)}
        for line, track_system in zip(lines, self._track_systems, strict=True):
            for previous_stop, stop in itertools.pairwise(line.stops):
                if not _has_via(stop.row):
                    pair = frozenset((previous_stop.name, stop.name))
                    self._add_section(pair, stop.run_seconds[0])
                    self._excluded_stations[pair] |= {line_stop.name for line_stop in line.stops}
                    self._systems_by_pair[pair].add(track_system)
                    self._run_locations.setdefault(pair, stop.row.location)
                    if _is_direct(stop.row):
                        direct_pairs.add(pair)
        run_pairs = set(self._section_seconds)
        headway_stations = {name for pair in row_by_pair for name in pair}
        for pair, row in row_by_pair.items():
            # A row that matches no run spans several sections if lines stop between its
            # endpoints, at stations that no other row names.
            is_stretch = self._has_intermediate_stop(pair) or self._find_shortest_path(
                min(pair), max(pair), headway_stations
            )
            if pair in run_pairs or pair in direct_pairs or not is_stretch:
                self._add_section(pair, row.parse_duration("run") or 0)
        # The pairs that are most likely to span several sections are tested first.
        candidate_pairs = sorted(
            self._section_seconds,
            key=lambda pair: (
                pair in row_by_pair,
                not self._has_intermediate_stop(pair),
                -self._section_seconds[pair],
                sorted(pair),
            ),
        )
        for pair in candidate_pairs:
            if pair not in run_pairs or pair in direct_pairs:
                continue
            checkpoint()
            path = self._find_parallel_path(pair)
            if path is None:
                self._resolve_atypical_run(pair, row_by_pair.keys())
            # If `headways` lists both the pair and each section of the path, both tracks exist.
            elif not (
                pair in row_by_pair and row_by_pair.keys() >= set(list_sections(path.stations))
            ):
                self._remove_section(pair)

    def find_run_path(self, line: LinePlanLine, stop_index: int) -> list[str]:
        """Return the stations of `line` from stop `stop_index - 1` to `stop_index`, inclusive."""
        previous_stop, stop = line.stops[stop_index - 1 : stop_index + 1]
        line_stations = {line_stop.name for line_stop in line.stops}
        return self._resolve_path(
            stop.row, previous_stop.name, stop.name, stop.run_seconds[0], line_stations
        )

    def find_row_path(self, row: ParsedRow) -> list[str]:
        """Return the stations from `from` to `to` of a `row` of `headways`, inclusive."""
        return self._resolve_path(row, row.get_text("from"), row.get_text("to"), 0, set())

    def compute_section_weights(self, stations: Sequence[str]) -> list[Fraction]:
        """Return the weights by which a run time is split over the sections between `stations`.

        A weight is the section's run time, or the mean of the known run times if it has none.
        """
        run_times = [self._section_seconds.get(pair, 0) for pair in list_sections(stations)]
        known_times = [seconds for seconds in run_times if seconds]
        mean_time = Fraction(sum(known_times), len(known_times)) if known_times else Fraction(1)
        return [Fraction(seconds) or mean_time for seconds in run_times]

    def _resolve_path(
        self,
        row: ParsedRow,
        origin: str,
        destination: str,
        run_seconds: int,
        avoided_stations: set[str],
    ) -> list[str]:
        """Return the stations from `origin` through the `via` of `row` to `destination`.

        The path passes `avoided_stations` only if there is no other. `run_seconds` is 0 if unknown.

        Raises:
            InputError: If no path exists.
        """
        parameters = PATH_INFERENCE_PARAMETERS
        via_stations = []
        if _has_via(row):
            via_stations = parse_name_list(row, "via", "station on a track", self._neighbours)
        waypoints = [origin, *via_stations, destination]
        excluded_stations = avoided_stations | set(waypoints)
        stations = [origin]
        for start, end in itertools.pairwise(waypoints):
            if frozenset((start, end)) in self._section_seconds:
                stations.append(end)
                continue
            path = self._find_shortest_path(start, end, excluded_stations)
            if path is None:
                path = self._find_shortest_path(start, end, stations)
            if path is None or start == end:
                raise row.create_error(
                    f"no track leads from {format_value(start)} to {format_value(end)}"
                )
            max_seconds = parameters.max_alternative_to_shortest_ratio * path.seconds
            if not via_stations:
                max_seconds = max(
                    parameters.max_alternative_to_run_ratio * run_seconds, max_seconds
                )
            alternative = self._find_alternative_path(path, excluded_stations, max_seconds)
            if alternative:
                self._on_ambiguous_path(
                    row,
                    f"from {start} to {end} the way may be via "
                    f"{_find_distinct_station(path, alternative)} or via "
                    f"{_find_distinct_station(alternative, path)}: give a 'via'",
                )
            stations += path.stations[1:]
        return stations

    def _find_alternative_path(
        self, path: TrackPath, excluded_stations: set[str], max_seconds: float
    ) -> TrackPath | None:
        """Return a path of at most `max_seconds` that bypasses a section of `path`, or None."""
        for pair in list_sections(path.stations):
            alternative = self._find_shortest_path(
                path.stations[0], path.stations[-1], excluded_stations, [pair], max_seconds
            )
            if alternative:
                return alternative
        return None

    def _find_parallel_path(self, pair: StationPair) -> TrackPath | None:
        """Return a path through other stations that is plausible for the run `pair`, or None."""
        parameters = PATH_INFERENCE_PARAMETERS
        run_seconds = self._section_seconds[pair]
        max_seconds = parameters.max_path_to_run_ratio * run_seconds
        path = self._find_shortest_path(
            min(pair), max(pair), self._excluded_stations[pair], [pair], max_seconds
        )
        if path is None:
            return None
        has_all_times = all(
            self._section_seconds[section] for section in list_sections(path.stations)
        )
        if has_all_times and path.seconds < parameters.min_path_to_run_ratio * run_seconds:
            return None
        return path

    def _resolve_atypical_run(self, pair: StationPair, row_pairs: Set[StationPair]) -> None:
        """Decide whether the run `pair` follows a path whose time is atypical for it.

        It does if one line serves that path, or if `row_pairs`, the pairs in `headways`, cover it.
        Otherwise the path may as well be the way round a mesh, and the run keeps its own section.
        """
        parameters = PATH_INFERENCE_PARAMETERS
        run_seconds = self._section_seconds[pair]
        max_seconds = parameters.max_known_path_to_run_ratio * run_seconds
        start, end = sorted(pair)
        path = self._find_shortest_path(
            start, end, self._excluded_stations[pair], [pair], max_seconds
        )
        if path is None:
            return
        sections = list_sections(path.stations)
        systems = self._systems_by_pair[pair]
        has_all_rows = row_pairs >= set(sections)
        if (has_all_rows and pair in row_pairs) or any(
            systems.isdisjoint(self._systems_by_pair.get(section) or systems)
            for section in sections
        ):
            return
        run_text = (
            f"{self._run_locations[pair]}: the run of {run_seconds / 60:g} min between {start} and "
            f"{end}"
        )
        path_text = (
            f"the tracks via {path.stations[1]}, where other trains take {path.seconds / 60:g} min"
        )
        # An express takes longer than a stopping train needs for one typical section.
        is_express_like = run_seconds * len(sections) >= path.seconds
        is_served_by_one_line = any(
            system in systems and stop_indices.keys() >= set(path.stations)
            for system, stop_indices in zip(
                self._track_systems, self._stop_indices_by_line, strict=True
            )
        )
        if is_served_by_one_line or (has_all_rows and is_express_like):
            self._remove_section(pair)
            self.warnings.append(
                f"{run_text} is taken to use {path_text}. For a track of its own, give the via "
                "'direct'"
            )
        elif (
            pair not in row_pairs
            and run_seconds > max(map(self._section_seconds.__getitem__, sections))
            and path.seconds <= parameters.max_doubtful_path_to_run_ratio * run_seconds
        ):
            self.warnings.append(
                f"{run_text} is taken not to use {path_text}. Give a 'via': its stations, or "
                "'direct'"
            )

    def _find_shortest_path(
        self,
        origin: str,
        destination: str,
        excluded_stations: Collection[str],
        excluded_sections: Collection[StationPair] = (),
        max_seconds: float = float("inf"),
    ) -> TrackPath | None:
        """Return the fastest path by Dijkstra's algorithm, or None if there is none.

        `excluded_stations` does not apply to the endpoints. `max_seconds` limits the path's time,
        which keeps the search local.
        """
        queue = [(0, 0, [origin])]
        visited_stations = set()
        while queue:
            seconds, section_count, stations = heapq.heappop(queue)
            station = stations[-1]
            if station == destination:
                return TrackPath(stations, seconds)
            if station in visited_stations or (section_count and station in excluded_stations):
                continue
            visited_stations.add(station)
            for neighbour in self._neighbours.get(station, ()):
                pair = frozenset((station, neighbour))
                if pair in excluded_sections:
                    continue
                total_seconds = seconds + self._section_seconds[pair]
                if total_seconds <= max_seconds:
                    heapq.heappush(
                        queue, (total_seconds, section_count + 1, [*stations, neighbour])
                    )
        return None

    def _has_intermediate_stop(self, pair: StationPair) -> bool:
        """Return whether some line lists both stations of `pair`, with a stop between them."""
        first_station, second_station = pair
        return any(
            abs(stop_indices[first_station] - stop_indices[second_station]) > 1
            for stop_indices in self._stop_indices_by_line
            if first_station in stop_indices and second_station in stop_indices
        )

    def _add_section(self, pair: StationPair, run_seconds: int) -> None:
        """Add the section `pair`, or increase its run time to `run_seconds`."""
        first_station, second_station = sorted(pair)
        self._section_seconds[pair] = max(run_seconds, self._section_seconds.get(pair, 0))
        self._neighbours[first_station][second_station] = None
        self._neighbours[second_station][first_station] = None

    def _remove_section(self, pair: StationPair) -> None:
        first_station, second_station = pair
        del self._section_seconds[pair]
        del self._neighbours[first_station][second_station]
        del self._neighbours[second_station][first_station]


def _has_via(row: ParsedRow) -> bool:
    """Return whether the `via` cell of `row` names intermediate stations."""
    return bool(row.get_text("via")) and not _is_direct(row)


def _is_direct(row: ParsedRow) -> bool:
    return normalise_case(row.get_text("via")) == DIRECT_VIA


def _parse_station_pair(row: ParsedRow) -> StationPair:
    """Return the stations `from` and `to` of `row`, which must differ."""
    pair = frozenset(row.get_text(column_name, required=True) for column_name in ("from", "to"))
    if len(pair) < 2:
        raise row.create_error(
            f"a section needs two different stations, got {format_value(row.get_text('from'))} "
            "as both 'from' and 'to'"
        )
    return pair


def _find_distinct_station(path: TrackPath, other_path: TrackPath) -> str:
    """Return the first station of `path` that `other_path` lacks, or else its second station."""
    distinct_stations = (name for name in path.stations if name not in other_path.stations)
    return next(distinct_stations, path.stations[1])


def infer_modes(
    lines: list[LinePlanLine], headway_rows: list[ParsedRow], diagnostics: Diagnostics
) -> list[LinePlanLine]:
    """Return `lines` with every mode set. The default mode is "rail".

    A line named as a bus or ferry gets that mode, unless it uses a section of `headway_rows` that
    only such lines use.
    """

    def list_line_sections(line: LinePlanLine) -> list[StationPair]:
        return list_sections([stop.name for stop in line.stops])

    exclusive_sections = {
        frozenset((row.get_text("from"), row.get_text("to"))) for row in headway_rows
    }
    exclusive_sections -= {
        pair for line in lines if not line.mode_from_name for pair in list_line_sections(line)
    }
    resolved_lines = []
    for line in lines:
        inferred_mode = None
        if not line.mode and exclusive_sections.isdisjoint(list_line_sections(line)):
            inferred_mode = line.mode_from_name
        if inferred_mode and headway_rows:
            diagnostics.add_note(
                f"{line.stops[0].row.location}: line {line.name} has no mode, and is taken for a "
                f"{inferred_mode}, which uses no track"
            )
        resolved_lines.append(line._replace(mode=line.mode or inferred_mode or "rail"))
    return resolved_lines


def list_sections(stations: Sequence[str]) -> list[StationPair]:
    """Return the unordered pairs of consecutive `stations`."""
    return list(map(frozenset, itertools.pairwise(stations)))
