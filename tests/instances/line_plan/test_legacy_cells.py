"""Cells and headers that format versions 1 and 2 accept, and that version 3 rejects."""

import pytest

from clockface import InputError
from clockface.instances.diagnostics import Diagnostics
from clockface.instances.line_plan.migration import migrate_tables
from clockface.instances.line_plan.reader import open_plan_source
from tests.support.line_plans import build_line_plan

pytestmark = pytest.mark.filterwarnings("ignore::clockface.InputWarning")

LINES = "line,frequency,stop,run|A,1,P|,,Q,9"
LINES_WITH_SECONDS = "line,frequency,stop,run|A,1,P|,,Q,9.5"


def build_versioned_plan(directory, version, *, lines=LINES, settings="", **tables):
    """Return the plan of `version` with `tables`. `settings` has only the rows of that table."""
    settings = f"setting,value|version,{version}|{settings}"
    return build_line_plan(directory, lines=lines, settings=settings, **tables)


def read_tables(directory):
    """Return the migrated tables of the plan in `directory`."""
    return migrate_tables(open_plan_source(directory), Diagnostics())


def filter_reading_warnings(plan):
    """Return the warnings of `plan` that report the reading of an ambiguous cell."""
    return [text for text in plan.input_warnings if ". It is read as" in text]


@pytest.mark.parametrize("version", ["", 1, 2])
@pytest.mark.parametrize(
    ("table_name", "rows", "column_name", "expected_seconds"),
    [
        ("lines", "line,frequency,stop,run|A,1,P|,,Q,1:30|,,R,0:45", "run", [90, 45]),
        ("lines", "line,frequency,stop,run,turnaround|A,1,P,,1:30|,,Q,9", "turnaround", [90]),
        ("lines", "line,frequency,stop,run|A,1,P|,,Q,0:20|,,R,2:30", "run", [20, 150]),
        ("lines", "line,frequency,stop,run,dwell|A,1,P|,,Q,0:08,0:30|,,R,0:06", "dwell", [30]),
        ("lines", "line,frequency,stop,run (planned)|A,1,P|,,Q,9|,,R,2.5", "run", [540, 150]),
        ("lines", "line,frequency,stop,run (h:mm)|A,1,P|,,Q,9|,,R,1:05", "run", [540, 3900]),
        ("lines", "line,frequency,stop,run,dwell|A,1,P|,,Q,9,0.0138889|,,R,4", "dwell", [1]),
        ("headways", "from,to,headway (m:ss)|P,Q,2.5", "headway", [150]),
        ("stations", "station,clearing time (rule)|Q,2", "clearing time", [120]),
    ],
)
def test_ambiguous_duration_keeps_its_value(
    tmp_path, version, table_name, rows, column_name, expected_seconds
):
    plan = build_versioned_plan(tmp_path, version, **{table_name: rows})
    table = read_tables(tmp_path)[table_name]
    assert list(filter(None, (row.parse_duration(column_name) for row in table))) == (
        expected_seconds
    )
    assert sum(f", {column_name}: " in text for text in filter_reading_warnings(plan)) == 1
    with pytest.raises(InputError):
        build_versioned_plan(tmp_path, 3, **{table_name: rows})


def test_warning_names_cell_reading_and_fix(tmp_path):
    plan = build_versioned_plan(
        tmp_path, 2, lines="line,frequency,stop,run|A,1,P|,,Q,1:30|,,R,1:10"
    )
    (message,) = filter_reading_warnings(plan)
    assert "row 3, run: '1:30'" in message
    assert message.endswith("in the header. It is read as 90 s (and 1 more in this column)")


def test_ambiguous_setting_keeps_its_value(tmp_path):
    plan = build_versioned_plan(tmp_path, 2, settings="period (nominal),30")
    assert plan.railway.period * plan.minutes_per_tick == 30
    assert len(filter_reading_warnings(plan)) == 1


@pytest.mark.parametrize(
    ("lines", "text", "expected_seconds"),
    [(LINES_WITH_SECONDS, "7:30", 450), (LINES, "3:30", 3 * 3600 + 1800)],
)
def test_ambiguous_pin_keeps_its_value(tmp_path, lines, text, expected_seconds):
    pins = f"line,stop,departure|A,P,{text}"
    build_versioned_plan(tmp_path, 2, lines=lines, pins=pins)
    (row,) = read_tables(tmp_path)["pins"]
    assert row.parse_timetable_time("departure", has_seconds=True) == expected_seconds
    with pytest.raises(InputError, match="could be a clock time"):
        build_versioned_plan(tmp_path, 3, lines=lines, pins=pins)


def test_count_ignores_time_unit_in_header(tmp_path):
    lines = "line,Frequency (min),stop,run|A,4,P|,,Q,9"
    plan = build_versioned_plan(tmp_path, 2, lines=lines)
    assert read_tables(tmp_path)["lines"][0].parse_number("frequency") == 4
    assert sum("'4' is read as a count" in text for text in plan.input_warnings) == 1
    with pytest.raises(InputError, match="has a unit of time"):
        build_versioned_plan(tmp_path, 3, lines=lines)


def test_ambiguous_point_is_decimal_mark(tmp_path):
    demand = "from,to,passengers|P,Q,1.200"
    plan = build_versioned_plan(tmp_path, 2, demand=demand)
    assert float(read_tables(tmp_path)["demand"][0].parse_number("passengers")) == 1.2
    assert filter_reading_warnings(plan)[0].endswith("write 1200 or 1.2000. It is read as 1.2")
    with pytest.raises(InputError, match="thousands or decimals"):
        build_versioned_plan(tmp_path, 3, demand=demand)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_unambiguous_turnaround_is_in_minutes_in_every_version(tmp_path, version):
    lines = "line,frequency,stop,run,turnaround|A,1,P,,0:25|,,Q,9"
    plan = build_versioned_plan(tmp_path, version, lines=lines)
    assert read_tables(tmp_path)["lines"][0].parse_duration("turnaround") == 1500
    assert filter_reading_warnings(plan) == []


@pytest.mark.parametrize("text", ["soon", "00:30:00", "2000"])
def test_invalid_duration_is_rejected_in_older_plan(tmp_path, text):
    with pytest.raises(InputError, match=f"row 3, dwell: .*'{text}'"):
        build_versioned_plan(
            tmp_path, 1, lines=f"line,frequency,stop,run,dwell|A,1,P|,,Q,9,{text}|,,R,4"
        )


def test_duration_above_one_day_opens_with_explicit_hours(tmp_path):
    plan = build_line_plan(
        tmp_path,
        lines="line,frequency,stop,run (h:mm),max run (h:mm) | N,1,X | ,,Y,23:00,25:10",
        settings="setting,value | period,1440",
    )
    assert plan.railway.directions[0].stops[1].run_time == (23 * 60, 25 * 60 + 10)
