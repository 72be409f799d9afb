"""Validation that an output file's suffix does not name a format other than its content's."""

from collections.abc import Collection
from pathlib import Path

from .errors import InputError
from .io.format_detection import WORKBOOK_SUFFIXES, get_file_suffix

# Programs select a parser by these suffixes. Any other suffix, such as .txt or .out, is neutral.
_FORMAT_SUFFIXES = frozenset(
    [
        *WORKBOOK_SUFFIXES,
        *(".xlsb", ".numbers", ".csv", ".tsv", ".json", ".xml", ".yaml", ".yml", ".toml"),
        *(".zip", ".gz", ".bz2", ".xz", ".zst", ".tar", ".7z", ".parquet", ".npy", ".sqlite"),
        *(".html", ".htm", ".pdf", ".doc", ".docx", ".png", ".svg", ".jpg", ".jpeg"),
    ]
)


def validate_output_suffix(path: Path, description: str, valid_suffixes: Collection[str]) -> None:
    """Raise `InputError` if the suffix of `path` names a format that is not in `valid_suffixes`.

    Args:
        path: The output path.
        description: The content for the message, such as "a table of duties".
        valid_suffixes: The suffixes to recommend. It is empty for a directory.
    """
    suffix = get_file_suffix(path)
    if suffix in _FORMAT_SUFFIXES and suffix not in valid_suffixes:
        advice = (
            f"end the name in {' or '.join(valid_suffixes)}"
            if valid_suffixes
            else "name a directory"
        )
        raise InputError(f"{path}: {description} cannot be written as {suffix}: {advice}")
