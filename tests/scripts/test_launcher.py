"""Tests of the entry point: interrupts during startup, and memory limits."""

import subprocess
import sys

import pytest

from clockface.scripts import launcher

pytestmark = [
    pytest.mark.slow,
    pytest.mark.subprocess,
    pytest.mark.skipif(sys.platform != "linux", reason="sets a limit on the address space"),
]

LIMIT_MEMORY = "import resource; resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))"


def run_launcher(setup, *arguments):
    """Run the statements `setup`, and then the command with `arguments`, in a new process."""
    script = f"import os, sys\nfrom clockface.scripts import launcher\n{setup}\n"
    command = [sys.executable, "-c", f"{script}launcher.launch_command()", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=100)


def test_interrupt_during_imports_exits_with_unknown():
    setup = """
import signal
def interrupt_import(event, arguments):
    if event == "import" and arguments[0] == "clockface.instances.limits":
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(interrupt_import)
"""
    process = run_launcher(setup, "solve", "plan", "--json")
    assert process.returncode == 4
    assert '"status": "unknown"' in process.stdout
    assert "Traceback" not in process.stderr


@pytest.mark.parametrize("crash", ["os.kill(os.getpid(), 9)", "os._exit(1)", "1 / 0"])
def test_crash_under_memory_limit_prints_one_line(crash):
    process = run_launcher(
        f"{LIMIT_MEMORY}\nlauncher.main = lambda: (os.write(2, b'a\\nb\\n'), {crash})"
    )
    assert (process.returncode, process.stderr.count("\n")) == (2, 1)
    assert "memory limit of 4,096 MiB" in process.stderr


def test_supervisor_preserves_status_and_messages():
    main = "lambda: (print('message', file=sys.stderr), sys.exit(3))"
    process = run_launcher(f"{LIMIT_MEMORY}\nlauncher.main = {main}")
    assert (process.returncode, process.stderr) == (3, "message\n")


def test_entry_point_exposes_commands_of_click_group():
    assert {"solve", "check"} <= launcher.command.commands.keys()
