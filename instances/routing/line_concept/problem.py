"""The line concept problem type, and detection of its datasets."""

import os
from contextlib import suppress
from pathlib import Path

from ...diagnostics import Diagnostics
from ...errors import InputError
from ...io.lintim_config import LintimConfig
from .. import RoutingProblem
lazy from ...periodic.lintim import get_activities_path
lazy from .builder import get_line_concept_path


class LineConceptProblem(RoutingProblem):
    """A routing problem whose network was built from a line concept and is not stored yet."""


def is_line_concept_dataset(path: Path) -> bool:
    """Return True if `path` is a LinTim dataset with a line concept and no network."""
    with suppress(InputError):  # The reader reports any error or warning.
        if os.path.isdir(path / "basis"):
            config = LintimConfig(path, diagnostics=Diagnostics())
            return os.path.exists(get_line_concept_path(config)) and not os.path.exists(
                get_activities_path(config)
            )
    return False
