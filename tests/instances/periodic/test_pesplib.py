"""Tests of the PESPlib format."""

import pytest

from clockface import InputError, InputWarning, PeriodicProblem, read, write
from tests.support.problems import build_small_problem, require_shared_path

ROWS = "1; 1; 2; 3; 5; 1\n2; 2; 4; 3; 5; 1\n"


@pytest.mark.parametrize(
    ("header", "period", "events"),
    [
        ("", 60, {1, 2, 4}),
        ("# id; from; to; lower; upper; weight\n", 60, {1, 2, 4}),
        ("# 2026 12 21\n", 60, {1, 2, 4}),
        ("2 3 20\n", 20, {1, 2, 4}),
        ("2 5 20\n", 20, {1, 2, 3, 4, 5}),
        ("2 3 20;;;;;\n", 20, {1, 2, 4}),
        ("2;3;20;;;\n", 20, {1, 2, 4}),
        ("2 3 120\n", 120, {1, 2, 4}),
        ("2 3 20\nid;from;to;lower;upper;weight\n", 20, {1, 2, 4}),
    ],
)
def test_header_sets_period_and_events(header, period, events, tmp_path):
    (path := tmp_path / "net.txt").write_text(header + ROWS)
    problem = read(path)
    assert (problem.period, set(problem.events), len(problem.activities)) == (period, events, 2)
    assert read(path, period=7).period == 7


def test_mismatched_counts_warn(tmp_path):
    (path := tmp_path / "net.txt").write_text("3 3 60\n" + ROWS)
    with pytest.warns(InputWarning, match="line 1: the header declares 3 activities"):
        read(path)


@pytest.mark.parametrize(
    ("header", "message"),
    [("2 3 0", "period"), ("2 3 1000000000", "period"), ("2 99999999999 60", "1,000,000 events")],
)
def test_reader_rejects_counts_over_limit(header, message, tmp_path):
    (path := tmp_path / "net.txt").write_text(f"{header}\n{ROWS}")
    with pytest.raises(InputError, match=f"line 1: .*{message}"):
        read(path)


def test_problem_round_trips(tmp_path):
    for problem in map(build_small_problem, range(60)):
        if problem.activities:
            write(problem, tmp_path / "net.txt")
            reloaded_problem = read(tmp_path / "net.txt")
            assert (reloaded_problem.period, reloaded_problem.activities) == (
                problem.period,
                problem.activities,
            )


def test_writer_rejects_non_integer_ids(tmp_path):
    problem = PeriodicProblem(60)
    problem.add_activity("a", "b", 1, 2)
    with pytest.raises(InputError, match="must be integers, got 'a'"):
        write(problem, tmp_path / "net.txt")


@pytest.mark.parametrize(("name", "activities"), [("R1L1", 6385), ("R1L1v", 6495)])
def test_public_instances_have_expected_sizes(name, activities):
    problem = read(require_shared_path("data", "pesplib", f"{name}.txt"))
    assert (len(problem.events), len(problem.activities)) == (3664, activities)
