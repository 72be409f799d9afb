"""Tests of the options `--publish` and `--gtfs`."""

from pathlib import Path

import pytest

from tests.support.problems import EXAMPLE_NETWORK_PATH
from tests.support.publications import (
    create_plan,
    create_town_plan,
    export_timetable,
    format_stations_csv,
    read_feed_table,
)

PUBLISH_OPTIONS = "--publish", "day.html", "--publish", "day.xlsx", "--gtfs", "day.zip"


@pytest.mark.slow
def test_solve_publishes_requested_service_day(clockface, tmp_path):
    create_town_plan(tmp_path)
    result = clockface(
        "solve", "plan", "--iterations", 1, "--service-day", "06:00-06:59", *PUBLISH_OPTIONS
    )
    assert result.exit_code == 0
    assert len(list(tmp_path.glob("day.*"))) == 3
    assert len(read_feed_table("day.zip", "trips")) == 8


@pytest.mark.slow
def test_check_does_not_publish_violations(clockface, tmp_path):
    export_timetable(create_town_plan(tmp_path), Path("t.csv"))
    create_town_plan(tmp_path, pins="line,stop,going to,departure\nX,West,East,7\n")
    result = clockface("check", "plan", "t.csv", *PUBLISH_OPTIONS, "--report", "report.html")
    assert result.exit_code == 1
    assert "day.zip is not written: a timetable that has violations" in result.stderr
    assert not list(tmp_path.glob("day.*"))
    assert Path("report.html").exists()


def test_missing_coordinates_are_reported_before_writing(clockface, tmp_path):
    export_timetable(
        create_town_plan(tmp_path, stations=format_stations_csv("West", "Hub", "East")),
        Path("t.csv"),
    )
    result = clockface("check", "plan", "t.csv", *PUBLISH_OPTIONS)
    assert result.exit_code == 2
    assert "day.zip: cannot write it" in result.stderr
    assert "there are none for 'Mill', 'Farm'" in result.stderr
    assert not list(tmp_path.glob("day.*"))


@pytest.mark.slow
def test_oversized_service_day_is_rejected(clockface, tmp_path):
    stop_rows = "".join(f",,S{index},1\n" for index in range(240))
    create_plan(
        tmp_path, f"line,frequency,stop,run\nL,1,A\n{stop_rows}", settings="setting,value\nperiod,1"
    )
    result = clockface("check", "plan", "unread.csv", "--publish", "day.html")
    assert "the limit is 500,000: shorten the service day" in result.stderr


def test_unsupported_suffix_or_kind_is_rejected(clockface, tmp_path):
    create_town_plan(tmp_path)
    assert "must end in .xlsx or .html" in clockface("solve", "plan", "--publish", "a.pdf").stderr
    assert (
        "that is for line-plan"
        in clockface("solve", EXAMPLE_NETWORK_PATH, "--gtfs", "a.zip").stderr
    )


def test_solve_validates_gtfs_export_before_searching(clockface, tmp_path):
    create_town_plan(tmp_path, stations=format_stations_csv("West"))
    result = clockface("solve", "plan", "--iterations", 1, "-o", "t.csv", "--gtfs", "day.zip")
    assert "there are none for 'Hub'" in result.stderr
    assert not Path("t.csv").exists()
