"""The working directory of the comparison tests."""

import tempfile

import pytest

from clockface import PeriodicProblem, write


@pytest.fixture(autouse=True)
def prepare_working_directory(tmp_path, monkeypatch):
    """Work in `tmp_path` with net.txt, whose optimum is 2. A private TMPDIR isolates core locks."""
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.chdir(tmp_path)
    problem = PeriodicProblem(6)
    problem.add_activity(1, 2, 1, 4, weight=1)
    problem.add_activity(2, 1, 3, 5, weight=3)
    write(problem, tmp_path / "net.txt")
