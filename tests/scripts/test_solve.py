"""Tests of `clockface solve`."""

import shutil
from pathlib import Path

import pytest

from clockface import write
from clockface.instances.io import solution_output
from tests.support.problems import (
    EXAMPLE_NETWORK_PATH,
    build_pigeonhole_problem,
    require_shared_path,
)

COMMON_JSON_KEYS = {"version", "problem", "method", "status", "objective", "bound", "seconds"}


@pytest.mark.slow
@pytest.mark.parametrize("format", ["times", "durations"])
@pytest.mark.usefixtures("periodic_kernels")
def test_saved_solution_passes_check_and_serves_as_start(clockface, format):
    solve_result = clockface(
        "solve",
        EXAMPLE_NETWORK_PATH,
        "-o",
        "best.tim",
        "--iterations",
        50,
        "--format",
        format,
        "--json",
    )
    check_result = clockface("check", EXAMPLE_NETWORK_PATH, "best.tim", "--json")
    restart_result = clockface(
        "solve",
        EXAMPLE_NETWORK_PATH,
        "-o",
        "best.tim",
        "--start",
        "best.tim",
        "--time-limit",
        0,
        "--json",
    )
    assert solve_result.exit_code == check_result.exit_code == restart_result.exit_code == 0
    assert set(solve_result.fields) >= COMMON_JSON_KEYS
    assert set(check_result.fields) >= COMMON_JSON_KEYS
    assert (
        solve_result.fields["objective"]
        == check_result.fields["objective"]
        == restart_result.fields["objective"]
    )
    assert solve_result.stderr == ""


def test_summary_is_plain_text(clockface):
    Path("net.txt").write_text("1; 1; 2; 3; 9; 2\n2; 2; 1; 3; 9; 5\n")
    result = clockface("solve", "net.txt", "--period", 10)
    assert result.stdout.startswith(
        "status          optimal\nweighted slack  8\nlower bound     8\n"
    )
    assert "-o" in result.stderr


@pytest.mark.slow
def test_infeasible_problem_exits_with_3_and_preserves_output(clockface):
    write(build_pigeonhole_problem(6, 11, 2), "net.txt")
    Path("best.tim").write_text("earlier work")
    result = clockface("solve", "net.txt", "-o", "best.tim", "--json")
    assert (result.exit_code, result.fields["status"]) == (3, "infeasible")
    assert Path("best.tim").read_text() == "earlier work"


@pytest.mark.slow
@pytest.mark.usefixtures("undecided_solvers")
def test_timeout_without_solution_exits_with_4(clockface):
    write(build_pigeonhole_problem(13, 37, 3), "net.txt")
    result = clockface("solve", "net.txt", "-o", "best.tim", "--time-limit", 0.2, "--json")
    assert (result.exit_code, result.fields["status"]) == (4, "unknown")
    assert result.fields["objective"] is None
    assert not Path("best.tim").exists()


def test_infeasible_start_prints_warning(clockface):
    Path("net.txt").write_text("1; 1; 2; 3; 9; 2\n")
    Path("start").write_text("1; 0\n2; 0\n")
    result = clockface("solve", "net.txt", "--start", "start", "--json")
    assert result.fields["status"] == "optimal"
    assert result.stderr.startswith("Warning: the start is infeasible")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.txt"], "missing.txt: cannot read it"),
        (["net.txt", "-o", "net.txt"], "part of the input"),
        (["net.txt", "-o", "missing/t"], "parent directory does not exist"),
        (["net.txt", "--start", "net.txt"], "net.txt, line"),
        (["net.txt", "--period", 0], "period"),
        (["net.txt", "--time-limit", "nan"], "time_limit"),
        (["net.txt", "--workers", 0], "workers"),
        (["net.txt", "--method", "magic"], "no method 'magic'"),
        (["."], "not a LinTim dataset"),
    ],
)
def test_invalid_input_exits_with_2_and_one_line(clockface, arguments, message):
    shutil.copy(EXAMPLE_NETWORK_PATH, "net.txt")
    result = clockface("solve", *arguments)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr
    assert Path("net.txt").read_text() == EXAMPLE_NETWORK_PATH.read_text()


@pytest.mark.slow
def test_unsavable_solution_goes_to_temporary_directory(clockface, monkeypatch, tmp_path):
    Path("out").mkdir()
    monkeypatch.setattr(
        solution_output, "validate_output_path", lambda *_, **__: Path("out").rmdir()
    )
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    result = clockface("solve", EXAMPLE_NETWORK_PATH, "-o", "out/t", "--iterations", 5)
    assert result.exit_code == 2
    fallback_path = result.stderr.split("The solution is in ")[1].strip()
    assert clockface("check", EXAMPLE_NETWORK_PATH, fallback_path).exit_code == 0


@pytest.mark.slow
def test_lintim_result_includes_travel_time(clockface):
    toy_directory = require_shared_path("data", "lintim", "toy")
    fields = clockface(
        "solve", toy_directory, "--iterations", 2000, "--workers", 1, "--json"
    ).fields
    assert (fields["objective"], fields["weighted_travel_time"]) == (1030, 19154)
