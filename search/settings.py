"""The user's settings for a run, and their validation."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real

from ..instances.errors import InputError, format_value
from ..instances.values import to_native

DEFAULT_TIME_LIMIT = 60  # seconds
MAX_WORKERS = 1024
# A large problem has millions of objects and no reference cycles. With the default thresholds,
# garbage collection doubles the setup time and adds a second at exit. Our processes use these.
GC_THRESHOLDS = 1_000_000, 100, 100

MethodOptions = Mapping[str, str | float | None]


@dataclass(frozen=True)
class RunSettings:
    """The limits, seed and method options of a run. An invalid value raises `InputError`."""

    time_limit: float | None = None  # seconds
    iterations: int | None = None
    workers: int | None = None  # None means all usable cores
    seed: int = 0
    options: MethodOptions = field(default_factory=dict)
    gap: float | None = None  # the optimality gap, in percent, at which the run may stop

    def __post_init__(self) -> None:
        for field_name in "time_limit", "iterations", "workers", "seed", "gap":
            object.__setattr__(self, field_name, to_native(getattr(self, field_name)))
        time_limit = self.time_limit
        if time_limit is not None and not (
            isinstance(time_limit, Real) and 0 <= time_limit < math.inf
        ):
            raise InputError(
                "time_limit must be a finite number of seconds >= 0, "
                f"got {format_value(time_limit)}"
            )
        if self.gap is not None and not (isinstance(self.gap, Real) and 0 <= self.gap <= 100):
            raise InputError(
                f"gap must be a percentage from 0 to 100, got {format_value(self.gap)}"
            )
        _validate_integer("seed", self.seed, 0)
        if self.iterations is not None:
            _validate_integer("iterations", self.iterations, 1)
        if self.workers is not None:
            _validate_integer("workers", self.workers, 1)
            if self.workers > MAX_WORKERS:
                raise InputError(
                    f"workers must be <= {MAX_WORKERS}, got {format_value(self.workers)}"
                )

    @property
    def effective_time_limit(self) -> float:
        """The time limit in seconds. It is infinite if only `iterations` is set."""
        if self.time_limit is None:
            return math.inf if self.iterations else DEFAULT_TIME_LIMIT
        return self.time_limit

    @property
    def worker_count(self) -> int:
        """The value of `workers`, or by default the number of usable cores."""
        return self.workers or count_usable_cores()


def count_usable_cores() -> int:
    """Return the number of cores in this process's affinity mask, capped by its cgroup quota."""
    get_affinity = getattr(os, "sched_getaffinity", None)
    core_count = len(get_affinity(0)) if get_affinity else os.cpu_count() or 1
    try:
        with open("/sys/fs/cgroup/cpu.max") as file:
            quota, period = map(int, file.read().split())
    except OSError, ValueError:  # The file is missing, or the quota is "max" (unlimited).
        return core_count
    return min(core_count, math.ceil(quota / period))


def _validate_integer(parameter_name: str, value: object, minimum: int) -> None:
    if not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(
            f"{parameter_name} must be an integer >= {minimum}, got {format_value(value)}"
        )
