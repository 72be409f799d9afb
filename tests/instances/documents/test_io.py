"""Tests of reading and writing document problems as JSON and CSV."""

import json
from fractions import Fraction

import pytest

import clockface
from clockface import InputError, InputWarning
from clockface.instances import (
    random_platoons,
    random_signal_plan,
    random_stop_arrivals,
    random_terminal,
    random_transfers,
)

PROBLEMS = {
    "platoons": random_platoons(5),
    "stop-arrivals": random_stop_arrivals(3),
    "signal-plan": random_signal_plan(6, phases=2),
    "transfers": random_transfers(4, 5),
    "terminal": random_terminal(2, 6, capacities=False),
}


def build_document(kind):
    return {"problem": kind, **PROBLEMS[kind].to_dict()}


def read_problem(tmp_path, content, name="problem.json", **options):
    """Write `content`, text or a JSON value, to the file `name`, and read it as a problem."""
    (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return clockface.read(tmp_path / name, **options)


@pytest.mark.slow
@pytest.mark.parametrize("kind", PROBLEMS)
def test_problem_and_solution_round_trip(tmp_path, kind):
    problem = PROBLEMS[kind]
    clockface.write(problem, tmp_path / "problem.json")
    assert clockface.read(tmp_path / "problem.json").to_dict() == problem.to_dict()
    result = clockface.solve(problem, iterations=2)
    for name in "a.json", "a.csv", "a":
        clockface.write(result, tmp_path / name)
        assert clockface.read_solution(problem, tmp_path / name) == result.solution


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.json", "a.csv"])
def test_special_ids_and_exact_times_round_trip(tmp_path, name):
    ids = ["=1+1", "Zürich HB; Gleis 3", '#"x", y', " two\nlines", "007", 7]
    lengths = [Fraction(1, 3), 0.1, 1234.123456789012, 1e-12, 2, 1]
    platoons = [
        {"id": id, "lane": index, "release": 0.7, "length": lengths[index]}
        for index, id in enumerate(ids)
    ]
    problem = clockface.PlatoonProblem(platoons, layout="merge")
    result = clockface.solve(problem)
    clockface.write(result, tmp_path / name)
    assert clockface.read_solution(problem, tmp_path / name) == result.solution
    assert "\n=" not in (tmp_path / name).read_text()


@pytest.mark.parametrize(
    ("kind", "path", "value", "expected_message"),
    [
        ("platoons", "platoons 1 lenght", 3, r"platoons\[1\]: .* 'lenght': did you mean 'length'"),
        ("platoons", "conflict", [], "did you mean 'conflicts'"),
        ("platoons", "platoons 2 lane", "lane7", r"platoons\[2\].lane: there is no lane 'lane7'"),
        ("platoons", "conflicts 0 1", "x", r"conflicts\[0\]\[1\]: there is no lane 'x'"),
        ("platoons", "platoons 0 length", 500, r"platoons\[\d\]: .* in the same lane until"),
        ("platoons", "platoons 0 release", float("nan"), r"\[0\].release: must be a finite number"),
        ("platoons", "platoons 0 length", -1, "length: must be at least 0"),
        ("platoons", "platoons 0 length", True, "must be a number, got true"),
        ("platoons", "platoons 1 id", "p1", "already in use"),
        ("platoons", "problem", "platoon", "did you mean 'platoons'"),
        ("platoons", "version", 2, "newer Clockface"),
        (
            "stop-arrivals",
            "arrivals 1 windows 0",
            [5, 2],
            r"arrivals\[1\].windows\[0\]: the window's end must be >= its start",
        ),
        ("stop-arrivals", "arrivals 1 windows 0", [1.5, 2], "must be an integer"),
        ("stop-arrivals", "arrivals 0 windows 0", [0, 2], "the first arrival is fixed"),
        ("stop-arrivals", "objective", "maxmin", "did you mean 'max-min'"),
        ("stop-arrivals", "arrivals", [{}] * 10_001, "more than the limit of 10,000"),
        (
            "signal-plan",
            "flows 2 intensity",
            9,
            r"flows\[2\].intensity: must be below the saturation",
        ),
        ("signal-plan", "intergreens 0 to", "K66", r"intergreens\[0\].to: there is no flow"),
        ("signal-plan", "phases 1", [], "is in no phase"),
        ("signal-plan", "phases 1 0", "K1", "in no phase"),
        ("signal-plan", "cycle", None, "'cycle' is missing"),
        ("transfers", "transfers 0 from", "9z", r"transfers\[0\].from: there is no line '9z'"),
        ("transfers", "transfers 0 station", "Atlantis", "there is no station on line"),
        ("transfers", "lines 0 headway", 0, r"lines\[0\].headway: must be at least 1"),
        ("terminal", "demand D2", [1], "demand.D2: must have 6 entries, got 1"),
        ("terminal", "waiting_cost", "much", "waiting_cost: must be a number"),
        ("terminal", "demand", [1], "demand: must be an object"),
    ],
)
def test_invalid_value_error_states_path_and_reason(tmp_path, kind, path, value, expected_message):
    parent = root = json.loads(json.dumps(build_document(kind)))
    *parent_keys, last_key = (int(key) if key.isdigit() else key for key in path.split())
    for key in parent_keys:
        parent = parent[key]
    parent[last_key] = value
    with pytest.raises(InputError, match=f"problem.json: .*{expected_message}"):
        read_problem(tmp_path, root)


@pytest.mark.parametrize(
    ("text", "expected_message"),
    [
        ("", "empty"),
        ("[1]", "must be an object"),
        ('{"cycle": 1}', "'problem' is missing"),
        ('{"problem": "terminal",\n "demand": {"A": [1 2]}}', "line 2, column 21"),
        ('{"problem": "terminal", "demand": {"A": [1', "unexpected end of file"),
        ('{"problem": "terminal", "a": 1, "a": 2}', "'a' occurs twice"),
        ('{"problem": "terminal", "comment": ' + "[" * 30 + "]" * 30 + "}", "nested more than 20"),
        ("[" * 100_000, "nested more than 20"),
        ('{"problem": "terminal", "a": ' + "9" * 5000 + "}", "too many digits"),
        (
            json.dumps(build_document("terminal")).replace('cost": 1,', 'cost": 1e999999999,'),
            "beyond the limits",
        ),
    ],
    ids=range(10),
)
def test_invalid_json_is_rejected(tmp_path, text, expected_message):
    with pytest.raises(InputError, match=expected_message):
        read_problem(tmp_path, text)


def test_json_accepts_comments_fences_and_trailing_commas(tmp_path):
    text = json.dumps(build_document("terminal"), indent=1).replace("\n }", ",\n } // a comment")
    (tmp_path / "problem.txt").write_text(f"```json\n{text}\n```\n", "utf-16", newline="\r\n")
    assert clockface.read(tmp_path / "problem.txt").to_dict() == PROBLEMS["terminal"].to_dict()


def test_lane_without_conflicts_warns_and_misspelt_lane_is_rejected(tmp_path):
    platoons = [{"lane": lane, "release": 0, "length": 1} for lane in "abC"]
    with pytest.warns(InputWarning, match="lane 'C' is in no conflict"):
        read_problem(
            tmp_path, {"problem": "platoons", "platoons": platoons, "conflicts": [["a", "b"]]}
        )
    with pytest.raises(InputError, match="no lane 'C': did you mean 'c'"):
        read_problem(
            tmp_path, {"problem": "platoons", "platoons": platoons, "conflicts": [["a", "c"]]}
        )


@pytest.mark.slow
def test_platoons_are_read_from_csv(tmp_path):
    problem = read_problem(
        tmp_path, "Lane;Release;Length\nn;0;2,5\ns;1;3\n", "list.csv", layout="two-way"
    )
    assert clockface.solve(problem).objective == 0
    problem = read_problem(
        tmp_path, {"problem": "platoons", "layout": "merge", "platoons": "list.csv"}
    )
    assert clockface.solve(problem).objective == 1.5
    with pytest.raises(InputError, match=r"list.csv, line 3, lane: there is no lane 'x'"):
        read_problem(
            tmp_path, "id,lane,release,length\nA,n,0,2\nB,x,1,3\n", "list.csv", layout="two-way"
        )


@pytest.mark.slow
def test_arrivals_are_read_from_csv(tmp_path):
    text = "id,earliest,latest\nfirst,0,0\nbus,1,2\nbus,8,9\nlast,18,18\n"
    result = clockface.solve(read_problem(tmp_path, text, "stop.csv", objective="max-min"))
    assert result.solution == {"first": 0, "bus": 9, "last": 18}


@pytest.mark.parametrize(
    "text",
    [
        "period,A,7\n1,2,\n3,0,5\n",
        "period;destination;passengers\n1;A;1\n1;A;1\n3;7;5\n",
        "Period,A,7\n0,2,0\n2,0,5\n",
    ],
)
def test_demand_is_read_from_csv(tmp_path, text):
    problem = read_problem(tmp_path, text, "demand.csv", waiting_cost=1, departure_cost=4)
    assert problem.to_dict()["demand"] == {"A": [2, 0, 0], "7": [0, 0, 5]}
    with pytest.raises(InputError, match="give --waiting-cost"):
        read_problem(tmp_path, text, "demand.csv")


def test_csv_reader_skips_unit_row_and_reports_malformed_text(tmp_path):
    text = "id,lane,release,length\n,,s,s\nA,n,0,2\n"
    assert read_problem(tmp_path, text, "list.csv").ids == ["A"]
    with pytest.raises(InputError, match="line 3: a closing quote is missing"):
        read_problem(tmp_path, text.replace("A", '"A\nB"'), "list.csv")
    (tmp_path / "list.csv").write_text(text.replace("A", "Москва"), "cp1251")
    with pytest.warns(InputWarning, match="may be misread"):
        clockface.read(tmp_path / "list.csv")
