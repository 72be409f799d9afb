"""Tests of the explanations and remedies of infeasible line plans."""

import pytest

import clockface
from tests.support.line_plans import HEADWAYS_HEADER, LINES_HEADER, PINS_HEADER, build_line_plan

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_processes")]


@pytest.mark.parametrize("stations", ["station,platforms|P,1", "station|P"])
@pytest.mark.parametrize(
    "method", ["auto", "local-search", "cp-sat", "sat", "maxsat", "bound", "matching"]
)
def test_overloaded_single_track_is_infeasible_for_every_method(tmp_path, method, stations):
    problem = build_line_plan(
        tmp_path,
        lines=f"{LINES_HEADER}|A,3,P|,,Q,11",
        headways=f"{HEADWAYS_HEADER}|P,Q,1,yes",
        stations=stations,
        today="line,stop,arrival,departure|A,P,,2|A,Q,13,|A,Q,,35|A,P,46,",
    )
    assert clockface.solve(problem, method=method, workers=1).status == "infeasible"
    ((_, text),) = clockface.explain(problem).conflict
    assert "do not meet on the single track between P and Q" in text


def test_remedy_is_listed_once_for_both_directions(tmp_path):
    problem = build_line_plan(
        tmp_path,
        lines=f"{LINES_HEADER}|A,1,P|,,Q,9|B,1,P|,,Q,9",
        headways=f"{HEADWAYS_HEADER}|P,Q,7,yes",
    )
    remedies = {remedy for remedy in problem.remedies.values() if "between" in remedy}
    assert remedies == {
        "a shorter headway or another track between P and Q",
        "a loop or a second track between P and Q, a shorter 'crossing margin', or fewer trains",
    }


def test_blocked_halt_names_the_station_and_its_remedy(tmp_path):
    problem = build_line_plan(
        tmp_path,
        lines=f"{LINES_HEADER}|S,1,P|,,H,6,,,,15|X,1,P|,,H,5,,pass|,,R,5",
        stations="station,loop|H,no",
        pins=f"{PINS_HEADER}|S,P,,0|X,P,,8",
    )
    explanation = clockface.explain(problem)
    assert any(text.startswith("H is a halt") for _, text in explanation.conflict)
    assert "another track at H" in explanation.reason


@pytest.mark.parametrize(("max_vehicles", "can_share"), [(3, True), (2, False)])
def test_fleet_remedy_names_turns_that_can_save_a_vehicle(tmp_path, max_vehicles, can_share):
    header = "line,frequency,stop,run,turns into"
    problem = build_line_plan(
        tmp_path,
        lines=f"{header}|A,2,M|,,N,15|B,2,M|,,O,14",
        settings=f"setting,value|max vehicles,{max_vehicles}",
    )
    reason = clockface.explain(problem).reason
    assert "4 vehicles or more" in reason
    assert ("'turns into' at M (lines A, B)" in reason) == can_share
    problem = build_line_plan(tmp_path, lines=f"{header}|A,2,M,,B|,,N,15|B,2,M,,A|,,O,14")
    assert (clockface.explain(problem).status == "feasible") == can_share
