"""Build the stations and track sections of a railway from the tables `stations` and `headways`."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ..diagnostics import Diagnostics
from ..errors import format_truncated_list, format_value
from ..io.fields import format_unknown_name
from ..io.row_parser import ParsedRow
from ..railway.model import RAIL_MODES, LineDirection, Railway, RailwayStation, TrackSection
from .settings import LinePlanSettings, parse_count
from .track_graph import StationPair, TrackGraph, list_sections

_MAX_SECTIONS_PER_NOTE = 3


class DefaultHeadwayParameters(NamedTuple):
    """The headway of each rail mode in seconds, for sections with no row and no setting.

    Each is at the short end of what is usual for its mode, so that it rejects only timetables that
    few railways could run. It is rounded down to the plan's tick, which it never shortens.
    """

    rail: int = 120
    freight: int = 180
    metro: int = 90
    tram: int = 60


DEFAULT_HEADWAY_SECONDS = DefaultHeadwayParameters()


class InfrastructureBuilder:
    """A builder that fills `railway.stations` and `railway.sections`.

    The constructor adds a station with default properties for each stop of `railway.directions`.
    """

    def __init__(
        self,
        railway: Railway,
        tick_seconds: int,
        settings: LinePlanSettings,
        diagnostics: Diagnostics,
    ) -> None:
        self._railway = railway
        self._tick_seconds = tick_seconds
        self._settings = settings
        self._diagnostics = diagnostics
        self._directions_by_section: dict[StationPair, list[LineDirection]] = defaultdict(list)
        clearing_time = settings.clearing_seconds // tick_seconds
        for direction in railway.directions:
            station_names = [stop.name for stop in direction.stops]
            for name in station_names:
                railway.stations.setdefault(name, RailwayStation(name, clearing_time=clearing_time))
            if direction.is_on_rails:
                for pair in list_sections(station_names):
                    self._directions_by_section[pair].append(direction)

    def add_sections(self, rows: list[ParsedRow], tracks: TrackGraph) -> None:
        """Add the sections of the `headways` `rows`, and give the others the default headway.

        A row that spans several sections is one stretch. Its intermediate stations allow no
        overtaking, and on single track they have no passing loop.
        """
        railway = self._railway
        for warning in tracks.warnings:
            self._diagnostics.add_warning(warning)
        for row in rows:
            for column_name in "from", "to":
                row.get_field(column_name).among("station", railway.stations)
            row.get_field("headway")  # Raises `InputError` if the cell is empty.
            path = tracks.find_row_path(row)
            headway = (row.parse_duration("headway") or 0) // self._tick_seconds
            if not any(pair in self._directions_by_section for pair in list_sections(path)):
                self._diagnostics.add_warning(
                    f"{row.location}: no train runs between {format_value(path[0])} and "
                    f"{format_value(path[-1])}, so the row has no effect"
                )
            is_single_track = row.parse_bool("single track")
            section = TrackSection(
                headway, is_single_track, row.location, self._parse_crossing_margin(row, headway)
            )
            for pair in list_sections(path):
                self._merge_section(pair, section)
            for name in path[1:-1]:
                if name in railway.stations:
                    station = railway.stations[name]
                    station.location = row.location
                    station.allows_overtaking = not headway and not is_single_track
                    station.has_loop &= not is_single_track
        if self._settings.default_headway_seconds is None:
            self._set_default_headways()
        else:
            default_headway = self._settings.default_headway_seconds // self._tick_seconds
            for pair in self._directions_by_section.keys() - railway.sections.keys():
                self._merge_section(pair, TrackSection(default_headway, False, "settings"))
        railway.sections = {
            pair: railway.sections[pair]
            for pair in self._directions_by_section
            if pair in railway.sections
        }

    def add_stations(self, rows: list[ParsedRow]) -> None:
        """Apply the `stations` `rows`, and infer the tracks of each station from its sections.

        A row for a station that no line uses gives a warning.
        """
        locations: dict[str, str] = {}
        for row in rows:
            name = row.get_text("station", required=True)
            if name not in self._railway.stations:
                reason = format_unknown_name("station", name, self._railway.stations)
                self._diagnostics.add_warning(f"{row.location}: the row is left out, as {reason}")
                continue
            if name in locations:
                raise row.create_error(
                    f"the station {format_value(name)} is already above, at {locations[name]}: "
                    "it must have only one row"
                )
            locations[name] = row.location
            self._update_station(self._railway.stations[name], row)
        sections_by_station: dict[str, list[TrackSection | None]] = defaultdict(list)
        for pair in self._directions_by_section:
            for name in pair:
                sections_by_station[name].append(self._railway.sections.get(pair))
        for name, sections in sections_by_station.items():
            _infer_station_tracks(self._railway.stations[name], sections)

    def iter_missing_headway_notes(self) -> Iterator[str]:
        """Yield one note with the default headways, if any keeps two lines apart."""
        railway = self._railway
        shared_sections = {
            pair: None
            for pair, directions in self._directions_by_section.items()
            if pair not in railway.sections
            and any(
                first.line != second.line and railway.find_shared_section(pair, first, second)
                for first, second in itertools.combinations(directions, 2)
            )
        }
        if shared_sections:
            values = ", ".join(
                f"{railway.format_minutes(headway)} min for {mode}"
                for mode, headway in railway.default_headways.items()
            )
            section_names = [" to ".join(sorted(pair)) for pair in shared_sections]
            yield (
                f"lines share sections that have no headway, so the default applies ({values}): "
                f"{format_truncated_list(section_names, _MAX_SECTIONS_PER_NOTE)}. The setting "
                "'headway' replaces it, and 0 turns it off"
            )

    def _set_default_headways(self) -> None:
        """Set the default headway of each rail mode that the plan has.

        A line that runs more often than the default shows that its mode allows a shorter headway.
        """
        railway = self._railway
        for mode in RAIL_MODES:
            intervals = [
                direction.interval for direction in railway.directions if direction.mode == mode
            ]
            if intervals:
                headway = getattr(DEFAULT_HEADWAY_SECONDS, mode) // self._tick_seconds
                railway.default_headways[mode] = min(headway, *intervals)

    def _parse_crossing_margin(self, row: ParsedRow, headway: int) -> int:
        """Return the crossing margin of `row` in ticks: its cell, the setting, or `headway`."""
        seconds = row.parse_duration("crossing margin")
        if not row.parse_bool("single track"):
            if seconds and not row.get_text("single track"):
                raise row.create_error(
                    "a crossing margin applies only to single track, but 'single track' is "
                    "empty: write yes or no"
                )
            if seconds:
                self._diagnostics.add_warning(
                    f"{row.location}: the crossing margin has no effect, as 'single track' is "
                    "not yes"
                )
            return 0
        if seconds is None:
            seconds = self._settings.crossing_margin_seconds
        return headway if seconds is None else seconds // self._tick_seconds

    def _merge_section(self, pair: StationPair, section: TrackSection) -> None:
        """Store `section` for `pair`. If `pair` already has a section, the stricter rules apply."""
        existing_section = self._railway.sections.get(pair, section)
        is_single_track = existing_section.is_single_track or section.is_single_track
        self._railway.sections[pair] = max(existing_section, section)._replace(
            is_single_track=is_single_track,
            crossing_margin=max(existing_section.crossing_margin, section.crossing_margin),
        )

    def _update_station(self, station: RailwayStation, row: ParsedRow) -> None:
        """Set the properties of `station` from its `row` in the table `stations`."""
        station.location = row.location
        station.platform_count = parse_count(row, "platforms")
        station.has_siding = row.parse_bool("siding")
        if (clearing_seconds := row.parse_duration("clearing time")) is not None:
            station.clearing_time = clearing_seconds // self._tick_seconds
        if row.get_text("loop"):
            station.has_loop = station.allows_overtaking = row.parse_bool("loop")
        if row.get_text("overtaking"):
            station.allows_overtaking = row.parse_bool("overtaking")
        station.track_count = parse_count(row, "tracks")
        if station.track_count == 0:
            raise row.get_field("tracks").error("must be 1 or more, got 0")
        if station.track_count == 1:
            for column_name in "loop", "overtaking":
                if row.parse_bool(column_name):
                    raise row.create_error(
                        f"'{column_name}' is yes, which needs 2 tracks or more, but 'tracks' is 1"
                    )
            station.has_loop = station.allows_overtaking = False
        elif station.track_count and not row.get_text("loop"):
            # The count overrides a row of `headways` that spans the station.
            station.has_loop = True
        if station.track_count and station.track_count > 2 and not row.get_text("overtaking"):
            station.allows_overtaking = True
        if row.get_text("latitude") or row.get_text("longitude"):
            station.coordinates = (
                _parse_degrees(row, "latitude", 90),
                _parse_degrees(row, "longitude", 180),
            )


def _infer_station_tracks(station: RailwayStation, sections: list[TrackSection | None]) -> None:
    """Set `is_halt` of `station`, and its `track_count` if the plan gives none.

    `sections` has the section to each neighbour, or None for one with no row and no setting.
    """
    platform_count = station.platform_count
    if all(section and section.is_single_track for section in sections):
        if not station.location and sections[0]:
            station.location = sections[0].location
        if not station.has_loop and not station.allows_overtaking:
            default_count = 1
        elif platform_count is not None or len(sections) == 2:
            default_count = max(2, platform_count or 0)
        else:
            default_count = None  # Nothing tells the size of a terminus or a junction.
    elif len(sections) == 1:
        default_count = None if station.has_loop else max(2, platform_count or 0)
    else:
        default_count = None
        known_track_count = station.track_count or (platform_count if station.has_loop else None)
        station.is_halt = not station.allows_overtaking and (known_track_count or 2) <= 2
    station.track_count = station.track_count or default_count


def _parse_degrees(row: ParsedRow, column_name: str, max_degrees: int) -> float:
    """Parse the coordinate in `column_name`, whose magnitude must be at most `max_degrees`."""
    # A coordinate needs no thousands separator, so a comma is always a decimal separator.
    text = row.get_field(column_name).value.replace(",", ".").replace("\u2212", "-").rstrip("°")
    try:
        degrees = float(text)
    except ValueError:
        degrees = float("nan")
    if not -max_degrees <= degrees <= max_degrees:
        raise row.get_field(column_name).error(
            f"must be degrees from -{max_degrees} to {max_degrees}, "
            f"got {format_value(row.get_text(column_name))}"
        )
    return degrees
