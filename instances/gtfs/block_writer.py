"""Rewriting of block_id in trips.txt. All other bytes of the file are preserved."""

import datetime
import warnings
from collections.abc import Sequence

from ..errors import InputWarning
from .csv_parser import unquote_cell
from .trip_instances import TripInstances


def rewrite_block_ids(
    day: TripInstances, date: datetime.date, blocks: Sequence[Sequence[int]]
) -> dict[str, bytes]:
    """Return {file name: contents} for trips.txt, with a new block_id for each of `blocks`.

    A block lists run indices of `day`. Trips that do not run on `date` keep their block_id.
    """
    feed = day.feed
    active_trips = set(day.trip_indices.tolist())
    retained_ids = {
        trip.block_id for index, trip in enumerate(feed.trips) if index not in active_trips
    }
    prefix = f"{date:%Y%m%d}-"
    while any(block_id.startswith(prefix) for block_id in retained_ids):
        prefix += "x"
    block_id_by_trip = {
        feed.trips[day.trip_indices[run]].id: f"{prefix}{block_number}"
        for block_number, block in enumerate(blocks, 1)
        for run in block
        if day.frequency_rows[run] < 0
    }
    if frequency_run_count := int((day.frequency_rows >= 0).sum()):
        _emit_warning(
            f"{frequency_run_count:,} runs come from frequencies.txt: GTFS has no block_id per "
            "run, so they get no new block_id. A .csv lists their vehicles"
        )
    if _has_conflicts_on_other_days(day, blocks, retained_ids - {""}):
        _emit_warning(
            f"the blocks are those of {date}. On a day that has only some of its trips, a vehicle "
            "may end one trip far from its next"
        )
    table = feed.files.open_table("trips.txt", "trip_id", "block_id")
    trip_column = table.column_indices["trip_id"]

    def get_block_id(raw_cells: list[str]) -> str | None:
        if trip_column >= len(raw_cells):
            return None
        return block_id_by_trip.get(table.decode_cell(unquote_cell(raw_cells[trip_column])))

    return table.rewrite_column("block_id", get_block_id)


def _has_conflicts_on_other_days(
    day: TripInstances, blocks: Sequence[Sequence[int]], retained_ids: set[str]
) -> bool:
    """Return whether any of `blocks` is partial on some day, or a retained block loses trips."""
    trips = [day.feed.trips[trip] for trip in day.trip_indices.tolist()]
    block_service_sets = {frozenset(trips[run].service_id for run in block) for block in blocks}
    day_service_sets = day.feed.calendar.find_service_sets({trip.service_id for trip in trips})
    is_split = any(
        block_services & day_services and block_services - day_services
        for block_services in block_service_sets
        for day_services in day_service_sets
    )
    return is_split or any(trip.block_id in retained_ids for trip in trips)


def _emit_warning(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
