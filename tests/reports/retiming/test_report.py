"""Tests of the report data and the printed tables of a retimed feed."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

from clockface import check, tables
from clockface.instances.retiming import evaluation
from clockface.instances.retiming.checker import to_shift_array
from clockface.reports.html.feed import build_feed_sections
from clockface.reports.retiming import diagrams
from clockface.reports.retiming.diagrams import VEHICLE_STEP_MINUTES, build_view
from clockface.reports.text import iter_table_lines
from tests.support.retiming_reports import (
    MISSED_CONNECTION_SHIFTS,
    ROUTES,
    STOPS,
    generate_shifted_feed,
    read_town_feed,
    temporary_working_directory,
    write_report,
)

__all__ = ["temporary_working_directory"]  # Importing the autouse fixture activates it.

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::clockface.InputWarning")]


def build_sections(problem, solution):
    return build_feed_sections(build_view(problem, solution).feed)


OPTIONS = [{}, {"objective": "journeys"}, {"single_trips": True}, {"wait_weight": 2}]


@pytest.mark.parametrize(("seed", "options"), list(enumerate(OPTIONS)))
def test_map_and_histogram_sum_to_reported_change(seed, options):
    problem, solution = generate_shifted_feed(seed, **options)
    metrics = check(problem, solution).figures
    data = build_sections(problem, solution).data
    expected_change = pytest.approx(metrics["journey"] - metrics["journey_today"], abs=0.002)
    minutes, share, added_minutes = np.array(data["bars"]).T
    assert share.sum() == pytest.approx(1)
    assert share @ added_minutes == expected_change
    assert (abs(added_minutes.clip(-15, 15) - minutes) <= 0.5).all()
    for means_index in 3, 4:
        passengers, baseline_minutes, added_minutes = np.array(
            [site[means_index] for site in data["map"]["sites"]]
        ).T
        assert np.average(added_minutes, weights=passengers) == expected_change
        assert np.average(baseline_minutes, weights=passengers) == pytest.approx(
            metrics["journey_today"], abs=0.01
        )
    scorer = problem.evaluator.unweighted_scorer
    journey_changes = (
        scorer.compute_minutes(to_shift_array(problem, solution)) - scorer.baseline_minutes
    )
    masks = journey_changes <= -0.5, abs(journey_changes) < 0.5, journey_changes >= 0.5
    assert [share for share, _ in data["shares"]] == pytest.approx(
        [np.average(mask, weights=scorer.groups.passengers) for mask in masks]
    )


@pytest.mark.parametrize("seed", range(2))
def test_vehicle_curve_counts_running_trips(seed):
    problem, solution = generate_shifted_feed(seed, single_trips=True)
    trip_instances = problem.trip_instances
    curves = build_sections(problem, solution).data["vehicles"]
    for name, shifts in (
        ("baseline", to_shift_array(problem, {})),
        ("retimed", to_shift_array(problem, solution)),
    ):
        starts, ends = (
            (times + shifts[:-1]) // 60
            for times in (trip_instances.start_times, trip_instances.end_times)
        )
        for first_minute, vehicle_count in curves[name]:
            minutes = range(first_minute, first_minute + VEHICLE_STEP_MINUTES)
            assert vehicle_count == max(
                ((starts <= minute) & (minute < ends)).sum() for minute in minutes
            )
        assert max(
            vehicle_count for _, vehicle_count in curves[name]
        ) == problem.fleet.in_service.count_vehicles(shifts)
        assert curves[name][-1][1] == 0


@pytest.mark.parametrize("options", OPTIONS[1:3])
def test_shifted_trips_are_plotted_and_listed_once(options):
    problem, solution = generate_shifted_feed(1, **options)
    result_tables = tables(problem, solution)
    directions = build_sections(problem, solution).data["directions"]
    listed_shifts = [row["minutes_later"] for row in result_tables["trips_that_move"]]
    for row in result_tables["series_that_move"]:
        listed_shifts += [row["minutes_later"]] * row["trips"]
    plotted_shifts = [
        shift for direction in directions for _, shift, *_ in direction["trips"] if shift
    ]
    assert (
        sorted(listed_shifts)
        == sorted(plotted_shifts)
        == sorted(seconds / 60 for seconds in solution.values())
    )
    assert sum(row["moved"] for row in result_tables["routes_that_move"]) == len(solution)
    assert len({direction["name"] for direction in directions}) == 16


def test_terminal_lists_routes_and_json_lists_trips():
    result_tables = tables(read_town_feed(), MISSED_CONNECTION_SHIFTS | {"2-597": -120})
    assert result_tables["trips_that_move"] == [
        {"trip_id": "2-597", "line": "2 to Dock", "start_today": "09:57", "minutes_later": -2}
    ]
    assert [list(row.values()) for row in result_tables["routes_that_move"]] == [
        ["1 to Hub", 4, 4, 10, 10],
        ["2 to Dock", 5, 1, -2, -2],
    ]
    text = "\n".join(iter_table_lines(result_tables))
    assert "2-597" not in text
    assert "Pairs that lose most" in text
    assert text.endswith("--json also lists the series that move (1) and the trips that move (1).")
    assert json.loads(json.dumps(result_tables)) == result_tables


def test_unequally_shifted_series_is_listed_by_trip_and_reported_irregular():
    problem = read_town_feed()
    solution = {"1-480": 60, "1-510": 90}
    result_tables = tables(problem, solution)
    assert [row["minutes_later"] for row in result_tables["trips_that_move"]] == [1, 1.5]
    assert not result_tables["series_that_move"]
    assert "lost in 1 of 2 regular series" in " ".join(
        build_sections(problem, solution).summary.bullet_points
    )
    assert (
        "Every regular series keeps its clock face."
        in build_sections(problem, MISSED_CONNECTION_SHIFTS).summary.bullet_points
    )


def test_missed_connection_yields_single_row():
    problem = read_town_feed()
    row, *remaining_rows = tables(problem, MISSED_CONNECTION_SHIFTS)["pairs_that_lose_most"]
    assert all(remaining_row["to"] not in ("Castle", "Dock") for remaining_row in remaining_rows)
    scorer = problem.evaluator.unweighted_scorer
    max_added_minutes = (
        scorer.compute_minutes(to_shift_array(problem, MISSED_CONNECTION_SHIFTS))
        - scorer.baseline_minutes
    ).max()
    assert row["from"] in ("Abbey", "Bridge")
    assert row["to"] in ("Castle", "Dock")
    assert row["minutes_longer"] == round(max_added_minutes, 1)
    assert "passengers" not in row


def test_tabulated_pairs_rank_by_passengers_summed_over_hours():
    Path("demand.csv").write_text("from,to,hour,passengers\nA,D,8,1\nB,C,8,30\nB,C,9,20")
    problem = read_town_feed(demand="demand.csv")
    (row,) = tables(problem, MISSED_CONNECTION_SHIFTS)["pairs_that_lose_most"]
    assert (row["from"], row["to"], row["passengers"]) == ("Bridge", "Castle", 50)
    bullet_points = " ".join(
        build_sections(problem, MISSED_CONNECTION_SHIFTS).summary.bullet_points
    )
    assert "51 passengers" in bullet_points
    assert "made up" not in bullet_points


def test_same_named_stops_are_merged_if_close_and_otherwise_disambiguated():
    stops = STOPS | {"D": "Abbey,60.02,10.04", "G": "Hub,60.0005,10.04"}
    problem = read_town_feed(stops, ROUTES | {"2": ("GCD", ROUTES["2"][1])})
    names = [
        site[0] for site in build_sections(problem, MISSED_CONNECTION_SHIFTS).data["map"]["sites"]
    ]
    assert sorted(names) == ["Abbey (A)", "Abbey (D)", "Bridge", "Castle", "Hub"]


def test_routes_with_same_name_and_terminus_are_disambiguated():
    problem = read_town_feed(STOPS | {"D": "Hub,60.02,10.04"}, ROUTES)
    problem.trip_instances.feed.route_names["2"] = "1"
    assert [
        direction["name"]
        for direction in build_sections(problem, MISSED_CONNECTION_SHIFTS).data["directions"]
    ] == [
        "1 to Hub (route 1, stop H)",
        "1 to Hub (route 2, stop D)",
    ]


@pytest.mark.parametrize("abbey_row", ["Abbey,60,10", "Abbey,60,179.99"])
def test_map_is_in_metres_with_north_up(abbey_row):
    longitude_offset = float(abbey_row.rpartition(",")[2]) - 10
    stops = {}
    for stop_id, row in STOPS.items():
        name_and_latitude, _, longitude = row.rpartition(",")
        stops[stop_id] = (
            f"{name_and_latitude},{(float(longitude) + longitude_offset + 180) % 360 - 180}"
        )
    map_data = build_sections(read_town_feed(stops), MISSED_CONNECTION_SHIFTS).data["map"]
    positions = {name: np.array(point) for name, *point, _, _ in map_data["sites"]}
    assert positions["Dock"] - positions["Abbey"] == pytest.approx([2224, -2224], abs=2)
    lengths = [math.dist(segment[:2], segment[2:]) for segment in map_data["segments"]]
    assert lengths == pytest.approx([1112] * 4, abs=2)


def test_stop_without_coordinates_is_counted_and_skipped():
    map_data = build_sections(
        read_town_feed(STOPS | {"B": "Bridge,,"}), MISSED_CONNECTION_SHIFTS
    ).data["map"]
    assert (len(map_data["sites"]), map_data["unlocatedCount"], len(map_data["segments"])) == (
        4,
        1,
        3,
    )


def test_summary_matches_checker_metrics():
    problem, solution = generate_shifted_feed(0, objective="journeys")
    metrics = check(problem, solution).figures
    summary = build_sections(problem, solution).summary
    printed_values = [float(match) for match in re.findall(r"\d+\.\d+", summary.text)]
    gain = metrics["journey_gain_percent"]
    held_out_gain = metrics["held_out_gain_percent"]
    assert printed_values == pytest.approx(
        [metrics["journey_today"], metrics["journey"], abs(gain)], abs=0.051
    )
    assert summary.text.endswith("shorter." if gain > 0 else "longer.")
    bullet_points = " ".join(summary.bullet_points)
    assert f"never sees, journeys are {abs(held_out_gain):.1f}%" in bullet_points
    assert f"{metrics['vehicles']} vehicles" in bullet_points
    assert "made up" in bullet_points
    assert "sample" not in summary.assumptions


@pytest.mark.parametrize("limit_name", ["MAX_ORIGINS", "MAX_DESTINATIONS", "MAX_SCAN_CELLS"])
def test_summary_discloses_sampling(monkeypatch, limit_name):
    monkeypatch.setattr(evaluation, limit_name, 35)
    assert (
        "The pairs are a sample of" in build_sections(*generate_shifted_feed(0)).summary.assumptions
    )


def test_large_feed_plots_only_busiest_routes(monkeypatch):
    monkeypatch.setattr(diagrams, "MAX_PLOTTED_CALLS", 500)
    problem, solution = generate_shifted_feed(0)
    baseline_view = build_view(problem, {})
    retimed_view = build_view(problem, solution)
    lines = {run.line for run in baseline_view.runs}
    assert lines == {run.line for run in retimed_view.runs}
    assert len(lines) + retimed_view.feed.omitted_route_count == 8
    assert 0 < sum(len(run.calls) for run in baseline_view.runs) <= 500
    page = write_report(problem, solution)
    assert "only the busiest routes" in page
    assert 'id="clocks"' not in page
