"""Tests that failed outputs, interrupts and a missing `-o` lose no result."""

import errno
import itertools
import os
import signal
import time
from dataclasses import replace
from pathlib import Path

import pytest

from clockface import InputError, check, read, solve, write
from clockface._kinds.railway import LINE_PLAN
from clockface._solve import solve_with_kind
from clockface.instances import random_network
from clockface.instances.cancellation import checkpoint
from clockface.instances.io import atomic_write
from clockface.instances.io.atomic_write import reserve_new_path, save_files
from clockface.scripts import interrupts
from clockface.search.settings import RunSettings
from tests.support.service_days import HOURLY_TRIPS, write_feed

LINES = "line,frequency,stop,run\nL,1,Ash,\n,,Birch,7\n,,Cedar,9\n"


@pytest.fixture(name="plan")
def write_plan(tmp_path):
    """Write a plan of one line to the directory `plan`."""
    (tmp_path / "plan").mkdir()
    (tmp_path / "plan" / "lines.csv").write_text(LINES)
    (tmp_path / "plan" / "settings.csv").write_text("setting,value\nperiod,60\n")
    return tmp_path / "plan"


@pytest.fixture(name="on_write")
def create_write_hook(monkeypatch):
    """Return a function that makes `action` run after the data of the file `name` is written."""
    write_new_file = atomic_write._write_new_file

    def install_hook(name, action):
        def write_and_act(path, chunks, replaced_path):
            write_new_file(path, chunks, replaced_path)
            if replaced_path.name == name:
                action()

        monkeypatch.setattr(atomic_write, "_write_new_file", write_and_act)

    return install_hook


def raise_disk_full():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def list_names(directory):
    return sorted(path.name for path in directory.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("command", ["solve plan -o t.csv", "check plan t.csv"])
def test_failed_export_keeps_result_and_other_exports(clockface, plan, on_write, command):
    clockface("solve", plan, "-o", "t.csv")
    on_write("r.html", raise_disk_full)
    result = clockface(*command.split(), "--report", "r.html", "--publish", "p.html", "--json")
    assert (result.exit_code, result.fields["objective"]) == (2, 0)
    assert result.stderr.endswith("Error: r.html: cannot write it: No space left on device\n")
    assert list_names(plan.parent) == ["p.html", "plan", "t.csv"]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["vehicles", "simulate"])
