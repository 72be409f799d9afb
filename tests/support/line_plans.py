"""Builders of small line plans and timetables from inline text."""

import clockface

LINES_HEADER = "line,frequency,stop,run,max run,dwell,max dwell,turnaround,max turnaround"
HEADWAYS_HEADER = "from,to,headway,single track"
PINS_HEADER = "line,stop,going to,departure"


def write_plan_tables(directory, **tables):
    """Write `tables` as CSV files in `directory`. Each is a list of rows, or rows joined by `|`."""
    directory.mkdir(exist_ok=True)
    for name, rows in tables.items():
        rows = rows.split("|") if isinstance(rows, str) else rows
        (directory / f"{name}.csv").write_text("".join(f"{row.strip()}\n" for row in rows))
    return directory


def build_line_plan(directory, **tables):
    """Write `tables` to `directory`, keeping its other files, and read it as a line plan."""
    return clockface.read(write_plan_tables(directory, **tables))


def index_timetable_rows(problem, solution):
    """Return the timetable rows of `solution` by (line, destination, stop)."""
    rows = clockface.tables(problem, solution)["timetable"]
    return {(row["line"], row["going_to"], row["stop"]): row for row in rows}


def write_timetable_file(directory, *rows):
    """Write a timetable and return its path. Each of `rows` is like "A: X 0, Y 5 6, Z 9"."""
    lines = ["line,stop,arrival,departure"]
    for row in rows:
        line, calls = row.split(": ")
        for call_index, call in enumerate(calls.split(", ")):
            stop, *times = call.split()
            if call_index == 0:
                times.insert(0, "")
            lines.append(",".join([line, stop, *times]))
    path = directory / "timetable.txt"
    path.write_text("\n".join(lines))
    return path


def list_violation_messages(problem, solution):
    """Return the violation messages of `solution` without their locations."""
    return [
        str(violation).split(" (")[0] for violation in clockface.check(problem, solution).violations
    ]
