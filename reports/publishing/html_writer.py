"""Writer of a booklet as one self-contained HTML file without scripts, for screen and print."""

from collections.abc import Iterator
from pathlib import Path

from ...instances.cancellation import checkpoint
from ...instances.io.atomic_write import save_text
from ...instances.railway.gtfs_export import create_stable_id
from ..html.templates import get_template_environment
from .line_tables import PASS_MARK
from .publication import Booklet
from .times import format_clock_time

TRIPS_PER_BLOCK = 12  # The number of columns that fit on portrait A4 or Letter.
_FRAGMENTS_PER_CHUNK = 10_000


def write_booklet_html(booklet: Booklet, path: Path) -> None:
    """Write `booklet` to the HTML file at `path`."""
    environment = get_template_environment(__package__)
    environment.filters.update(
        format_clock_time=format_clock_time, create_stable_id=create_stable_id
    )
    template = environment.get_template("pages.html")
    stream = template.stream(booklet=booklet, trips_per_block=TRIPS_PER_BLOCK, pass_mark=PASS_MARK)
    stream.enable_buffering(_FRAGMENTS_PER_CHUNK)

    def iter_chunks() -> Iterator[str]:
        for chunk in stream:
            checkpoint()
            yield chunk

    save_text(path, iter_chunks())
