"""Tests of the command as a separate process: signals, terminals and the first compilation."""

import json
import os
import signal
import subprocess
import sys

import pytest

from clockface import check, write
from clockface.instances import random_network
from tests.support.problems import (
    EXAMPLE_NETWORK_PATH,
    build_pigeonhole_problem,
    require_shared_path,
)
from tests.support.processes import get_child_pids, get_parent_pids, wait_until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.subprocess,
    pytest.mark.skipif(sys.platform != "linux", reason="looks for processes in /proc"),
]


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.usefixtures("periodic_kernels")
def test_interrupted_run_saves_best_timetable(launch, signal_number, tmp_path):
    problem = random_network(2000)
    write(problem, tmp_path / "net.txt")
    process = launch("solve", "net.txt", "-o", "best.tim", "--time-limit", 1000, "--json")
    output_path = tmp_path / "best.tim"
    wait_until(output_path.exists)
    first_objective = check(problem, output_path).objective
    wait_until(lambda: check(problem, output_path).objective < first_objective)
    process.send_signal(signal_number)
    stdout, stderr = process.communicate(timeout=100)
    assert check(problem, output_path).feasible
    if signal_number != signal.SIGKILL:
        assert (process.returncode, stderr) == (0, "")
        assert json.loads(stdout)["objective"] == check(problem, output_path).objective


@pytest.mark.parametrize(
    ("command", "signal_number"),
    [
        ("solve", signal.SIGINT),
        ("solve", signal.SIGKILL),
        ("solve --method sat --solver kissat404", signal.SIGINT),
        ("solve --method maxsat", signal.SIGTERM),
        ("solve --method cp-sat", signal.SIGINT),
        ("explain", signal.SIGINT),
    ],
)
@pytest.mark.usefixtures("periodic_kernels")
def test_solver_processes_exit_with_command(launch, command, signal_number, tmp_path):
    write(build_pigeonhole_problem(21, 61, 3), tmp_path / "net.txt")
    process = launch(*command.split(), "net.txt", "--time-limit", 1000)
    child_pids = wait_until(lambda: get_child_pids(process))
    process.send_signal(signal_number)
    assert process.wait(timeout=100) == (-signal_number if signal_number == signal.SIGKILL else 4)
    wait_until(lambda: not child_pids & set(get_parent_pids()))


def test_compilation_is_announced_and_interruptible(launch, tmp_path):
    problem = random_network(400)
    write(problem, tmp_path / "net.txt")
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "empty")}
    process = launch("solve", "net.txt", "-o", "best.tim", env=environment)
    assert process.stderr.readline().startswith("Compiling")
    child_pids = wait_until(lambda: get_child_pids(process))
    process.terminate()
    assert process.wait(timeout=100) == 0
    assert check(problem, tmp_path / "best.tim").feasible
    assert not child_pids & set(get_parent_pids())


@pytest.mark.usefixtures("periodic_kernels")
def test_terminal_shows_progress_line(launch):
    master_fd, terminal_fd = os.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    process = launch(
        "solve",
        EXAMPLE_NETWORK_PATH,
        "--time-limit",
        1,
        "--json",
        stderr=terminal_fd,
        env=environment,
    )
    objective = json.loads(process.communicate()[0])["objective"]
    terminal_output = os.read(master_fd, 100_000).decode()
    os.close(master_fd)
    os.close(terminal_fd)
    assert f" s   best {objective}   bound " in terminal_output


def test_reference_checker_confirms_public_network_objective(launch, tmp_path):
    network = require_shared_path("data", "pesplib", "BL1.txt")
    reference_checker = require_shared_path("tools", "referee")
    stdout, _ = launch(
        "solve", network, "-o", "best.tim", "--iterations", 50, "--json"
    ).communicate()
    score = subprocess.check_output(
        [sys.executable, reference_checker, network, tmp_path / "best.tim"]
    )
    assert int(score) == json.loads(stdout)["objective"]
