"""Tests of timetable files."""

import pytest

from clockface import InputError, PeriodicProblem, check, read_solution, solve, write
from tests.support.problems import build_small_problem


@pytest.fixture(name="triangle")
def create_triangle():
    problem = PeriodicProblem(10)
    problem.add_activity(1, 2, 2, 4, 1, id=11)
    problem.add_activity(2, 3, 12, 14, 1, id=12)
    problem.add_activity(3, 1, 3, 6, 1, id=13)
    return problem


def read_timetable_text(problem, text, directory, **options):
    (directory / "t.tim").write_text(text)
    return read_solution(problem, directory / "t.tim", **options)


def test_writer_produces_times_and_durations_formats(triangle, tmp_path):
    path = tmp_path / "t.tim"
    write({3: 6, 1: 10, 2: 3}, path, problem=triangle)
    assert path.read_text() == "# event; time\n1; 0\n2; 3\n3; 6\n"
    write({3: 6, 1: 10, 2: 3}, path, problem=triangle, format="durations")
    assert path.read_text() == "# activity; duration\n11; 3\n12; 13\n13; 4\n"


@pytest.mark.slow
@pytest.mark.parametrize("format", ["times", "durations"])
def test_timetable_round_trips(format, tmp_path):
    for problem in map(build_small_problem, range(80)):
        if problem.activities and (result := solve(problem)).solution:
            write(result, tmp_path / "t.tim", format=format)
            check_result = check(problem, tmp_path / "t.tim")
            assert (check_result.feasible, check_result.objective) == (True, result.objective)


@pytest.mark.parametrize(
    "text",
    [
        "1;0\n2;3\n3;6\n",
        "Plan B\nevent,time\n1.0,10\n2.0,-7\n3.0,6.0\n",
        "time\tevent\n0\t1\n3\t2\n6\t3\n",
        "11;3\n12;13\n13;4\n",
    ],
)
def test_format_is_detected_from_header_or_ids(triangle, text, tmp_path):
    assert read_timetable_text(triangle, text, tmp_path) == {1: 0, 2: 3, 3: 6}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("11;3\n12;3\n13;4\n", "activity 12 from 2 to 3 lasts 3, outside [12, 14]"),
        ("11;9\n12;13\n13;4\n", "activity 11 from 1 to 2 lasts 9, outside [2, 4]"),
        ("11;3\n12;13\n13;5\n", "but inconsistent with the other durations"),
    ],
)
def test_infeasible_durations_are_violations(triangle, text, message, tmp_path):
    (violation,) = check(triangle, read_timetable_text(triangle, text, tmp_path)).violations
    assert str(violation).endswith(message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1;0\n2;3\n3;6\n4;0\n", "line 4: the problem has no event '4'"),
        ("1;0\n2;3\n1;6\n", "line 3: event 1 is already on line 1"),
        ("1;0\n", "event 2 has no time, nor have 1 more"),
        ("1;noon\n", "line 1: the time must be a number"),
        ("1;0\n2\n", "line 2: the row has 1 of the 2 columns"),
        ("# activity; duration\n11;3\n12;13\n", "activity 13 has no duration"),
        ("", "no timetable"),
    ],
)
def test_invalid_timetable_error_has_location_and_reason(triangle, text, message, tmp_path):
    with pytest.raises(InputError, match=rf"t\.tim.*{message}"):
        read_timetable_text(triangle, text, tmp_path)


def test_special_ids_are_escaped_and_round_trip(tmp_path):
    events = [
        "=SUM(A1)",
        "a; b",
        '5" gauge',
        "#7",
        "two\nlines",
        " ",
        ("IC 1", "dep"),
        "Zürich",
        -4,
    ]
    problem = PeriodicProblem(60)
    problem.add_events(events)
    timetable = {event: time for time, event in enumerate(events)}
    write(timetable, tmp_path / "t.tim", problem=problem)
    assert "\n'=SUM(A1); 0\n" in (tmp_path / "t.tim").read_text(encoding="utf-8")
    assert read_solution(problem, tmp_path / "t.tim") == timetable


def test_infeasible_timetable_is_not_written(triangle, tmp_path):
    with pytest.raises(InputError, match="infeasible"):
        write({1: 0, 2: 0, 3: 0}, tmp_path / "t.tim", problem=triangle)
    assert not list(tmp_path.iterdir())
