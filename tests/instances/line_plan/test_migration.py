"""Migration of older line plans to the current format version."""

import pytest

import clockface
from clockface import InputError
from clockface.instances.diagnostics import Diagnostics
from clockface.instances.line_plan.migration import CURRENT_VERSION, migrate_tables
from clockface.instances.line_plan.reader import open_plan_source
from tests.support.line_plans import write_plan_tables

pytestmark = pytest.mark.filterwarnings("ignore::clockface.InputWarning")

LINES = "line,frequency,stop,run|A,1,P|,,Q,9"
PARALLEL_LINES = (
    "line,frequency,stop,run|N,1,P|,,North,9|,,R,9|S,1,P|,,South,10|,,R,10|Fast,1,P|,,R,15"
)
VERSION_2 = "setting,value|version,2"


def migrate_plan(directory, **tables):
    """Write `tables` to `directory`, and return the migrated tables and the warning messages."""
    diagnostics = Diagnostics()
    source = open_plan_source(write_plan_tables(directory, **{"lines": LINES, **tables}))
    return migrate_tables(source, diagnostics), diagnostics.messages


@pytest.mark.parametrize(
    ("tables", "expected_names", "warning", "error"),
    [
        (
            {"station": "town,mayor|P,Smith"},
            {"lines"},
            "did you mean 'stations'?",
            "no table 'station'",
        ),
        (
            {"stations": "station,sidings|P,3"},
            {"lines", "stations"},
            "did you mean 'siding'?",
            "no column 'sidings'",
        ),
        (
            {"lines": "line,frequency,stop,run,modes|A,1,P,,fast|,,Q,9"},
            {"lines"},
            "did you mean 'mode'?",
            "no column 'modes'",
        ),
        (
            {"spacing": "name,address|P,Main Street"},
            {"lines"},
            "'spacing' is ignored, since it has no column 'lines'",
            "column lines is missing",
        ),
    ],
)
@pytest.mark.parametrize("version", [1, 2])
def test_name_collision_warns_in_older_plan_and_fails_in_version_3(
    tmp_path, version, tables, expected_names, warning, error
):
    migrated_tables, (message,) = migrate_plan(
        tmp_path, settings=f"setting,value|version,{version}", **tables
    )
    assert set(migrated_tables) == {*expected_names, "settings"}
    assert message.endswith(warning)
    with pytest.raises(InputError, match=error):
        migrate_plan(tmp_path, settings="setting,value|version,3", **tables)


def test_misspelled_version_1_column_is_rejected(tmp_path):
    with pytest.raises(InputError, match="did you mean 'dwell'"):
        migrate_plan(tmp_path, lines="line,frequency,stop,run,dwel|A,1,P|,,Q,9")


def test_free_text_is_cleared_only_in_version_1(tmp_path):
    lines = "line,frequency,stop,run,mode,via|A,1,P,,S-Bahn|,,Q,9,,the old bridge|,,R,4,tram"
    tables, messages = migrate_plan(tmp_path, lines=lines)
    assert [row.get_text("mode") for row in tables["lines"]] == ["", "", "tram"]
    assert [row.get_text("via") for row in tables["lines"]] == ["", "", ""]
    assert len(messages) == 2
    with pytest.raises(InputError, match="row 2, mode"):
        clockface.read(write_plan_tables(tmp_path, settings=VERSION_2))


@pytest.mark.parametrize("station", ["North", "Direct", "North/East"])
def test_ambiguous_path_equals_version_2_plan_with_via(tmp_path, station):
    lines = PARALLEL_LINES.replace("North", station)
    _, (message,) = migrate_plan(tmp_path / "old", lines=lines)
    assert f"via {station} or via South" in message
    explicit_lines = lines.replace("run", "run,via") + f",{station};"
    expected = clockface.read(
        write_plan_tables(tmp_path / "new", lines=explicit_lines, settings=VERSION_2)
    )
    actual = clockface.read(tmp_path / "old")
    assert [stop.name for stop in actual.railway.directions[4].stops] == ["P", station, "R"]
    assert actual.network.activities == expected.network.activities


def test_current_version_is_unchanged(tmp_path):
    settings = f"setting,value|version,{CURRENT_VERSION}"
    tables, messages = migrate_plan(tmp_path, lines=PARALLEL_LINES, settings=settings)
    assert {row.get_text("via") for row in tables["lines"]} == {""}
    assert messages == []


@pytest.mark.parametrize("version", [0, 1.5, CURRENT_VERSION + 1])
def test_unknown_version_is_rejected(tmp_path, version):
    with pytest.raises(InputError, match=f"row 2: the version .* got {version}"):
        migrate_plan(tmp_path, settings=f"setting,value|version,{version}")


