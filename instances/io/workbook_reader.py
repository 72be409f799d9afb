"""Read an .xlsx or .ods workbook, and reject the formats that are not supported."""

from contextlib import suppress
from pathlib import Path
from zipfile import ZipFile

from ..cancellation import Stopped
from ..errors import InputError
from ..limits import MAX_WORKBOOK_BYTES
from .archive import open_archive
from .ods_reader import is_ods_archive, read_ods
from .table_sources import SheetSource
lazy from .xlsx_reader import read_xlsx

# Both .xls files and encrypted .xlsx files are OLE compound files.
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_STRICT_NAMESPACE = b"purl.oclc.org/ooxml"


def read_workbook(path: Path) -> dict[str, SheetSource]:
    """Return the sheets of the .xlsx or .ods file at `path`, by title."""
    _reject_legacy_format(path)
    format_description = f"an {'.ods' if path.suffix.lower() == '.ods' else '.xlsx'} workbook"
    with open_archive(path, MAX_WORKBOOK_BYTES, format_description) as archive:
        try:
            _reject_strict_format(path, archive)
            is_ods = is_ods_archive(archive)
            sheets = read_ods(path, archive) if is_ods else read_xlsx(path)
        except InputError, Stopped, MemoryError:
            raise
        except Exception as error:  # The parsers raise many exception types for a corrupt file.
            raise InputError(
                f"{path}: the file is not {format_description}, or it is damaged: {error}"
            ) from None
    if not sheets:
        raise InputError(f"{path}: the workbook has no sheets")
    return sheets


def _reject_legacy_format(path: Path) -> None:
    """Raise `InputError` if `path` is an .xls file or an encrypted .xlsx file."""
    signature = b""
    with suppress(OSError), path.open("rb") as file:
        signature = file.read(len(_OLE_SIGNATURE))
    if path.suffix.lower() == ".xls" and signature:
        raise InputError(f"{path}: the old .xls format is not supported: save it as .xlsx")
    if signature == _OLE_SIGNATURE:
        raise InputError(
            f"{path}: the file has a password or the old .xls format: "
            "save it as .xlsx, with no password"
        )


def _reject_strict_format(path: Path, archive: ZipFile) -> None:
    """Raise `InputError` if `archive` is Strict Open XML, in which openpyxl finds no sheets."""
    if "_rels/.rels" in archive.namelist() and _STRICT_NAMESPACE in archive.read("_rels/.rels"):
        raise InputError(f"{path}: Strict Open XML is not supported: save it as Excel Workbook")
