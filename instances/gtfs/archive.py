"""Detection of a GTFS feed in a directory or an archive, and size-limited reading of its files."""

import io
import os
import zipfile
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from ..errors import InputError, format_truncated_list
from ..io.archive import open_unvalidated_archive, read_entry, validate_archive, validate_entry
from ..io.format_detection import get_file_suffix, has_file
from ..limits import MAX_FEED_BYTES
from .validation import CellError, ValidationIssues

_ZIP_SIGNATURE = b"PK\x03\x04"
# The search is breadth-first and stops at these limits, so a large unrelated directory is cheap.
_MAX_SEARCH_ENTRIES = 5000
_MAX_SEARCH_DIRECTORIES = 200
_MAX_ARCHIVE_DEPTH = 3
_MAX_SUBDIRECTORY_ENTRIES = 1000  # total over the subdirectories that are copied with a feed
# These entries mark LinTim datasets, line plans and comparisons, whose feeds are output files.
_OTHER_KIND_MARKERS = {"basis", "timetabling", "lines.csv", "comparison.json"}
_NOT_COPIED = "it is not copied to the output"

# File contents by POSIX path, relative to the feed's directory.
FeedContents = dict[str, bytes]


class FeedLocation(NamedTuple):
    """The location of a feed's files, on disk or within nested archives."""

    path: Path  # a directory or an archive
    nested_archives: tuple[str, ...] = ()  # member names, from the outermost to the innermost
    directory_parts: tuple[str, ...] = ()  # the directory within the innermost archive

    def __str__(self) -> str:
        return "/".join([str(self.path), *self.nested_archives, *self.directory_parts])


def is_feed(path: Path) -> bool:
    """Return whether `path` is a .zip file or directly contains stop_times.txt or stops.txt."""
    names = "stop_times.txt", "stops.txt"
    return get_file_suffix(path) == ".zip" or any(has_file(path, name) for name in names)


def contains_feed(path: Path) -> bool:
    """Return whether a recursive search of `path` finds a feed.

    Format detection uses this as a fallback, after no problem kind has recognised `path`.
    """
    if not (os.path.isdir(path) or _is_archive(path)):
        return False
    return bool(_FeedSearch(path, MAX_FEED_BYTES).feed_locations)


def find_feed(path: Path, max_bytes: int) -> FeedLocation:
    """Return the location of the only feed under `path`, or of `path` itself if there is none.

    Raises:
        InputError: If there are several feeds, if nested archives exceed `max_bytes` in total, or
            if there is no feed and an archive is unreadable.
    """
    search = _FeedSearch(path, max_bytes)
    if len(search.feed_locations) > 1:
        names = sorted(str(location).removeprefix(f"{path}/") for location in search.feed_locations)
        raise InputError(
            f"{path}: it has more than one feed, in {format_truncated_list(names, 3)}: "
            "pass the path of a single feed"
        )
    if search.errors and not search.feed_locations:
        raise search.errors[0]
    return search.feed_locations[0] if search.feed_locations else FeedLocation(path)


def is_feed_directory(names: Iterable[str]) -> bool:
    """Return whether the file `names` identify a feed, which may be incomplete."""
    lowercase_names = {name.lower() for name in names}
    return "stop_times.txt" in lowercase_names or {"stops.txt", "trips.txt"} <= lowercase_names


def is_hidden_entry(name: str) -> bool:
    """Return whether `name` is a dotfile or the metadata directory of a macOS archive."""
    return name.startswith(".") or name == "__MACOSX"


@contextmanager
def open_feed_archive(file: Path | io.BytesIO, location: str) -> Iterator[zipfile.ZipFile]:
    """Open an archive, and normalise its member names to relative paths with forward slashes.

    `location` names the archive in error messages.
    """
    with open_unvalidated_archive(file, location, "a zip archive") as archive:
        for member in archive.infolist():
            parts = member.filename.replace("\\", "/").split("/")
            directories = [part for part in parts[:-1] if part not in ("", ".")]
            member.filename = "/".join([*directories, parts[-1]])
        archive.NameToInfo = {member.filename: member for member in archive.infolist()}
        yield archive


