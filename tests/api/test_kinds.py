"""Tests of behaviour that all kinds share."""

import pytest

import clockface as library
from tests.support.problems import EXAMPLE_NAMES_BY_KIND


@pytest.mark.filterwarnings(
    "error::clockface.InputWarning", "ignore::clockface.instances.errors.InputNote"
)
@pytest.mark.parametrize("kind_name", EXAMPLE_NAMES_BY_KIND)
@pytest.mark.slow
def test_example_input_is_explained_as_feasible_with_solution(clockface, kind_name):
    assert clockface("example", kind_name).exit_code == 0
    problem = library.read(EXAMPLE_NAMES_BY_KIND[kind_name])
    explanation = library.explain(problem)
    assert type(explanation) is library.Explanation
    assert (explanation.status, explanation.conflict, explanation.pins, explanation.repair) == (
        "feasible",
        (),
        {},
        None,
    )
    assert library.check(problem, explanation.solution).feasible


def test_document_kind_explanation_has_all_attributes():
    windows = [[0, 0]], [[8, 9]], [[3, 4]], [[20, 20]]
    explanation = library.explain(
        library.StopArrivalsProblem([{"windows": bus_windows} for bus_windows in windows])
    )
    assert (explanation.status, explanation.conflict_is_minimal) == ("infeasible", True)
    assert all(
        isinstance(requirement, library.instances.Requirement)
        for requirement in explanation.conflict
    )
    assert explanation.conflict
    assert explanation.pins == {}
    assert (explanation.repair, explanation.repaired, explanation.solution) == (None, None, None)