def test_failed_report_keeps_analysis(clockface, plan, on_write, command):
    (plan / "demand.csv").write_text("from,to,passengers\nAsh,Cedar,10\n")
    clockface("solve", plan, "-o", "t.csv", "--iterations", 1)
    on_write("r.html", raise_disk_full)
    result = clockface(command, plan, "t.csv", "--report", "r.html", "--json")
    assert result.exit_code == 2
    assert result.fields["objective"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("failed_name", ["proof.txt", "t.tim"])
def test_failed_certificate_or_solution_keeps_result(clockface, tmp_path, on_write, failed_name):
    write(random_network(10), tmp_path / "net.txt")
    on_write(failed_name, raise_disk_full)
    options = ["-o", "t.tim", "--certificate", "proof.txt", "--iterations", "1", "--json"]
    result = clockface("solve", "net.txt", *options)
    assert result.exit_code == 2
    assert result.fields["objective"] is not None
    assert ("certified_bound" in result.fields) == (failed_name != "proof.txt")
    assert set(list_names(tmp_path)) == {"net.txt", "proof.txt", "t.tim"} - {failed_name}


@pytest.mark.slow
@pytest.mark.parametrize("signal_number", interrupts.INTERRUPT_SIGNALS)
def test_interrupt_cancels_exports_but_prints_result(clockface, plan, on_write, signal_number):
    on_write("r.html", lambda: signal.raise_signal(signal_number))
    result = clockface("solve", plan, "--report", "r.html", "--publish", "p.html", "--json")
    assert (result.exit_code, result.fields["status"]) == (4, "optimal")
    assert "p.html is not written" in result.stderr
    assert list_names(plan.parent) == ["plan"]


@pytest.mark.slow
def test_export_is_cancelled_after_time_limit(clockface, plan, on_write, monkeypatch):
    def expire_time_limit():
        monkeypatch.setattr("clockface.instances.cancellation.Stopwatch.seconds", 1000.0)
        checkpoint()

    on_write("p.html", expire_time_limit)
    result = clockface("solve", plan, "--publish", "p.html", "--time-limit", 30)
    assert result.exit_code == 2
    assert "p.html: the time limit expired" in result.stderr
    assert list_names(plan.parent) == ["plan", "plan-solution.csv"]


@pytest.mark.parametrize("signal_number", interrupts.INTERRUPT_SIGNALS)
def test_interrupted_encode_leaves_no_file(clockface, tmp_path, on_write, signal_number):
    write(random_network(5), tmp_path / "net.txt")
    on_write("f.cnf", lambda: signal.raise_signal(signal_number))
    result = clockface("encode", "net.txt", "-o", "f.cnf", "--json")
    assert (result.exit_code, result.fields["status"]) == (4, "unknown")
    assert list_names(tmp_path) == ["net.txt"]


@pytest.mark.parametrize(
    "command",
    [
        "solve",
        "check",
        "explain",
        "encode",
        "decode",
        "compare",
        "journeys",
        "vehicles",
        "simulate",
    ],
)
def test_interrupt_during_startup_exits_with_unknown(clockface, command):
    interrupts._deferred_interrupt.set()
    result = clockface(command, "plan", "--json")
    assert (result.exit_code, result.fields["status"]) == (4, "unknown")


@pytest.mark.slow
def test_solution_without_output_option_overwrites_nothing(clockface, plan):
    Path("plan-solution.csv").write_text("mine")
    result = clockface("solve", plan)
    assert "saved to plan-solution-2.csv" in result.stderr
    assert check(read(plan), "plan-solution-2.csv").feasible
    assert Path("plan-solution.csv").read_text() == "mine"


@pytest.mark.slow
def test_default_output_is_outside_input_directory(clockface, plan, monkeypatch):
    monkeypatch.chdir(plan)
    clockface("solve", ".")
    assert list_names(plan.parent) == ["plan", "plan-solution.csv"]


@pytest.mark.slow
def test_json_run_saves_only_unprinted_solution(clockface, plan):
    assert "output" not in clockface("solve", plan, "--json").fields
    write(random_network(10), "net.txt")
    fields = clockface("solve", "net.txt", "--iterations", 1, "--json").fields
    assert check(read("net.txt"), fields["output"]).objective == fields["objective"]
    assert list_names(plan.parent) == ["net-solution.tim", "net.txt", "plan"]


@pytest.mark.slow
def test_start_warning_names_line_and_stop(clockface, plan):
    pins_path = plan / "pins.csv"
    pins_path.write_text("line,stop,going to,departure\nL,Ash,Cedar,5\n")
    clockface("solve", plan, "-o", "start.csv")
    pins_path.write_text("line,stop,going to,departure\nL,Ash,Cedar,20\n")
    stderr = clockface("solve", plan, "--start", "start.csv").stderr
    warning = next(line for line in stderr.splitlines() if "start is infeasible" in line)
    assert all(text in warning for text in ("line L", "Ash", "minute 20", "minute 5"))
    assert "Event(" not in warning


def test_error_escapes_control_characters(clockface):
    result = clockface("solve", "plan\x9b\u202e")
    assert result.exit_code == 2
    assert "plan\\x9b\\u202e" in result.stderr


def test_compare_requires_process_groups(clockface, monkeypatch):
    write(random_network(5), "net.txt")
    monkeypatch.delattr(os, "killpg")
    result = clockface("compare", "net.txt", "-o", "results")
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert "needs Linux or macOS" in result.stderr


@pytest.mark.parametrize("old_names", [[], ["a", "b"], ["a", "b", "notes"]])
def test_directory_is_written_whole_or_not_at_all(tmp_path, on_write, old_names):
    directory = tmp_path / "feed"
    old_contents = dict.fromkeys(old_names, b"old")
    new_contents = {"a": b"new", "b": b"new"}
    if old_contents:
        save_files(directory, old_contents, [])

    def read_contents():
        return {path.name: path.read_bytes() for path in directory.glob("[!.]*")}

    def fail_after_last_file():
        assert read_contents() == old_contents  # This is what SIGKILL would leave.
        raise_disk_full()

    on_write("b", fail_after_last_file)
    with pytest.raises(InputError, match="No space left"):
        save_files(directory, new_contents, [])
    assert read_contents() == old_contents
    on_write("b", lambda: None)
    save_files(directory, new_contents, [])
    assert read_contents() == old_contents | new_contents
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.parametrize("header", ["", "# id; from; to; lower; upper; weight\n"])
def test_oversized_network_is_refused_before_parsing(tmp_path, monkeypatch, header):
    monkeypatch.setattr("clockface.instances.io.columnar_reader.MAX_ACTIVITIES", 3)
    path = tmp_path / "net.txt"
    rows = header + "".join(f"{id}; 1; 2; 0; 9; 1\n\n# note {id}\n" for id in (1, 2, 3))
    path.write_text(rows)
    assert len(read(path).activities) == 3
    path.write_text(rows + "4; 1; 2; malformed; 9; 1")
    with pytest.raises(InputError, match="more than 3 activities"):
        read(path)


@pytest.mark.slow
@pytest.mark.parametrize(("completed_count", "exit_code"), [(0, 4), (1, 0)])
def test_interrupted_dispatch_gives_holds_or_no_advice(
    clockface, tmp_path, monkeypatch, completed_count, exit_code
):
    calls = itertools.count()

    def solve_until_interrupt(problem, **options):
        if next(calls) >= completed_count:
            signal.raise_signal(signal.SIGINT)
            options["method"] = lambda run: None
        return solve(problem, **options)

    monkeypatch.setattr("clockface._operations.dispatching.solve", solve_until_interrupt)
    feed = write_feed(tmp_path / "feed", HOURLY_TRIPS)
    Path("demand.csv").write_text("from,to,passengers\nA,C,120\nB,C,120\n")
    Path("delays.csv").write_text("line,stop,time,delay\nOne,Stop B,8:20,8\n")
    result = clockface(
        "dispatch", feed, "--demand", "demand.csv", "--delays", "delays.csv", "--json"
    )
    assert result.exit_code == exit_code
    assert len(result.fields.get("holds", [])) == completed_count


@pytest.mark.slow
def test_review_counts_against_time_limit(plan, monkeypatch):
    clock_offset = 0
    get_time = time.monotonic
    remaining_seconds = []

    def review_slowly(problem):
        nonlocal clock_offset
        clock_offset = 600

    monkeypatch.setattr(time, "monotonic", lambda: get_time() + clock_offset)
    solve_with_kind(
        replace(LINE_PLAN, review=review_slowly),
        read(plan),
        RunSettings(time_limit=1000),
        lambda run: remaining_seconds.append(run.seconds_left),
    )
    assert remaining_seconds[0] <= 400


def test_reserved_path_is_removed_after_failure(tmp_path):
    with pytest.raises(OSError, match="No space"), reserve_new_path(tmp_path / "t.csv"):
        raise_disk_full()
    assert list_names(tmp_path) == []
