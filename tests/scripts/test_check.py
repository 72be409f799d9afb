"""Tests of `clockface check`."""

from pathlib import Path


def test_check_lists_each_violation(clockface):
    Path("net.txt").write_text("7; 1; 2; 3; 5; 2\n8; 2; 1; 0; 59; 1\n9; 2; 1; 70; 71; 0\n")
    Path("times.tim").write_text("1; 0\n2; 10\n")
    result = clockface("check", "net.txt", "times.tim")
    assert result.exit_code == 1
    assert result.stdout.splitlines() == [
        "activity 7 from 1 to 2 lasts 10, outside [3, 5]",
        "activity 9 from 2 to 1 lasts 110, outside [70, 71]",
        "status          violated",
        "weighted slack  64",
        "violations      2",
    ]
    fields = clockface("check", "net.txt", "times.tim", "--json").fields
    assert fields["status"] == "violated"
    assert fields["violations"][0] == {
        **{"activity": 7, "source": 1, "target": 2},
        **{"duration": 10, "lower": 3, "upper": 5},
    }


def test_format_option_overrides_ambiguous_detection(clockface):
    Path("net.txt").write_text("1; 1; 2; 3; 5; 1\n2; 2; 1; 0; 59; 0\n")
    Path("times.tim").write_text("1; 4\n2; 56\n")
    assert clockface("check", "net.txt", "times.tim").exit_code == 1
    assert clockface("check", "net.txt", "times.tim", "--format", "durations").exit_code == 0
