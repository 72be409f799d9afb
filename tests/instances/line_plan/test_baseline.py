"""Tests of today's timetable as a timetable of its own: its score, its changes and its prices."""

import itertools
import random
import shutil
from fractions import Fraction

import pytest

import clockface
from clockface import InputError
from tests.support.line_plans import build_line_plan, index_timetable_rows, write_timetable_file
from tests.support.problems import EXAMPLE_NETWORK_PATH

TODAY_HEADER = "line,stop,arrival,departure,every,departures"
HOURLY_ROWS = "L,Ash,,10|L,Oak,28|L,Oak,,40|L,Ash,58"
DEMAND = "from,to,passengers|Ash,Oak,40"


def format_lines(frequency=1, run=18):
    return f"line,frequency,stop,run,dwell,turnaround|L,{frequency},Ash,,,4|,,Oak,{run},,4"


def build_plan(directory, today=HOURLY_ROWS, settings="origin wait,no", **tables):
    """Return the shuttle between Ash and Oak, with the rows `today` and the overriding `tables`."""
    return build_line_plan(
        directory,
        **{"lines": format_lines(), "demand": DEMAND, **tables},
        today=f"{TODAY_HEADER}|{today}",
        settings=f"setting,value|{settings}",
    )


def check_start(plan):
    """Return the verdict and the changes of today's timetable, fitted to the trains of `plan`."""
    timetable = plan.estimated_baseline_timetable
    changes = clockface.tables(plan, timetable)["changes"]
    keys = "change", "line", "from_stop", "today", "new"
    return clockface.check(plan, timetable), [tuple(row[key] for key in keys) for row in changes]


def solve_plan(plan):
    """Return the result of a short reproducible search, and its departures by line and stop."""
    result = clockface.solve(plan, iterations=5, workers=1)
    rows = index_timetable_rows(plan, result)
    return result, {
        (line, stop): row["departures"]
        for (line, _, stop), row in rows.items()
        if row["departures"]
    }


@pytest.mark.parametrize("run", [5, 15, 21, 50])
def test_baseline_keeps_its_own_run_time(tmp_path, run):
    verdict, _ = check_start(build_plan(tmp_path, lines=format_lines(run=run)))
    assert (verdict.figures["baseline"], verdict.figures["passenger_minutes"]) == (720, 40 * run)
    assert verdict.figures["baseline_vehicles"] == 1


