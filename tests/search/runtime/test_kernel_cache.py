"""Kernel caches that are corrupt or read-only."""

import ctypes
import json
import os
from functools import partial

import pytest

from clockface.search.kernels.cache import get_writable_cache_directory
from tests.support.problems import copy_package

pytestmark = [pytest.mark.slow, pytest.mark.subprocess]

PR_CAPBSET_DROP, CAP_DAC_OVERRIDE = 24, 1


@pytest.fixture(name="run_solve")
def create_isolated_solver(run_command, kernel_arguments, tmp_path):
    """Yield a function that solves with a private installation and private cache directories."""
    copy_package(tmp_path / "image" / "site")
    subdirectories = {"PYTHONPATH": "site", "NUMBA_CACHE_DIR": "cache", "XDG_CACHE_HOME": "home"}
    variables = {key: tmp_path / "image" / directory for key, directory in subdirectories.items()}
    yield partial(run_command, *kernel_arguments, "--json", text=True, **variables)
    set_mode(tmp_path / "image", 0o755)


def set_mode(directory, mode):
    for path in [directory, *directory.rglob("*")]:
        path.chmod(mode)


def drop_root_write_capability():
    if os.geteuid() == 0 and ctypes.CDLL(None).prctl(PR_CAPBSET_DROP, CAP_DAC_OVERRIDE):
        raise PermissionError


def count_compilations(process):
    assert process.returncode == 0, process.stderr
    return process.stderr.count("Compiling the search")


def flip_middle_byte(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 0xFF]) + data[middle + 1 :]


def test_corrupt_cache_is_rebuilt_and_reused_when_read_only(run_solve, tmp_path):
    assert count_compilations(run_solve()) == 1
    intact_process = run_solve()
    assert count_compilations(intact_process) == 0
    cache = tmp_path / "image" / "cache"
    assert len(list(cache.iterdir())) == 1
    for suffix, corrupt_content in [
        ("nbi", lambda data: data[:-9]),
        ("nbc", flip_middle_byte),
    ]:
        for path in cache.rglob(f"*.{suffix}"):
            path.write_bytes(corrupt_content(path.read_bytes()))
        repaired_process = run_solve()
        assert count_compilations(repaired_process) == 1
        assert (
            json.loads(repaired_process.stdout)["objective"]
            == json.loads(intact_process.stdout)["objective"]
        )
    set_mode(tmp_path / "image", 0o555)
    assert count_compilations(run_solve(preexec_fn=drop_root_write_capability)) == 0


def test_unwritable_cache_still_solves_and_prints_advice(run_solve, tmp_path):
    set_mode(tmp_path / "image", 0o555)
    process = run_solve(preexec_fn=drop_root_write_capability)
    assert count_compilations(process) == 1
    assert "in every run until NUMBA_CACHE_DIR" in process.stderr


def test_default_cache_is_in_user_cache_directory(run_solve, tmp_path):
    assert count_compilations(run_solve(NUMBA_CACHE_DIR="")) == 1
    assert list((tmp_path / "image" / "home" / "clockface").rglob("*.nbc"))
    assert count_compilations(run_solve(NUMBA_CACHE_DIR="")) == 0


def test_kernel_packages_have_separate_cache_directories(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    for name in "first", "second":
        (tmp_path / name).mkdir()
        (tmp_path / name / "kernels.py").write_text(f"# {name}")
    assert get_writable_cache_directory(tmp_path / "first") != get_writable_cache_directory(
        tmp_path / "second"
    )
