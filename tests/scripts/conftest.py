"""Fixtures for tests that run a command in a separate process."""

import subprocess
import sys

import pytest


@pytest.fixture(name="launch")
def create_process_launcher(tmp_path):
    """Yield a function that starts `python -m module` in `tmp_path`, and kill all at teardown."""
    processes = []

    def start_process(*arguments, module="clockface", **options):
        command = [sys.executable, "-m", module, *map(str, arguments)]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        processes.append(subprocess.Popen(command, cwd=tmp_path, text=True, **options))
        return processes[-1]

    yield start_process
    for process in processes:
        process.kill()
        process.__exit__(None, None, None)
