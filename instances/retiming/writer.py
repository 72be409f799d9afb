"""Conversion between shifts and a feed with new times in stop_times.txt and frequencies.txt."""

import io
import itertools
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ..errors import InputError, format_value
from ..gtfs.csv_parser import decode_cell, is_utf8
from ..gtfs.feed import Feed
from ..gtfs.table import NO_TIME, FeedFiles
from ..gtfs.time_writer import rewrite_frequencies, rewrite_stop_times
from ..io.atomic_write import is_directory_path, save_bytes, save_files, validate_output_path
from .checker import to_shift_array
from .problem import RetimingProblem, Shifts


def write_feed(problem: RetimingProblem, solution: Shifts, path: Path, format: str | None) -> None:
    """Write the feed of `problem` to `path`, shifted by `solution`. `format` is ignored."""
    day = problem.trip_instances
    shifts = to_shift_array(problem, solution)
    files, trips = day.feed.files, day.feed.trips
    validate_output_path(path, problem.files, allow_directory=True)
    trip_shifts = {}
    frequency_shifts = defaultdict[int, dict[int, int]](dict)
    for run in np.flatnonzero(shifts):
        if day.frequency_rows[run] < 0:
            trip_shifts[trips[day.trip_indices[run]].id] = int(shifts[run])
        else:
            frequency_shifts[int(day.trip_indices[run])][int(day.start_times[run])] = int(
                shifts[run]
            )
    contents = dict(files.contents)
    if trip_shifts:
        contents |= rewrite_stop_times(files, trip_shifts)
    if frequency_shifts:
        contents |= rewrite_frequencies(day.feed, frequency_shifts)
    save_feed(path, contents, problem.files)


def save_feed(path: Path, contents: Mapping[str, bytes], inputs: Iterable[Path]) -> None:
    """Save `contents` to `path` as a directory or a zip archive, without overwriting `inputs`."""
    if is_directory_path(path):
        for existing_file in path.glob("*.[tT][xX][tT]"):
            if existing_file.name not in contents and not existing_file.name.startswith("."):
                raise InputError(
                    f"{path}: cannot write it: its {existing_file.name} is from another feed"
                )
        return save_files(path, contents, inputs)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        for name, data in contents.items():
            # A name on disk need not be valid Unicode, but one in an archive must.
            archive.writestr(name if is_utf8(name) else decode_cell(name), data)
    save_bytes(path, [buffer.getvalue()])


def read_shifts(problem: RetimingProblem, path: Path, format: str | None) -> Shifts:
    """Return the shifts of the feed at `path` relative to the feed of `problem`.

    Raises:
        InputError: If a trip is missing, or differs in anything other than its start times.
    """
    day = problem.trip_instances
    original_feed = day.feed
    shifts = Shifts()
    shifted_feed = Feed(FeedFiles(path), original=original_feed)
    original_stop_indices = np.array(
        [original_feed.stop_index_by_id.get(stop.id, -1) for stop in shifted_feed.stops]
    )
    for trip, run_group in itertools.groupby(
        range(len(day.trip_indices)), day.trip_indices.__getitem__
    ):
        trip_id = original_feed.trips[trip].id
        runs = list(run_group)
        shifted_trip = shifted_feed.trip_index_by_id.get(trip_id)
        if shifted_trip is None or not shifted_feed.is_timed[shifted_trip]:
            raise InputError(
                f"{path}: trip {format_value(trip_id)} is missing: check the feed against itself"
            )
        old_calls, new_calls = (
            original_feed.get_call_slice(trip),
            shifted_feed.get_call_slice(shifted_trip),
        )
        shift = int(
            shifted_feed.departures[new_calls.start] - original_feed.departures[old_calls.start]
        )
        starts = [
            start
            for row in shifted_feed.frequencies.get(shifted_trip, ())
            for start in row.departures
        ]
        starts = starts or [int(shifted_feed.departures[new_calls.start])]
        if not (
            len(starts) == len(runs)
            and np.array_equal(
                original_stop_indices[shifted_feed.call_stops[new_calls]],
                original_feed.call_stops[old_calls],
            )
            and np.array_equal(
                shifted_feed.arrivals[new_calls] - shift, original_feed.arrivals[old_calls]
            )
            and np.array_equal(
                shifted_feed.departures[new_calls] - shift, original_feed.departures[old_calls]
            )
            and _list_relative_windows(shifted_feed, new_calls)
            == _list_relative_windows(original_feed, old_calls)
        ):
            reason = (
                f"trip {format_value(trip_id)} has other stops, run "
                "times or runs: check the feed against itself"
            )
            raise InputError(f"{path}: {reason}")
        shifts |= {
            day.get_run_key(run): start - int(day.start_times[run])
            for run, start in zip(runs, starts, strict=True)
        }
    return {key: shift for key, shift in shifts.items() if shift}


def _list_relative_windows(feed: Feed, calls: slice) -> list[tuple[str, int, int]]:
    """Return (column, call position, seconds from the trip's start) for the windows of `calls`."""
    return [
        (column, call, time - int(feed.departures[calls.start]))
        for column, times in feed.window_times.items()
        for call, time in enumerate(times[calls].tolist())
        if time != NO_TIME
    ]
