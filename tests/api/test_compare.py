"""Tests of `compare`."""

import csv

import pytest

import clockface
from clockface import ComparisonRow, InputError, compare

pytestmark = pytest.mark.slow


@pytest.fixture(name="network_path")
def write_network(tmp_path):
    """Write a network of two events, whose optimal objective is 10, and return its path."""
    path = tmp_path / "net.txt"
    path.write_text("1; 1; 2; 20; 30; 1\n2; 2; 1; 30; 40; 3\n")
    return path


def test_compare_returns_stored_rows_without_repeating_runs(network_path, tmp_path):
    def publish_by_seed(run):
        run.publish({1: 0, 2: 25 + run.seed})

    reported_rows = []
    options = {"seeds": 2, "output": tmp_path / "out"}
    rows = compare(
        network_path,
        ["sat --solver glucose4", publish_by_seed],
        callback=reported_rows.append,
        **options,
    )
    assert [(row["method"], row["seed"], row["status"], row["objective"]) for row in rows] == [
        ("sat --solver glucose4", 0, "optimal", 10),
        ("sat --solver glucose4", 1, "optimal", 10),
        ("publish_by_seed", 0, "feasible", 20),
        ("publish_by_seed", 1, "feasible", 18),
    ]
    with (tmp_path / "out" / "results.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.reader(file)) == list(rows[0]) == list(ComparisonRow.__annotations__)
    assert len(reported_rows) == 4
    assert (
        compare(
            network_path,
            ["sat --solver glucose4", publish_by_seed],
            callback=reported_rows.append,
            **options,
        )
        == rows
    )
    assert len(reported_rows) == 4


def test_failure_status_depends_on_exception_type_not_message(network_path):
    def reject_input(run):
        raise clockface.InputError("out of memory")

    def raise_key_error(run):
        raise KeyError("a solver's solution fails the checker")

    def exhaust_memory(run):
        raise MemoryError

    def publish_infeasible_solution(run):
        run.publish({1: 0, 2: 5})

    def log_memory_message(run):
        run.say("The run ends early. There is no more memory.")
        run.publish({1: 0, 2: 25})

    with pytest.warns(RuntimeWarning, match="publish_infeasible_solution"):
        rows = compare(
            [network_path],
            [
                reject_input,
                raise_key_error,
                exhaust_memory,
                publish_infeasible_solution,
                log_memory_message,
            ],
        )
    expected_statuses = ["refused", "crashed", "out-of-memory", "wrong", "feasible"]
    assert [row["status"] for row in rows] == expected_statuses


def test_false_bound_emits_warning(network_path):
    def publish_false_bound(run):
        run.publish({1: 0, 2: 25})
        run.publish_bound(20)

    with pytest.warns(RuntimeWarning, match="publish_false_bound"):
        compare(network_path, ["auto", publish_false_bound])


@pytest.mark.parametrize(
    "options", [{"methods": ["nothing"]}, {"seeds": 0}, {"time_limit": -1}, {"colour": "red"}]
)
def test_invalid_argument_is_rejected_before_any_run(network_path, tmp_path, options):
    with pytest.raises(InputError):
        compare(network_path, output=tmp_path / "out", **options)
    assert not list(tmp_path.glob("out/runs/*"))
