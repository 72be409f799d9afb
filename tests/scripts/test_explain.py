"""Tests of `clockface explain`, and of the options `--fix` and `--proof`."""

import shutil
from pathlib import Path

import pytest

from tests.support.problems import EXAMPLE_NETWORK_PATH, require_shared_path

INFEASIBLE_NETWORK = "1; 1; 2; 10; 12; 1\n2; 2; 3; 5; 6; 1\n3; 1; 3; 22; 38; 1\n4; 3; 4; 1; 2; 1\n"


@pytest.mark.slow
def test_infeasible_cycle_is_explained_and_repaired(clockface):
    Path("my net.txt").write_text(INFEASIBLE_NETWORK)
    solve_result = clockface("solve", "my net.txt")
    assert (solve_result.exit_code, solve_result.stderr) == (
        3,
        "To see why, run: clockface explain 'my net.txt'\n",
    )
    result = clockface("explain", "my net.txt", "--protect", "1,headway", "-o", "repaired.txt")
    assert result.exit_code == 3
    assert result.stdout.splitlines() == [
        "The problem is infeasible. These requirements contradict each other:",
        "  activity 1 from 1 to 2: [10, 12]",
        "  activity 2 from 2 to 3: [5, 6]",
        "  activity 3 from 1 to 3: [22, 38], backwards",
        "Without any one of them, the others can hold.",
        "They form a cycle. Its durations, with those backwards as negative, add up to "
        "between -23 and -4, and so cannot reach a multiple of the period, 60.",
        "",
        "Widening bounds by 4 in total (proven least) allows a timetable:",
        "  activity 2 from 2 to 3: [5, 6] to [5, 10]",
    ]
    assert clockface("solve", "repaired.txt").exit_code == 0


@pytest.mark.slow
def test_json_contains_conflict_and_repair(clockface):
    Path("net.txt").write_text(INFEASIBLE_NETWORK)
    fields = clockface("explain", "net.txt", "--protect", 1, "--protect", 2, "--json").fields
    assert (fields["status"], fields["conflict"]) == ("infeasible", [1, 2, 3])
    assert fields["repair"] == [{"activity": 3, "lower": 18, "upper": 38}]


@pytest.mark.slow
def test_feasible_problem_exits_with_0(clockface):
    result = clockface("explain", EXAMPLE_NETWORK_PATH, "--json")
    assert (result.exit_code, result.fields["conflict"], result.fields["repair"]) == (0, [], [])


@pytest.mark.slow
def test_pins_file_is_applied_explained_and_validated(clockface):
    Path("pins").write_text("event; time\n1; 7\n2; 12\n")
    assert (
        clockface(
            "solve", EXAMPLE_NETWORK_PATH, "--fix", "pins", "-o", "best.tim", "--iterations", 20
        ).exit_code
        == 0
    )
    assert Path("best.tim").read_text().startswith("# event; time\n1; 7\n2; 12\n")
    Path("pins").write_text("1; 7\n2; 20\n")
    assert "--fix pins" in clockface("solve", EXAMPLE_NETWORK_PATH, "--fix", "pins").stderr
    assert (
        "event 2 is pinned to time 20"
        in clockface("explain", EXAMPLE_NETWORK_PATH, "--fix", "pins").stdout
    )
    Path("pins").write_text("1; 7\n99; 20\n")
    assert (
        "pins, line 2: the problem has no event"
        in clockface("solve", EXAMPLE_NETWORK_PATH, "--fix", "pins").stderr
    )


@pytest.mark.slow
@pytest.mark.parametrize("command", ["solve", "explain"])
def test_proof_is_written_without_overwriting_other_files(clockface, command):
    Path("net.cnf").write_text(INFEASIBLE_NETWORK)
    assert clockface(command, "net.cnf", "--proof", "why.drat").exit_code == 3
    assert Path("why.drat").read_text().splitlines()[-1] == "0"
    assert "\np cnf " in Path("why.cnf").read_text()
    assert clockface(command, "net.cnf", "--proof", "net.drat").exit_code == 2
    assert clockface(command, "net.cnf", "--proof", "p.drat", "-o", "p.cnf").exit_code == 2
    assert Path("net.cnf").read_text() == INFEASIBLE_NETWORK


@pytest.mark.slow
def test_lintim_conflict_names_lines_and_stops(clockface):
    shutil.copytree(
        require_shared_path("data", "lintim", "toy"), "toy", copy_function=shutil.copyfile
    )
    shutil.copy(require_shared_path("data", "lintim", "Global-Config.cnf"), ".")
    with open("toy/timetabling/Activities-periodic.giv", "a") as file:
        file.write('\n9999; "sync"; 1; 2; 9; 9; 0\n')
    result = clockface("explain", "toy", "--protect", "drive", "-o", "toy/timetabling/new.giv")
    assert "activity 1 (drive) from 1 (departure of line 2 at Zwei)" in result.stdout
    assert clockface("solve", "toy/timetabling/new.giv", "--iterations", 1).exit_code == 0
