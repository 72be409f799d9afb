"""Tests of the public helpers from which a plug-in builds a kind."""

import time
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

import clockface
from clockface import InputError, InputWarning
from clockface.instances import Field, read_array, read_document, read_table, write_document
from clockface.search import work_apart

read_road_table = partial(
    read_table, required={"id": str, "length": float}, optional={"lanes": int}
)


@dataclass
class RoadProblem(clockface.Problem[list[int]]):
    roads: list
    limit: int = 50

    def __post_init__(self):
        self.lengths = [row["length"].real(0, 99) for row in Field(self.roads, "roads").items(9)]


def test_read_document_loads_adjacent_table_and_applies_overrides(tmp_path):
    write_document(tmp_path / "a.json", "roads", {"roads": "roads.csv", "limit": 30})
    (tmp_path / "roads.csv").write_text("Our roads\nID;Length;Lanes;Colour\nA1;2,5;;red\nB;4;2;\n")
    with pytest.warns(InputWarning, match="the column 'Colour' is ignored"):
        problem = read_document(
            tmp_path / "a.json", "roads", RoadProblem, {"roads": read_road_table}, {"limit": 9}
        )
    assert problem.roads == [{"id": "A1", "length": 2.5}, {"id": "B", "length": 4, "lanes": 2}]
    assert (problem.limit, [file.name for file in problem.files]) == (9, ["a.json", "roads.csv"])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,length\nA,100\n", "roads.csv, line 2, length: must be at most 99"),
        ("id,length\nA,\n", "roads.csv, line 2: the length is missing"),
        ("id,length,lanes\nA,1,1.5\n", "line 2: the lanes must be an integer"),
        ("id\nA\n", "the column length is missing"),
    ],
)
def test_table_error_has_line_number(table, message, tmp_path):
    write_document(tmp_path / "a.json", "roads", {"roads": "roads.csv"})
    (tmp_path / "roads.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        read_document(tmp_path / "a.json", "roads", RoadProblem, {"roads": read_road_table})


def test_read_array_rejects_truncated_or_non_finite_data(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, [[1, 2], [3, 4]])
    assert read_array(path).tolist() == [[1, 2], [3, 4]]
    for data in path.read_bytes()[:-3], b"", b"1,2":
        path.write_bytes(data)
        with pytest.raises(InputError, match="not a complete numeric array"):
            read_array(path)
    for array in [np.nan], ["a"], np.array([None]):
        np.save(path, array)
        with pytest.raises(InputError, match="npy: "):
            read_array(path)


def publish_and_hang(publisher, timetable):
    """Publish `timetable` and the optimal bound, and then block until the process is terminated."""
    publisher.publish(timetable)
    publisher.publish_bound(10)
    time.sleep(600)


def build_two_event_problem():
    problem = clockface.PeriodicProblem(60)
    problem.add_activity("a", "b", 20, 30, weight=1)
    problem.add_activity("b", "a", 30, 40, weight=3)
    return problem


@pytest.mark.slow
def test_work_apart_publishes_to_run_and_terminates_with_it():
    def publish_solutions(run):
        work_apart(run, publish_and_hang, {"a": 0, "b": 30})

    assert clockface.solve(build_two_event_problem(), method=publish_solutions).status == "optimal"


def test_equal_solution_replaces_incumbent_only_on_request():
    def publish_solutions(run):
        run.publish({"a": 0, "b": 25})
        run.publish({"a": 1, "b": 26}, replaces_equal=True)
        run.publish({"a": 2, "b": 27})
        run.publish({"a": 3, "b": 23}, replaces_equal=True)

    assert clockface.solve(build_two_event_problem(), method=publish_solutions).solution == {
        "a": 1,
        "b": 26,
    }