class _FeedSearch:
    """A search that collects the feeds under `path` in `feed_locations`, and failures in `errors`.

    The subdirectories and archives of a feed are not searched. Nested archives may have
    `max_bytes` in total.
    """

    def __init__(self, path: Path, max_bytes: int) -> None:
        self.feed_locations: list[FeedLocation] = []
        self.errors: list[InputError] = []
        self._max_bytes = self._remaining_bytes = max_bytes
        self._remaining_entries = _MAX_SEARCH_ENTRIES
        self._remaining_directories = _MAX_SEARCH_DIRECTORIES
        if not os.path.isdir(path):
            self._search_archive(path, FeedLocation(path))
        elif has_file(path, "stop_times.txt"):
            self.feed_locations.append(FeedLocation(path))
        else:
            self._search_tree(path, FeedLocation(path))

    @property
    def _is_within_limits(self) -> bool:
        return self._remaining_entries > 0 and self._remaining_directories > 0

    def _search_tree(self, root: Path | zipfile.Path, root_location: FeedLocation) -> None:
        """Search a directory on disk or the root directory of an archive."""
        queue = deque([(root, root_location)])
        while queue and self._is_within_limits:
            directory, location = queue.popleft()
            children = self._list_directory(directory)
            names = {child.name.lower() for child in children}
            if is_feed_directory(names):
                self.feed_locations.append(location)
                continue
            if isinstance(directory, Path) and not names.isdisjoint(_OTHER_KIND_MARKERS):
                continue
            for child in children:
                if child.name != ".." and is_hidden_entry(child.name):
                    continue
                if isinstance(child, Path):
                    if child.is_dir(follow_symlinks=False):
                        queue.append((child, FeedLocation(child)))
                    elif self._is_within_limits and _is_archive(child):
                        self._search_archive(child, FeedLocation(child))
                elif child.is_dir():
                    parts = (*location.directory_parts, child.name)
                    queue.append((child, location._replace(directory_parts=parts)))
                elif self._is_within_limits:
                    self._search_member(child, location)

    def _list_directory(self, directory: Path | zipfile.Path) -> list[Path | zipfile.Path]:
        """Return the sorted children of `directory`, and count them against the limits."""
        children: list[Path | zipfile.Path] = []
        with suppress(OSError):
            children.extend(islice(directory.iterdir(), _MAX_SEARCH_ENTRIES))
        self._remaining_entries -= len(children) + 1
        self._remaining_directories -= 1
        return sorted(children, key=lambda child: child.name)

    def _search_archive(self, file: Path | io.BytesIO, location: FeedLocation) -> None:
        """Search the archive `file`, and append a read failure to `errors`."""
        try:
            with open_feed_archive(file, str(location)) as archive:
                self._search_tree(zipfile.Path(archive), location)
        except InputError as error:
            self.errors.append(error)

    def _search_member(self, member: zipfile.Path, parent_location: FeedLocation) -> None:
        """Search a file within an archive, if that file is itself an archive."""
        is_table = member.suffix.lower() in (".txt", ".csv", ".xml")
        if is_table or len(parent_location.nested_archives) >= _MAX_ARCHIVE_DEPTH:
            return
        archive, entry = member.root, member.root.getinfo(member.at)
        try:
            validate_entry(entry, str(parent_location))
        except InputError as error:
            self.errors.append(error)
            return
        if read_entry(archive, entry, len(_ZIP_SIGNATURE)) != _ZIP_SIGNATURE:
            return
        location = FeedLocation(parent_location.path, (*parent_location.nested_archives, member.at))
        if entry.file_size > self._remaining_bytes:
            limit = f"the limit of {self._max_bytes >> 20:,} MiB"
            raise InputError(f"{location}: the total size of nested archives exceeds {limit}")
        self._remaining_bytes -= entry.file_size
        self._search_archive(io.BytesIO(read_entry(archive, entry)), location)


