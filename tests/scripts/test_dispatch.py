"""Tests of `clockface dispatch`."""

import pytest

from tests.support.problems import require_shared_path
from tests.support.service_days import BRANCH_LINE_TABLES, HOURLY_TRIPS, write_feed, write_plan

pytestmark = pytest.mark.slow


@pytest.fixture(name="dispatch")
def create_dispatch_runner(clockface, tmp_path):
    """Return a function that runs `dispatch` on an hourly feed, given the delays as CSV text."""
    feed = write_feed(tmp_path / "feed", HOURLY_TRIPS)

    def run_dispatch(delays, *options, boarding_passengers=120):
        (tmp_path / "demand.csv").write_text(
            f"from,to,passengers\nA,C,120\nB,C,{boarding_passengers}\n"
        )
        (tmp_path / "delays.csv").write_text(delays)
        file_options = "--demand", "demand.csv", "--delays", "delays.csv"
        return clockface("dispatch", feed, *file_options, "--reserve", 0, *options)

    return run_dispatch


DELAYS_CSV = "line,stop,time,delay\nOne,Stop B,8:20,8\n"


def test_summary_states_holds_and_their_costs(dispatch):
    text = " ".join(dispatch(DELAYS_CSV).stdout.split())
    assert (
        "Hold 1 connection: passengers then lose 100 min in all, not 600. No plan is better."
        in text
    )
    assert "Hold the 08:25 Rail to Stop C at Stop B for One to Stop B, until 08:30." in text
    assert "To hold it 5 min saves 550 passenger minutes, and costs 50 for 10 others." in text
    assert "passengers lose 100 min with these holds, and 600 without" in text


def test_full_train_is_not_held(dispatch):
    fields = dispatch(DELAYS_CSV, "--json", boarding_passengers=2400).fields
    assert (fields["status"], fields["objective"], fields["holds"]) == ("optimal", 600, [])
    assert (fields["votes"][0]["saves"], fields["votes"][0]["costs"]) == (550, 1000)


def test_delay_within_standard_wait_needs_no_decision(dispatch):
    fields = dispatch(DELAYS_CSV, "--standard-wait", 5, "--json").fields
    assert (fields["objective"], fields["failing_connections"], fields["delay_with_knock_on"]) == (
        100,
        0,
        100,
    )


@pytest.mark.parametrize(
    "delays",
    [
        "trip,delay\nT4,8\n",
        "Trip;Station;Delay (s)\nT4;B;450\n",
        "route,stop,time,late,going to\n1,A,08.00,8 min,stop b\n",
    ],
)
def test_delays_table_accepts_alternative_columns(delays, dispatch):
    assert dispatch(delays, "--json").fields["delay_with_no_holds"] == 600


def test_exported_problem_has_same_objective(dispatch, clockface, tmp_path):
    fields = dispatch(DELAYS_CSV, "-o", "problem.json", "--report", "page.html", "--json").fields
    assert clockface("solve", "problem.json", "--json").fields["objective"] == fields["objective"]
    assert "until 08:30" in (tmp_path / "page.html").read_text()


def test_timed_transfer_within_one_minute_can_be_held(clockface, tmp_path):
    trips = [
        trip
        for start_minute in range(420, 600, 60)
        for trip in [
            ("1", ("A", start_minute), ("B", start_minute + 20)),
            ("R", ("B", start_minute + 20), ("D", start_minute + 20), ("C", start_minute + 45)),
        ]
    ]
    feed = write_feed(
        tmp_path / "feed", trips, transfers="from_stop_id,to_stop_id,transfer_type\nB,B,1\n"
    )
    (tmp_path / "demand.csv").write_text("from,to,passengers,hour\nA,C,10,7\n")
    (tmp_path / "delays.csv").write_text("trip,stop,delay\nT2,B,4\n")
    file_options = "--demand", "demand.csv", "--delays", "delays.csv"
    fields = clockface("dispatch", feed, *file_options, "--reserve", 0, "--json").fields
    assert (fields["objective"], fields["delay_with_no_holds"]) == (40, 600)


def test_public_feed_with_walks_and_loops_gets_advice(clockface, tmp_path):
    (tmp_path / "delays.csv").write_text("trip,delay\nCNS2014-CNS_MUL-Weekday-00-4165883,12\n")
    feed = require_shared_path("data", "gtfs", "cairns.zip")
    options = "--date", "20140602", "--window", "08:00-10:00", "--time-limit", 2, "--json"
    fields = clockface("dispatch", feed, "--delays", "delays.csv", *options).fields
    assert 0 < fields["objective"] <= fields["delay_with_no_holds"]


def test_equally_fast_trains_share_passengers_by_preceding_headway(clockface, tmp_path):
    run_times = {"One": 10, "Two": 10, "Slow": 11}
    write_plan(
        tmp_path / "plan",
        lines="line,frequency,stop,run\n"
        + "".join(f"{line},2,A,\n,,B,{run_time}\n" for line, run_time in run_times.items()),
        pins="line,stop,going to,departure\nOne,A,B,0\nTwo,A,B,10\nSlow,A,B,20\n",
        demand="from,to,passengers\nA,B,60\n",
        settings="setting,value\norigin wait,no\n",
    )
    assert clockface("solve", "plan", "--iterations", 1, "-o", "times.csv").exit_code == 0
    for line, time, passengers in ("One", "8:00", 20), ("One", "8:30", 20), ("Two", "8:10", 10):
        (tmp_path / "delays.csv").write_text(f"line,stop,time,delay,to\n{line},A,{time},3,B\n")
        options = "--delays", "delays.csv", "--reserve", 0, "--json"
        fields = clockface("dispatch", "plan", "times.csv", *options).fields
        assert fields["objective"] == 3 * passengers


