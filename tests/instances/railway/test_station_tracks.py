"""Tests of halts and track counts, in the solver and in the checker."""

from itertools import pairwise

import pytest

import clockface
from clockface import InputError
from tests.support.line_plans import (
    HEADWAYS_HEADER,
    LINES_HEADER,
    PINS_HEADER,
    build_line_plan,
    index_timetable_rows,
    list_violation_messages,
    write_timetable_file,
)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_processes")]

HEADER = f"{LINES_HEADER},one way,mode"
EXPRESS_LINE = "X,1,P,,,,,,,yes|,,H,5,,pass|,,R,5"


def find_violations(directory, runs, **tables):
    """Return the violations of the timetable `runs`, and assert that the solver agrees.

    The solver gets the plan with a pin for each departure of `runs`.
    """
    timetable_path = write_timetable_file(directory, *runs)
    messages = list_violation_messages(build_line_plan(directory, **tables), timetable_path)
    pins = [PINS_HEADER]
    for line, text in (run.split(": ") for run in runs):
        calls = [call.split() for call in text.split(", ")]
        pins += [
            f"{line},{call[0]},{next_call[0]},{call[-1]}" for call, next_call in pairwise(calls)
        ]
    status = clockface.explain(build_line_plan(directory, pins=pins)).status
    assert status == ("infeasible" if messages else "feasible")
    return messages


@pytest.mark.parametrize(
    ("cells", "express_start", "is_blocked"),
    [
        ("no,,", 10, True),
        ("no,,", 20, True),
        ("no,,", 21, False),
        ("no,yes,", 10, False),
        ("no,,3", 10, False),
        ("yes,,", 10, False),
    ],
)
def test_turning_train_blocks_a_halt(tmp_path, cells, express_start, is_blocked):
    express = (
        f"X: P {express_start}, H {express_start + 5} {express_start + 5}, R {express_start + 10}"
    )
    messages = find_violations(
        tmp_path,
        ["S: P 0, H 6", "S: H 25, P 31", express],
        lines=f"{HEADER}|S,1,P|,,H,6|{EXPRESS_LINE}",
        stations=f"station,loop,siding,tracks|H,{cells}",
    )
    expected = (
        f"2 trains are on one track of the halt H at minute {express_start + 5}: "
        "line S to H, line X to R"
    )
    assert messages == ([expected] if is_blocked else [])


def test_turning_train_leaves_the_other_track_of_a_halt_free(tmp_path):
    assert not find_violations(
        tmp_path,
        ["S: R 0, H 6", "S: H 25, R 31", "X: P 10, H 15 15, R 20"],
        lines=f"{HEADER}|S,1,R|,,H,6|{EXPRESS_LINE}",
        stations="station,loop|H,no",
    )


def test_train_cannot_enter_a_halt_behind_a_standing_train(tmp_path):
    line = "1,P,,,,,,,yes|,,H,5,,6|,,R,5"
    (message,) = find_violations(
        tmp_path,
        ["A: P 0, H 5 11, R 16", "B: P 3, H 8 14, R 19"],
        lines=f"{HEADER}|A,{line}|B,{line}",
        headways=f"{HEADWAYS_HEADER}|P,R,2",
    )
    assert message.startswith("2 trains are on one track of the halt H at minute 8")


@pytest.mark.parametrize(("loop", "is_blocked"), [("no", True), ("yes", False)])
def test_ring_blocks_a_halt_at_its_seam(tmp_path, loop, is_blocked):
    ring = "O,1,H,,,,,,,yes|,,R,5|,,Far,20|,,P,10|,,H,5,,20"
    messages = find_violations(
        tmp_path,
        ["O: H 0, R 5 5, Far 25 25, P 35 35, H 40", "X: P 45, H 50 50, R 55"],
        lines=f"{HEADER}|{ring}|{EXPRESS_LINE}",
        stations=f"station,loop|H,{loop}",
    )
    assert any("halt H at minute 50" in message for message in messages) == is_blocked
    assert bool(messages) == is_blocked


@pytest.mark.parametrize(
    ("dwell_cells", "mode"), [("13,", "rail"), ("pass,13", "rail"), ("13,", "freight")]
)
@pytest.mark.parametrize(
    ("cells", "is_full"), [(",", True), ("2,", True), ("3,", False), ("2,3", False), ("3,2", True)]
)
def test_loop_holds_as_many_trains_as_it_has_tracks(tmp_path, dwell_cells, mode, cells, is_full):
    messages = find_violations(
        tmp_path,
        ["S: P 0, H 6 19, R 25", "S: R 0, H 6 19, P 25", "X: P 7, H 12 12, R 17"],
        lines=f"{HEADER}|S,1,P,,,,,,,,{mode}|,,H,6,,{dwell_cells}|,,R,6|{EXPRESS_LINE}",
        headways=f"{HEADWAYS_HEADER}|P,H,2,yes|H,R,2,yes",
        stations=f"station,platforms,tracks|H,{cells}",
    )
    expected = ["3 trains are at H, which has 2 tracks, at minute 12"] if is_full else []
    assert [message.split(":")[0] for message in messages] == expected


def test_halt_with_fixed_dwells_needs_no_side_constraint(tmp_path):
    lines = f"{HEADER}|A,1,P|,,H,5,,3|,,R,5|B,2,P|,,H,5,,3|,,R,5"
    problem = build_line_plan(tmp_path, lines=lines, stations="station,loop|H,no")
    assert not problem.side_constraints
    assert clockface.solve(problem, method="sat", workers=1).solution


def test_missing_passing_time_avoids_a_blocked_halt(tmp_path):
    lines = f"{HEADER}|S,1,P|,,H,6|T,1,H|,,R,6|X,1,P,,,,,,,yes|,,R,10,20"
    problem = build_line_plan(tmp_path, lines=lines, stations="station,loop|H,no")
    timetable_path = write_timetable_file(
        tmp_path, "S: P 0, H 6", "S: H 20, P 26", "T: H 45, R 51", "T: R 34, H 40", "X: P 12, R 27"
    )
    assert list_violation_messages(problem, timetable_path) == []
    assert index_timetable_rows(problem, timetable_path)["X", "R", "H"]["arrival"] == 21


@pytest.mark.parametrize(
    ("cells", "pattern"), [("0,", "row 2, tracks: must be 1 or more"), ("1,yes", "'tracks' is 1")]
)
def test_impossible_track_count_is_refused(tmp_path, cells, pattern):
    with pytest.raises(InputError, match=pattern):
        build_line_plan(
            tmp_path,
            lines=f"{HEADER}|{EXPRESS_LINE}",
            stations=f"station,tracks,loop|H,{cells}",
            settings="setting,value|version,3",
        )
