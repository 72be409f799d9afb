"""A real Dask scheduler and two workers, each a process on 127.0.0.1."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.comparison import (
    build_gated_arguments,
    needs_two_cores,
    open_gates,
    read_result_column,
    read_result_rows,
    read_solver_starts,
)
from tests.support.processes import get_parent_pids, wait_until

distributed = pytest.importorskip("distributed")
pytestmark = [pytest.mark.slow, pytest.mark.subprocess]
DISCARD_OUTPUT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
LOOPBACK_ARGUMENTS = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@pytest.fixture(name="cluster")
def start_cluster(launch):
    """Return the scheduler's address, its process, and the workers' processes."""
    file = Path("scheduler.json")
    options = "--port", 0, "--scheduler-file", file
    scheduler = launch(
        *LOOPBACK_ARGUMENTS, *options, module="distributed.cli.dask_scheduler", **DISCARD_OUTPUT
    )
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    options = "--nthreads", 1, "--no-nanny"
    workers = [
        launch(
            address,
            *LOOPBACK_ARGUMENTS,
            *options,
            module="distributed.cli.dask_worker",
            **DISCARD_OUTPUT,
        )
        for _ in range(2)
    ]
    return address, scheduler, workers


@needs_two_cores
def test_finished_runs_survive_killed_worker_and_command(clockface, launch, cluster):
    address, _, workers = cluster
    command = *build_gated_arguments(5), "--scheduler", address
    with distributed.Client(address, set_as_default=False) as client:

        def list_published_jobs():
            return [name for name in client.list_datasets() if "-net-" in name]

        client.wait_for_workers(2)
        process = launch(*command)
        wait_until(lambda: len(read_solver_starts()) == 2 and len(list_published_jobs()) == 5)
        first_start, second_start = read_solver_starts()
        assert first_start[2:] != second_start[2:]  # The runs are pinned to different cores.
        Path("net.txt").rename("hidden.txt")  # The workers must use the files that were sent.

        parent_pids = get_parent_pids()
        next(
            worker for worker in workers if worker.pid == parent_pids[parent_pids[first_start[1]]]
        ).kill()
        wait_until(lambda: first_start[1] not in get_parent_pids())
        open_gates(second_start[0])
        wait_until(lambda: len(read_result_rows()) == 1 and len(list_published_jobs()) == 4)
        finished_rows = read_result_rows()

        process.kill()
        open_gates(*range(5))
        for name in list_published_jobs():  # The jobs continue after the command is killed.
            client.get_dataset(name).result(timeout=100)
        Path("hidden.txt").rename("net.txt")
        assert clockface(*command).exit_code == 0
        assert client.list_datasets() == ()
    assert read_result_column("objective") == ["2"] * 5
    assert all(row in read_result_rows() for row in finished_rows)
    assert sorted(start[0] for start in read_solver_starts()) == sorted([*range(5), first_start[0]])
    assert len(list(Path("out/runs").glob("*/solution.tim"))) == 5


def test_dead_or_unreachable_scheduler_gives_single_error(clockface, launch, cluster, monkeypatch):
    address, scheduler, _ = cluster
    process = launch(*build_gated_arguments(1), "--scheduler", address)
    wait_until(read_solver_starts)
    scheduler.kill()
    stderr = process.communicate(timeout=100)[1]
    assert process.returncode == 2
    assert f"Error: {address}: " in stderr
    assert "Traceback" not in stderr
    assert read_result_rows() == []

    monkeypatch.setattr("clockface.search.comparison.cluster.CONNECT_TIMEOUT_SECONDS", 0.2)
    assert "cannot connect" in clockface(*build_gated_arguments(1), "--scheduler", address).stderr
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "needs Dask" in clockface(*build_gated_arguments(1), "--scheduler", address).stderr
