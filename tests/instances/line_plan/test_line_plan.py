"""Reading, solving, explaining and writing small line plans."""

import datetime
import itertools
import random
import warnings
import zipfile

import openpyxl
import pytest

import clockface
from clockface import InputError, InputWarning
from clockface.instances.io import workbook_reader

HEADER = "line,frequency,stop,run,max run,dwell,max dwell,turnaround,max turnaround\n"
LINES = HEADER + "A,1,West\n,,Hub,2:30,,1,2\n,,East,7\nB,2,North\n,,Hub,4\n"


def build_plan(directory, lines=LINES, **tables):
    """Write `lines` and `tables` verbatim as CSV files in `directory`, and read the plan."""
    directory.mkdir(exist_ok=True)
    for name, text in {"lines": lines, **tables}.items():
        (directory / f"{name}.csv").write_text(text)
    return clockface.read(directory)


def compute_brute_force_optimum(run_times, frequencies, is_symmetric):
    """Return the minimum total wait between two shuttles, with period 6 and transfer time 1."""
    intervals = [6 // frequency for frequency in frequencies]
    objectives = []
    for start_times in itertools.product(range(6), repeat=4):
        arrivals = [
            range((start_times[2 * line] + run_times[line]) % interval, 6, interval)
            for line, interval in enumerate(intervals)
        ]
        departures = [
            range(start_times[2 * line + 1] % interval, 18, interval)
            for line, interval in enumerate(intervals)
        ]
        if is_symmetric and any(
            (arrivals[line][0] + departures[line][0]) % intervals[line] for line in (0, 1)
        ):
            continue
        objective = 0
        for line, passenger_count in enumerate((6, 12)):
            waits = [
                min(time - arrival - 1 for time in departures[1 - line] if time > arrival)
                for arrival in arrivals[line]
            ]
            objective += passenger_count * sum(waits) / len(waits)
        objectives.append(objective)
    return min(objectives)


@pytest.mark.slow
def test_optimum_equals_brute_force_and_round_trips(tmp_path, no_processes):
    for seed in range(16):
        rng = random.Random(seed)
        run_times = rng.choices(range(1, 9), k=2)
        frequencies = rng.choices([1, 2, 3], k=2)
        is_symmetric = seed % 2 == 1
        axis = "0" if is_symmetric else ""
        line_rows = [
            f"{line},{frequencies[line]},End {line}\n,,Hub,{run_times[line]}\n" for line in (0, 1)
        ]
        problem = build_plan(
            tmp_path / "plan",
            HEADER + "".join(line_rows),
            transfers="station,from line,passengers\nHub,0,6\nHub,1,12\n",
            settings=f"setting,value\nperiod,6\ntransfer time,1\nsymmetry,{axis}\n",
        )
        result = clockface.solve(problem, method="cp-sat", workers=1)
        assert result.status == "optimal"
        assert result.objective == compute_brute_force_optimum(run_times, frequencies, is_symmetric)
        assert clockface.solve(problem, iterations=20, workers=1).objective == result.objective
        output_path = tmp_path / f"out.{['csv', 'xlsx'][seed // 2 % 2]}"
        clockface.write(result, output_path)
        check_result = clockface.check(problem, output_path)
        assert check_result.feasible
        assert check_result.objective == result.objective


@pytest.mark.slow
def test_solution_satisfies_headways_single_track_and_pins(tmp_path, no_processes):
    lines = HEADER + "Slow,2,P\n,,Q,9\nFast,1,P\n,,Q,4\n"
    pins = "line,stop,departure\nFast,P,10\nSlow,P,47\n"
    problem = build_plan(
        tmp_path / "plan", lines, headways="from,to,headway,single track\nP,Q,2,yes\n", pins=pins
    )
    rows = [
        row
        for row in clockface.tables(problem, clockface.solve(problem))["timetable"]
        if row["departures"]
    ]
    assert [row["departures"] for row in rows if row["stop"] == "P"] == ["17 47", "10"]
    occupied_minutes = {"P": set(), "Q": set()}
    for row in rows:
        for start in map(int, row["departures"].split()):
            minutes = range(start, start + 2 + {"Slow": 9, "Fast": 4}[row["line"]])
            occupied_minutes[row["stop"]].update(minute % 60 for minute in minutes)
    assert occupied_minutes["Q"]
    assert occupied_minutes["P"].isdisjoint(occupied_minutes["Q"])


@pytest.mark.slow
def test_infeasibility_explanation_names_lines_and_stations(tmp_path, no_processes):
    problem = build_plan(
        tmp_path / "plan", pins="line,stop,going to,departure\nA,West,,0\nA,Hub,East,10\n"
    )
    explanation = clockface.explain(problem, protect=["pin", "drive"])
    assert {text for _, text in explanation.conflict} == {
        "line A to East leaves West at minute 0",
        "line A to East runs from West to Hub in 2:30 min",
        "line A to East stops at Hub for 1 to 2 min",
        "line A to East leaves Hub at minute 10",
    }
    assert "allow 5:30 min more where line A to East stops at Hub" in explanation.reason


@pytest.mark.parametrize(
    "text",
    [
        "My plan\n\n" + LINES.upper().replace(",", ";").replace("2:30", "2,5"),
        LINES.replace(",", "\t").replace("2:30", "02:30:00"),
        LINES.replace("2:30", "0:02:30").replace("\n", "\r\n") + ",,,\n",
        LINES.replace("2:30", "2:30:00 AM").replace("run,", "Run (min),", 1),
    ],
)
def test_spreadsheet_csv_variants_give_same_network(tmp_path, text):
    assert (
        build_plan(tmp_path / "saved", text).network.activities
        == build_plan(tmp_path / "clean").network.activities
    )


def test_workbook_time_of_day_is_read_as_minutes_and_seconds(tmp_path):
    workbook = openpyxl.Workbook()
    for row in LINES.splitlines():
        workbook.active.append([cell or None for cell in row.split(",")])
    workbook.active["D3"] = datetime.time(2, 30)
    workbook.active["D3"].number_format = "h:mm"
    workbook.save(tmp_path / "plan.xlsx")
    assert (
        clockface.read(tmp_path / "plan.xlsx").network.activities
        == build_plan(tmp_path / "clean").network.activities
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_formula_like_stop_name_is_written_as_text(tmp_path, name):
    lines = (
        LINES.replace("West", "=1+1")
        .replace("Hub", '"Zürich HB; Gleis 3"')
        .replace("East", "<script>#")
    )
    problem = build_plan(tmp_path / "plan", lines)
    clockface.write(clockface.solve(problem, iterations=2), tmp_path / name)
    assert clockface.check(problem, tmp_path / name).feasible
    if name.endswith("csv"):
        assert ",'=1+1," in (tmp_path / name).read_text()
    else:
        cell = openpyxl.load_workbook(tmp_path / name).active["C2"]
        assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"lines": LINES.replace("2:30", "00:30:00")},
            "row 3, run: .* could be 30 seconds or 30 minutes",
        ),
        ({"lines": LINES.replace("2:30", "02.Mai")}, "has converted it to a date"),
        ({"lines": LINES.replace("max dwell", "max dwel")}, "did you mean 'max dwell'"),
        ({"lines": LINES.replace("B,2", "B,7")}, "row 5, frequency: .* divides the period"),
        ({"lines": LINES.replace("East,7", "East")}, "row 4: the run is missing"),
        ({"demand": "from,to,passengers\nWest,Easst,3"}, "row 2, to: .* did you mean 'East'"),
        ({"headways": "from,to,headway\nWest,Eats,3"}, "row 2, to: .* did you mean 'East'"),
        ({"pins": "line,stop,departure\nA,Hub,3"}, "give 'going to'"),
        ({"settings": "setting,value\nperoid,3"}, "did you mean 'period'"),
        ({"transfer": "station"}, "did you mean 'transfers'"),
    ],
)
def test_input_error_names_row_and_reason(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        build_plan(tmp_path / "plan", **tables)


def test_warnings_are_emitted_once_and_stored_on_the_plan(tmp_path):
    with pytest.warns(InputWarning) as warning_records:
        problem = build_plan(tmp_path, LINES + ",,Total,0\n", budget="a,b\n1,2\n")
    assert [str(warning.message) for warning in warning_records] == problem.input_warnings
    assert len(problem.input_warnings) == 4


def test_invalid_plan_emits_no_warnings(tmp_path):
    with warnings.catch_warnings(action="error"), pytest.raises(InputError, match="Easst"):
        build_plan(tmp_path, budget="a,b\n1,2\n", demand="from,to,passengers\nWest,Easst,3")


def test_workbook_above_uncompressed_size_limit_is_rejected(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook_reader, "MAX_WORKBOOK_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "plan.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(2**21))
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
        clockface.read(tmp_path / "plan.xlsx")
