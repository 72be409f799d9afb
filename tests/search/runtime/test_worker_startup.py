"""Worker processes whose interpreter prints or exits during start-up."""

import json

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.subprocess]

WORKER_ONLY_GUARD = "import os, sys\nif sys.argv[0] == '-c':\n"


@pytest.fixture(name="write_sitecustomize")
def create_site_writer(tmp_path):
    def write_sitecustomize(code):
        site_directory = tmp_path / "site"
        site_directory.mkdir()
        (site_directory / "sitecustomize.py").write_text(code)
        return site_directory

    return write_sitecustomize


@pytest.mark.parametrize(
    "output_statement",
    [
        "print('hello')",
        "print('no end', end='', flush=True)",
        "os.write_sitecustomize(2, b'x' * 10**6)",
    ],
)
def test_worker_startup_output_does_not_affect_result(
    run_command, cp_sat_arguments, write_sitecustomize, output_statement
):
    process = run_command(
        *cp_sat_arguments,
        PYTHONPATH=write_sitecustomize(f"{WORKER_ONLY_GUARD}    {output_statement}"),
    )
    fields = json.loads(process.stdout)
    assert (fields["status"], fields["objective"]) == ("optimal", 10)


def test_worker_with_startup_output_compiles_kernels(
    run_command, kernel_arguments, write_sitecustomize, tmp_path
):
    site_directory = write_sitecustomize("print('hello', flush=True)")
    process = run_command(
        *kernel_arguments, PYTHONPATH=site_directory, NUMBA_CACHE_DIR=tmp_path / "empty"
    )
    assert process.returncode == 0
    assert b"Compiling" in process.stderr


def test_worker_crash_reports_last_stderr_lines(run_command, cp_sat_arguments, write_sitecustomize):
    crash_statement = (
        "    print('the licence has expired', file=sys.stderr, flush=True); os._exit(7)"
    )
    process = run_command(
        *cp_sat_arguments,
        PYTHONPATH=write_sitecustomize(WORKER_ONLY_GUARD + crash_statement),
        text=True,
    )
    assert "status 7" in process.stderr
    assert "the licence has expired" in process.stderr
    assert "memory" not in process.stderr
    assert "Traceback" not in process.stderr
    assert json.loads(process.stdout)["status"] == "feasible"
