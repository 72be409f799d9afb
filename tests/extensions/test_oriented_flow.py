"""Tests of the oriented-flow extension."""

import csv
import functools
import json
import math

import networkx as nx
import pytest

import clockface as library
from clockface import InputError, check, read, solve
from clockface.extensions.oriented_flow import (
    KIND,
    OrientedFlow,
    OrientedFlowProblem,
    Turn,
    linear_program,
    random_oriented_flow,
    walks_of,
)
from tests.support.oriented_flow import compute_max_flow, enumerate_walks, generate_small_case
from tests.support.problems import require_shared_path

pytestmark = pytest.mark.usefixtures("no_processes")

ARCS = [
    {"id": tail + head, "from": tail, "to": head, "capacity": 1}
    for tail, head in ("st", "tv", "vs")
]
FLIP_TRANSITION = {"in": "tv", "out": "vs", "change": "flip"}


def build_triangle_problem(**overrides):
    """Return a problem whose only walk uses arc `st` twice, updated by `overrides`."""
    terminals = {"source": "s", "sink": "t", "source_orientation": "+", "sink_orientation": "-"}
    return OrientedFlowProblem(
        **{"arcs": ARCS, "transitions": [FLIP_TRANSITION]} | terminals | overrides
    )


def build_walk_turns(amount):
    """Return the turns that send `amount` along the only walk of the triangle problem."""
    states = [(None, None), ("st", "+"), ("tv", "+"), ("vs", "-"), ("st", "-"), (None, None)]
    return [Turn(*states[index], *states[index + 1], amount) for index in range(5)]


def disable_lp_and_rounding(monkeypatch):
    """Stub the LP and the rounding, so that branch and bound must find the optimum."""
    monkeypatch.setattr(linear_program, "_round_flow", lambda *_: None)
    monkeypatch.setattr(
        linear_program,
        "_solve_lp",
        lambda _, program: (0 * program.objective, 0 * program.capacities),
    )


@functools.cache
def build_reference_cases():
    """Return random cases, each with its problem and its brute-force optimum."""
    cases = map(generate_small_case, range(210))
    return [(case, OrientedFlowProblem(**case), compute_max_flow(case)) for case in cases]


@pytest.mark.slow
def test_program_flow_and_lengths_match_brute_force():
    for case, problem, optimum in build_reference_cases():
        result = solve(problem, workers=1)
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
        bound, lengths = result.figures["bound_by_lengths"], result.solution.lengths
        assert bound >= optimum if problem.integral else bound == pytest.approx(optimum)
        valid_walks = [
            [(str(arc), orientation) for arc, orientation in walk] for walk in enumerate_walks(case)
        ]
        assert all(sum(lengths.get(arc, 0) for arc, _ in walk) > 1 - 1e-9 for walk in valid_walks)
        walks = list(walks_of(problem, result.solution))
        assert sum(walk.amount for walk in walks) == pytest.approx(optimum)
        assert all(walk.steps in valid_walks for walk in walks)
    assert sum(optimum > 0 for _, _, optimum in build_reference_cases()) > 140


@pytest.mark.slow
def test_approximation_certifies_its_factor():
    for _, problem, optimum in build_reference_cases():
        if not problem.integral:
            result = solve(problem, method="approximation", epsilon=0.03, workers=1)
            assert result.objective - 1e-8 <= optimum <= result.figures["bound_by_lengths"] + 1e-8
            assert result.figures["bound_by_lengths"] == pytest.approx(result.bound)
            assert result.bound <= 1.03 * result.objective


@pytest.mark.slow
def test_integer_program_is_exact_without_rounding(monkeypatch):
    disable_lp_and_rounding(monkeypatch)
    for _, problem, optimum in build_reference_cases():
        if problem.integral:
            result = solve(problem, workers=1)
            assert (result.status, result.objective) == ("optimal", optimum)


@pytest.mark.slow
def test_branch_and_bound_matches_rounding(monkeypatch):
    """The optimum of this problem exceeds the capacity of every single arc."""
    problem = random_oriented_flow(900, integral=True)
    rounding_result = solve(problem)
    assert rounding_result.objective == rounding_result.figures["bound_by_lengths"] > 60
    disable_lp_and_rounding(monkeypatch)
    assert solve(problem).bound == rounding_result.objective