@pytest.mark.parametrize(
    ("name", "rows", "table_name", "column_name", "expected_text"),
    [
        ("stations", "station,platform|P,2", "stations", "platforms", "2"),
        ("stations", "staton,platforms|P,2", "stations", "station", "P"),
        ("stations", "station,loops|P,no", "stations", "loop", "no"),
        ("stations", "station,track|P,3", "stations", "tracks", "3"),
        ("station", "station,platform|P,2", "stations", "platforms", "2"),
        ("pins (1)", "line,stop,departure|A,P,7", "pins", "departure", "7"),
        ("spacings", "line|A", "spacing", "lines", "A"),
        (
            "headways",
            "from,to,headway,crossing margins|P,Q,3,1",
            "headways",
            "crossing margin",
            "1",
        ),
        ("lines", "line,frequency,stop,run,modes|A,1,P,,bus|,,Q,9", "lines", "mode", "bus"),
        ("lines", "line,frequency,stop,run,dwel back|A,1,P,,2|,,Q,9", "lines", "dwell back", "2"),
    ],
)
def test_near_miss_is_read_in_version_1_and_rejected_in_current_version(
    tmp_path, name, rows, table_name, column_name, expected_text
):
    tables, messages = migrate_plan(tmp_path, **{name: rows})
    assert tables[table_name][0].get_text(column_name) == expected_text
    assert messages
    assert all(" is read as " in message for message in messages)
    with pytest.raises(InputError, match=r"did you mean|is missing"):
        migrate_plan(tmp_path, settings=f"setting,value|version,{CURRENT_VERSION}", **{name: rows})


@pytest.mark.parametrize("text", ["two", "0"])
def test_invalid_cell_of_near_miss_is_ignored(tmp_path, text):
    tables, messages = migrate_plan(tmp_path, stations=f"station,platform|P,2|Q,{text}")
    assert [row.get_text("platforms") for row in tables["stations"]] == ["2", ""]
    assert messages[-1].endswith(
        f"row 3: '{text}' is not valid as 'platforms'. The cell is ignored"
    )


@pytest.mark.parametrize(
    ("version", "stations", "platform_count"),
    [
        (1, "station,platform|P,island", None),
        (1, "station,platforms,platform|P,2,7", 2),
        (2, "station,platforms,tracks|P,2,electrified", 2),
        (2, "station,platforms,track|P,2,north side", 2),
    ],
)
def test_custom_column_of_older_plan_is_ignored(tmp_path, version, stations, platform_count):
    settings = f"setting,value|version,{version}"
    plan = clockface.read(
        write_plan_tables(tmp_path, lines=LINES, stations=stations, settings=settings)
    )
    assert plan.railway.stations["P"].platform_count == platform_count
    assert sum("is ignored" in message for message in plan.input_warnings) == 1
    with pytest.raises(InputError):
        clockface.read(write_plan_tables(tmp_path, settings="setting,value|version,3"))


def test_disabled_copy_of_table_is_ignored(tmp_path):
    tables, (message,) = migrate_plan(tmp_path, **{"pins (old)": "line,stop,departure|A,P,7"})
    assert set(tables) == {"lines"}
    assert "'pins (old).csv' is ignored" in message


def test_blank_passengers_warn_in_version_2_and_fail_in_version_3(tmp_path):
    demand = "from,to,passengers|P,Q,|Q,P,4"
    tables, (message,) = migrate_plan(tmp_path, demand=demand, settings=VERSION_2)
    assert [row.get_text("passengers") for row in tables["demand"]] == ["0", "4"]
    assert message.endswith("row 2: the passengers are missing, and count as 0")
    with pytest.raises(InputError, match="row 2: the passengers are missing"):
        clockface.read(write_plan_tables(tmp_path, settings="setting,value|version,3"))


def test_ambiguous_reserve_warns_in_version_2_and_fails_in_version_3(tmp_path):
    settings = "setting,value|running reserve,0.07|version,{}"
    plan = clockface.read(write_plan_tables(tmp_path, lines=LINES, settings=settings.format(2)))
    assert plan.delay_model.reserve_percent == 0.07
    assert plan.input_warnings[0].endswith("write 0.07% or 7%. The first is taken")
    with pytest.raises(InputError, match="could be a percentage or a fraction"):
        clockface.read(write_plan_tables(tmp_path, settings=settings.format(3)))


def test_misspelled_pass_does_not_make_a_custom_column(tmp_path):
    lines = "line,frequency,stop,run,dwell back|A,1,P|,,Q,9,pas|,,R,4"
    tables, (message,) = migrate_plan(tmp_path, lines=lines)
    assert tables["lines"][1].get_text("dwell back") == "pass"
    assert message.endswith("row 3: the dwell back 'pas' is read as 'pass'")
    with pytest.raises(InputError, match="row 3, dwell back"):
        clockface.read(write_plan_tables(tmp_path, settings="setting,value|version,3"))
