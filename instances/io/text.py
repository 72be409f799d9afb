"""Reading of text files, with encoding detection and newline normalisation."""

import codecs
import os
import re
import stat
from contextlib import suppress
from pathlib import Path

lazy from charset_normalizer import from_bytes

from ..diagnostics import UNBUFFERED_DIAGNOSTICS, Diagnostics
from ..errors import InputError, format_value
from ..limits import MAX_FILE_BYTES

DEFAULT_CODE_PAGE = "cp1252"
WIDE_ENCODINGS = "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"
# charset-normalizer's default rejects tables that consist mostly of digits and punctuation.
_MAX_MESS_RATIO = 100.0
_BINARY_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or a workbook: unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook: save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
}
_PREFIX_BYTES = 4096
# Western European text rarely has consecutive non-ASCII characters, whereas other code pages and
# corrupt UTF-8 produce them when decoded as cp1252.
MOJIBAKE_PATTERN = re.compile("[^\x00-\x7f]{3,20}|\xc3[^\x00-\x7f]")
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x1f]")


def read_text(path: Path, diagnostics: Diagnostics = UNBUFFERED_DIAGNOSTICS) -> str:
    """Read the file at `path` in any common encoding, and convert its line endings to newlines.

    Text that suggests an unsupported code page adds a warning to `diagnostics`.

    Raises:
        InputError: If the file is unreadable, is not text, or exceeds the size limit.
    """
    data = _read_bytes(path)
    for signature, description in _BINARY_SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{path}: this is not a text file. It is {description}")
    # Concatenated files contain interior byte order marks, and DOS tools append Ctrl-Z.
    text = _decode_text(data, path, diagnostics).replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control_match := _CONTROL_CHARACTER.search(text):
        line_number = text.count("\n", 0, control_match.start()) + 1
        raise InputError(f"{path}, line {line_number}: this is binary data, not text")
    return text


def read_text_prefix(path: Path) -> str:
    """Return the start of `path` for format detection, or "" if it is unreadable.

    A pipe also gives "", because reading would consume its data.
    """
    with suppress(OSError, InputError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                data = file.read(_PREFIX_BYTES).removeprefix(codecs.BOM_UTF8)
            return data.decode(detect_encoding(data) or "utf_8", errors="replace")
    return ""


def _read_bytes(path: Path) -> bytes:
    """Return the contents of `path`, which must not exceed `MAX_FILE_BYTES`."""
    size_error = InputError(f"{path}: the file is over the limit of {MAX_FILE_BYTES >> 20} MiB")
    try:
        with path.open("rb") as file:
            file_stat = os.fstat(file.fileno())
            if file_stat.st_size > MAX_FILE_BYTES:
                raise size_error
            # A pipe or a device does not report its size.
            data = file.read(-1 if stat.S_ISREG(file_stat.st_mode) else MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise size_error
    return data


def detect_encoding(data: bytes, code_page: str = DEFAULT_CODE_PAGE) -> str | None:
    """Return the codec of `data`: UTF-8, one of `WIDE_ENCODINGS` or `code_page`.

    Returns `None` if none of them decodes `data`.
    """
    # Delimiters and newlines contain NUL bytes in UTF-16 and UTF-32, and in no other encoding.
    has_nul_bytes = b"\0" in data
    if not has_nul_bytes and _is_valid_utf8(data):
        return "utf_8"
    best_match = from_bytes(
        data,
        cp_isolation=["utf_8", code_page, *(WIDE_ENCODINGS if has_nul_bytes else ())],
        threshold=_MAX_MESS_RATIO,
        preemptive_behaviour=False,
    ).best()
    return best_match.encoding if best_match else None


def _is_valid_utf8(data: bytes) -> bool:
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _decode_text(data: bytes, path: Path, diagnostics: Diagnostics) -> str:
    """Decode the contents of `path`, and warn if they suggest an unsupported code page."""
    data = data.removeprefix(codecs.BOM_UTF8)
    encoding = detect_encoding(data)
    if encoding is None:
        raise InputError(
            f"{path}: this is binary data, or text in an unsupported encoding: save it as UTF-8"
        )
    text = data.decode(encoding)
    match = MOJIBAKE_PATTERN.search(text) if encoding == DEFAULT_CODE_PAGE else None
    if match:
        message = (
            f"{path}: the file is not UTF-8, and names such as {format_value(match[0])} "
            "may be misread: save it as UTF-8"
        )
        diagnostics.add_warning(message)
    return text