@pytest.mark.slow
def test_checker_bound_uses_shortest_walk():
    for case, problem, _ in build_reference_cases():
        walks = enumerate_walks(case)
        if walks and not problem.integral:
            lengths = {arc.id: 1 + 7 * index % 5 for index, arc in enumerate(problem.arcs)}
            min_walk_length = min(sum(lengths[str(arc)] for arc, _ in walk) for walk in walks)
            bound = sum(arc.capacity * lengths[arc.id] for arc in problem.arcs) / min_walk_length
            metrics = check(problem, OrientedFlow([], lengths)).figures
            assert metrics["bound_by_lengths"] == pytest.approx(bound)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_generated_yard_flow_is_below_unoriented_max_flow(seed):
    problem = random_oriented_flow(600, seed=seed)
    graph = nx.DiGraph()
    for arc_id, tail, head, capacity in problem.arcs:
        graph.add_edges_from([(tail, arc_id), (arc_id, head)], capacity=capacity)
    exact_result = solve(problem)
    approximate_result = solve(problem, method="approximation")
    assert len(problem.arcs) == 600
    assert exact_result.status == "optimal"
    assert 0 < exact_result.objective < 0.9 * nx.maximum_flow_value(graph, "quay", "stacks")
    assert (
        approximate_result.objective
        <= exact_result.objective
        <= approximate_result.bound
        <= 1.05 * approximate_result.objective
    )


@pytest.mark.parametrize("method", ["program", "approximation"])
@pytest.mark.parametrize(
    ("bottleneck_capacity", "other_capacity"), [(1e-12, 1e15), (0.3, 1e15), (1e15, 1e15)]
)
@pytest.mark.slow
def test_methods_handle_extreme_capacity_ratios(method, bottleneck_capacity, other_capacity):
    arcs = [
        arc | {"capacity": bottleneck_capacity if arc["id"] == "st" else other_capacity}
        for arc in ARCS
    ]
    result = solve(build_triangle_problem(arcs=arcs), method=method)
    assert result.objective == pytest.approx(bottleneck_capacity / 2, abs=0)
    assert result.gap <= 5


def test_reference_cases_reach_known_optima(clockface):
    with require_shared_path("cases", "networks", "optima.csv").open() as file:
        cases = [row for row in csv.DictReader(file) if row["case"].startswith("oriented")]
    assert len(cases) == 3
    for case in cases:
        path = require_shared_path("cases", "networks", case["case"] + ".json")
        fields = clockface("solve", path, "--json").fields
        assert fields["status"] == "optimal"
        assert fields["objective"] == pytest.approx(float(case["objective"]))


@pytest.mark.slow
def test_cli_solves_checks_and_reports_example(clockface, tmp_path):
    assert clockface("example", "oriented-flow").exit_code == 0
    outputs = "-o", "flow.json", "--report", "report.html", "--json"
    fields = clockface("solve", "oriented-flow.json", *outputs).fields
    assert (fields["status"], fields["objective"]) == ("optimal", 6.5)
    assert {row["arc"]: row["length"] for row in fields["lengths"]} == {
        "main lane": 0.5,
        "wye in": 1,
    }
    report = (tmp_path / "report.html").read_text()
    assert "<img" in report
    assert "main lane" in report
    check_output = clockface("check", "oriented-flow.json", "flow.json", "--json").fields
    assert (check_output["status"], check_output["bound_by_lengths"]) == ("feasible", 6.5)
    assert library.explain(read(KIND.example)).status == "feasible"


@pytest.mark.slow
def test_problem_round_trips_through_json(tmp_path):
    for problem in [
        random_oriented_flow(50),
        *(problem for _, problem, _ in build_reference_cases()[:20]),
    ]:
        library.write(problem, tmp_path / "copy.json")
        copy = read(tmp_path / "copy.json")
        assert (copy.to_dict(), copy.changes) == (problem.to_dict(), problem.changes)


def test_problem_reads_tables_from_csv_files(tmp_path):
    (tmp_path / "arcs.csv").write_text("id;from;to;capacity\nst;s;t;1,5\ntv;t;v;1\nvs;v;s;1\n")
    (tmp_path / "turns.csv").write_text("in,out,change\ntv,vs,flip\n")
    tables = {"problem": "oriented-flow", "arcs": "arcs.csv", "transitions": "turns.csv"}
    path = tmp_path / "yard.json"
    path.write_text(json.dumps(build_triangle_problem().to_dict() | tables))
    assert solve(read(path)).objective == 0.75
    (tmp_path / "turns.csv").write_text("in,out,change\ntv,vs,flop\n")
    with pytest.raises(InputError, match=r"turns.csv, line 2, change: .* did you mean 'flip'"):
        read(path)


