"""Tests that bulk loading and row-by-row loading give the same problems and errors."""

import random

import pytest

from clockface import InputError, PeriodicProblem, read
from clockface.instances.io import columnar_reader
from clockface.instances.periodic import pesplib

IRREGULAR_CELLS = [
    "1.5",
    "1.000",
    "2,5",
    "007",
    "-3",
    "-0",
    "1e2",
    "",
    "x",
    '"4"',
    "1",
    "99",
    "9" * 16,
]
IRREGULAR_LINES = ["", "  ", "# a remark", "#REF!", ";;;;;", "1; 2", "total"]


def generate_table(rng, has_kinds):
    separator = rng.choice(["; ", ";", ",", " ", "\t"])
    lines = []
    for id in range(1, 13):
        lower = rng.randint(0, 70)
        weight = rng.choice([0, 3, 2.25, 7.0, 1200])
        cells = [id, *rng.sample(range(1, 7), 2), lower, lower + rng.randint(0, 59), weight]
        cells[1:1] = [rng.choice(['"drive"', "wait"])] if has_kinds else []
        if rng.random() < 0.06:
            cells[rng.randrange(len(cells))] = rng.choice(IRREGULAR_CELLS)
        lines.append(separator.join(map(str, cells)) + (" # late" if rng.random() < 0.02 else ""))
        if rng.random() < 0.05:
            lines.append(rng.choice(IRREGULAR_LINES))
    return "\n".join(lines) + rng.choice(["", "\n"])


def read_problem_or_error(path):
    try:
        problem = read(path, period=60)
    except InputError as error:
        return str(error)
    return repr((problem.events, problem.activities))  # `repr` distinguishes 7 from 7.0.


@pytest.mark.parametrize("name", ["network.txt", "Activities-periodic.giv"])
@pytest.mark.slow
def test_bulk_loading_matches_row_loading(tmp_path, monkeypatch, name):
    monkeypatch.setattr(columnar_reader, "BLOCK_CHARACTERS", 50)
    path, error_count = tmp_path / name, 0
    for seed in range(300):
        rng = random.Random(seed)
        path.write_text(generate_table(rng, name.endswith(".giv")))
        events = "".join(f"{event}; departure\n" for event in range(1, rng.choice([6, 7, 7, 7])))
        (tmp_path / "Events-periodic.giv").write_text(events)
        bulk_result = read_problem_or_error(path)
        with monkeypatch.context() as patch:
            patch.setattr(pesplib, "iter_column_blocks", lambda *_: [None])
            assert read_problem_or_error(path) == bulk_result
        error_count += name in bulk_result
    assert 30 < error_count < 270


def test_well_formed_rows_are_loaded_in_bulk(tmp_path, monkeypatch):
    monkeypatch.delattr(PeriodicProblem, "add_activity")
    (path := tmp_path / "a.txt").write_text("# a remark\n1; 1; 2; 3; 4; 5\n\n2; 2; 3; 0; 9; 0.5\n")
    assert [activity[:6] for activity in read(path).activities] == [
        (1, 1, 2, 3, 4, 5),
        (2, 2, 3, 0, 9, 0.5),
    ]
