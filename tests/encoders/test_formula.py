"""Tests of input validation and warnings in the formula API."""

import math
import warnings

import numpy as np
import pytest
from pysat.solvers import Solver

from clockface import InputError, InputWarning, read
from clockface.encoders import (
    DirectEncoding,
    Formula,
    OrderEncoding,
    PlatoonEncoding,
    RoutingEncoding,
    write_dimacs,
)
from clockface.instances import random_platoons, random_routing
from tests.support.problems import EXAMPLE_NETWORK_PATH, build_planted_problem

ENCODINGS = {
    "order": lambda: OrderEncoding(build_planted_problem(0, 4, 6, 6)[0]),
    "direct": lambda: DirectEncoding(build_planted_problem(0, 4, 6, 6)[0]),
    "routing": lambda: RoutingEncoding(random_routing(2, 10)),
    "platoons": lambda: PlatoonEncoding(random_platoons(9)),
}


@pytest.fixture(name="encoding", params=ENCODINGS)
def create_encoding(request):
    return ENCODINGS[request.param]()


def test_maxsat_export_warns_without_objective(encoding, tmp_path):
    for export in encoding.to_wcnf, lambda: write_dimacs(encoding, tmp_path / "f.wcnf"):
        with pytest.warns(InputWarning, match="add_objective"):
            export()
    encoding.add_objective()
    with warnings.catch_warnings(action="error"):
        assert encoding.to_wcnf().soft


def test_add_objective_is_idempotent(encoding):
    encoding.add_objective()
    expected = encoding.clause_count, list(encoding.soft)
    encoding.add_objective()
    assert (encoding.clause_count, encoding.soft) == expected


def test_encoding_rejects_missing_model_and_nan_limit(encoding):
    with pytest.raises(InputError, match="no model"):
        encoding.decode(None)
    with pytest.raises(InputError, match="nan"):
        encoding.objective_at_most(math.nan)


@pytest.mark.parametrize(
    ("clauses", "expected"),
    [
        ([[1, 2], [3]], [[1, 2], [3]]),
        ([1, -2], [[1, -2]]),
        (iter([(1,), np.array([2, -3])]), [[1], [2, -3]]),
        (np.array([[[1, 2]], [[-1, 3]]]), [[1, 2], [-1, 3]]),
        ([], []),
    ],
)
def test_add_clauses_accepts_any_shape(clauses, expected):
    formula = Formula()
    formula.add_clauses(clauses)
    assert list(formula.clauses()) == expected
    assert formula.new_variables(1)[0] > max(map(abs, sum(expected, [0])))


def test_empty_clause_is_unsatisfiable():
    formula = Formula()
    formula.add_clauses([[1], []])
    with Solver(bootstrap_with=formula.clauses()) as solver:
        assert not solver.solve()


@pytest.mark.parametrize("clauses", [[[1], [2, 0]], [[1.5]], [[2**31]], [["a"]], [1, [2]], 3])
def test_add_clauses_rejects_invalid_input_atomically(clauses):
    formula = Formula()
    with pytest.raises(InputError):
        formula.add_clauses(clauses)
    assert formula.clause_count == 0


def test_literals_rejects_unknown_event():
    with pytest.raises(InputError, match="nowhere"):
        OrderEncoding(read(EXAMPLE_NETWORK_PATH)).literals({"nowhere": 3})
