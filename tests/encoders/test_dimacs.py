"""Tests of DIMACS export and solver output parsing."""

import pytest
from pysat.formula import CNF, WCNF

from clockface import InputError, PeriodicProblem
from clockface.encoders import OrderEncoding, read_model, write_dimacs
from tests.support.problems import build_small_problem


def test_written_formula_is_readable_by_pysat(tmp_path):
    formula = OrderEncoding(build_small_problem(1))
    formula.add_objective()
    write_dimacs(formula, tmp_path / "f.cnf")
    assert CNF(from_file=tmp_path / "f.cnf").clauses == list(formula.clauses())
    for legacy in False, True:
        write_dimacs(formula, tmp_path / "f.wcnf", legacy=legacy)
        assert (tmp_path / "f.wcnf").read_text().startswith("p wcnf" if legacy else "h ")
        actual = WCNF(from_file=tmp_path / "f.wcnf")
        expected = formula.to_wcnf()
        assert (actual.hard, actual.soft, actual.wght) == (
            expected.hard,
            expected.soft,
            expected.wght,
        )


def test_wcnf_rejects_overflowing_weights(tmp_path):
    problem = PeriodicProblem(60)
    problem.add_activity(1, 2, 0, 59, 1 / 3)
    problem.add_activity(1, 2, 0, 59, 5000)
    formula = OrderEncoding(problem)
    formula.add_objective()
    with pytest.raises(InputError, match="round them"):
        write_dimacs(formula, tmp_path / "f.wcnf")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("c hello\ns SATISFIABLE\nv 1 -2\nv 3 0\n", "SATISFIABLE"),
        ("s SATISFIABLE\r\nv 1\r\nv -2\r\nv 3\r\nv 0\r\n", "SATISFIABLE"),
        ("o 9\nv -1 2 -3\no 4\ns OPTIMUM FOUND\nv 1 -2 3\n", "OPTIMUM FOUND"),
        ("v -1 2 -3 0\nv 1 -2 3 0\n", ""),
        ("o 4\ns OPTIMUM FOUND\nv 101\n", "OPTIMUM FOUND"),
        ("o 9\nv 010\no 4\nv 10\nv 1\n", ""),
        ("SAT\n1 -2 3 0\n", "SATISFIABLE"),
    ],
)
@pytest.mark.parametrize("file_encoding", ["utf-8", "utf-16"])
def test_read_model_parses_each_output_format(text, status, file_encoding, tmp_path):
    (tmp_path / "out").write_bytes(text.encode(file_encoding))
    assert read_model(tmp_path / "out") == (status, [1, -2, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [("s SATISFIABLE\nv 1 two 0\n", "line 2: '1 two 0'"), ("1; 5\n", "no 's' or 'v' line")],
)
def test_read_model_rejects_invalid_output(text, message, tmp_path):
    (tmp_path / "out").write_text(text)
    with pytest.raises(InputError, match=message):
        read_model(tmp_path / "out")
