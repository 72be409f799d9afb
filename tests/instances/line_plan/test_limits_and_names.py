"""Line plans with long decimals, many lines or runs, and several spellings of a station."""

import pytest

import clockface
from clockface import InputError
from tests.support.line_plans import build_line_plan, write_timetable_file

pytestmark = pytest.mark.filterwarnings("ignore::clockface.InputWarning")

HEADER = "line,frequency,stop,run,dwell,max dwell,aboard"
LONG_DECIMAL = "16.6666666666667"


@pytest.mark.parametrize(
    ("aboard", "tables", "delay_minutes"),
    [
        (LONG_DECIMAL, {}, 1),
        (0, {"transfers": f"station,from line,passengers|R,A,{LONG_DECIMAL}"}, 2),
        (0, {"demand": f"from,to,passengers|P,Q,{LONG_DECIMAL}"}, 5 + 15),
    ],
)
def test_passenger_counts_are_rounded(tmp_path, aboard, tables, delay_minutes):
    tables = {"transfers": "station,passengers|R,0", **tables}
    lines = f"{HEADER}|A,2,P,,,,{aboard}|,,Q,5,1,2|,,R,5|B,2,R|,,S,5"
    timetable_path = write_timetable_file(
        tmp_path, "A: P 0, Q 5 7, R 12", "A: R 20, Q 25 26, P 31", "B: R 17, S 22", "B: S 0, R 5"
    )
    result = clockface.check(build_line_plan(tmp_path, lines=lines, **tables), timetable_path)
    assert result.objective == pytest.approx(16.6667 * delay_minutes, abs=0.005)


@pytest.mark.slow
def test_spacing_of_thirty_lines_has_one_rule_per_pair_and_direction(tmp_path):
    names = [f"Bus {index}" for index in range(30)]
    plan = build_line_plan(
        tmp_path,
        lines=[HEADER, *(row for name in names for row in (f"{name},1,P", ",,Q,6"))],
        spacing=["lines", " + ".join(names)],
    )
    assert len(plan.railway.spacings) == 30 * 29


def test_oversized_network_is_rejected_with_lines_and_frequencies(tmp_path):
    with pytest.raises(
        InputError,
        match=r"row 4: .* limit is 2,000,000.* B \(frequency 1800\), line A \(frequency 900\)",
    ):
        build_line_plan(tmp_path, lines=f"{HEADER}|A,900,P|,,Q,5|B,1800,Q|,,R,5")


@pytest.mark.parametrize(
    ("name", "variant"),
    [("St Ives", "St. Ives"), ("Ely-North", "ely north"), ("King's Lynn", "Kings Lynn")],
)
def test_punctuation_variants_are_one_station(tmp_path, name, variant):
    plan = build_line_plan(
        tmp_path,
        lines=f"line,frequency,stop,run,via|A,1,P|,,{name},5|B,1,{variant}|,,R,5|C,1,P|,,R,9,{variant}",
        stations=f"station,platforms|{variant},2",
    )
    assert list(plan.railway.stations) == ["P", name, "R"]
    assert plan.railway.stations[name].platform_count == 2
    assert any(f"read {variant!r} as {name!r}" in note for note in plan.input_warnings)


@pytest.mark.parametrize(
    "tables",
    [
        {"lines": f"{HEADER}|A,1,Ely-North|,,Ely North,5"},
        {
            "lines": f"{HEADER}|A,1,Ely-North|,,Q,5|B,1,Q|,,Ely North,5",
            "stations": "station|Ely-North|Ely North",
        },
    ],
)
def test_variants_that_the_plan_distinguishes_stay_apart(tmp_path, tables):
    stations = build_line_plan(tmp_path, **tables).railway.stations
    assert {"Ely-North", "Ely North"} <= stations.keys()
