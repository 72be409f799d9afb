"""The export files that are requested for a solution, such as its report and its plot."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self

from ._kind import AnyKind
from ._output_failures import OutputFailures
from ._result import Result
from ._write import (
    EXPORT_FORMATS,
    validate_export_target,
    validate_problem_for_export,
    write_export,
)
from .instances.errors import InputError
from .instances.io.atomic_write import validate_output_path
from .instances.problem import Problem

# The time to write an export per second of reading, as measured on a plan of 500 lines.
_READING_TIME_RATIOS = frozendict(report=1.0, publish=6.5, gtfs=3.0)


@dataclass(frozen=True)
class ExportFiles:
    """The exports to write for a problem of `kind`."""

    kind: AnyKind
    targets: Sequence[tuple[str, Path]]
    """Pairs of a key of `EXPORT_FORMATS` and an output path."""

    def estimate_seconds(self, reading_seconds: float) -> float:
        """Return the time to write all files, for a problem that took `reading_seconds` to read.

        The reading time reflects both the size of the problem and the speed of the machine.
        """
        return sum(
            max(
                EXPORT_FORMATS[name].estimated_seconds,
                _READING_TIME_RATIOS.get(name, 0) * reading_seconds,
            )
            for name, _ in self.targets
        )

    def validate(
        self,
        problem: Problem[object],
        input_paths: Sequence[Path],
        output_paths: Iterable[Path] = (),
    ) -> None:
        """Raise `InputError` if a file cannot be written for any solution of `problem`.

        No export may overwrite another export, `input_paths` or `output_paths`.
        """
        reserved_paths = list(output_paths)
        for name, path in self.targets:
            validate_export_target(self.kind, name, path)
            validate_output_path(path, input_paths, reserved_paths)
            reserved_paths.append(path)
        for name, path in self.targets:
            validate_problem_for_export(self.kind, problem, name, path)

    def require_empty(self) -> None:
        """Raise `InputError` if any export is requested. Call it when there is no solution."""
        if self.targets:
            name, _ = self.targets[0]
            raise InputError(f"--{name} needs a solution to show")

    def exclude_passenger_exports(self, log: Callable[[str], None]) -> Self:
        """Return the exports that an infeasible solution may have, and `log` each omitted one."""
        retained_targets = []
        for name, path in self.targets:
            if EXPORT_FORMATS[name].is_for_passengers:
                log(f"{path} is not written: a timetable that has violations is not published.")
            else:
                retained_targets.append((name, path))
        return replace(self, targets=retained_targets)

    def write(
        self,
        problem: Problem[object],
        solution: object,
        failures: OutputFailures,
        result: Result[Problem[object], object] | None = None,
    ) -> None:
        """Write every file for `solution`, or record it in `failures`. A report shows `result`."""
        for name, path in self.targets:
            failures.try_write(
                path, partial(write_export, self.kind, problem, solution, name, result=result)
            )
