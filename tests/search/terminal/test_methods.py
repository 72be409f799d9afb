import pytest

import clockface
from clockface import InputError
from clockface.instances import random_terminal
from clockface.search.terminal import methods
from tests.support.document_problems import (
    assert_proven_optima,
    build_solved_cases,
    generate_terminal_document,
    solve_terminal_exhaustively,
)


@pytest.mark.parametrize("method", ["auto", "cp-sat"])
@pytest.mark.slow
def test_methods_match_brute_force(no_processes, method):
    assert_proven_optima(build_solved_cases("terminal"), method=method)


def test_dynamic_program_matches_brute_force():
    documents = [generate_terminal_document(3 * seed) for seed in range(200)]
    cases = [
        (clockface.TerminalProblem(**document), solve_terminal_exhaustively(document))
        for document in documents
    ]
    assert_proven_optima(cases, method="dynamic-program")


def test_costs_exceeding_64_bits_remain_exact():
    problem = clockface.TerminalProblem({"A": [10**7, 1, 0]}, 10**15, 0.1234567890123)
    assert_proven_optima([(problem, 0.2469135780246)])


def test_dynamic_program_rejects_capacities():
    with pytest.raises(InputError, match="requires an unlimited vehicle_capacity, got 35"):
        clockface.solve(random_terminal(2, 9), method="dynamic-program")


@pytest.mark.slow
def test_lagrangian_search_brackets_and_usually_finds_optimum(monkeypatch):
    parameters = methods.TerminalAutoParameters(max_immediate_proof_cells=0)
    monkeypatch.setattr(methods, "AUTO_PARAMETERS", parameters)
    cases = [
        (problem, optimum)
        for problem, optimum in build_solved_cases("terminal")
        if optimum is not None
    ]
    results = [
        (clockface.solve(problem, iterations=3, workers=1), optimum) for problem, optimum in cases
    ]
    assert all(result.bound <= optimum <= result.objective for result, optimum in results)
    assert sum(result.objective > optimum for result, optimum in results) <= 2


@pytest.mark.slow
def test_lagrangian_gap_is_small_on_congested_terminal():
    result = clockface.solve(random_terminal(6, 30), iterations=200, workers=1)
    assert result.objective < 1.06 * result.bound
