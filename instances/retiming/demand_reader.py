"""The reader of demand tables: passengers between stops, for the entire window or by hour."""

import functools
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..arrays import BoolArray
from ..errors import InputError, InputWarning, format_value
from ..gtfs.lookup import StopGroup, StopGroupIndex
from ..io.columns import TableSchema, create_text_columns
from ..io.numbers import explain_date_conversion
from ..io.row_parser import ParsedRow
from ..io.standalone_table import read_standalone_table
from ..io.times import parse_time_of_day, parse_time_range
from ..limits import MAX_DEMAND_WORK
from .demand import PassengerGroups, TabulatedDemand
from .passenger_network import SECONDS_PER_DAY, PassengerNetwork

DEMAND_SCHEMA = TableSchema(
    create_text_columns(
        from_stop_id="from fromstop fromstopname origin originid originstopid",
        to_stop_id="to tostop tostopname destination destinationid destinationstopid",
        passengers="customers demand riders",
    ),
    create_text_columns(hour="hours time period"),
)
_MAX_START_SECONDS = 2 * SECONDS_PER_DAY
_DESTINATION_BATCH_SIZE = 256


def read_demand(path: Path, network: PassengerNetwork) -> TabulatedDemand:
    """Read the table at `path`, and warn of passengers that `network` does not serve."""
    stop_index = StopGroupIndex(network.trip_instances.feed)
    location_indices = dict[StopGroup, int]()
    find_stops = functools.cache(stop_index.find)
    rows = read_standalone_table(path, DEMAND_SCHEMA, "passengers")
    values = []
    for row in rows:
        endpoints = (row.resolve_name(key, find_stops) for key in ("from stop id", "to stop id"))
        row.get_text("passengers", required=True)
        origin, destination = (
            location_indices.setdefault(location, len(location_indices)) for location in endpoints
        )
        values.append(
            (
                origin,
                destination,
                *_parse_time_span(row, network.window),
                float(row.parse_number("passengers") or 0),
            )
        )
    table = np.array(values, np.float64).reshape(-1, 5).T
    origins, destinations, start_times, end_times = table[:4].astype(np.int64)
    clipped_times = np.clip([start_times, end_times], *network.window)
    window_shares = (clipped_times[1] - clipped_times[0]) / (end_times - start_times)
    groups = PassengerGroups(
        origins, destinations, clipped_times[0], clipped_times[1], table[4] * window_shares
    )
    locations = list(location_indices)
    _validate_destination_count(path, network, groups)
    is_linked = _compute_linked_mask(network, locations, groups)
    has_passengers = table[4] > 0
    for is_excluded, passengers, reason in (
        (
            has_passengers & (window_shares < 1),
            table[4] - groups.passengers,
            "they travel outside the window",
        ),
        (
            ~is_linked & (groups.passengers > 0),
            groups.passengers,
            "they can walk, or no three rides link their stops on this day",
        ),
    ):
        excluded_rows = np.flatnonzero(is_excluded)
        if len(excluded_rows):
            suffix = f" and {len(excluded_rows) - 1:,} more" if len(excluded_rows) > 1 else ""
            amount = f"{passengers[excluded_rows].sum():,.6g} of {table[4].sum():,.6g} passengers"
            message = f"{rows[excluded_rows[0]].location}{suffix}: {amount} are left out: {reason}"
            warnings.warn(message, InputWarning, stacklevel=2)
    is_counted = is_linked & (groups.passengers > 0)
    if not is_counted.any():
        raise InputError(f"{path}: it has no passengers who need a ride in the window")
    return TabulatedDemand(locations, groups.select_rows(is_counted))


def _parse_time_span(row: ParsedRow, window: tuple[int, int]) -> tuple[int, int]:
    """Parse the hour of `row`, such as 7 or 06:30-09:00, into seconds. The default is `window`.

    A span that ends before `window` moves to the next day if it then starts before its end.
    """
    if not (text := row.get_text("hour")):
        return window
    # A spreadsheet may save the hour 7 as 7.0.
    hour_start = parse_time_of_day(re.sub(r"[.,]0+$", "", text))
    span = parse_time_range(text) if hour_start is None else (hour_start, hour_start + 3600)
    if span is None or span[0] >= _MAX_START_SECONDS:
        raise row.create_error(
            f"the hour must be like 7, 07:00 or 06:30-09:00, got {format_value(text)}"
            + explain_date_conversion(text)
        )
    start, end = span
    if end <= window[0] and start + SECONDS_PER_DAY < window[1]:
        return start + SECONDS_PER_DAY, end + SECONDS_PER_DAY
    return start, end


def _validate_destination_count(
    path: Path, network: PassengerNetwork, groups: PassengerGroups
) -> None:
    """Raise `InputError` if destinations times connections exceeds `MAX_DEMAND_WORK`."""
    destination_count = len(np.unique(groups.destinations))
    if destination_count * network.connection_count > MAX_DEMAND_WORK:
        raise InputError(
            f"{path}: it has {destination_count:,} destinations, "
            "and the limit for this feed and window is "
            f"{MAX_DEMAND_WORK // network.connection_count:,}: "
            "aggregate them at fewer stops, or narrow --window"
        )


def _compute_linked_mask(
    network: PassengerNetwork, locations: Sequence[StopGroup], groups: PassengerGroups
) -> BoolArray:
    """Return the mask of the `groups` whose locations are linked by rides and not by a walk."""
    destinations, columns = np.unique(groups.destinations, return_inverse=True)
    is_linked = np.zeros(len(columns), np.bool_)
    for offset in range(0, len(destinations), _DESTINATION_BATCH_SIZE):
        batch = destinations[offset : offset + _DESTINATION_BATCH_SIZE]
        is_in_batch = (offset <= columns) & (columns < offset + len(batch))
        reachability = network.compute_reachability(
            locations, [locations[index] for index in batch]
        )
        is_linked[is_in_batch] = reachability[
            groups.origins[is_in_batch], columns[is_in_batch] - offset
        ]
    return is_linked
