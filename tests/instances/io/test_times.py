"""The shared grammar of times of day and time ranges."""

import pytest

from clockface import InputError
from clockface.instances.gtfs.trip_instances import parse_time_window
from clockface.instances.io.times import format_short_time, format_time, parse_time_range
from clockface.instances.railway.model import parse_service_day
from clockface.instances.schedule.query_times import parse_query_time


@pytest.mark.parametrize(
    ("text", "start_minute", "end_minute"),
    [
        ("07:00-19:00", 420, 1140),
        (" 7 \u2013 19 ", 420, 1140),
        ("5.30 to 23.15", 330, 1395),
        ("07:00:00-08:30:00", 420, 510),
        ("22:00-02:00", 1320, 1560),
        ("22:00-26:00", 1320, 1560),
        ("4-4", 240, 1680),
    ],
)
def test_window_and_service_day_accept_the_same_ranges(text, start_minute, end_minute):
    assert parse_time_window(text) == (60 * start_minute, 60 * end_minute)
    assert parse_service_day(text) == (start_minute, end_minute)


@pytest.mark.parametrize("text", ["", "7", "7-", "7-8-9", "7:60-9", "7.5-9", "100-101", "33-8"])
def test_invalid_range_is_rejected(text):
    assert parse_time_range(text) is None


@pytest.mark.parametrize("text", ["24:00-26:00", "5-30", "05:00:30-23:00"])
def test_service_day_must_be_full_minutes_within_24_hours(text):
    with pytest.raises(InputError, match="service day"):
        parse_service_day(text)


@pytest.mark.parametrize(
    ("seconds", "long_text", "short_text"),
    [(0, "00:00:00", "00:00"), (28830, "08:00:30", "08:00:30"), (91800, "25:30:00", "25:30")],
)
def test_formatted_time_round_trips(seconds, long_text, short_text):
    assert format_time(seconds) == long_text
    assert format_short_time(seconds) == short_text
    assert parse_query_time(long_text) == seconds
    assert parse_query_time(short_text) == seconds
