"""Tests of networks built from line concepts."""

import shutil

import pytest

import clockface
from tests.support.problems import require_shared_path


@pytest.mark.parametrize(("name", "sizes"), [("grid", (384, 1756)), ("athens", (1388, 6654))])
@pytest.mark.slow
def test_built_network_matches_published_network(name, sizes):
    directory = require_shared_path("data", "lintim", name)
    built_problem, published_problem = (
        clockface.read(directory, problem=kind) for kind in ("line-concept", "routing")
    )
    assert (len(built_problem.events), len(built_problem.network.activities)) == sizes
    assert built_problem.network.activities == published_problem.network.activities
    assert {
        event: (*stop_event[:2], str(stop_event.line), *stop_event[3:])
        for event, stop_event in built_problem.stop_events.items()
    } == published_problem.stop_events


@pytest.mark.slow
def test_solve_writes_network_and_timetable_files(clockface, tmp_path):
    shutil.copytree(
        require_shared_path("data", "lintim"),
        tmp_path / "all",
        ignore=shutil.ignore_patterns("timetabling"),
        copy_function=shutil.copyfile,
    )
    (tmp_path / "all" / "grid").chmod(0o755)
    solve_result = clockface(
        "solve", "all/grid", "--iterations", 2, "-o", "all/grid/timetabling", "--json"
    )
    timetable = "all/grid/timetabling/Timetable-periodic.tim"
    check_result = clockface("check", "all/grid", timetable, "--problem", "routing", "--json")
    assert (solve_result.fields["problem"], solve_result.fields["objective"]) == (
        "line-concept",
        check_result.fields["objective"],
    )
    assert clockface("check", "all/grid", timetable, "--json").fields["weighted_travel_time"] > 0
