"""The arguments of a comparison, and their validation."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..instances.errors import InputError, format_value
from ..search.settings import RunSettings


@dataclass(frozen=True, kw_only=True)
class ComparisonRequest:
    """The arguments of `compare`. `reader_options` holds its reader options."""

    inputs: Sequence[Path]
    methods: Sequence[object]
    seeds: int
    first_seed: int
    time_limit: float
    memory_limit: int
    workers: int
    jobs: int | None
    share_cores: bool
    scheduler: str | None
    retry_failed: bool
    best_known: Path | None
    target_gap: float
    problem: str | None
    reader_options: Mapping[str, object]

    def __post_init__(self) -> None:
        if os.name != "posix":
            raise InputError("compare needs Linux or another Unix: on Windows, use WSL")
        RunSettings(self.time_limit, workers=self.workers, seed=self.first_seed)
        if not self.inputs or not self.methods:
            raise InputError("a comparison needs at least one input and one method")
        for name in "seeds", "memory_limit", "jobs":
            value = getattr(self, name)
            if not (isinstance(value, int) and value >= 1) and (name, value) != ("jobs", None):
                raise InputError(f"{name} must be an integer >= 1, got {format_value(value)}")
        if not math.isfinite(self.target_gap):
            raise InputError(f"--target-gap must be a finite number, got {self.target_gap}")
        if self.scheduler is not None and self.jobs:
            reason = "a Dask worker executes one run per thread"
            raise InputError(f"--jobs cannot be combined with --scheduler: {reason}")
