"""The base class of the analyses' results."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from .._write import EXPORT_FORMATS
from ..instances.errors import InputError
from ..instances.io.atomic_write import validate_output_path
from ..instances.values import FilePath, JsonTables
from ..reports.operations.summary import OperationsSummary, format_summary_lines, write_summary_page


@dataclass(frozen=True, kw_only=True)
class OperationsResult:
    """The members that `VehiclePlan`, `DispatchAdvice` and `DelayStatistics` share.

    `str(result)` is the text that the command prints. Each `write_*` method raises `InputError`
    if its path has the wrong suffix, is not writable, or is one of `files`.
    """

    files: tuple[Path, ...] = field(repr=False)
    """The input files."""
    _summary: OperationsSummary = field(repr=False, compare=False)

    @property
    def summary(self) -> tuple[str, ...]:
        """The result as sentences for a planner. The first is the headline."""
        return self._summary.headline, *self._summary.sentences

    @property
    def figures(self) -> Mapping[str, float]:
        """The rounded metrics that the command prints, keyed as in its JSON."""
        return self._summary.metrics

    @property
    def tables(self) -> JsonTables:
        """The tables of the command's JSON, each a list of rows, keyed by table name."""
        return self._summary.tables

    def write_plot(self, path: FilePath) -> None:
        """Write the chart to `path`, which must end in `.png` or `.svg`."""
        self._summary.write_plot(self._validate_export_path("plot", path))

    def write_report(self, path: FilePath) -> None:
        """Write a self-contained page to `path`, which must end in `.html` or `.htm`."""
        write_summary_page(self._summary, self._validate_export_path("report", path))

    def __str__(self) -> str:
        return "\n".join(format_summary_lines(self._summary))

    def _validate_export_path(self, export_name: str, path: FilePath) -> Path:
        output_path = Path(path)
        validate_export_suffix(export_name, output_path)
        validate_output_path(output_path, self.files)
        return output_path


def validate_export_suffix(export_name: str, path: Path) -> None:
    """Raise an `InputError` unless `path` has a suffix of the export "plot" or "report"."""
    suffixes = EXPORT_FORMATS[export_name].suffixes
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name of a {export_name} must end in {' or '.join(suffixes)}")
