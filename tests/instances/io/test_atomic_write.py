"""Tests of atomic writes and of output path validation."""

import os

import pytest

from clockface import InputError
from clockface.instances.io.atomic_write import save_text, validate_output_path


def test_failed_save_preserves_old_file(tmp_path, monkeypatch):
    def raise_disk_full(_descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "t.tim"
    save_text(path, "old")
    monkeypatch.setattr(os, "fsync", raise_disk_full)
    with pytest.raises(InputError, match="No space left"):
        save_text(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_save_preserves_symlink_and_permissions(tmp_path):
    target = tmp_path / "target"
    target.write_text("old")
    target.chmod(0o640)
    link = tmp_path / "link"
    link.symlink_to(target)
    save_text(link, "new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o640)


@pytest.mark.parametrize(
    ("name", "expected_message"),
    [
        (".", "is a directory"),
        ("missing/t.tim", "parent directory does not exist"),
        ("input/t.tim", "Not a directory"),
        ("input", "part of the input"),
        ("soft", "part of the input"),
        ("hard", "part of the input"),
        ("loop", "symbolic links"),
        ("x" * 300, "too long"),
    ],
)
def test_invalid_output_path_is_rejected(name, expected_message, tmp_path):
    source = tmp_path / "input"
    source.write_text("data")
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "hard").hardlink_to(source)
    with pytest.raises(InputError, match=expected_message):
        validate_output_path(tmp_path / name, [source])


def test_save_keeps_looping_symlink(tmp_path):
    link = tmp_path / "loop"
    link.symlink_to("loop")
    with pytest.raises(InputError, match="symbolic links"):
        save_text(link, "new")
    assert link.is_symlink()
