"""Tables of best known objectives and bounds."""

import pytest

from clockface import InputError
from clockface.instances.comparison.best_known import read_best_known


@pytest.mark.parametrize(
    "data",
    [
        b"instance,objective,lower_bound\nR1,1200,900\nB 2,7.5,\n",
        "Best values\r\n\r\nBound;Name;Value;Source\r\n900;R1;1.200;x\r\n;B 2;7,5;y".encode(
            "utf-16"
        ),
    ],
)
def test_table_is_read_in_spreadsheet_dialects(data, tmp_path):
    path = tmp_path / "best.csv"
    path.write_bytes(data)
    assert read_best_known(path) == {"R1": (1200, 900), "B 2": (7.5, None)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("instance,objective\n", "the table has no row"),
        ("instance,objective\na,1\nb,many\n", "line 3: the objective must be a number"),
        ("instance,objective\na,1\na,2\n", "line 3: instance 'a' already has different values"),
    ],
)
def test_invalid_table_reports_line_and_reason(text, message, tmp_path):
    path = tmp_path / "best.csv"
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        read_best_known(path)