@pytest.mark.parametrize(
    ("stop", "time", "final_delay"),
    [("A", "8:00", 2), ("Zu\u0308rich", "8:10", 2), ("ZÜRICH", "8:14", 5)],
)
def test_late_train_shortens_dwell_unless_departure_is_delayed(
    stop, time, final_delay, clockface, tmp_path
):
    write_plan(
        tmp_path / "plan",
        lines="line,frequency,stop,run,dwell,max dwell\nOne,1,A,,,\n,,Zürich,10,1,5\n,,C,10,,\n",
        pins="line,stop,going to,departure\nOne,A,C,0\nOne,Zürich,C,14\n",
        demand="from,to,passengers\nA,C,10\n",
    )
    clockface("solve", "plan", "--iterations", 1, "-o", "times.csv")
    (tmp_path / "delays.csv").write_text(f"line,stop,time,delay,to\nOne,{stop},{time},5,C\n")
    options = "--delays", "delays.csv", "--reserve", 0, "-o", "problem.json", "--json"
    fields = clockface("dispatch", "plan", "times.csv", *options).fields
    assert fields["objective"] == fields["delay_with_knock_on"] == 10 * final_delay
    assert clockface("solve", "problem.json", "--json").fields["objective"] == fields["objective"]


def test_late_ring_line_recovers_time_between_laps(clockface, tmp_path):
    write_plan(
        tmp_path / "plan",
        lines="line,frequency,stop,run,dwell,max dwell\n"
        "O,2,A,,1,6\n,,B,8,1,1\n,,C,8,1,1\n,,A,8,1,6\n",
        demand="from,to,passengers\nA,B,20\nA,C,20\n",
    )
    clockface("solve", "plan", "--iterations", 1, "-o", "times.csv")
    duties = clockface("vehicles", "plan", "times.csv", "--json").fields["duties"]
    lap = next(row["trip"] for row in duties if row["departure"][:2] == "09")
    (tmp_path / "delays.csv").write_text(f"trip,delay\n{lap},5\n")
    options = "--delays", "delays.csv", "--reserve", 0, "--json"
    fields = clockface("dispatch", "plan", "times.csv", *options).fields
    assert fields["objective"] == fields["delay_with_knock_on"] == 10 * (5 + 2)


def test_output_names_delayed_trip_and_knock_on_delay(clockface, tmp_path):
    trips = [("1", ("B", 470), ("A", 480)), ("1", ("A", 480), ("B", 490))]
    blocks = "route_id,service_id,trip_id,block_id\n1,all,T0,bus\n1,all,T1,bus\n"
    feed = write_feed(tmp_path / "feed", trips, trips=blocks)
    (tmp_path / "demand.csv").write_text("from,to,passengers,hour\nA,B,10,7\n")
    (tmp_path / "delays.csv").write_text("line,stop,time,delay\nOne,A,8:00,3\n")
    result = clockface("dispatch", feed, "--demand", "demand.csv", "--delays", "delays.csv")
    assert "row 2: the arrival of One to Stop A is taken as late, not the dep" in result.stderr
    text = " ".join(result.stdout.split())
    assert "passengers lose 0 min in all" in text
    assert "start their next trips late, passengers lose 25 min." in text


def test_passengers_stay_aboard_late_ring_line(clockface, tmp_path):
    write_plan(tmp_path / "plan", **BRANCH_LINE_TABLES)
    clockface("solve", "plan", "--iterations", 1, "-o", "times.csv")
    duties = clockface("vehicles", "plan", "times.csv", "--json").fields["duties"]
    laps = [row["trip"] for row in duties if row["line"] == "Ring" and row["departure"][:2] == "09"]
    (tmp_path / "delays.csv").write_text("trip,delay\n" + "".join(f"{lap},12\n" for lap in laps))
    fields = clockface("dispatch", "plan", "times.csv", "--delays", "delays.csv", "--json").fields
    assert 0 < fields["objective"] <= fields["delay_with_no_holds"]
    assert fields["votes"]


@pytest.mark.parametrize(
    ("delays", "message"),
    [
        ("line,stop,time,delay\nOne,B,8:22,8\n", "row 2: nothing is due at 'B' at 8:22: try 08:20"),
        ("line,stop,time,delay\nOen,B,8:20,8\n", "did you mean 'One'"),
        ("line,stop,time,delay\nOne,C,8:20,8\n", "One does not call at 'C'"),
        ("line,stop,time,delay\nOne,B,soon,8\n", "must be like 07:52"),
        ("line,stop,delay\nOne,B,8\n", "name the trip, or else"),
        ("trip,delay\nT99,8\n", "there is no trip 'T99'"),
        ("trip,delay\nT4,-8\n", "row 2, delay: must be at least 0"),
        (
            "trip,delay\nT4,8\nT4,9\n",
            "row 3: an earlier row already gives this trip a delay at this stop",
        ),
        ("trip\nT4\n", "the column delay is missing"),
    ],
)
def test_invalid_delays_table_is_rejected(delays, message, dispatch):
    result = dispatch(delays)
    assert result.exit_code == 2
    assert message in result.stderr
