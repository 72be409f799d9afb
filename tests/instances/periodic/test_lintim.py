"""Tests of the LinTim reader."""

import pytest

from clockface import InputError, InputWarning, check, read, write
from tests.support.problems import require_shared_path

ACTIVITIES = "timetabling/Activities-periodic.giv"
EVENTS = "timetabling/Events-periodic.giv"
CONFIG = "basis/Config.cnf"


@pytest.fixture(name="dataset")
def create_dataset(tmp_path):
    files = {
        "../Global-Config.cnf": 'period_length; 99\nnote; "a; b # c"\n',
        CONFIG: 'setting-name; setting-value\ninclude; "../../Global-Config.cnf"\n'
        'period_length; 20\ninclude_if_exists; "After-Config.cnf"\n',
        EVENTS: '# id; type\n1; "departure"; 1\n2; "arrival"; 2\n5; "arrival"; 3\n',
        ACTIVITIES: '# header\n1; "drive"; 1; 2; 3; 6; 1.5\n',
    }
    for directory in ("basis", "timetabling"):
        (tmp_path / "town" / directory).mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / "town" / name).write_text(text)
    return tmp_path / "town"


@pytest.mark.parametrize("part", ["", "timetabling", ACTIVITIES])
def test_dataset_loads_from_directory_or_activities_file(dataset, part):
    problem = read(dataset / part)
    assert (problem.period, problem.events) == (20, (1, 2, 5))
    assert problem.activities == ((1, 1, 2, 3, 6, 1.5, "drive"),)
    check_result = check(problem, {1: 0, 2: 5, 5: 0})
    assert (check_result.objective, check_result.figures) == (3, {"weighted_travel_time": 7.5})


def test_last_setting_takes_precedence(dataset):
    (dataset / "basis/After-Config.cnf").write_text('period_length; "30" # final\n')
    assert read(dataset).period == 30
    assert read(dataset, period=40).period == 40


def test_settings_override_file_paths(dataset):
    (dataset / ACTIVITIES).rename(dataset / "own.giv")
    with pytest.raises(InputError, match=r"Activities-periodic\.giv is missing"):
        read(dataset)
    (dataset / "basis/After-Config.cnf").write_text('default_activities_periodic_file; "own.giv"')
    assert len(read(dataset).activities) == 1


def test_missing_include_warns(dataset):
    (dataset.parent / "Global-Config.cnf").unlink()
    with pytest.warns(InputWarning, match=r"Config\.cnf, line 2"):
        assert read(dataset).period == 20


def test_standalone_activities_file_requires_period(dataset, tmp_path):
    standalone_path = (dataset / ACTIVITIES).rename(tmp_path / "network.csv")
    with pytest.raises(InputError, match="--period"):
        read(standalone_path)
    assert read(standalone_path, period=10).events == (1, 2)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (ACTIVITIES, '1; "drive"; 1; 3; 3; 6; 1\n', "line 1: activity 1: event 3 is not in Events"),
        (ACTIVITIES, '1; "drive"; 1; 2; 3; 6\n', "line 1: the row has 6 of the 7 columns"),
        (EVENTS, "1; a\n2; b\n1; c\n", "line 3: event 1 is already on line 1"),
        (EVENTS, "", "no events"),
        (CONFIG, "period_length; hour\n", "line 1: period_length must be a number"),
        (CONFIG, "period_length; 0\n", "line 1: the period must be from 1"),
        (CONFIG, "include; Config.cnf\n", "line 1: 'Config.cnf' includes itself"),
    ],
)
def test_invalid_dataset_error_has_location_and_reason(dataset, name, text, message):
    (dataset / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(dataset)


@pytest.mark.parametrize("name", [ACTIVITIES, EVENTS, CONFIG, "../Global-Config.cnf"])
def test_write_rejects_overwriting_dataset_files(dataset, name):
    with pytest.raises(InputError, match="part of the input"):
        write({1: 0, 2: 5, 5: 0}, dataset / name, problem=read(dataset))


def test_travel_time_matches_lintim():
    athens = require_shared_path("data", "lintim", "athens")
    check_result = check(read(athens), athens / "timetabling" / "Timetable-periodic.tim")
    assert check_result.feasible
    assert check_result.figures["weighted_travel_time"] == 22902554
