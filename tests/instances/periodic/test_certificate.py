"""Tests of certificate verification and certificate files."""

import random
import subprocess
import sys
from fractions import Fraction

import pytest

from clockface import (
    Certificate,
    InputError,
    PeriodicProblem,
    check_certificate,
    read_certificate,
    solve,
    write,
)
from clockface.instances import random_network, random_platoons
from clockface.instances.periodic import certificate_io
from clockface.instances.periodic.certificate import ClosedWalk, WalkStep
from clockface.search.periodic.bound.cycle_bound import CycleBound
from tests.support.problems import build_solved_problems, require_shared_path

HEADER = "# clockface certificate 1\n"


def build_triangle(weight=2):
    """Build a cycle that needs a total slack of 3, which costs `3 * weight`."""
    problem = PeriodicProblem(10)
    problem.add_activity("a", "b", 3, 9, weight)
    problem.add_activity("b", "c", 2, 2, 100)
    problem.add_activity("c", "a", 2, 30, 5, id=-3)
    return problem


@pytest.fixture(name="check_rows")
def create_row_checker(tmp_path):
    def check_text(rows, problem=None, header=HEADER):
        (path := tmp_path / "proof.txt").write_text(header + rows)
        return check_certificate(problem or build_triangle(), path)

    return check_text


def test_valid_rows_prove_expected_bound(check_rows):
    assert check_rows("") == 0
    assert check_rows("2/7; +1 +2 +-3") == 6
    assert check_rows("# a remark\n\n 0.1 ; +2 +1 +-3  # in any order\r\n1e-1; --3 -2 -1\n") == 5
    assert check_rows("1/7; +1 +2u +-3", build_triangle(0.1)) == 0
    assert check_rows("1/70; +1 +2 +-3", build_triangle(0.1)) == 0.3


@pytest.mark.parametrize(
    "rows",
    ["9e499; +1 +2 +-3", "1; +1 +1 +2 +2 +-3 +-3", "5; +1 -1u", "5; +-3u --3", "9; +2 -2", "7;"],
)
def test_degenerate_rows_prove_at_most_the_optimum(check_rows, rows):
    assert 0 <= check_rows(rows) <= 6


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("-1; +1 +2 +-3", "the price is negative"),
        ("1; +1 +-3", "the walk does not close at event 'b'"),
        ("1; +1 +1 +2 +-3", "the walk does not close"),
        ("1; +1 +2 +3", "the network has no activity 3"),
        ("1; 1", "a step must have the form"),
        ("1; +1; +2", "a step must have the form"),
        ("1; +" + "1" * 5000, "a step must have the form"),
        ("1 +1", "a row must be 'price; steps'"),
        *(
            (f"{price}; +1 -1", "the price must be a decimal")
            for price in ("nan", "1/0", "", "1_0", "٣")
        ),
        ("1e999999999; +1 -1", "the price's exponent is beyond"),
        ("1e-999999999; +1 -1", "the price's exponent is beyond"),
        ("1/" + "7" * 5000 + "; +1 -1", "the price is over the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_invalid_row_error_names_its_line(check_rows, rows, message):
    with pytest.raises(InputError, match=f"proof.txt, line 3: {message}"):
        check_rows(f"\n{rows}")


def test_reader_rejects_invalid_and_oversized_files(check_rows, monkeypatch):
    with pytest.raises(InputError, match="not a certificate"):
        check_rows("1; +1 -1", header="")
    with pytest.raises(InputError, match="not of version 1"):
        check_rows("", header="# clockface certificate 2\n")
    with pytest.raises(InputError, match="cannot read it"):
        read_certificate("missing.txt")
    with pytest.raises(InputError, match="common denominator"):
        check_rows("".join(f"1/{10**40 + offset}; +1 -1\n" for offset in range(100)))
    for limit, value in {"MAX_WALKS": 2, "MAX_WALK_BYTES": 30, "MAX_CERTIFICATE_BYTES": 50}.items():
        with monkeypatch.context() as patch, pytest.raises(InputError, match="limit"):
            patch.setattr(certificate_io, limit, value)
            check_rows("1; +1 -1 +1 -1 +1 -1 +1 -1 +1 -1\n" * 3)


def test_check_certificate_rejects_wrong_argument_types():
    with pytest.raises(InputError, match="a platoons problem has no certificate"):
        check_certificate(random_platoons(3), Certificate())
    with pytest.raises(InputError, match="got None"):
        check_certificate(build_triangle(), None)


def test_infeasible_network_allows_larger_bound(check_rows):
    problem = build_triangle()
    problem.add_activity("b", "c", 3, 3, 0.5, id=4)
    assert check_rows("1e499; +2 -4", problem) > 6


@pytest.mark.slow
def test_tampering_never_proves_more_than_the_optimum():
    rng = random.Random(0)
    positive_bound_count = 0
    for problem, optimum in build_solved_problems()[:200]:
        if optimum:
            prover = CycleBound(problem, seed=0)
            for round_index in range(10):
                prover.run_round_and_certify(round_index / 10)
            for _ in range(10):
                walks = [perturb_walk(walk, problem, rng) for walk in prover.certificate.walks]
                bound = check_certificate(problem, Certificate(walks))
                assert bound <= optimum
                positive_bound_count += bound > 0
    assert positive_bound_count > 100


def perturb_walk(walk, problem, rng):
    steps = [
        step._replace(is_from_upper_bound=step.is_from_upper_bound ^ (rng.random() < 0.1))
        for step in walk[1]
    ]
    if rng.random() < 0.2:
        id = rng.choice(problem.activities).id
        steps += [WalkStep(id, is_forward, rng.random() < 0.5) for is_forward in (True, False)]
    return ClosedWalk(
        walk.price * Fraction(rng.randint(6, 12), 7), steps * rng.choice([1, 1, 1, 2])
    )


@pytest.mark.slow
@pytest.mark.subprocess
def test_certificate_round_trips_and_matches_external_checker(tmp_path):
    problem = random_network(300)
    path = tmp_path / "proof.txt"
    result = solve(problem, method="bound", iterations=30)
    write(result.certificate, path)
    assert check_certificate(problem, read_certificate(path)) == result.bound > 0
    network_path = tmp_path / "net.txt"
    write(problem, network_path)
    command = [
        sys.executable,
        require_shared_path("tools", "certified"),
        network_path,
        path,
        str(problem.period),
    ]
    assert result.bound - 1 <= int(subprocess.check_output(command)) <= result.bound


@pytest.mark.slow
def test_non_integer_ids_can_be_checked_but_not_written(tmp_path):
    integer_id_problem = random_network(300)
    problem = integer_id_problem.copy_with_activities(
        activity._replace(id=f"a{activity.id}") for activity in integer_id_problem.activities
    )
    certificate = solve(problem, method="bound", iterations=20).certificate
    assert check_certificate(problem, certificate) >= certificate.bound > 0
    with pytest.raises(InputError, match="must be integers"):
        write(certificate, tmp_path / "proof.txt")
    assert not list(tmp_path.iterdir())
