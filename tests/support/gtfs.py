"""The writer of GTFS tables that the feed builders share."""


def format_table(rows):
    """Return `rows` as CSV text. A row is a line of text, or a sequence of unquoted cells."""
    lines = (row if isinstance(row, str) else ",".join(map(str, row)) for row in rows)
    return "\n".join(lines) + "\n"


def write_feed_tables(directory, tables):
    """Write `tables` to `directory`, which is created if necessary, and return `directory`.

    A key is a relative path, to which ".txt" is added unless it has a suffix. A value is a list
    of rows for `format_table`, or the exact contents as text or bytes.
    """
    directory.mkdir(parents=True, exist_ok=True)
    for name, contents in tables.items():
        path = directory / name
        write_file(path if path.suffix else path.with_suffix(".txt"), contents)
    return directory


def write_file(path, contents):
    """Write `contents`, which are rows, text or bytes, to `path` without newline translation."""
    if not isinstance(contents, str | bytes):
        contents = format_table(contents)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
