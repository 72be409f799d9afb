"""The temporary directory through which a run's process communicates with its supervisor."""

import dataclasses
import json
from contextlib import suppress
from pathlib import Path

from ...instances.comparison.results import RunOutcome, TraceRow

# The exit status of a process that compiled kernels, and must be restarted.
RESTART_EXIT_STATUS = 75


class RunDirectory:
    """The paths of a run's input, output, log, trace and outcome, under the directory `path`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.input_directory = path / "input"
        self.output_directory = path / "output"
        self.log_path = self.output_directory / "log.txt"
        self.compilation_marker = path / "compiling"  # This file exists during compilation.
        self._trace_path = self.output_directory / "trace.csv"
        self._outcome_path = path / "outcome.json"

    def clear(self) -> None:
        """Delete the output of any earlier attempt, and start an empty trace."""
        self.output_directory.mkdir(exist_ok=True)
        for file in self.compilation_marker, *self.output_directory.iterdir():
            file.unlink(missing_ok=True)
        self._trace_path.write_text("seconds,objective,bound\n")

    def append_trace_row(self, row: TraceRow) -> None:
        """Append `row` to the trace, with an empty cell for None."""
        with self._trace_path.open("a") as file:
            print(*("" if value is None else value for value in row), sep=",", file=file)

    def read_trace(self) -> list[TraceRow]:
        """Return the trace's rows, without any last line that a killed process left incomplete."""
        rows: list[TraceRow] = []
        for line in self._trace_path.read_text().split("\n")[1:-1]:
            seconds, objective, bound = (json.loads(cell or "null") for cell in line.split(","))
            rows.append((seconds, objective, bound))
        return rows

    def write_outcome(self, outcome: RunOutcome) -> None:
        """Write `outcome` as JSON, for the supervisor to read."""
        self._outcome_path.write_text(json.dumps(dataclasses.asdict(outcome)))

    def read_outcome(self) -> RunOutcome | None:
        """Return the outcome that the process wrote, or None if it is missing or incomplete."""
        with suppress(OSError, ValueError):
            return RunOutcome(**json.loads(self._outcome_path.read_text()))
        return None
