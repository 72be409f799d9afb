"""The default turnaround and origin wait of a line plan, and the settings that override them."""

import pytest

import clockface
from clockface import InputError
from tests.support.line_plans import build_line_plan, write_timetable_file

pytestmark = pytest.mark.filterwarnings("ignore::clockface.InputWarning")

HEADER = "line,frequency,mode,stop,run,dwell,turnaround,max turnaround"


def list_min_turnarounds(plan):
    """Return the minimum duration in minutes of each turnaround of `plan`."""
    return [turn.activity.lower * plan.minutes_per_tick for turn in plan.railway.turnarounds]


def list_turnaround_notes(plan):
    return [message for message in plan.input_warnings if "has no turnaround" in message]


def test_default_turnaround_depends_on_mode_and_has_one_note(tmp_path):
    modes = "rail", "metro", "tram", "bus"
    lines = [HEADER, *(row for mode in modes for row in (f"{mode},2,{mode},P", f",,,{mode} end,9"))]
    plan = build_line_plan(tmp_path, lines=lines)
    assert list_min_turnarounds(plan) == [5, 5, 3, 3, 2, 2, 0, 0]
    (note,) = list_turnaround_notes(plan)
    assert "5 min for rail, 3 min for metro, 2 min for tram" in note


@pytest.mark.parametrize(
    ("cells", "setting", "expected_minutes"),
    [("0,", "", [0, 5]), (",3", "", [3, 5]), ("8,", "2:30", [8, 2.5]), (",", "0", [0, 0])],
)
def test_cells_and_setting_override_default_turnaround(tmp_path, cells, setting, expected_minutes):
    plan = build_line_plan(
        tmp_path,
        lines=f"{HEADER}|A,2,,P|,,,Q,9,,{cells}",
        settings=f"setting,value|turnaround,{setting}",
    )
    assert list_min_turnarounds(plan) == expected_minutes
    assert len(list_turnaround_notes(plan)) == (0 if setting else 1)


@pytest.mark.parametrize(("setting", "vehicle_count"), [("", 3), ("0", 1)])
def test_default_turnaround_counts_in_fleet(tmp_path, setting, vehicle_count):
    plan = build_line_plan(
        tmp_path, lines=f"{HEADER}|A,3,,P|,,,Q,10", settings=f"setting,value|turnaround,{setting}"
    )
    timetable_path = write_timetable_file(tmp_path, "A: P 0, Q 10", "A: Q 10, P 20")
    assert clockface.check(plan, timetable_path).figures["vehicles"] == vehicle_count


@pytest.mark.parametrize("setting", ["", "7"])
def test_ring_has_no_default_turnaround(tmp_path, setting):
    plan = build_line_plan(
        tmp_path,
        lines=f"{HEADER}|O,3,,P|,,,Q,5,1|,,,R,6,1|,,,P,6,1",
        settings=f"setting,value|turnaround,{setting}",
    )
    assert [turn.kind for turn in plan.railway.turnarounds] == ["seam", "seam"]
    assert list_min_turnarounds(plan) == [1, 1]
    assert list_turnaround_notes(plan) == []


@pytest.mark.parametrize(("setting", "objective"), [("", 4 * (15 + 9)), ("no", 4 * 9)])
def test_origin_wait_counts_with_demand_by_default(tmp_path, setting, objective):
    plan = build_line_plan(
        tmp_path,
        lines=f"{HEADER}|A,2,,P|,,,Q,9",
        demand="from,to,passengers|P,Q,4",
        settings=f"setting,value|origin wait,{setting}",
    )
    timetable_path = write_timetable_file(tmp_path, "A: P 0, Q 9", "A: Q 15, P 24")
    assert clockface.check(plan, timetable_path).objective == objective


@pytest.mark.parametrize("rows", ["period,|period,30", "period,30|period,"])
def test_empty_settings_row_is_not_a_duplicate(tmp_path, rows):
    plan = build_line_plan(
        tmp_path, lines=f"{HEADER}|A,1,,P|,,,Q,9", settings=f"setting,value|{rows}"
    )
    assert plan.railway.period == 30
    with pytest.raises(InputError, match="row 4: the period is set twice"):
        build_line_plan(tmp_path, settings=f"setting,value|{rows}|period,20")
