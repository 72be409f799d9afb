"""Fixtures for running commands with plug-ins installed."""

import json
import os
import subprocess
import sys

import pytest


@pytest.fixture(name="run_with_plugins")
def create_command_runner(tmp_path):
    """Return a function that runs a command in a subprocess with `site_directory` on its path.

    The completed process has the parsed output in `fields` if the command printed JSON.
    """

    def run_command(site_directory, *arguments):
        process = subprocess.run(
            [sys.executable, "-m", "clockface", *map(str, arguments)],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": str(site_directory)},
            capture_output=True,
            text=True,
        )
        if "--json" in arguments and process.stdout:
            process.fields = json.loads(process.stdout)
        return process

    return run_command
