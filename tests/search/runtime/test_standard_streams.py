"""Standard streams that have legacy encodings, are closed, or have no reader."""

import json
import os
from functools import partial

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.subprocess]


@pytest.fixture(name="broken_pipe")
def create_broken_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "Łódź"), ("cp437", "Zürich")])
def test_unencodable_name_is_escaped_in_text_and_preserved_in_json(
    run_command, tmp_path, encoding, name
):
    run_command("example", "line-plan", "-o", "plan")
    for table in (tmp_path / "plan").iterdir():
        table.write_text(table.read_text("utf-8").replace("Central", name), "utf-8")
    run_encoded = partial(run_command, PYTHONIOENCODING=encoding)
    for arguments in (
        ["solve", "plan", "--iterations", 1, "-o", "t.csv"],
        ["check", "plan", "t.csv"],
    ):
        text_process, json_process = run_encoded(*arguments), run_encoded(*arguments, "--json")
        assert text_process.returncode == json_process.returncode == 0
        assert name.encode(encoding, "backslashreplace") in text_process.stdout
        assert name in str(json.loads(json_process.stdout.decode("utf-8")))


def test_error_message_escapes_unencodable_file_name(run_command):
    process = run_command("solve", "Łódź.txt", PYTHONIOENCODING="cp1252")
    assert process.returncode == 2
    assert b"\\u0141\xf3d\\u017a.txt" in process.stderr


@pytest.mark.parametrize("closed_descriptors", [[1], [2], [0, 1, 2]], ids=str)
def test_solve_saves_solution_with_closed_streams(
    run_command, kernel_arguments, tmp_path, closed_descriptors
):
    process = run_command(
        *kernel_arguments, preexec_fn=lambda: [*map(os.close, closed_descriptors)]
    )
    assert process.returncode == 0
    assert run_command("check", "problem.json", "solution.json").returncode == 0


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_solve_saves_solution_with_broken_pipe(run_command, kernel_arguments, broken_pipe, stream):
    process = run_command(*kernel_arguments, **{stream: broken_pipe})
    assert process.returncode == 0
    assert b"Traceback" not in (process.stderr or b"")
    assert run_command("check", "problem.json", "solution.json").returncode == 0


def test_exit_status_is_unchanged_by_broken_pipe(run_command, tmp_path, broken_pipe):
    (tmp_path / "net.txt").write_text("1; 1; 2; 5; 5; 1\n2; 2; 1; 5; 5; 1\n")
    streams = {"stdout": broken_pipe, "stderr": broken_pipe}
    assert run_command("solve", "net.txt", **streams).returncode == 3
    assert run_command("solve", "missing.txt", **streams).returncode == 2
    assert run_command("--help", **streams).returncode == 0


def test_stdout_on_full_disk_is_an_error(run_command, kernel_arguments, tmp_path):
    with open("/dev/full", "wb") as full_device:
        process = run_command(*kernel_arguments, stdout=full_device)
    assert process.returncode == 2
    assert b"cannot write to standard output" in process.stderr
    assert (tmp_path / "solution.json").exists()
