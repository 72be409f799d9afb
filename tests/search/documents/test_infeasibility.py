import pytest

import clockface
from tests.support.document_problems import (
    build_solved_cases,
    generate_signal_plan_document,
    solve_signal_plan_exhaustively,
)


@pytest.mark.parametrize("kind", ["stop-arrivals", "signal-plan", "terminal", "transfers"])
@pytest.mark.slow
def test_explain_returns_conflict_if_and_only_if_infeasible(kind):
    for problem, optimum in build_solved_cases(kind):
        explanation = clockface.explain(problem)
        assert (
            (explanation.status == "infeasible") == (optimum is None) == bool(explanation.conflict)
        )


@pytest.mark.slow
def test_signal_plan_conflict_is_infeasible_in_isolation():
    infeasible_cases = [
        (generate_signal_plan_document(seed), clockface.explain(problem))
        for seed, (problem, optimum) in enumerate(build_solved_cases("signal-plan"))
        if optimum is None
    ]
    for document, explanation in infeasible_cases:
        paths = {path.split(".")[0] for path, _ in explanation.conflict}
        document["intergreens"] = [
            intergreen
            for index, intergreen in enumerate(document["intergreens"])
            if f"intergreens[{index}]" in paths
        ]
        assert solve_signal_plan_exhaustively(document) is None
    assert len(infeasible_cases) > 10


def test_stop_arrivals_conflict_is_minimal():
    windows = {
        "first": [0, 0],
        "a": [3, 9],
        "b": [30, 35],
        "c": [5, 50],
        "d": [10, 20],
        "last": [60, 60],
    }
    problem = clockface.StopArrivalsProblem(
        [{"id": id, "windows": [window]} for id, window in windows.items()]
    )
    explanation = clockface.explain(problem)
    assert [path for path, _ in explanation.conflict] == [
        "arrivals[2].windows",
        "arrivals[4].windows",
    ]
    assert explanation.reason == "They must come in the order 'b', 'd'."


def test_terminal_conflict_reports_demand_and_capacity():
    demand = {"A": [9, 0, 0, 0], "B": [1, 0, 6, 5]}
    explanation = clockface.explain(
        clockface.TerminalProblem(demand, 1, 1, vehicle_capacity=5, terminal_capacity=50)
    )
    assert [path for path, _ in explanation.conflict] == ["demand['B']", "vehicle_capacity"]
    assert (
        explanation.reason
        == "11 passengers come (for 'B' from period 3 on), but at most 10 of them can leave."
    )
