"""Tests of `clockface journeys`."""

import pytest

from clockface.search.journeys import planner
from tests.support.journey_feeds import build_feed_spec, build_trip

pytestmark = pytest.mark.slow

STOP_NAMES = {"A": "Alder Road", "B": "Bridge", "C": "Castle"}
TRIPS = build_trip("a", "A", 485, "B", 490), build_trip("b", "B", 500, "C", 510)
EXPECTED_OUTPUT = """\
From W to Castle
Tuesday 2026-03-17, leaving at 08:00 or later

08:03:30 to 08:30, 26 min 30 s, 1 change
  08:03:30  W
              walk 1 min 30 s
  08:05     Alder Road [A]
              ride 5 min on route 7, trip a
  08:10     Bridge [B]
              wait 10 min
  08:20     Bridge [B]
              ride 10 min on route 7, trip b
  08:30     Castle [C]
"""


@pytest.fixture(autouse=True)
def write_default_feed(tmp_path):
    """Write the feed `feed`, with `TRIPS` and a footpath from W to A."""
    build_feed_spec(*TRIPS, rules={("W", "A"): 90}, names=STOP_NAMES).write(tmp_path / "feed")


def test_output_lists_legs_and_default_date_and_time(clockface):
    result = clockface("journeys", "feed", "W", "castle")
    assert (result.exit_code, result.stdout) == (0, EXPECTED_OUTPUT)
    assert "2026-03-17" in result.stderr
    assert "08:00" in result.stderr


@pytest.mark.parametrize("trees", [[], ["--trees", "central"]])
def test_json_contains_common_keys_and_legs(clockface, trees):
    fields = clockface("journeys", "feed", "A", "C", "--window", "8-9", "--json", *trees).fields
    assert {"version", "problem", "method", "objective", "bound", "seconds"} < fields.keys()
    assert (fields["status"], fields["date"]) == ("optimal", "2026-03-17")
    (journey,) = fields["journeys"]
    assert (journey["departure"], journey["arrival_time"]) == (29_100, "08:30:00")
    assert [(leg["trip"], leg["to_stop"]) for leg in journey["legs"]] == [("a", "B"), ("b", "C")]


def test_compare_option_shows_both_feeds(clockface, tmp_path):
    retimed_trips = TRIPS[0], build_trip("b", "B", 492, "C", 502)
    build_feed_spec(*retimed_trips, names=STOP_NAMES).write(tmp_path / "better")
    arguments = "journeys", "feed", "A", "C", "--compare", "better"
    assert "earliest arrival  08:30   08:22" in clockface(*arguments).stdout
    assert "quickest        25 min    17 min" in clockface(*arguments, "--window", "8-9").stdout
    assert clockface(*arguments, "--json").fields["compared"]["journeys"][0]["arrival"] == 30_120
    assert "better: there is no stop 'W'" in clockface(*arguments[:2], "W", *arguments[3:]).stderr


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("A C --at 9:00", "The last one before is 08:05 to 08:30"),
        ("A C --window 6-7", "The next one is 08:05 to 08:30"),
        ("C A", "No trip picks up at Castle"),
        ("B A", "No trip sets down at Alder Road"),
    ],
)
def test_missing_journey_is_explained(clockface, arguments, advice):
    result = clockface("journeys", "feed", *arguments.split())
    assert result.exit_code == 3
    assert advice in result.stdout
    fields = clockface("journeys", "feed", *arguments.split(), "--json").fields
    assert fields["status"] == "infeasible"
    assert advice in fields["message"]


def test_direct_walk_is_reported_and_hides_slower_journeys(clockface, tmp_path):
    assert clockface("journeys", "feed", "W", "A").exit_code == 0
    build_feed_spec(*TRIPS, rules={("A", "C"): 300}).write(tmp_path / "near")
    text = clockface("journeys", "near", "A", "C").stdout
    assert "On foot alone: 5 min" in text
    assert "than the walk: 1." in text
    assert "ride" not in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("feed Alder C", "did you mean 'Alder Road'"),
        ("feed A C --at soon", "a time must be like"),
        ("feed A C --window 33-8", "the window must be like"),
        ("feed A C --at 8 --window 8-9", "not both"),
        ("feed A C --date 2020-01-01", "try --date 2026-03-17"),
        ("feed A C --walk nan", "the walk"),
        ("missing.zip A C", "missing.zip"),
    ],
)
def test_invalid_input_prints_one_line(clockface, arguments, message):
    result = clockface("journeys", *arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert result.stderr.count("\n") == 1


def test_control_characters_in_names_are_escaped(clockface, tmp_path):
    escape_sequence_trip = build_trip("\x1b[2Jt", "A", 485, "C", 490)
    build_feed_spec(escape_sequence_trip, names={"C": "\x1b[31mCastle"}).write(tmp_path / "odd")
    text = clockface("journeys", "odd", "A", "C").stdout
    assert "\\x1b[31mCastle" in text
    assert "\\x1b[2Jt" in text


def test_interrupt_exits_with_status_unknown(clockface, monkeypatch):
    def raise_interrupt(log):
        raise KeyboardInterrupt

    monkeypatch.setattr(planner, "load_journey_kernels", raise_interrupt)
    result = clockface("journeys", "feed", "A", "C", "--json")
    assert (result.exit_code, result.fields["status"]) == (4, "unknown")
