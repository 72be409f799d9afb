"""Tests of time units, and of the inference of h:mm or m:ss."""

import io
import itertools
import random
import warnings

import pytest

from clockface import InputError
from clockface.instances.errors import InputNote
from clockface.instances.io.columns import TableSchema, create_text_columns
from clockface.instances.io.row_parser import ParsedTable
from clockface.instances.io.table_sources import CsvSource

pytestmark = pytest.mark.filterwarnings("error::clockface.instances.errors.InputWarning")

SCHEMA = TableSchema(
    create_text_columns(setting=""),
    create_text_columns(
        run="", dwell="", arrival="", departure="", value="", frequency="", turnaround="", every=""
    ),
)


def parse_table(header, *lines):
    """Parse a table with `header` and `lines`, after a first column `setting`."""
    text = f"setting;{header}\n" + "".join(f"a;{line}\n" for line in lines)
    return ParsedTable(
        CsvSource("t.csv", lambda: io.StringIO(text), ";"), SCHEMA, is_user_written=True
    )


def record_warnings(parse_values):
    """Return the result of `parse_values`, and the categories of the warnings that it issues."""
    with warnings.catch_warnings(record=True) as caught_warnings:
        warnings.simplefilter("always")
        return parse_values(), [warning.category for warning in caught_warnings]


@pytest.mark.parametrize(
    ("header", "cell", "expected_seconds"),
    [
        ("Dwell (s)", "30", 30),
        ("Dwell [sec]", "3000", 3000),
        ("Dwell (in Sek.)", "30", 30),
        ("Dwell in seconds", "30", 30),
        ("Dwell \uff08s\uff09", "30", 30),
        ("dwell_s", "30", 30),
        ("Dwell (planned) [s]", "30", 30),
        ("Dwell (Min.)", "1,5", 90),
        ("Dwell (Std.)", "0.5", 1800),
        ("Dwell (h)", "0:30", 1800),
        ("Dwell (h:mm)", "0:30", 1800),
        ("Dwell ([h]:mm)", "00:30:00", 1800),
        ("Dwell (m:ss)", "0:05", 5),
        ("Dwell (mm:ss)", "2", 120),
        ("dwell", "30 s", 30),
        ("dwell", "1,5 Min.", 90),
        ("dwell", "1h 5min", 3900),
        ("dwell", "1h05", 3900),
        ("dwell", "2'30''", 150),
        ("dwell", "1:05 h", 3900),
        ("dwell", "0:05 min", 5),
        ("Dwell (s)", "8 min", 480),
    ],
)
def test_duration_uses_unit_of_cell_or_header(header, cell, expected_seconds):
    assert parse_table(header, cell)[0].parse_duration("dwell") == expected_seconds


@pytest.mark.parametrize(
    ("header", "expected_message"),
    [("Run (km)", "line 2, run: has the unknown unit 'km'"), ("Run (h:mm)", "is not h:mm")],
)
def test_unknown_or_mismatched_unit_is_rejected(header, expected_message):
    with pytest.raises(InputError, match=expected_message):
        parse_table(header, "8")[0].parse_duration("run")


@pytest.mark.parametrize("cell", ["8 km", "-8 min", "25 h", "1.2.3 s", "1:05 km", "1:75"])
def test_invalid_duration_is_rejected(cell):
    with pytest.raises(InputError, match="line 2, run: "):
        parse_table("run", cell)[0].parse_duration("run")


@pytest.mark.parametrize(("cell", "minutes"), [("0.0138888", 20), ("0.083333", 120)])
def test_fraction_of_day_is_rejected(cell, minutes):
    with pytest.raises(InputError, match=f"lost its format in a spreadsheet: .* '{minutes} min'"):
        parse_table("run", cell)[0].parse_duration("run")


def test_count_with_time_unit_is_rejected():
    with pytest.raises(InputError, match="has a unit of time, but the frequency is a count"):
        parse_table("Frequency (min)", "30")[0].parse_number("frequency")


def test_setting_uses_unit_in_its_name():
    text = "setting,value\ntransfer time (s),90\nperiod,1:00\nchange penalty,5\n"
    settings = ParsedTable(
        CsvSource("t.csv", lambda: io.StringIO(text)), SCHEMA, is_user_written=True
    )
    assert record_warnings(lambda: [row.parse_duration("value") for row in settings]) == (
        [90, 3600, 300],
        [InputNote],
    )


@pytest.mark.parametrize(
    ("lines", "expected_seconds", "expected_warnings"),
    [
        (["8;0:30", "12;1:00"], [480, 30, 720, 60], []),
        (["2:30;0:30", "0:45;"], [150, 30, 45, None], []),
        (["0:08;1", "1:05;"], [480, 60, 3900, None], [InputNote]),
        (["00:08:00;00:01:00", "01:05:00;"], [480, 60, 3900, None], [InputNote] * 2),
        (["12:08:00 AM;"], [480, None], [InputNote]),
        (["02:30:00;00:30:00"], [150, 30], []),
        (["0:45;0:30", "1:05;"], [45, 30, 65, None], []),
        (["8;", "1:30;"], [480, None, 90, None], []),
        (["0:08;0:02", "2:30;0:20"], [480, 120, 9000, 1200], [InputNote] * 2),
        (["0:02:30;0:01:00", "1:05:00;"], [150, 60, 3900, None], []),
    ],
)
def test_duration_format_is_inferred_from_other_values(lines, expected_seconds, expected_warnings):
    table = parse_table("run;dwell", *lines)
    result = record_warnings(
        lambda: [
            row.parse_duration(column_name) for row in table for column_name in ("run", "dwell")
        ]
    )
    assert result == (expected_seconds, expected_warnings)


