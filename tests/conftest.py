"""Fixtures that all tests share."""

import gc
import json

import pytest
from click.testing import CliRunner

from clockface import solve
from clockface.instances import random_network
from clockface.scripts.main import main
from clockface.search import Answer
from clockface.search.journeys.router import load_journey_kernels
from clockface.search.runtime.worker_process import WorkerProcess
from clockface.search.solvers.deciders import CpSatDecider, SatDecider
from tests.support.in_process_worker import InProcessTransport


def pytest_collection_finish():
    """Make garbage collection cheap for the brute-force tests, which allocate many objects."""
    gc.freeze()
    gc.set_threshold(50_000)


# A solver compiles its kernels on first use, outside its time limit, and logs that. Request one of
# these fixtures only if a test would observe it: in stderr, messages, threads or child processes.


@pytest.fixture(name="periodic_kernels", scope="session")
def compile_periodic_kernels():
    """Compile the kernels of the periodic local search and lower bound."""
    solve(random_network(200), method="local-search", iterations=1)


@pytest.fixture(name="journey_kernels", scope="session")
def compile_journey_kernels():
    """Compile the kernels of the journey planner."""
    load_journey_kernels()


@pytest.fixture(name="clockface")
def create_command_runner(tmp_path, monkeypatch):
    """Return a function that runs a command in this process, with `tmp_path` as its directory.

    The function returns click's `Result`. With `--json`, its `fields` hold the parsed output.
    """
    monkeypatch.chdir(tmp_path)

    def run_command(*arguments):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        if "--json" in arguments and result.stdout:
            result.fields = json.loads(result.stdout)
        return result

    return run_command


@pytest.fixture(name="no_processes")
def disable_worker_processes(monkeypatch):
    """Run each `WorkerProcess` on a thread: hundreds of processes would take minutes to start."""
    monkeypatch.setattr(WorkerProcess, "transport_factory", InProcessTransport)
    # Teardown then frees the last solver, whose destructor would fail at interpreter exit.
    monkeypatch.setattr("clockface.search.runtime.worker_process._remote_object", None)


@pytest.fixture(name="undecided_solvers")
def install_undecided_solvers(monkeypatch, no_processes):
    """Replace the SAT and CP-SAT deciders by stubs that always answer `Answer.UNKNOWN`."""
    for decider_class in SatDecider, CpSatDecider:
        monkeypatch.setattr(decider_class, "decide", lambda *_: Answer.UNKNOWN)
