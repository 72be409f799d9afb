"""Reuse of stored comparison runs on a feed, whose default objective was once `transfers`."""

import json
from pathlib import Path

import pytest

from clockface._compare.experiment import create_solver_config
from clockface._compare.worker import solve_job
from clockface.search.comparison.instance import ComparisonInstance, compute_fingerprint
from clockface.search.comparison.job import Job, JobLimits
from tests.support.retiming_feeds import build_trip, write_feed


def build_job(kind, options):
    instance = ComparisonInstance(Path("input"), kind, options, (), ())
    return Job(
        instance,
        create_solver_config("auto", 1),
        0,
        JobLimits(10, 1024, shares_cores=True),
        solve_job,
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"window": "7-9"}, {"single_trips": False, "wait_weight": 1.0, "change_penalty": 0}],
    ids=str,
)
def test_default_objective_has_the_key_of_journeys(options):
    job = build_job("gtfs", options)
    assert job.settings["instance"] != job.instance.settings
    assert job.key == build_job("gtfs", options | {"objective": "journeys"}).key


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("periodic", {}),
        ("gtfs", {"objective": "journeys"}),
        ("gtfs", {"demand": Path("demand.csv")}),
        ("gtfs", {"single_trips": True}),
        ("gtfs", {"wait_weight": 2}),
        ("gtfs", {"walk_weight": 2}),
        ("gtfs", {"change_penalty": 3}),
    ],
    ids=str,
)
def test_unambiguous_settings_are_unchanged(kind, options):
    job = build_job(kind, options)
    assert job.settings["instance"] == job.instance.settings


@pytest.mark.slow
@pytest.mark.subprocess
def test_stored_run_of_transfers_objective_is_not_reused(clockface, tmp_path):
    feed = write_feed(tmp_path / "feed", [build_trip("t", "r", "AB", [480, 490])])
    arguments = "compare", feed, "--max-shift", 0, "-o", tmp_path / "comparison", "--json"
    (expected,) = clockface(*arguments).fields["runs"]
    (run_file,) = (tmp_path / "comparison").glob("runs/*/run.json")

    # Rewrite the run as an earlier release stored it: no objective in its settings or key.
    stored_run = json.loads(run_file.read_text())
    del stored_run["settings"]["instance"]["options"]["objective"]
    stored_run["outcome"]["objective"] = 0
    run_file.write_text(json.dumps(stored_run))
    old_key = f"feed-auto-0-{compute_fingerprint(stored_run['settings'])[:20]}"
    old_directory = run_file.parent.rename(run_file.parent.with_name(old_key))

    (actual,) = clockface(*arguments).fields["runs"]
    assert actual["objective"] == expected["objective"] > 0
    assert json.loads((old_directory / "run.json").read_text()) == stored_run