@pytest.mark.parametrize(
    ("flow", "requirement", "fragment"),
    [
        (OrientedFlow(build_walk_turns(0.6)), "capacity", "'st' carries 1.2"),
        (OrientedFlow(build_walk_turns(-1)), "amount", "below 0"),
        (OrientedFlow(build_walk_turns(0.5)), "integral", "0.5 is not an integer"),
        (OrientedFlow(build_walk_turns(1)[:-1]), "conservation", "'-' on 'st': 1 more enters"),
        (OrientedFlow([Turn(None, None, "st", "-", 1)]), "source", "begin with '-' on 'st'"),
        (OrientedFlow([Turn("st", "+", None, None, 1)]), "sink", "end with '+' on 'st'"),
        (OrientedFlow([Turn("st", "+", "vs", "+", 1)]), "turn", "does not begin where"),
        (OrientedFlow([Turn(None, None, None, None, 1)]), "turn", "has no arc"),
        (OrientedFlow([Turn("tv", "+", "vs", "+", 1)]), "transition", "cannot become '+'"),
        (OrientedFlow([], {"st": 0.4}), "lengths", "a walk is 0.8 long"),
    ],
)
def test_checker_reports_violated_requirement(flow, requirement, fragment):
    check_result = check(build_triangle_problem(integral=requirement == "integral"), flow)
    assert any(
        violation.requirement == requirement and fragment in violation.message
        for violation in check_result.violations
    )


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        (OrientedFlow([Turn(None, None, "xy", "+", 1)]), r"turns\[0\]: there is no arc 'xy'"),
        (OrientedFlow(build_walk_turns(math.nan)), r"turns\[0\]: must be a finite number"),
        (OrientedFlow([], {"st": -1}), "must be at least 0"),
    ],
)
def test_malformed_flow_raises_input_error(flow, message):
    with pytest.raises(InputError, match=message):
        check(build_triangle_problem(), flow)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"arcs": []}, "arcs: must have at least 1"),
        ({"arcs": ARCS * 200_000}, "more than the limit of 500,000"),
        ({"arcs": ARCS * 2}, r"arcs\[3\].id: the id 'st' is already in use"),
        ({"arcs": [ARCS[0] | {"capacity": -1}]}, "capacity: must be at least 0"),
        ({"arcs": [ARCS[0] | {"capacity": math.nan}]}, "capacity: must be a finite number"),
        (
            {"arcs": [ARCS[0] | {"capacity": 1e-20}]},
            "capacity: must be 0 or at least 1e-12, got 1e-20",
        ),
        ({"arcs": [ARCS[0] | {"capacty": 1}]}, "did you mean 'capacity'"),
        ({"source": "x"}, "source: there is no node 'x'"),
        ({"sink": "s"}, "sink: must differ from the source, got 's'"),
        ({"sink_orientation": "up"}, "there is no orientation 'up'"),
        ({"orientations": ["+", "-", "+"]}, "already in use"),
        ({"orientations": ["+", "-", "0"]}, "'flip' needs two orientations, got 3"),
        (
            {"transitions": [FLIP_TRANSITION, FLIP_TRANSITION]},
            r"transitions\[1\]: .* is already listed",
        ),
        (
            {"transitions": [FLIP_TRANSITION | {"out": "st"}]},
            "'tv' ends at 'v', but 'st' begins at 's'",
        ),
        ({"transitions": [FLIP_TRANSITION | {"change": {"+": "-"}}]}, "must be a list"),
        ({"transitions": [FLIP_TRANSITION | {"change": {"up": ["-"]}}]}, "no orientation 'up'"),
        ({"transitions": [FLIP_TRANSITION | {"change": -1}]}, 'must be "keep"'),
        ({"integral": "yes"}, "true or false"),
        ({"nodes": [{"id": "s", "x": 0, "y": 0}]}, "'t' is missing"),
    ],
)
def test_invalid_problem_raises_input_error(overrides, message):
    with pytest.raises(InputError, match=message):
        build_triangle_problem(**overrides)


def test_approximation_rejects_integral_flow_and_invalid_epsilon():
    with pytest.raises(InputError, match="for fractional flow"):
        solve(build_triangle_problem(integral=True), method="approximation")
    with pytest.raises(InputError, match=r"epsilon must be from 0\.0001 to 0\.5, got 0"):
        solve(build_triangle_problem(), method="approximation", epsilon=0)
