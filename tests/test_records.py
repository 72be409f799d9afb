"""Verification of the timetables in docs/records, which no other code may read."""

import csv
import re
import subprocess
import sys

import pytest

import clockface
from tests.support.problems import REPOSITORY_ROOT, require_shared_path

RECORDS_DIRECTORY = REPOSITORY_ROOT / "docs" / "records"
# The record's objective and the published objective, by instance name.
LISTED_OBJECTIVES = {
    name: [int(cell.replace(",", "")) for cell in cells]
    for name, *cells in re.findall(
        r"^\| (\w+) \| ([\d,]+) \| ([\d,]+) \|",
        (RECORDS_DIRECTORY / "README.md").read_text(),
        re.MULTILINE,
    )
}


def test_records_page_lists_every_timetable():
    assert LISTED_OBJECTIVES
    assert set(LISTED_OBJECTIVES) == {path.stem for path in RECORDS_DIRECTORY.iterdir()} - {
        "README"
    }


@pytest.mark.slow
@pytest.mark.subprocess
@pytest.mark.parametrize("name", LISTED_OBJECTIVES)
def test_record_beats_published_objective_in_both_formats(name):
    with require_shared_path("data", "best-known.csv").open() as file:
        published_objectives = {
            row["instance"]: int(row["objective"]) for row in csv.DictReader(file)
        }
    objective, listed_published_objective = LISTED_OBJECTIVES[name]
    assert objective < listed_published_objective == published_objectives[name]

    timetable_path = RECORDS_DIRECTORY / f"{name}.tim"
    (submission_path,) = set(RECORDS_DIRECTORY.glob(f"{name}.*")) - {timetable_path}
    path_parts = (
        ("timpasslib", name) if submission_path.suffix == ".csv" else ("pesplib", f"{name}.txt")
    )
    path = require_shared_path("data", *path_parts)
    problem = clockface.read(path)
    for file in timetable_path, submission_path:
        check_result = clockface.check(problem, file)
        assert (check_result.feasible, check_result.objective) == (True, objective)
    checker_command = [
        sys.executable,
        require_shared_path("tools", "referee"),
        path,
        timetable_path,
    ]
    assert int(subprocess.check_output(checker_command)) == objective
