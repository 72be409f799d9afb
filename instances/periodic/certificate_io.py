"""Certificate files, with one row `price; steps` per walk, such as `3/8; +12 -40 +7u`."""

import codecs
import functools
import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from ..errors import InputError, format_value
from ..io.atomic_write import save_text
from ..limits import (
    MAX_ACTIVITIES,
    MAX_CERTIFICATE_BYTES,
    MAX_NUMBER,
    MAX_PRICE_DIGITS,
    MAX_WALK_BYTES,
    MAX_WALKS,
)
from ..values import format_fraction
from .certificate import Certificate, ClosedWalk, WalkStep
from .pesplib import is_integer_id

HEADER = "# clockface certificate 1"

_PRICE_PATTERN = re.compile(
    r"[+-]?(?:\d+/0*[1-9]\d*|(?:\d+\.?\d*|\.\d+)(?:[eE]([+-]?\d+))?)", re.ASCII
)
_STEP_PATTERN = re.compile(r"([+-])(-?\d{1,16})(u?)", re.ASCII)


def write_certificate(certificate: Certificate, path: Path) -> None:
    """Write `certificate` to `path`. Raise `InputError` if it exceeds `MAX_CERTIFICATE_BYTES`."""
    format_step = functools.cache(_format_step)

    def iter_lines() -> Iterator[str]:
        yield f"{HEADER}\n"
        byte_count = len(HEADER) + 1
        for price, steps, _ in certificate.walks:
            line = f"{_format_price(price)}; {' '.join(map(format_step, steps))}\n"
            byte_count += len(line)
            if byte_count > MAX_CERTIFICATE_BYTES:
                raise _create_size_error(path)
            yield line

    save_text(path, iter_lines())


def read_certificate(path: Path) -> Certificate:
    """Parse the certificate file at `path`, without verifying its walks."""
    lines = _iter_lines(path)
    parse_step = functools.cache(_parse_step)
    walks = list[ClosedWalk]()
    if (header := next(lines, "").strip()) != HEADER:
        if header.startswith(HEADER[:-1]):
            raise InputError(f"{path}: this certificate is not of version 1: update Clockface")
        raise InputError(f"{path}: not a certificate: the first line must be {HEADER!r}")
    for line_number, line in enumerate(lines, 2):
        if row := line.partition("#")[0].strip():
            try:
                price, semicolon, steps = row.partition(";")
                if not semicolon:
                    raise InputError(f"a row must be 'price; steps', got {format_value(row)}")
                walks.append(
                    ClosedWalk(
                        _parse_price(price.strip()), [*map(parse_step, steps.split())], line_number
                    )
                )
                if len(walks) > MAX_WALKS:
                    raise InputError(f"more than {MAX_WALKS:,} walks, which is the limit")
                if parse_step.cache_info().currsize > 4 * MAX_ACTIVITIES:
                    raise InputError(
                        "the certificate names more activities than any network may have"
                    )
            except InputError as error:
                raise InputError(f"{path}, line {line_number}: {error}") from None
    return Certificate(walks, path=path)


def _iter_lines(path: Path) -> Iterator[str]:
    """Yield the decoded lines of `path`, enforcing the limits on file and line size."""
    try:
        with path.open("rb") as file:
            if path.stat().st_size > MAX_CERTIFICATE_BYTES:
                raise _create_size_error(path)
            byte_count = 0  # Bytes are also counted while reading, because a pipe reports no size.
            for line_number, line in enumerate(
                iter(lambda: file.readline(MAX_WALK_BYTES + 1), b""), 1
            ):
                byte_count += len(line)
                if byte_count > MAX_CERTIFICATE_BYTES:
                    raise _create_size_error(path)
                if len(line) > MAX_WALK_BYTES:
                    reason = f"the line is over the limit of {MAX_WALK_BYTES >> 20} MiB"
                    raise InputError(f"{path}, line {line_number}: {reason}")
                yield line.removeprefix(codecs.BOM_UTF8).decode(errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None


def _parse_price(text: str) -> Fraction:
    if len(text) > MAX_PRICE_DIGITS:
        raise InputError(f"the price is over the limit of {MAX_PRICE_DIGITS} characters")
    if not (match := _PRICE_PATTERN.fullmatch(text)):
        raise InputError(f"the price must be a decimal or a fraction, got {format_value(text)}")
    if abs(int(match[1] or 0)) > MAX_PRICE_DIGITS:
        raise InputError(f"the price's exponent is beyond the limit of {MAX_PRICE_DIGITS}")
    return Fraction(text)


def _format_price(price: Fraction) -> str:
    return str(price) if price.denominator == 1 else format_fraction(price)


def _parse_step(token: str) -> WalkStep:
    if not (match := _STEP_PATTERN.fullmatch(token)):
        raise InputError(f"a step must have the form +12, -40 or +7u, got {format_value(token)}")
    return WalkStep(int(match[2]), match[1] == "+", bool(match[3]))


def _format_step(step: WalkStep) -> str:
    if not is_integer_id(step.activity) or abs(step.activity) > MAX_NUMBER:
        raise InputError(f"the file's ids must be integers, got {format_value(step.activity)}")
    suffix = "u" if step.is_from_upper_bound else ""
    return f"{'+' if step.is_forward else '-'}{step.activity}{suffix}"


def _create_size_error(path: Path) -> InputError:
    limit = MAX_CERTIFICATE_BYTES >> 20
    return InputError(f"{path}: the certificate is over the limit of {limit} MiB")
