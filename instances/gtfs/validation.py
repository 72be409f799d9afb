"""Validation issues in a feed's rows, aggregated into one warning per type of issue."""

import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

from ..errors import InputError, InputWarning, format_value

# An outcome tells the user how the reader handles an issue.
ROW_IGNORED = "the row is ignored"
ROWS_IGNORED = "the trip's rows are ignored"
FIRST_ROW_USED = "only the first row counts"
TRIP_HELD = "the trip stays as it is"
TRIP_EXCLUDED = "the trip is left out of the score and stays as it is"
_DATA_LOSS_OUTCOMES = ROW_IGNORED, ROWS_IGNORED, TRIP_EXCLUDED
_MAX_EXAMPLES = 3


class CellError(InputError):
    """An error in a row. Each {} in `template` is replaced with one of the input's `values`."""

    def __init__(self, template: str, *values: object) -> None:
        super().__init__(template, *values)
        self.template = template
        self._values = values

    def __str__(self) -> str:
        if not self._values:
            return self.template
        return self.template.format(*map(format_value, self._values))

    def with_subject(self, entity: str, entity_id: str) -> CellError:
        """Return a copy that appends `entity` and `entity_id`, as in "(trip 'x')"."""
        return CellError(f"{self.template} ({entity} {{}})", *self._values, entity_id)


class _IssueType(NamedTuple):
    """The key by which issues are aggregated."""

    file_name: str
    template: str
    outcome: str


@dataclass
class _IssueSummary:
    """The number of issues of one type, and the messages of the first `_MAX_EXAMPLES`."""

    issue_count: int = 0
    examples: list[str] = field(default_factory=list)


class ValidationIssues:
    """A collector of the issues of the feed at `feed_location`."""

    def __init__(self, feed_location: str) -> None:
        self._feed_location = feed_location
        self._summaries: dict[_IssueType, _IssueSummary] = {}

    def record(self, file_name: str, line: int | None, error: CellError, outcome: str) -> None:
        """Record `error`. For an issue outside the tables, `file_name` is "" and `line` is None."""
        issue_type = _IssueType(file_name, error.template, outcome)
        if issue_type not in self._summaries:
            self._summaries[issue_type] = _IssueSummary()
        summary = self._summaries[issue_type]
        summary.issue_count += 1
        if summary.issue_count <= _MAX_EXAMPLES:
            summary.examples.append(f"line {line}: {error}" if line else str(error))

    def raise_first_data_loss(self, file_names: tuple[str, ...], consequence: str) -> None:
        """Raise `InputError` for the first issue that discarded data of `file_names`, if any."""
        for issue_type, summary in self._summaries.items():
            is_data_loss = issue_type.outcome in _DATA_LOSS_OUTCOMES
            if is_data_loss and issue_type.file_name.lower() in file_names:
                prefix = self._format_prefix(issue_type)
                raise InputError(f"{prefix}{summary.examples[0]}. {consequence}")

    def emit_warnings(self, reported_issues: ValidationIssues | None = None) -> None:
        """Warn once per type of issue, unless `reported_issues` has as many of that type."""
        reported_summaries = reported_issues._summaries if reported_issues else {}
        for issue_type, summary in self._summaries.items():
            issue_count = summary.issue_count
            if issue_count <= reported_summaries.get(issue_type, _IssueSummary()).issue_count:
                continue
            message = self._format_prefix(issue_type) + "; ".join(summary.examples)
            if issue_count > _MAX_EXAMPLES:
                message += f"; and {issue_count - _MAX_EXAMPLES:,} more"
            outcome = issue_type.outcome
            if issue_count > 1:
                message += f". In each of these {issue_count:,} cases, {outcome}"
            else:
                message += f". {outcome[0].upper()}{outcome[1:]}"
            warnings.warn(message, InputWarning, stacklevel=2)

    def _format_prefix(self, issue_type: _IssueType) -> str:
        if issue_type.file_name:
            return f"{self._feed_location}, {issue_type.file_name}, "
        return f"{self._feed_location}: "
