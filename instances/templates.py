"""Copying of the bundled example problems, which users edit as templates."""

import csv
from pathlib import Path

from .errors import InputError
from .io.atomic_write import save_bytes, save_directory
lazy from .io.workbook_writer import serialize_workbook
lazy from .line_plan.schema import TABLE_SCHEMAS

EXAMPLES_DIRECTORY = Path(__file__).parent / "examples"


def copy_example(source_path: Path, output_path: Path) -> None:
    """Copy the file or directory at `source_path` to `output_path`."""
    try:
        if not source_path.is_dir():
            return save_bytes(output_path, [source_path.read_bytes()])
        files = [file for file in sorted(source_path.rglob("*")) if file.is_file()]
        contents = {str(file.relative_to(source_path)): file.read_bytes() for file in files}
        save_directory(output_path, contents)
    except OSError as error:
        raise InputError(f"{source_path}: cannot read the example: {error.strerror}") from None


def write_line_plan_template(output_path: Path) -> None:
    """Write the example line plan to `output_path`: an .xlsx file, or a directory of CSV files."""
    if output_path.suffix.lower() != ".xlsx":
        return copy_example(EXAMPLES_DIRECTORY / "line-plan", output_path)
    files = (EXAMPLES_DIRECTORY / "line-plan" / f"{name}.csv" for name in TABLE_SCHEMAS)
    csv_texts = {file.stem: file.read_text("utf-8") for file in files if file.exists()}
    sheets = {
        name: [list(map(_parse_cell, row)) for row in csv.reader(text.splitlines())]
        for name, text in csv_texts.items()
    }
    save_bytes(output_path, [serialize_workbook(sheets)])


def _parse_cell(cell: str) -> int | float | str:
    """Return `cell` as a number if it is an unsigned integer or decimal, otherwise unchanged."""
    if cell.isdigit():
        return int(cell)
    return float(cell) if cell.replace(".", "", 1).isdigit() else cell
