"""Lookup of stops and routes by ID or name, and classification of routes by route_type."""

import difflib
import functools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ..errors import InputError, format_truncated_list, format_value
from ..io.fields import format_unknown_name, normalise_case
from .feed import Feed

StopGroup = tuple[int, ...]  # stop indices, such as the platforms of a station
_MAX_SUGGESTIONS = 5

# Each pair has the basic values of route_type, and the extended values divided by 100.
_NON_RAIL_TYPES = {3, 4, 11}, {2, 7, 8, 10, 11, 12, 15}
_TRAIN_TYPES = {1, 2, 12}, {1, 3, 4, 5, 6}
_TYPES_BY_MODE: dict[str, tuple[set[int], set[int]]] = {
    "tram": ({0}, {9}),
    "metro": ({1}, {4, 5, 6}),
    "rail": ({2}, {1, 3}),
    "bus": ({3}, {2, 7}),
    "ferry": ({4}, {10, 12}),
    "trolleybus": ({11}, {8}),
}


class StopGroupIndex:
    """An index of stops by ID and by name. An ID takes precedence over a name.

    A station matches all of its platforms, and a name matches all stops with that name. Case,
    punctuation and accents are ignored only as far as necessary: see `_iter_name_keys`.
    """

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._stops_by_id = defaultdict[str, set[int]](set)
        self._stops_by_name = defaultdict[tuple[int, str], set[int]](set)  # by level and key
        self._display_names: dict[str, str] = {}
        for index, stop in enumerate(feed.stops):
            self._stops_by_id[stop.id].add(index)
            self._stops_by_id[stop.station_id].add(index)
        for stop in feed.stops:
            for key in enumerate(_iter_name_keys(stop.name)):
                self._stops_by_name[key] |= self._stops_by_id[stop.id]
            self._display_names.setdefault(_normalise_stop_name(stop.name), stop.name)

    def find(self, text: str) -> StopGroup:
        """Return the stops whose ID or name is `text`, or raise `InputError` with suggestions."""
        name_matches = map(self._stops_by_name.get, enumerate(_iter_name_keys(text)))
        if stops := self._stops_by_id.get(text.strip()) or next(filter(None, name_matches), None):
            return tuple(sorted(stops))
        similar_keys = self._find_similar_keys(_normalise_stop_name(text)[:100])
        suggestions = [repr(self._display_names[key]) for key in similar_keys]
        if suggestions:
            advice = f"did you mean {format_truncated_list(suggestions, _MAX_SUGGESTIONS, ' or ')}?"
        else:
            advice = "give a stop_id or a stop_name of stops.txt"
        raise InputError(f"there is no stop {format_value(text)}: {advice}")

    def get_name(self, stop_group: StopGroup) -> str:
        """Return the name of the first station in `stop_group`, or else of its first stop."""
        stops = [self._feed.stops[stop] for stop in stop_group]
        return next((stop for stop in stops if stop.id == stop.station_id), stops[0]).name

    def _find_similar_keys(self, key: str) -> Iterable[str]:
        """Return normalised names that contain all tokens of `key`, or else fuzzy matches."""
        tokens = key.split()
        token_matches = [
            name
            for name in self._display_names
            if tokens and all(token in name for token in tokens)
        ]
        fuzzy_matches = difflib.get_close_matches(key, self._display_names, _MAX_SUGGESTIONS, 0.6)
        return (sorted(token_matches, key=len) or fuzzy_matches)[:_MAX_SUGGESTIONS]


def _iter_name_keys(name: str) -> Iterator[str]:
    """Yield the lookup keys of `name`, from the strictest to the most lenient.

    They are the exact name, then without case, then without punctuation, then without accents.
    """
    yield unicodedata.normalize("NFC", name.strip())
    yield (folded_name := normalise_case(name.strip()))
    yield (
        " ".join(
            "".join(
                character if unicodedata.category(character)[0] in "LMN" else " "
                for character in folded_name
            ).split()
        )
        or folded_name
    )
    yield _normalise_stop_name(name)


def _normalise_stop_name(name: str) -> str:
    """Return `name` case-folded, without accents and punctuation."""
    characters = (
        character
        for character in unicodedata.normalize("NFKD", name)
        if not unicodedata.combining(character)
    )
    return " ".join(re.findall(r"\w+", "".join(characters).casefold())) or name.strip()


def is_on_rails(feed: Feed, route_id: str) -> bool:
    """Return whether the route runs on rails. An unknown route_type counts as rail."""
    return not _is_type_in(feed.route_types[route_id], *_NON_RAIL_TYPES)


def is_train(feed: Feed, route_id: str) -> bool:
    """Return whether the route is a railway or a metro, which runs by signals and not on sight."""
    return _is_type_in(feed.route_types[route_id], *_TRAIN_TYPES)


@functools.cache
def get_mode(route_type: str) -> str:
    """Return the line plan's mode name for `route_type`. Different modes share no vehicles."""
    modes = (mode for mode, types in _TYPES_BY_MODE.items() if _is_type_in(route_type, *types))
    return next(modes, f"route type {route_type}".strip())


def _is_type_in(route_type: str, basic_types: set[int], extended_groups: set[int]) -> bool:
    """Return whether `route_type` is in `basic_types`, or its hundreds in `extended_groups`."""
    if not (match := re.fullmatch(r"(\d{1,4})(?:\.0*)?", route_type, re.ASCII)):
        return False
    return int(match[1]) in basic_types or int(match[1]) // 100 in extended_groups


def find_route_ids(feed: Feed, names: str | Sequence[str]) -> set[str]:
    """Return the IDs of the routes that match `names`, a sequence or a comma-separated string.

    A name is the ID or name of a route or of an agency. An unknown one raises `InputError`.
    """
    routes_by_name = _index_routes_by_name(feed)
    parts = names.split(",") if isinstance(names, str) else list(map(str, names))
    route_ids: set[str] = set()
    while parts:
        # A name may contain commas, so the longest matching prefix of `parts` is used.
        for part_count in range(len(parts), 0, -1):
            name = ",".join(parts[:part_count]).strip()
            matches = {name} if name in feed.route_names else routes_by_name.get(name.casefold())
            if matches:
                route_ids |= matches
                break
        else:
            if name:
                valid_names = dict.fromkeys([*feed.route_names.values(), *routes_by_name])
                raise InputError(
                    f"--hold: {format_unknown_name('route or agency', name, valid_names)}"
                )
        del parts[:part_count]
    return route_ids


def _index_routes_by_name(feed: Feed) -> dict[str, set[str]]:
    """Map each case-folded ID and name of a route or an agency to the matching route IDs."""
    agency_rows = feed.files.open_table("agency.txt", "", "agency_id agency_name").iter_rows()
    agency_names = {row.cells[0]: row.cells[1] for row in agency_rows}
    routes_by_name = defaultdict[str, set[str]](set)
    route_table = feed.files.open_table("routes.txt", "route_id", "agency_id")
    for _, (route_id, agency_id), _ in route_table.iter_rows():
        if route_id in feed.route_names:
            agency_id = agency_id or next(iter(agency_names), "")
            route_names = route_id, feed.route_names[route_id], feed.route_long_names[route_id]
            for name in filter(None, (*route_names, agency_id, agency_names.get(agency_id))):
                routes_by_name[name.casefold()].add(route_id)
    return routes_by_name
