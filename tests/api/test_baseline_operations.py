"""Tests of `simulate` and `vehicles` on today's timetable, which may break the plan's rules."""

import pytest

import clockface
from clockface import InputError, InputWarning
from tests.support.line_plans import write_plan_tables, write_timetable_file

pytestmark = pytest.mark.slow

# The trains cross at Elm, one minute after each other's arrival.
CROSSING_ROWS = "L: Ash 4, Elm 19 20, Oak 35", "L: Oak 4, Elm 19 20, Ash 35"


def write_plan(directory, headway=1, run=15, settings=""):
    return write_plan_tables(
        directory,
        lines=f"line,frequency,stop,run,dwell,turnaround|L,1,Ash,,,4|,,Elm,{run},1|,,Oak,15,,4",
        headways=f"from,to,headway,single track|Ash,Elm,{headway},yes|Elm,Oak,{headway},yes",
        demand="from,to,passengers|Ash,Oak,50",
        settings=f"setting,value|{settings}",
    )


@pytest.mark.parametrize("settings", ["shift price,7", "max shift,2"])
def test_shift_settings_need_no_baseline(tmp_path, settings):
    plan_path = write_plan(tmp_path / "plan", settings=settings)
    timetable_path = write_timetable_file(tmp_path, *CROSSING_ROWS)
    assert clockface.plan_vehicles(plan_path, timetable_path).vehicle_count == 2
    assert (
        clockface.simulate_delays(plan_path, timetable_path, days=3).planned_journey_minutes == 31
    )


@pytest.mark.parametrize(
    ("plan_values", "message"),
    [({"headway": 3}, "breaks a rule of the plan"), ({"run": 19}, "its trains differ")],
)
def test_violating_timetable_has_its_own_figures(tmp_path, plan_values, message):
    timetable_path = write_timetable_file(tmp_path, *CROSSING_ROWS)
    expected = clockface.simulate_delays(write_plan(tmp_path / "old"), timetable_path, days=20)
    plan_path = write_plan(tmp_path / "new", **plan_values)
    with pytest.warns(InputWarning, match=message):
        statistics = clockface.simulate_delays(plan_path, timetable_path, days=20)
    assert statistics.punctuality_percent == expected.punctuality_percent < 100
    assert statistics.mean_journey_minutes == expected.mean_journey_minutes
    with pytest.warns(InputWarning, match=message):
        assert clockface.plan_vehicles(plan_path, timetable_path).vehicle_count == 2


def test_timetable_with_other_lines_and_stops_is_analysed(tmp_path):
    rows = "L: Ash 0, Oak 22", "L: Oak 30, Ash 52", "Z: Oak 0, Yew 9", "Z: Yew 15, Oak 24"
    arguments = write_plan(tmp_path / "plan"), write_timetable_file(tmp_path, *rows)
    with pytest.warns(InputWarning, match="its trains differ"):
        assert clockface.simulate_delays(*arguments, days=3).planned_journey_minutes == 22
    with pytest.warns(InputWarning, match="its trains differ"):
        assert clockface.plan_vehicles(*arguments).vehicle_count == 2


def test_timetable_of_another_railway_is_rejected(tmp_path):
    timetable_path = write_timetable_file(tmp_path, "Z: Oak 0, Yew 9")
    with pytest.raises(InputError, match="'Z'"):
        clockface.plan_vehicles(write_plan(tmp_path / "plan"), timetable_path)
