"""Tests of reading and writing routing problems."""

from fractions import Fraction

import pytest

import clockface
from clockface import InputError
from clockface.instances import random_routing
from tests.support.problems import require_shared_path
from tests.support.routing import (
    EXAMPLE_TIMETABLE,
    TIMPASSLIB_FILE_CONTENTS,
    write_timpasslib_directory,
)


def get_contents(problem):
    stop_events = {
        event: (*stop_event[:2], str(stop_event.line), *stop_event[3:])
        for event, stop_event in problem.stop_events.items()
    }
    network = problem.period, problem.change_penalty, problem.network.activities
    return network, stop_events, problem.demands, problem.symmetries


def test_problem_round_trips(tmp_path):
    problem = random_routing(3)
    problem.add_demand(*problem.demands[0][:2], Fraction(1, 3), slice_penalties=[0, 5], longest=30)
    problem.add_symmetry(1, 2, 7.5)
    clockface.write(problem, tmp_path / "net")
    assert get_contents(clockface.read(tmp_path / "net")) == get_contents(problem)
    with pytest.raises(InputError, match="the path already exists"):
        clockface.write(problem, tmp_path / "net")


def test_reader_accepts_spreadsheet_csv(tmp_path):
    expected_problem = clockface.read(write_timpasslib_directory(tmp_path / "clean"))
    (directory := tmp_path / "saved").mkdir()
    for name, text in TIMPASSLIB_FILE_CONTENTS.items():
        text = text.replace("# ", "").replace("; ", ",").replace('"', "").replace("\n", "\r\n")
        (directory / name.lower()).write_text(text, "utf-8-sig")
    assert get_contents(clockface.read(directory)) == get_contents(expected_problem)


def test_settings_spread_demand_over_slices_and_columns_override_them(tmp_path):
    demand = "origin; destination; customers; slice; longest\n1; 2; 10\n1; 3; 4; 2; 30\n"
    config = "time_slices; 3\nslice_penalty; 4\nlongest_travel_time; 25\n"
    problem = clockface.read(write_timpasslib_directory(tmp_path / "net", config, OD=demand))
    assert problem.demands == (
        (1, 2, Fraction(10, 3), (0, 4, 4), 25),
        (1, 2, Fraction(10, 3), (4, 0, 4), 25),
        (1, 2, Fraction(10, 3), (4, 4, 0), 25),
        (1, 3, 4, (4, 0, 4), 30),
    )
    assert clockface.check(problem, EXAMPLE_TIMETABLE).objective == pytest.approx(
        50 + 40 * 2 / 3 + 4 * 24
    )


def test_pairs_option_keeps_largest_pairs(tmp_path):
    problem = clockface.read(write_timpasslib_directory(tmp_path / "net"), pairs=2)
    assert [demand[:3] for demand in problem.demands] == [(1, 2, 10), (1, 3, 4)]


def test_lintim_has_fixed_weights_unless_routing_is_chosen():
    directory = require_shared_path("data", "lintim", "toy")
    assert isinstance(clockface.read(directory), clockface.PeriodicProblem)
    problem = clockface.read(directory, problem="routing")
    assert (problem.change_penalty, len(problem.demands), len(problem.events)) == (5, 46, 156)


@pytest.mark.parametrize(
    ("config", "files", "message"),
    [
        ("", {"OD": "1; 2; -3"}, r"OD.csv, line 1: .* negative"),
        ("", {"OD": "1; 1; 3"}, "no passengers"),
        ("", {"OD": "origin; destination; customers; slice\n1; 2; 3; 2"}, "line 2: the slice must"),
        ("", {"OD": "origin; destination; customers; slcie\n1; 2; 3; 2"}, "line 1: .*'slice'"),
        ("", {"OD": "from; to; demand; slice penalties\n1; 2; 3; 0 x"}, "line 2: .* got 'x'"),
        ("", {"Events": "1; leaving; 1; 1; >; 1"}, "line 1: the type must be departure or arrival"),
        ("", {"Activities": "1; drive; 1; 9; 1; 2"}, "event 9 is not in Events.csv"),
        ("", {"Activities": "1; drive; 1; 2; -1; 2"}, "line 1: .* lower bound must be from 0"),
        ("", {"Config": "name; x"}, "no period_length"),
        ("time_slices; 0", {}, "Config.csv, line 4: time_slices must be"),
        ("clockface_format; 2", {}, "newer Clockface"),
        ("symmetry_axis; 0\nsymmetric_lines; 2", {}, "line '2' cannot be symmetric"),
        ("symmetric_lines; 1", {}, "needs a symmetry_axis"),
    ],
)
def test_invalid_input_error_has_location_and_reason(tmp_path, config, files, message):
    with pytest.raises(InputError, match=message):
        clockface.read(write_timpasslib_directory(tmp_path / "net", config, **files))
