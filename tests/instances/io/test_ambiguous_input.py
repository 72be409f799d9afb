"""Tests of the warnings for near-duplicate names and ambiguous decimal points."""

import json

import pytest

from clockface import InputError, InputWarning, read
from clockface.instances import warn_of_lookalikes
from tests.support.problems import EXAMPLE_NETWORK_PATH
from tests.support.service_days import write_plan


@pytest.mark.parametrize("variant", ["ZÜRICH HB", " Zürich HB ", "Zürich  HB.", "Zu\u0308rich HB"])
def test_near_duplicate_name_warns(variant):
    with pytest.warns(InputWarning) as caught_warnings:
        warn_of_lookalikes("stations", ["Zürich HB", "Zurich HB", "1.2", "12", variant])
    assert [str(warning.message) for warning in caught_warnings] == [
        f"'Zürich HB' and {variant!r} count as different stations: "
        "use one spelling if they are the same"
    ]


@pytest.mark.slow
def test_locomotive_station_typo_warns(clockface, tmp_path):
    document = json.loads((EXAMPLE_NETWORK_PATH.parent / "locomotives.json").read_text())
    document["stock"][0]["station"] = document["stock"][0]["station"].upper()
    (tmp_path / "week.json").write_text(json.dumps(document))
    assert "count as different stations" in clockface("solve", "week.json").stderr


def test_dispatching_station_typo_warns_without_planned_passengers(tmp_path):
    document = json.loads((EXAMPLE_NETWORK_PATH.parent / "dispatching.json").read_text())
    stops = [{"station": "city", "departure": 0}, {"station": "Depot", "arrival": 9}]
    document["trains"].append({"id": "Relief", "stops": stops})
    path = tmp_path / "day.json"
    path.write_text(json.dumps(document))
    with pytest.warns(InputWarning, match="'City' and 'city' count as different stations"):
        read(path)


def read_passengers(tmp_path, rows):
    """Return the passengers of a plan whose table `demand` has the CSV `rows`."""
    header = rows[1].join(["from", "to", "passengers\n"])
    lines = "line,frequency,stop,run\nOne,1,A,\n,,B,10\n"
    settings = "setting,value\nversion,3\n"
    plan = read(write_plan(tmp_path / "plan", lines=lines, demand=header + rows, settings=settings))
    return [float(demand.passengers) for demand in plan.core_problem.demands]


@pytest.mark.parametrize(
    ("rows", "expected_passengers"),
    [
        ("A,B,1.234", [1.234]),
        ("A;B;1.2000", [1.2]),
        ("A;B;1.200\nB;A;0,5", [1200, 0.5]),
        ("A;B;1.200\nB;A;0.5", [1.2, 0.5]),
    ],
)
def test_decimal_mark_is_inferred_from_other_values(tmp_path, rows, expected_passengers):
    assert read_passengers(tmp_path, rows) == expected_passengers


@pytest.mark.parametrize("rows", ["A;B;1.234\nB;A;2.500", "A,B,1.200"])
def test_point_that_may_separate_thousands_is_rejected(tmp_path, rows):
    with pytest.raises(InputError, match=r"row 2, passengers: .* could mark thousands or decimals"):
        read_passengers(tmp_path, rows)
