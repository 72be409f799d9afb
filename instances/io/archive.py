"""In-memory reading of zip archives, with a limit on the uncompressed size."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from ..limits import MAX_ARCHIVE_ENTRIES

_CORRUPT_ARCHIVE_ERRORS = zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError


@contextmanager
def open_archive(path: Path, max_bytes: int, format_description: str) -> Iterator[zipfile.ZipFile]:
    """Open the archive at `path`, and validate that it unpacks to at most `max_bytes`."""
    with open_unvalidated_archive(path, str(path), format_description) as archive:
        validate_archive(archive, str(path), max_bytes)
        yield archive


@contextmanager
def open_unvalidated_archive(
    file: Path | io.BytesIO, location: str, format_description: str
) -> Iterator[zipfile.ZipFile]:
    """Open `file` to list its entries. Call `validate_archive` before reading an entry.

    Args:
        file: The path or the contents of the archive.
        location: The prefix of error messages.
        format_description: The expected format, such as "an .xlsx workbook".
    """
    try:
        with _translate_header_errors():
            archive = zipfile.ZipFile(file)
        with archive:
            yield archive
    except _CORRUPT_ARCHIVE_ERRORS as error:
        raise InputError(
            f"{location}: the file is not {format_description}, or it is damaged: {error}"
        ) from None
    except OSError as error:
        raise InputError(f"{location}: cannot read it: {error.strerror}") from None


def validate_archive(archive: zipfile.ZipFile, location: str, max_bytes: int) -> None:
    """Raise `InputError` if `archive` exceeds `max_bytes`, or has too many or unsupported entries.

    The declared entry sizes can be trusted, because `read_entry` does not read beyond them.
    """
    entries = archive.infolist()
    if len(entries) > MAX_ARCHIVE_ENTRIES:
        raise InputError(
            f"{location}: the archive has {len(entries):,} files, "
            f"more than the limit of {MAX_ARCHIVE_ENTRIES:,}"
        )
    if sum(entry.file_size for entry in entries) > max_bytes:
        raise InputError(
            f"{location}: the archive unpacks to more than the limit of {max_bytes >> 20:,} MiB"
        )
    for entry in entries:
        validate_entry(entry, location)


def validate_entry(entry: zipfile.ZipInfo, location: str) -> None:
    """Raise `InputError` if `entry` is encrypted, or is neither stored nor deflated."""
    if entry.flag_bits & 1:
        raise InputError(f"{location}: the file is protected by a password: save it without one")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(
            f"{location}: compression method {entry.compress_type} is not supported: "
            "save it as a standard zip file"
        )


def read_entry(
    archive: zipfile.ZipFile, entry: zipfile.ZipInfo, max_bytes: int | None = None
) -> bytes:
    """Return the contents of `entry`, or only the first `max_bytes` if that is not None."""
    with _translate_header_errors(), archive.open(entry) as stream:
        # Without a size argument, zipfile decompresses up to 1 GiB before it truncates the result.
        return stream.read(entry.file_size + 1 if max_bytes is None else max_bytes)


@contextmanager
def _translate_header_errors() -> Iterator[None]:
    """Convert the `ValueError` for an invalid UTF-8 name or a negative offset to `BadZipFile`."""
    try:
        yield
    except ValueError as error:
        raise zipfile.BadZipFile(error) from None
