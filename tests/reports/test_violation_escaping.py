"""Tests that printed violations and conflicts cannot steer a terminal."""

import pytest

from clockface.instances.check_result import Verdict, Violation
from clockface.instances.explanation import Explanation, Requirement
from clockface.instances.periodic import PeriodicProblem
from clockface.reports.explanation import format_requirement_conflict
from clockface.reports.text import format_check_result


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("\x9b1m\x1b[0mNord", r"\x9b1m\x1b[0mNord"),
        ("\u202eNord\u2066", r"\u202eNord\u2066"),
        ("No\r\nrd", r"No\r\nrd"),
        ("Zürich\u200cNord", "Zürich\u200cNord"),
    ],
)
def test_control_characters_are_escaped(name, expected):
    verdict = Verdict(0, [Violation("dwell", (), f"late at {name}")])
    assert format_check_result(verdict, "cost").split("\n")[0] == f"late at {expected}"
    explanation = Explanation(
        problem=PeriodicProblem(10), status="infeasible", conflict=(Requirement("row 2", name),)
    )
    assert format_requirement_conflict(explanation).split("\n")[1] == f"  {expected} (row 2)"
