"""Tests of durations, percentages and rows of units in side tables and in `read_table`."""

import json

import pytest

import clockface
from clockface import InputError
from clockface.instances import DurationMeaning, read_table
from clockface.instances.io.standalone_table import read_standalone_table
from clockface.instances.io.times import parse_time_of_day
from clockface.instances.line_plan.schema import TABLE_SCHEMAS
from clockface.instances.operations.delay_table import DELAYS_SCHEMA
from clockface.instances.operations.vehicle_rules import DEADHEADS_SCHEMA, VEHICLE_TYPES_SCHEMA


@pytest.fixture(name="read_rows")
def create_row_reader(tmp_path):
    """Return a function that reads CSV text by a schema."""

    def read_rows(schema, text):
        (tmp_path / "table.csv").write_text(text)
        return read_standalone_table(tmp_path / "table.csv", schema, "rows")

    return read_rows


@pytest.mark.parametrize(
    ("schema", "text", "column_name", "expected_minutes"),
    [
        (DEADHEADS_SCHEMA, "from,to,time\nA,B,0:35", "time", 35),
        (DEADHEADS_SCHEMA, "from,to,time\nA,B,1:10", "time", 70),
        (DEADHEADS_SCHEMA, "from,to,time\nA,B,12:30", "time", 12.5),
        (VEHICLE_TYPES_SCHEMA, "line,layover\nS1,0:22", "layover", 22),
        (VEHICLE_TYPES_SCHEMA, "line,layover\nS1,0:45", "layover", 45),
        (VEHICLE_TYPES_SCHEMA, "line,layover\nS1,4:30", "layover", 4.5),
        (DELAYS_SCHEMA, "line,time,delay\nS1,09:40,0:40", "delay", 40),
        (DELAYS_SCHEMA, "line,time,delay\nS1,09:40:00,00:40:00", "delay", 40),
        (TABLE_SCHEMAS["transfers"], "station,time\nA,0:45", "time", 0.75),
        (TABLE_SCHEMAS["headways"], "from,to,headway\nA,B,1:30", "headway", 1.5),
        (TABLE_SCHEMAS["settings"], "setting,value\nmax shift,0:10\nheadway,1:30", "value", 10),
    ],
)
def test_column_meaning_selects_format(read_rows, schema, text, column_name, expected_minutes):
    assert read_rows(schema, text)[0].parse_duration(column_name) == 60 * expected_minutes


def test_ambiguous_delay_is_rejected_with_location_and_fix(read_rows):
    (row,) = read_rows(DELAYS_SCHEMA, "trip,delay\nT,2:30")
    with pytest.raises(InputError, match=r"table.csv, row 2, delay: .* write '150 s' or '150 min'"):
        row.parse_duration("delay")


@pytest.mark.parametrize("units", [",,,min,s", "-,1/h,-,[min],[s]", ",per hour,,(m:ss),Sek."])
def test_row_of_units_applies_to_columns(read_rows, units):
    text = f"line,frequency,stop,run,dwell\n{units}\nA,2,West,,\n,,Hub,8,45\n"
    first_row, second_row = read_rows(TABLE_SCHEMAS["lines"], text)
    assert first_row.parse_number("frequency") == 2
    assert [second_row.parse_duration(name) for name in ("run", "dwell")] == [480, 45]
    assert second_row.location.endswith("row 4")


@pytest.mark.parametrize("units", [",,per hour", ",,[trips]", ",,-"])
def test_row_of_units_without_time_is_skipped(read_rows, units):
    (row,) = read_rows(TABLE_SCHEMAS["demand"], f"from,to,passengers\n{units}\nA,B,5\n")
    assert row.parse_number("passengers") == 5


def test_names_that_equal_units_are_data(read_rows):
    (row,) = read_rows(TABLE_SCHEMAS["couplings"], "line,with,time\nS,M,\n")
    assert row.get_text("with") == "M"


@pytest.mark.parametrize(
    ("cell", "expected_percent"), [("7", 7), ("7%", 7), ("7.5 %", 7.5), ("0.25%", 0.25), ("0", 0)]
)
def test_percent_sign_is_optional(read_rows, cell, expected_percent):
    (row,) = read_rows(TABLE_SCHEMAS["settings"], f"setting,value\nrunning reserve,{cell}")
    assert row.parse_percentage("value", 50) == expected_percent


@pytest.mark.parametrize(
    ("cell", "expected_message"), [("0.07", "write 0.07% or 7%"), ("51%", "at most 50%")]
)
def test_ambiguous_or_excessive_percentage_is_rejected(read_rows, cell, expected_message):
    (row,) = read_rows(TABLE_SCHEMAS["settings"], f"setting,value\nrunning reserve,{cell}")
    with pytest.raises(InputError, match=expected_message):
        row.parse_percentage("value", 50)


@pytest.mark.parametrize(
    "text",
    [
        "id,start\nA,2.25",
        "id,start (min)\nA,135",
        "id,start_s\nA,8100",
        "id,start\n,min\nA,135",
        "id,start\nA,2:15",
        "id,start (s)\nA,2 h 15 min",
    ],
)
def test_read_table_converts_to_default_unit(tmp_path, text):
    (tmp_path / "starts.csv").write_text(text)
    rows = read_table(tmp_path / "starts.csv", {"id": str, "start": DurationMeaning("h")})
    assert rows == [{"id": "A", "start": 2.25}]


def test_read_table_rejects_unknown_time_unit(tmp_path):
    (tmp_path / "starts.csv").write_text("id,start (days)\nA,2")
    with pytest.raises(InputError, match="line 2: the start has the unknown unit 'days'"):
        read_table(tmp_path / "starts.csv", {"id": str, "start": DurationMeaning("h")})


def test_flight_departure_uses_header_unit(tmp_path):
    document = {
        "problem": "airway-paths",
        "airspeed": 700,
        "queries": "flights.csv",
        "nodes": [{"id": "A", "lat": 40, "lon": 2}, {"id": "B", "lat": 41, "lon": 9}],
        "arcs": [{"from": "A", "to": "B"}],
    }
    (tmp_path / "airways.json").write_text(json.dumps(document))
    (tmp_path / "flights.csv").write_text("origin,destination,departure [min]\nA,B,45\n")
    ((_, _, departure_hours),) = clockface.read(tmp_path / "airways.json").queries
    assert departure_hours == 0.75


@pytest.mark.parametrize("text", ["19:30", "19.30", "19h30", "7:30 PM", "19:30:00", "19:30 Uhr"])
def test_time_of_day_notations_agree(text):
    assert parse_time_of_day(text) == 19.5 * 3600
