"""`decode` interprets the status in the solution files of MIP solvers."""

from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

FEASIBLE_NETWORK = "1; 1; 2; 25; 30; 2\n2; 2; 1; 35; 45; 1\n"
INFEASIBLE_NETWORK = "1; 1; 2; 10; 12; 2\n2; 2; 1; 15; 16; 1\n"
HIGHS_TEMPLATE = "Model status\n{}\n\n# Primal solution values\n{}\n"
INFEASIBLE_ANSWERS = [
    HIGHS_TEMPLATE.format("Infeasible", "None"),
    "solution status: infeasible\nno solution available\n",
    "Infeasible - objective value 36.00000000\n      0 slack_1      2      -2\n",
    "Integer infeasible - objective value 36.00000000\n      0 slack_1      2      -2\n",
    "Problem:\nStatus:     INTEGER EMPTY\n     1 slack_1      0      0      2\n",
]


def decode_answer(clockface, network, answer):
    Path("network.txt").write_text(network)
    Path("answer.sol").write_text(answer)
    return clockface("decode", "network.txt", "answer.sol", "--json").fields


@pytest.mark.parametrize("answer", INFEASIBLE_ANSWERS)
def test_infeasible_status_is_verified(clockface, answer):
    assert decode_answer(clockface, INFEASIBLE_NETWORK, answer)["status"] == "infeasible"
    assert decode_answer(clockface, FEASIBLE_NETWORK, answer)["status"] == "unknown"


@pytest.mark.parametrize(
    "answer",
    [
        HIGHS_TEMPLATE.format("Time limit reached", "None"),
        "solution status: time limit reached\nno solution available\n",
        "Stopped on time (no integer solution - continuous used) - objective value 1\n"
        "      0 slack_1      1      0\n",
        "Status:     INTEGER UNDEFINED\n     1 slack_1      0      0      2\n",
    ],
)
def test_timeout_without_a_solution_is_unknown(clockface, answer):
    assert decode_answer(clockface, FEASIBLE_NETWORK, answer)["status"] == "unknown"


@pytest.mark.parametrize(
    "answer",
    [
        "solution status: optimal solution found\nobjective value:      0\n",
        "Optimal - objective value 0.00000000\n",
        HIGHS_TEMPLATE.format("Optimal", "Feasible\nObjective 0\n# Columns -0"),
    ],
)
def test_solution_without_variables_has_zero_slack(clockface, answer):
    fields = decode_answer(clockface, FEASIBLE_NETWORK, answer)
    assert (fields["status"], fields["objective"]) == ("feasible", 0)


def test_glpk_basis_status_is_skipped(clockface):
    answer = "Status:     OPTIMAL\n     1 slack_1      NU       5       0       5\n"
    assert decode_answer(clockface, "1; 1; 2; 25; 30; 2\n", answer)["objective"] == 10


def test_lp_file_of_a_tree_has_a_constraint(clockface):
    Path("tree.txt").write_text("1; 1; 2; 25; 30; 2\n")
    clockface("encode", "tree.txt", "-o", "tree.lp")
    assert "Subject To\n always_satisfied: +1 slack_1 >= 0\nBounds" in Path("tree.lp").read_text()


def test_output_suffix_is_validated_before_decoding(clockface):
    Path("network.txt").write_text(INFEASIBLE_NETWORK)
    Path("answer.sol").write_text(INFEASIBLE_ANSWERS[0])
    result = clockface("decode", "network.txt", "answer.sol", "-o", "timetable.pdf")
    assert (result.exit_code, Path("timetable.pdf").exists()) == (2, False)
    assert "timetable.pdf" in result.stderr
