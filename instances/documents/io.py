"""Reading and writing of document problems and their solutions, as JSON or CSV.

A row of a CSV file corresponds to an object in a JSON list.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import ClassVar

from ..check_result import Verdict
from ..errors import InputError, format_value
from ..io.atomic_write import save_text, validate_output_path
from ..io.columns import Column, TableSchema
from ..io.csv_writer import format_id_cell, format_text_cell, save_csv
from ..io.fields import CsvRow, Field, Id, format_unknown_name
from ..io.format_detection import has_header, is_json
from ..io.json_codec import iter_json_chunks, read_json
from ..io.json_documents import (
    build_document_header,
    build_problem,
    get_required_keys,
    prefix_errors_with_path,
    read_solution_field,
)
from ..io.numbers import is_numeric
from ..io.table_reader import TextTableReader, open_numeric_table, open_table_with_header
from ..io.table_sources import CsvSource
from ..limits import MAX_ROWS
from ..values import JsonObject, JsonRows, JsonTables
from .problem import DocumentProblem


def open_csv_table(path: Path) -> TextTableReader:
    """Open the CSV file at `path`, whose header is optional."""

    def is_data_row(cells: list[str]) -> bool:
        # Ids may be text, so one number suffices. A header that starts with "period" may contain
        # numeric destination ids.
        return any(map(is_numeric, cells)) and cells[0].lower() != "period"

    table = open_numeric_table(path, MAX_ROWS, is_data_row)
    table.source.validate_quotes()
    return table


def read_csv_rows(
    table: TextTableReader, columns: Sequence[Column], optional_columns: Sequence[Column] = ()
) -> list[CsvRow]:
    """Return the rows of `table` as objects, whose keys are the column names with underscores.

    Without a header, `optional_columns` precede `columns` if the first row has enough cells.
    """
    all_columns = [*optional_columns, *columns]
    if not table.find_header_indices(columns) and len(table.first_row_cells) >= len(all_columns):
        columns, optional_columns = all_columns, ()
    keys = [column.name.replace(" ", "_") for column in (*columns, *optional_columns)]
    rows = []
    for line_number, values in table.iter_records(columns, optional=optional_columns):
        row = CsvRow(zip(keys, values, strict=True))
        row.location = f"{table.source.path}, line {line_number}"
        rows.append(row)
    return rows


def _read_text_rows(path: Path, columns: Sequence[Column]) -> list[CsvRow]:
    """Read the text `columns` of the CSV file at `path`, whose header is required.

    With no number in a row, only the header shows the delimiter and where the data starts.
    """
    schema = TableSchema(columns)
    table = open_table_with_header(CsvSource.from_file(path), schema)
    keys = [column.name.replace(" ", "_") for column in columns]
    rows = []
    for line_number, cells in table.iter_text_rows(schema):
        row = CsvRow(zip(keys, cells, strict=True))
        row.location = table.source.format_location(line_number)
        rows.append(row)
    return rows


class DocumentFormat[Document: DocumentProblem, S](ABC):
    """The file formats of one kind. A solution is stored as the rows of the table `schedule`."""

    problem_type: type[Document]
    csv_key: ClassVar[str] = ""
    """The document key whose value may be read from a CSV file, or "" if there is none."""
    header_pattern: ClassVar[str] = ""
    """A regular expression that matches the header of that CSV file."""
    solution_columns: ClassVar[tuple[Column, ...]]
    """The columns of `schedule` that determine a solution."""

    @abstractmethod
    def check(self, problem: Document, solution: S) -> Verdict:
        """Return the objective value and the violations of `solution`."""

    @abstractmethod
    def build_schedule_rows(self, problem: Document, solution: S) -> JsonRows:
        """Return `solution` as the rows of the table `schedule`."""

    @abstractmethod
    def parse_solution(self, problem: Document, rows: list[Field]) -> S:
        """Return the solution in `rows`, which contain the `solution_columns`."""

    def get_solution_columns(self, problem: Document) -> Sequence[Column]:
        """Return `solution_columns`. A subclass overrides this if they depend on `problem`."""
        return self.solution_columns

    def recognise(self, path: Path) -> bool:
        """Return whether `path` is a CSV file whose header matches `header_pattern`."""
        return bool(self.header_pattern) and has_header(path, self.header_pattern)

    def read_list(self, table: TextTableReader) -> Sequence[JsonObject] | dict[Id, list[int]]:
        """Read the value of `csv_key` from `table`. A subclass that sets the key overrides this."""
        raise NotImplementedError

    def get_csv_defaults(self) -> JsonObject:
        """Return the default document keys for a problem that consists of one CSV file."""
        return {}

    def emit_warnings(self, problem: Document) -> None:
        """Warn of valid but suspicious input in `problem`. The default does nothing."""
        return None

    def read_problem(self, path: Path, **options: str | float) -> Document:
        """Read a problem from the JSON or CSV file at `path`. `options` override its keys."""
        if is_json(path) or not self.csv_key or not path.is_file():
            document = read_json(path)
        else:
            document = self.get_csv_defaults() | {
                self.csv_key: self.read_list(open_csv_table(path))
            }
            for key in get_required_keys(self.problem_type):
                if key not in document | options:
                    raise InputError(
                        f"{path}: the file contains only the {self.csv_key}: "
                        f"give --{key.replace('_', '-')}"
                    )
        problem = build_problem(
            path,
            self.apply_options(document, options) if isinstance(document, dict) else document,
            self.problem_type.KIND,
            self.problem_type,
            {self.csv_key: lambda csv_path: self.read_list(open_csv_table(csv_path))},
        )
        self.emit_warnings(problem)
        return problem

    def apply_options(self, document: JsonObject, options: JsonObject) -> JsonObject:
        """Return `document` with its keys overridden by `options`."""
        return document | options

    def write_problem(self, problem: Document, path: Path) -> None:
        """Write `problem` as JSON to `path`, which must not be one of its input files."""
        validate_output_path(path, problem.files)
        document = build_document_header(self.problem_type.KIND) | problem.to_dict()
        save_text(path, iter_json_chunks(document))

    def read_solution(self, problem: Document, path: Path, format: str | None) -> S:
        """Read a solution from `path`. `format` is "json", "csv", or None to detect it."""
        columns = self.get_solution_columns(problem)
        if format == "json" or (format is None and is_json(path)):
            schedule = read_solution_field(path, self.problem_type.KIND, "schedule")
            with prefix_errors_with_path(path):
                rows = schedule.items(MAX_ROWS)
                keys = " ".join(column.name.replace(" ", "_") for column in columns)
                return self.parse_solution(problem, [row.record(keys, others=True) for row in rows])
        if all(column.kind == "text" for column in columns):
            csv_rows = _read_text_rows(path, columns)
        else:
            csv_rows = read_csv_rows(open_csv_table(path), columns)
        with prefix_errors_with_path(path):
            return self.parse_solution(problem, list(map(Field, csv_rows)))

    def write_solution(
        self, problem: Document, solution: S, path: Path, format: str | None
    ) -> None:
        """Write `solution` to `path` as JSON, or as CSV if `format`, or else the suffix, is csv."""
        rows = self.build_schedule_rows(problem, solution)
        if (format or path.suffix.lower()[1:]) == "csv":
            columns = self.get_solution_columns(problem)
            header = list(rows[0]) if rows else [column.name for column in columns]
            return save_csv(path, header, (list(row.values()) for row in rows))
        body = {"objective": self.check(problem, solution).objective, "schedule": rows}
        save_text(path, iter_json_chunks(build_document_header(self.problem_type.KIND) | body))

    def build_tables(self, problem: Document, solution: S) -> JsonTables:
        """Return the result tables of `solution`, by name."""
        return {"schedule": self.build_schedule_rows(problem, solution)}


class IdResolver:
    """A lookup from the texts in a solution file to `ids`. Errors name the `entity_type`."""

    def __init__(self, entity_type: str, ids: Iterable[Id]) -> None:
        self._entity_type = entity_type
        self._id_by_text = {str(id): id for id in ids}
        self._id_by_escaped_text: Mapping[str, Id] | None = None

    def resolve(self, field: Field) -> Id:
        """Return the id in `field`, which may be escaped as a CSV cell or end in ".0"."""
        if (text := str(field.name())) in self._id_by_text:
            return self._id_by_text[text]
        if not self._id_by_escaped_text:
            self._id_by_escaped_text = {
                format_cell(id): id
                for id in self._id_by_text.values()
                for format_cell in (format_id_cell, format_text_cell)
            }
        if text in self._id_by_escaped_text:
            return self._id_by_escaped_text[text]
        if text.endswith(".0") and text[:-2] in self._id_by_text:
            return self._id_by_text[text[:-2]]
        raise field.error(format_unknown_name(self._entity_type, text, self._id_by_text))

    def index_rows(self, rows: list[Field], id_key: str) -> dict[Id, Field]:
        """Index `rows` by the id under `id_key`. Every id must have exactly one row."""
        row_by_id: dict[Id, Field] = {}
        for row in rows:
            id = self.resolve(row[id_key])
            if row_by_id.setdefault(id, row) is not row:
                raise row.error(f"{self._entity_type} {format_value(id)} occurs twice")
        for id in self._id_by_text.values():
            if id not in row_by_id:
                raise InputError(
                    f"the solution has no entry for {self._entity_type} {format_value(id)}"
                )
        return row_by_id