@pytest.mark.parametrize(
    ("header", "lines", "column_name", "expected_message"),
    [
        ("run", ["0:45", "1:05"], "run", "'0:45' could be 45 seconds or 45 minutes"),
        ("run;dwell", ["0:08;0:30"], "dwell", "write '30 s' or '30 min', or put .* in the header"),
        ("dwell", ["0:30", "0:05"], "dwell", "'0:30' could be"),
        ("dwell", ["00:30:00"], "dwell", "'00:30:00' could be"),
        ("run", ["02:30:00", "0:02:30"], "run", "'02:30:00' could be"),
        ("turnaround", ["1:30"], "turnaround", "'1:30' could be"),
        ("turnaround;run", ["0:30;2:30"], "turnaround", "'0:30' could be"),
    ],
)
def test_ambiguous_duration_is_rejected(header, lines, column_name, expected_message):
    with pytest.raises(InputError, match=f"line 2, {column_name}: .*{expected_message}"):
        parse_table(header, *lines)[0].parse_duration(column_name)


@pytest.mark.parametrize(
    ("cells", "has_seconds", "expected_seconds"),
    [
        (["", "12", "12.5", "72", ":12", "xx:12"], False, [None, 720, 750, 720, 720, 720]),
        (["07:12", "7:12", "07:12:00", "7:12 PM", "7:12 Uhr"], False, [720] * 5),
        (["07:12", "07:30"], True, [720, 1800]),
        (["07:12:30", "0:02:00"], True, [750, 120]),
        (["0:00"], True, [0]),
        (["58:30", "2:30"], True, [3510, 150]),
        (["2:30"], True, [150]),
        (["7:30", "12"], False, [1800, 720]),
        (["58:30"], False, [3510]),
        (["24:12"], False, [720]),
    ],
)
def test_departure_format_is_inferred_from_other_values(cells, has_seconds, expected_seconds):
    assert [
        row.parse_period_offset("departure", 3600, has_seconds=has_seconds)
        for row in parse_table("departure", *cells)
    ] == expected_seconds


@pytest.mark.parametrize(
    ("header", "period", "expected_seconds"),
    [("(m:ss)", 3600, 450), ("(h:mm)", 7200, 5400), ("(h:mm)", 1200, 600)],
)
def test_header_unit_determines_departure_format(header, period, expected_seconds):
    (row,) = parse_table(f"departure {header}", "7:30")
    assert row.parse_period_offset("departure", period, has_seconds=True) == expected_seconds


@pytest.mark.parametrize(
    ("cell", "has_seconds"), [("02:30:00", True), ("7:12", True), ("2:30", False)]
)
def test_ambiguous_departure_is_rejected(cell, has_seconds):
    (row,) = parse_table("departure", cell)
    with pytest.raises(InputError, match=r"line 2, departure: .* could be a clock time, or minute"):
        row.parse_timetable_time("departure", has_seconds=has_seconds)


@pytest.mark.parametrize("has_seconds", [False, True])
@pytest.mark.parametrize(
    ("departure", "arrival", "expected_minutes"),
    [
        ("07:05", "07:29", [425, 449]),
        ("7:00", "7:20", [420, 440]),
        ("07:05:00", "07:29:00", [425, 449]),
        ("07:05:30", "07:29:00", [425.5, 449]),
        ("1430", "1810", [1430, 1810]),
        ("7:30", "12", [7.5, 12]),
        ("2:30", "12:30", [2.5, 12.5]),
        ("1439:30", "1810:30", [1439.5, 1810.5]),
    ],
)
def test_timetable_times_are_minutes_or_clock_times(
    departure, arrival, expected_minutes, has_seconds
):
    first_row, last_row = parse_table("arrival;departure", f";{departure}", f"{arrival};")
    assert [
        first_row.parse_timetable_time("departure", has_seconds=has_seconds) / 60,
        last_row.parse_timetable_time("arrival", has_seconds=has_seconds) / 60,
    ] == expected_minutes


@pytest.mark.parametrize(
    ("departure", "arrival", "expected_minutes"),
    [("23:50", "30:10", 1810), ("07:00", "09:30", 570), ("7:00", "9:30", 570)],
)
def test_long_run_keeps_clock_times(departure, arrival, expected_minutes):
    _, row = parse_table("arrival;departure", f";{departure}", f"{arrival};")
    assert row.parse_timetable_time("arrival", has_seconds=False) == 60 * expected_minutes


def test_random_written_timetables_round_trip():
    generator = random.Random(1)
    for _ in range(300):
        tick_seconds = generator.choice([1, 6, 10, 15, 30, 60])
        min_ticks = -(-30 // tick_seconds)
        steps = (tick_seconds * generator.randint(min_ticks, 200) for _ in range(2))
        times = list(itertools.accumulate(steps))
        departure, arrival = (f"{time // 60}:{time % 60:02}".removesuffix(":00") for time in times)
        rows = parse_table("arrival;departure;every", f";{departure};60", f"{arrival};;60")
        assert [
            row.parse_timetable_time(column_name, has_seconds=tick_seconds < 60)
            for row, column_name in zip(rows, ("departure", "arrival"), strict=True)
        ] == times