def _is_archive(path: Path) -> bool:
    """Return whether `path` is a regular zip file. A pipe is skipped, as reading consumes it."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(_ZIP_SIGNATURE)) == _ZIP_SIGNATURE
    return False


def read_feed_contents(
    location: FeedLocation, max_bytes: int, issues: ValidationIssues
) -> tuple[FeedContents, list[Path]]:
    """Return the contents of the feed at `location`, and the paths that were read.

    The files may have `max_bytes` in total. Skipped entries are recorded in `issues`.
    """
    if not os.path.isdir(location.path):
        return _unpack_archive(location, max_bytes, issues), [location.path]
    try:
        files = _list_feed_files(location.path, max_bytes, issues)
        contents = {file.relative_to(location.path).as_posix(): file.read_bytes() for file in files}
    except OSError as error:
        raise InputError(f"{error.filename}: cannot read it: {error.strerror}") from None
    return contents, [location.path, *files]


def _list_feed_files(directory: Path, max_bytes: int, issues: ValidationIssues) -> list[Path]:
    """Return the files in `directory` and in those subdirectories that fit within the limits."""
    paths = sorted(path for path in directory.iterdir() if not is_hidden_entry(path.name))
    files = [path for path in paths if path.is_file()]
    remaining_bytes = max_bytes - _sum_file_sizes(files)
    if remaining_bytes < 0:
        raise InputError(
            f"{directory}: the total file size exceeds the limit of {max_bytes >> 20:,} MiB"
        )
    remaining_entries = _MAX_SUBDIRECTORY_ENTRIES
    for subdirectory in (path for path in paths if path.is_dir()):
        try:
            nested_files = _list_subdirectory_files(
                subdirectory, remaining_entries, remaining_bytes
            )
        except CellError as error:
            issues.record("", None, error, _NOT_COPIED)
        else:
            files += nested_files
            remaining_entries -= len(nested_files)
            remaining_bytes -= _sum_file_sizes(nested_files)
    return files


def _list_subdirectory_files(root: Path, max_entries: int, max_bytes: int) -> list[Path]:
    """Return the files under `root`, a subdirectory of a feed that may hold unrelated data.

    Raises:
        CellError: If the tree exceeds `max_entries` or `max_bytes`, is unreadable, or contains a
            directory symlink or another feed, such as a previous output.
    """
    size_error = CellError("the directory {} is too large", root.name)
    read_error = CellError("the directory {} has unreadable entries", root.name)
    files: list[Path] = []
    stack = [root]
    remaining_entries = max_entries
    try:
        while stack:
            directory = stack.pop()
            if directory.is_symlink():
                raise CellError("the directory {} has a symbolic link to a directory", root.name)
            names = [name for name in os.listdir(directory) if not is_hidden_entry(name)]
            if is_feed_directory(names):
                raise CellError("the directory {} contains another feed", root.name)
            remaining_entries -= len(names)
            if remaining_entries < 0:
                raise size_error
            paths = [directory / name for name in sorted(names)]
            files += filter(Path.is_file, paths)
            stack += filter(Path.is_dir, paths)
        if _sum_file_sizes(files) > max_bytes:
            raise size_error
    except OSError:
        raise read_error from None
    if not all(os.access(file, os.R_OK) for file in files):
        raise read_error
    return files


def _sum_file_sizes(files: list[Path]) -> int:
    return sum(file.stat().st_size for file in files)


def _unpack_archive(
    location: FeedLocation, max_bytes: int, issues: ValidationIssues
) -> FeedContents:
    """Read the members under `location`, except hidden ones and those with unsafe paths."""
    file: Path | io.BytesIO = location.path
    archive_name = str(location.path)
    for name in location.nested_archives:
        with open_feed_archive(file, archive_name) as archive:
            validate_archive(archive, archive_name, max_bytes)
            file = io.BytesIO(read_entry(archive, archive.getinfo(name)))
            archive_name = f"{archive_name}/{name}"
    contents = FeedContents()
    depth = len(location.directory_parts)
    with open_feed_archive(file, archive_name) as archive:
        validate_archive(archive, archive_name, max_bytes)
        for entry in archive.infolist():
            parts = tuple(entry.filename.split("/"))
            relative_parts = parts[depth:]
            name = "/".join(relative_parts)
            if (
                parts[:depth] != location.directory_parts
                or not relative_parts
                or not relative_parts[-1]
                or is_hidden_entry(relative_parts[-1])
            ):
                continue
            has_drive = any(PureWindowsPath(part).drive for part in relative_parts)
            if ".." in relative_parts or has_drive:
                error = CellError("the path {} could escape the output directory", name)
                issues.record("", None, error, _NOT_COPIED)
            elif not any(map(is_hidden_entry, relative_parts)):
                if name in contents:
                    error = CellError("the file {} occurs twice", name)
                    issues.record("", None, error, "only the last is read and copied")
                contents[name] = read_entry(archive, entry)
    return contents
