"""Tests of the commands on timetabling problems with passenger routing."""

import csv

import pytest
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF

from tests.support.routing import (
    EXAMPLE_TIMETABLE,
    TIMPASSLIB_FILE_CONTENTS,
    write_timpasslib_directory,
)

OPTIMUM = 10 * 5 + 4 * (5 + 4 + 2 + 7) + 5


def read_csv_rows(path):
    """Return the rows of the CSV file at `path` as dictionaries."""
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_solve_and_check_agree_on_optimum(clockface, tmp_path):
    write_timpasslib_directory(tmp_path / "net")
    fields = clockface("solve", "net", "-o", "a.tim", "--json").fields
    assert (fields["problem"], fields["status"], fields["objective"]) == (
        "routing",
        "optimal",
        OPTIMUM,
    )
    assert fields["pairs_that_lose_most"][0]["loss"] == fields["loss"] == 4
    check_result = clockface("check", "net", "a.tim")
    assert f"total travel time      {OPTIMUM}\n" in check_result.stdout
    assert "Pairs that lose most" in check_result.stdout


def test_check_exports_routes_and_loads(clockface, tmp_path):
    write_timpasslib_directory(tmp_path / "net", Stops="1; A; =Aarau\n2; B; Bern")
    (tmp_path / "a.tim").write_text(
        "".join(f"{event}; {time}\n" for event, time in EXAMPLE_TIMETABLE.items())
    )
    assert (
        clockface("check", "net", "a.tim", "--routes", "r.csv", "--loads", "l.csv").exit_code == 0
    )
    route = read_csv_rows(tmp_path / "r.csv")[1]
    assert route["route"] == "line 1 from =Aarau to Bern, then line 2 from Bern to stop 3"
    assert [route[key] for key in ("activities", "travel_time", "changes")] == ["1 4 3", "20", "1"]
    assert [row["passengers"] for row in read_csv_rows(tmp_path / "l.csv")] == [
        "14",
        "1",
        "4",
        "4",
        "0",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--routes", "net/OD.csv"], "part of the input"),
        (["--routes", "a.csv", "--loads", "a.csv"], "another output has the same path"),
        (["--detour", "0.5"], "factor >= 1, got 0.5"),
        (["--method", "traditional", "--detour", "2"], "takes no detour"),
        (["--problem", "rooting"], "choose from"),
        (["--pairs", "0"], "pairs must be >= 1, got 0"),
    ],
)
def test_invalid_option_is_rejected(clockface, tmp_path, arguments, message):
    write_timpasslib_directory(tmp_path / "net")
    result = clockface("solve", "net", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr


def test_wcnf_round_trip_gives_optimum(clockface, tmp_path):
    write_timpasslib_directory(tmp_path / "net")
    statistics = clockface("encode", "net", "-o", "a.wcnf", "--detour", 1.5, "--json").fields
    with RC2(WCNF(from_file=tmp_path / "a.wcnf")) as solver:
        (tmp_path / "model").write_text("v " + " ".join(map(str, solver.compute())))
        assert statistics["objective_at_no_cost"] + solver.cost == OPTIMUM
    assert clockface("decode", "net", "model", "--json").fields["objective"] == OPTIMUM


@pytest.mark.slow
def test_conflict_is_explained_and_repair_is_solvable(clockface, tmp_path):
    write_timpasslib_directory(
        tmp_path / "net",
        Activities=TIMPASSLIB_FILE_CONTENTS["Activities.csv"] + "6; sync; 2; 5; 1; 1\n",
    )
    assert clockface("solve", "net").exit_code == 3
    result = clockface("explain", "net", "-o", "repaired", "--protect", "headway")
    assert result.exit_code == 3
    assert "(arrival of line 1 at stop 2)" in result.stdout
    assert clockface("solve", "repaired", "--json").fields["objective"] == OPTIMUM


@pytest.mark.slow
def test_conflict_includes_symmetry_constraint(clockface, tmp_path):
    write_timpasslib_directory(tmp_path / "net", "symmetry_axis; 0")
    (tmp_path / "pins").write_text("1; 2\n3; 2\n")
    assert clockface("solve", "net", "--fix", "pins").exit_code == 3
    explanation = clockface("explain", "net", "--fix", "pins", "--json").fields
    assert [len(explanation[key]) for key in ("conflict", "symmetries", "pins")] == [1, 1, 2]
    assert explanation["conflict_is_minimal"]
    assert clockface("explain", "net").exit_code == 0
