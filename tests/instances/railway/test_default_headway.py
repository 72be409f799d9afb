"""Tests of the default headway, the crossing margin, and the paths of very fast expresses."""

import pytest

import clockface
from clockface import InputWarning
from tests.support.line_plans import (
    HEADWAYS_HEADER,
    LINES_HEADER,
    PINS_HEADER,
    build_line_plan,
    list_violation_messages,
    write_timetable_file,
)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_processes")]

MODE_HEADER = "line,frequency,stop,run,one way,mode"


def list_gap_violations(directory, first_mode, second_mode, gap, **tables):
    """Return the violations of two trains of the given modes that run `gap` minutes apart."""
    lines = f"{MODE_HEADER}|A,1,P,,yes,{first_mode}|,,Q,7|B,1,P,,yes,{second_mode}|,,Q,7"
    problem = build_line_plan(directory, lines=lines, **tables)
    timetable_path = write_timetable_file(directory, "A: P 0, Q 7", f"B: P {gap}, Q {gap + 7}")
    return list_violation_messages(problem, timetable_path)


@pytest.mark.parametrize(
    ("modes", "headway"),
    [(("rail", "rail"), 2), (("rail", "freight"), 3), (("metro",) * 2, 1), (("tram",) * 2, 1)],
)
def test_default_headway_depends_on_mode(tmp_path, modes, headway):
    (message,) = list_gap_violations(tmp_path, *modes, headway - 1)
    assert message.endswith(f"where the headway is {headway}")
    assert not list_gap_violations(tmp_path, *modes, headway)


@pytest.mark.parametrize("modes", [("rail", "tram"), ("metro", "rail"), ("bus", "bus")])
def test_default_headway_needs_a_shared_track(tmp_path, modes):
    assert not list_gap_violations(tmp_path, *modes, 0)


@pytest.mark.parametrize(
    "tables", [{"settings": "setting,value|headway,0"}, {"headways": f"{HEADWAYS_HEADER}|P,Q,0"}]
)
def test_headway_of_zero_turns_the_default_off(tmp_path, tables):
    assert not list_gap_violations(tmp_path, "rail", "rail", 0, **tables)


def test_default_headways_are_listed_in_one_note(tmp_path):
    lines = f"{MODE_HEADER}|A,1,P|,,Q,7|,,R,4|B,1,P,,,freight|,,Q,9|,,R,6"
    problem = build_line_plan(tmp_path, lines=lines)
    (note,) = [message for message in problem.input_warnings if "no headway" in message]
    assert "(2 min for rail, 3 min for freight): P to Q, Q to R" in note


@pytest.mark.parametrize(
    "lines", ["A,60,P|,,Q,7", "A,12,P,,,tram|,,Q,7|B,10,P,,,tram|,,Q,7"], ids=["rail", "tram"]
)
def test_default_headway_allows_short_intervals(tmp_path, lines):
    problem = build_line_plan(tmp_path, lines=f"{MODE_HEADER}|{lines}")
    assert clockface.solve(problem, iterations=1, workers=1).solution


def test_conflict_names_the_default_headway(tmp_path):
    problem = build_line_plan(tmp_path, lines=f"{MODE_HEADER}|A,4,P,,yes|,,Q,7|B,5,P,,yes|,,Q,7")
    explanation = clockface.explain(problem)
    ((location, text),) = explanation.conflict
    assert location == "the default headway"
    assert text.endswith("their intervals bring two of their trains within 1 min")
    assert "the setting 'headway'" in explanation.reason


@pytest.mark.parametrize(
    ("cell", "setting", "expected"),
    [("", "", "infeasible"), (1, "", "optimal"), ("", 1, "optimal"), (2, 1, "infeasible")],
)
def test_crossing_margin_replaces_headway_at_a_crossing(tmp_path, cell, setting, expected):
    problem = build_line_plan(
        tmp_path,
        lines=f"{LINES_HEADER}|A,1,P|,,Loop,11,,1|,,R,11",
        headways=f"{HEADWAYS_HEADER},crossing margin|P,Loop,5,yes,{cell}|Loop,R,5,yes,{cell}",
        pins=f"{PINS_HEADER}|A,P,,3|A,R,,3",
        settings=f"setting,value|crossing margin,{setting}",
    )
    assert clockface.solve(problem, workers=1).status == expected


def test_crossing_margin_does_not_shorten_the_headway(tmp_path):
    headways = f"{HEADWAYS_HEADER},crossing margin|P,Q,5,yes,1"
    (message,) = list_gap_violations(tmp_path, "rail", "rail", 4, headways=headways)
    assert message.endswith("where the headway is 5")


STOPPING_LINE = "S,1,P|,,Q,11|,,R,11|,,T,11"
TWO_STOPPING_LINES = "S,1,P|,,Q,11|,,R,11|U,1,R|,,T,11"
ALL_ROWS = {"headways": f"{HEADWAYS_HEADER}|P,Q,2|Q,R,2|R,T,2"}


def list_express_stations(directory, stopping_lines, run_cells, **tables):
    """Return the stations of an express from P to T, whose last row ends in `run_cells`."""
    lines = f"line,frequency,stop,run,via,mode|{stopping_lines}|X,1,P|,,T,{run_cells}"
    problem = build_line_plan(directory, lines=lines, **tables)
    return "".join(stop.name for stop in problem.railway.directions[-2].stops)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("stopping_lines", "run", "tables"),
    [(STOPPING_LINE, 12, {}), (STOPPING_LINE, 70, {}), (TWO_STOPPING_LINES, 12, ALL_ROWS)],
)
def test_atypical_run_uses_the_known_tracks(tmp_path, version, stopping_lines, run, tables):
    tables = {**tables, "settings": f"setting,value|version,{version}"}
    with pytest.warns(InputWarning, match="is taken to use the tracks via Q"):
        assert list_express_stations(tmp_path, stopping_lines, run, **tables) == "PQRT"


@pytest.mark.filterwarnings("error:.*is taken .*to use")
@pytest.mark.parametrize("run_cells", ["12,direct", "12,,metro", "4"])
def test_stated_or_evident_chord_has_its_own_track(tmp_path, run_cells):
    assert list_express_stations(tmp_path, STOPPING_LINE, run_cells) == "PT"


def test_run_that_may_close_a_mesh_gets_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="is taken not to use the tracks via Q"):
        assert list_express_stations(tmp_path, TWO_STOPPING_LINES, 12) == "PT"