def test_doubled_line_has_added_trains(tmp_path):
    today = "L,Ash,,10,60|L,Oak,28,,60|L,Oak,,40,60|L,Ash,58,,60"
    verdict, changes = check_start(build_plan(tmp_path, today, "", lines=format_lines(2)))
    figures = verdict.figures
    assert (figures["baseline"], verdict.objective) == (40 * 48, 40 * 33)
    assert (figures["baseline_mean_origin_wait"], figures["baseline_vehicles"]) == (30, 1)
    assert changes == [
        ("trains added", "L", "Ash", "", "40"),
        ("trains added", "L", "Oak", "", "10"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "today",
    [
        "L,Ash,,10,30|L,Oak,28|L,Oak,,2,30|L,Ash,20",
        "L,Ash,,10,,10 40|L,Oak,28|L,Oak,,2,,02 32|L,Ash,20",
        "L,Ash,,10|L,Oak,28|L,Ash,,40|L,Oak,58|L,Oak,,2|L,Ash,20|L,Oak,,32|L,Ash,50",
        "L,Ash,,10,,10 40 55|L,Oak,28|L,Oak,,2,30|L,Ash,20",
    ],
    ids=["every", "departures", "each_train", "uneven"],
)
def test_max_shift_measures_from_nearest_train(tmp_path, today):
    plan = build_plan(tmp_path, today, "max shift,1", pins="line,stop,departure|L,Ash,41")
    result, departures = solve_plan(plan)
    assert departures["L", "Ash"] == "41"
    rows = [row for row in clockface.tables(plan, result)["changes"] if row["from_stop"] == "Ash"]
    assert [(row["change"], row["today"][:2]) for row in rows] == [
        ("trains withdrawn", "10"),
        ("moved", "40"),
    ]


def test_withdrawn_line_counts_today(tmp_path):
    today = f"{HOURLY_ROWS}|M,Ash,,40|M,Oak,58|M,Oak,,10|M,Ash,28"
    verdict, changes = check_start(build_plan(tmp_path, today, ""))
    assert (verdict.figures["baseline"], verdict.figures["baseline_vehicles"]) == (40 * 33, 2)
    assert verdict.objective == 40 * 48
    assert changes == [
        ("line withdrawn", "M", "Ash", "40", ""),
        ("line withdrawn", "M", "Oak", "10", ""),
    ]


def test_added_and_withdrawn_stops_are_named(tmp_path):
    lines = "line,frequency,stop,run,dwell,turnaround|L,1,Ash,,,4|,,Elm,9,1|,,Oak,10,,4"
    today = "L,Ash,,10|L,Fir,14,15|L,Oak,28|L,Oak,,40|L,Ash,58"
    plan = build_plan(tmp_path, today, lines=lines, demand=f"{DEMAND}|Elm,Oak,7")
    verdict, changes = check_start(plan)
    assert (verdict.figures["baseline"], verdict.objective) == (720, 40 * 20 + 70)
    assert verdict.figures["baseline_passengers_with_no_route"] == 7
    assert [change for change in changes if change[0] != "moved"] == [
        ("stop added", "L", "Elm", "", "20"),
        ("stop withdrawn", "L", "Fir", "15", ""),
        ("stop added", "L", "Elm", "", "51"),
    ]


def test_today_can_have_longer_period(tmp_path):
    today = "L,Ash,,70,120|L,Oak,88|L,Oak,,100,120|L,Ash,118"
    verdict, changes = check_start(build_plan(tmp_path, today, ""))
    assert verdict.figures["baseline"] == 40 * (60 + 18)
    assert changes[0] == ("trains added", "L", "Ash", "", "10")


@pytest.mark.parametrize(
    "today",
    [
        "L,Ash,,06:10|L,Oak,06:28|L,Oak,,06:40|L,Ash,06:58",
        "L,Ash,,06:10:00|L,Oak,06:28:00|L,Oak,,17:40:00|L,Ash,17:58:00",
        "L,Ash,,:10|L,Oak,:28|L,Oak,,:40|L,Ash,:58",
        "L,Ash,,10|L,Oak,28,40|L,Ash,58",
    ],
)
def test_clock_times_are_minutes_of_period(tmp_path, today):
    plan = build_plan(tmp_path, today)
    verdict, changes = check_start(plan)
    assert (verdict.figures["baseline"], verdict.objective, changes) == (720, 720, [])
    rows = index_timetable_rows(plan, plan.baseline_timetable)
    assert (rows["L", "Oak", "Ash"]["departure"], rows["L", "Ash", "Oak"]["departure"]) == (10, 40)


@pytest.mark.parametrize(
    ("today", "run"),
    [("L,Ash,,50|L,Oak,8", 18), ("L,Ash,,23:50|L,Oak,00:08", 18), ("L,Ash,,5|L,Oak,20", 75)],
)
def test_times_wrap_around_period_and_midnight(tmp_path, today, run):
    verdict, _ = check_start(build_plan(tmp_path, today, lines=format_lines(run=run)))
    assert verdict.figures["baseline"] == 40 * run


@pytest.mark.parametrize(
    ("today", "message"),
    [
        ("L,Ash,,10,30|L,Oak,28,,20", "row 3, every: is 20 min here"),
        ("L,Ash,,10,0|L,Oak,28", "row 2, every: must be a minute or more"),
        ("L,Ash,,10,30,10|L,Oak,28", "does not agree with the departure at 10"),
        ("L,Ash,,10,,10 40|L,Elm,15,16,,16 44|L,Oak,28", "row 3, departures: '16 44' does not"),
        ("L,Ash,,10,,15 45|L,Oak,28", "does not agree with the departure at 10"),
        ("L,Ash,,10,,often|L,Oak,28", "must be minutes such as"),
        ("L,Ash,,10,59|L,Oak,28", "do not repeat together within a day"),
        ("L,Ash,,10|L,Elm,20,19|L,Oak,28", "row 3: the departure, 19, is earlier"),
        ("L,Ash,,07:10|L,Oak,07:02", "row 3: the arrival, 07:02, is earlier"),
    ],
)
def test_contradictory_rows_are_rejected(tmp_path, today, message):
    with pytest.raises(InputError, match=message):
        build_plan(tmp_path, today)


def test_max_shift_requires_matching_baseline(tmp_path):
    with pytest.raises(InputError, match="nothing to measure from"):
        build_plan(tmp_path, "Z,Ash,,10|Z,Oak,28", "max shift,2")
    (tmp_path / "today.csv").unlink()
    with pytest.raises(InputError, match="needs today's timetable"):
        clockface.read(tmp_path)


@pytest.mark.slow
def test_faster_run_moves_no_departure(tmp_path):
    result, departures = solve_plan(build_plan(tmp_path, lines=format_lines(run=14)))
    assert departures == {("L", "Ash"): "10", ("L", "Oak"): "40"}
    assert (result.objective, result.figures["vehicles"]) == (40 * 14, 1)


@pytest.mark.slow
def test_small_shift_is_preferred_to_extra_vehicle(tmp_path):
    today = "L,Ash,,10|L,Oak,28|L,Oak,,32|L,Ash,50"
    result, _ = solve_plan(build_plan(tmp_path, today, lines=format_lines(run=19)))
    figures = result.figures
    assert (figures["vehicles"], figures["vehicle_cost"], figures["shift_cost"]) == (1, 0, 10)
    assert (figures["passenger_minutes"], result.objective) == (760, 770)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize(
    ("passengers", "settings", "is_moved"),
    [(1, "", False), (1, "|shift price,0", True), (80, "", True)],
)
def test_line_moves_only_for_sufficient_gain(tmp_path, scale, passengers, settings, is_moved):
    plan = build_plan(
        tmp_path,
        f"{HOURLY_ROWS}|M,Oak,,31|M,Yew,41|M,Yew,,55|M,Oak,65",
        f"origin wait,no{settings}",
        lines=f"{format_lines()}|M,1,Oak,,,4|,,Yew,10,,4",
        demand=f"from,to,passengers|Ash,Oak,{40 * scale}|Yew,Ash,{passengers * scale}",
        pins="line,stop,departure|L,Ash,10|L,Oak,40",
    )
    result, departures = solve_plan(plan)
    assert departures["M", "Yew"] == ("27" if is_moved else "55")
    assert result.figures["lines_moved"] == int(is_moved)


@pytest.mark.slow
def test_new_line_is_fitted_to_unmoved_lines(tmp_path):
    today_path = write_timetable_file(tmp_path, "L: Ash 7, Fir 12 13, Oak 25", "Z: Ash 0, Oak 9")
    build_line_plan(
        directory := tmp_path / "plan",
        lines=f"{format_lines()}|M,1,Oak,,,4|,,Yew,10,,4",
        transfers="station,from line,to line,passengers|Oak,L,M,10",
    )
    plan = clockface.read(directory, today=str(today_path), max_shift=0)
    result, departures = solve_plan(plan)
    assert (departures["L", "Ash"], departures["M", "Oak"]) == ("07", "28")
    assert (result.figures["lines_moved"], result.figures["vehicles"]) == (0, 2)
    assert result.figures["baseline_passengers_with_no_route"] == 10
    changes = {(row["change"], row["line"]) for row in clockface.tables(plan, result)["changes"]}
    assert changes >= {("line added", "M"), ("line withdrawn", "Z"), ("trains added", "L")}


def test_vehicle_price_is_reported_apart_from_passenger_minutes(tmp_path):
    plan = build_plan(tmp_path, settings="origin wait,no|vehicle price,90")
    verdict, _ = check_start(plan)
    figures = verdict.figures
    assert (verdict.objective, figures["passenger_minutes"], figures["vehicle_cost"]) == (
        810,
        720,
        90,
    )
    assert (figures["baseline"], figures["baseline_passenger_minutes"]) == (810, 720)
    assert plan.objective_name == "total cost"


def generate_trains(rng):
    """Return random (departure, arrival) minutes of one line, at even or uneven intervals."""
    run = rng.randint(5, 25)
    starts = rng.choice(
        [range(rng.randrange(15), 60, rng.choice([15, 20, 30, 60])), rng.sample(range(60), 3)]
    )
    return [(start, start + run) for start in starts]


def format_trains(line, origin, destination, trains):
    return "|".join(
        f"{line},{origin},,{start},60|{line},{destination},{end}" for start, end in trains
    )


@pytest.mark.parametrize("seed", range(25))
def test_baseline_matches_brute_force(tmp_path, seed):
    rng = random.Random(seed)
    feeders, onward_trains, direct_trains = (generate_trains(rng) for _ in range(3))
    today = "|".join(
        [
            format_trains("L", "Ash", "Oak", feeders),
            format_trains("M", "Oak", "Yew", onward_trains),
            format_trains("Gone", "Ash", "Yew", direct_trains),
        ]
    )
    lines = f"{format_lines(rng.choice([1, 2, 3]), 30)}|M,{rng.choice([1, 4])},Oak,,,4|,,Yew,30,,4"

    def find_next_train(trains, time):
        return min(
            (start + hour, end + hour)
            for start, end in trains
            for hour in (0, 60, 120, 180)
            if start + hour >= time
        )

    # The transfer time is 3 minutes, and the change penalty is 5.
    journeys = direct_trains + [
        (start, find_next_train(onward_trains, end + 3)[1] + 5) for start, end in feeders
    ]
    total_minutes = sum(
        min(
            end + hour
            for (start, end), hour in itertools.product(journeys, (0, 60))
            if start + hour > time
        )
        - time
        for time in (minute + Fraction(1, 2) for minute in range(60))
    )
    plan = build_plan(
        tmp_path / "demand", today, "", lines=lines, demand="from,to,passengers|Ash,Yew,60"
    )
    assert plan.baseline.score.objective == total_minutes

    transfers = "station,from line,to line,passengers|Oak,L,M,12"
    plan = build_plan(
        tmp_path / "transfers",
        today,
        "",
        lines=lines,
        demand="from,to,passengers",
        transfers=transfers,
    )
    waits = [find_next_train(onward_trains, end + 3)[0] - end - 3 for _, end in feeders]
    assert plan.baseline.score.objective == Fraction(12 * sum(waits), len(waits))


@pytest.mark.slow
@pytest.mark.parametrize("settings", ["", "origin wait,no\nvehicle price,70\n", "robust,yes\n"])
@pytest.mark.parametrize("has_demand", [True, False])
def test_own_timetable_as_baseline_has_equal_figures(tmp_path, settings, has_demand):
    directory = shutil.copytree(EXAMPLE_NETWORK_PATH.parent / "line-plan", tmp_path / "plan")
    (directory / "settings.csv").write_text(f"setting,value\n{settings}")
    if not has_demand:
        (directory / "demand.csv").unlink()
    result = clockface.solve(clockface.read(directory), iterations=1, workers=1)
    clockface.write(result, tmp_path / "times.csv")
    plan = clockface.read(directory, today=str(tmp_path / "times.csv"))
    verdict = clockface.check(plan, tmp_path / "times.csv")
    assert verdict.objective == pytest.approx(result.objective, abs=0.02)
    assert verdict.figures["baseline"] == pytest.approx(result.objective, abs=0.02)
    assert verdict.figures["baseline_vehicles"] == result.figures["vehicles"]
    assert clockface.tables(plan, plan.baseline_timetable)["changes"] == []
