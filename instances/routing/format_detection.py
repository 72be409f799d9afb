"""Detection of TimPassLib directories."""

import os
from pathlib import Path

from ..io.format_detection import has_file

TIMPASSLIB_FILES = ("Config.csv", "Events.csv", "Activities.csv", "OD.csv")


def is_timpasslib_directory(path: Path) -> bool:
    """Return True if `path` has any TimPassLib file and is not a LinTim dataset."""
    has_any_file = any(has_file(path, name) for name in TIMPASSLIB_FILES)
    return has_any_file and not os.path.isdir(path / "timetabling")
