"""The checker's journey times, the demand models and the demand reader."""

import itertools
import json
import random
import subprocess
import sys
from collections import Counter

import numpy as np
import openpyxl
import pytest

import clockface
from clockface import InputError, InputWarning
from clockface.instances.gtfs.generator import generate_feed
from clockface.instances.retiming import demand_reader, journey_times
from clockface.instances.retiming.demand import sample_locations
from tests.support.problems import require_shared_path
from tests.support.retiming_feeds import (
    DATE,
    apply_shifts,
    build_trip,
    compute_journey_cost,
    generate_trips_and_walks,
    is_linked,
    write_feed,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*coordinates")


@pytest.mark.parametrize("seed", range(40))
def test_mean_journey_time_matches_dijkstra(tmp_path, monkeypatch, seed):
    """Use weights for odd seeds, and a midnight window with two service days for every fourth."""
    rng = random.Random(seed)
    is_night = seed % 4 == 0
    monkeypatch.setattr(journey_times, "MAX_COST_CELLS", rng.choice([100, 10**8]))
    trips, walks = generate_trips_and_walks(seed, hour=23 if is_night else 7, repeats=3)
    weights = [rng.choice(options) for options in ([0.5, 1.75], [1, 2.5], [0, 4])]
    wait_weight, walk_weight, change_penalty = weights if seed % 2 else (1, 1, 0)
    problem = clockface.read(
        write_feed(tmp_path / "in", trips, walks),
        date=DATE,
        window="0-23:50" if is_night else "07:25-07:40",
        objective="journeys",
        wait_weight=wait_weight,
        walk_weight=walk_weight,
        change_penalty=change_penalty,
        demand=write_pair_demand(tmp_path, trips, walks, "0:05-0:20" if is_night else ""),
    )
    solution = {trip.id: 60 * rng.randint(-5, 5) for trip in trips}
    shifted_trips = [
        trip.shift_times(-86400 if is_night else 0) for trip in apply_shifts(trips, solution)
    ]
    start = 60 * (5 if is_night else 445)
    pairs = compute_pair_demand(trips, walks)
    seconds = [
        passengers
        * compute_journey_cost(
            shifted_trips,
            walks,
            *pair,
            start + 60 * minute,
            wait_weight,
            walk_weight,
            60 * change_penalty,
        )
        for pair, passengers in pairs.items()
        for minute in range(15)
    ]
    expected = sum(seconds) / pairs.total() / 15 / 60
    assert clockface.check(problem, solution).objective == pytest.approx(expected, abs=1e-4)


def compute_pair_demand(trips, walks):
    """Return the gravity demand of each linked pair of stops."""
    calls = Counter(call[0] for trip in trips for call in trip.calls)
    pairs = itertools.product(calls, repeat=2)
    return Counter(
        {
            (origin, destination): calls[origin] * calls[destination]
            for origin, destination in pairs
            if is_linked(trips, walks, origin, destination)
        }
    )


def write_pair_demand(directory, trips, walks, hour=""):
    """Write the gravity demand to demand.csv in `directory`, and return its path."""
    rows = [
        f"{origin},{destination},{passengers},{hour}\n"
        for (origin, destination), passengers in compute_pair_demand(trips, walks).items()
    ]
    path = directory / "demand.csv"
    path.write_text("from,to,passengers,hour\n" + "".join(rows))
    return path


@pytest.mark.parametrize("seed", range(10))
def test_default_demand_is_proportional_to_call_counts(tmp_path, seed):
    trips, walks = generate_trips_and_walks(seed)
    feed = write_feed(tmp_path / "in", trips, walks)
    with pytest.warns(InputWarning, match="passengers are made up"):
        gravity_problem = clockface.read(feed, date=DATE, window="7-9", objective="journeys")
    tabulated_problem = clockface.read(
        feed, date=DATE, window="7-9", demand=write_pair_demand(tmp_path, trips, walks)
    )
    assert (
        clockface.check(gravity_problem, {}).objective
        == clockface.check(tabulated_problem, {}).objective
    )


def test_location_sample_is_unbiased_and_includes_largest_weights():
    weights = np.array([50, 1, 0, 3, 2, 2, 1, 9], float)
    samples = [sample_locations(weights, 4, offset) for offset in np.arange(0.5, 900) / 900]
    mean_factors = sum(
        np.bincount(sample.location_indices, sample.expansion_factors, 8) for sample in samples
    ) / len(samples)
    assert mean_factors == pytest.approx(np.sign(weights), abs=0.01)
    assert all(
        len(sample.location_indices) == 4 and {0, 7} <= set(sample.location_indices)
        for sample in samples
    )


def test_training_groups_exclude_held_out_pairs(tmp_path):
    feed = tmp_path / "feed.zip"
    feed.write_bytes(generate_feed(8, stops_per_trip=8))
    evaluator = clockface.read(feed, objective="journeys").evaluator
    scorer, is_held_out = evaluator.held_out
    full_sample = sample_locations(evaluator.demand.destination_weights, 999, 0.5)
    training_pairs, held_out_pairs, all_pairs = (
        set(zip(groups.origins, groups.destinations, strict=True))
        for groups in (
            evaluator.demand.sample_training_groups(full_sample, lambda _: full_sample),
            scorer.groups.select_rows(is_held_out),
            scorer.groups,
        )
    )
    assert training_pairs == all_pairs - held_out_pairs
    assert 0.15 < len(held_out_pairs) / len(all_pairs) < 0.25


@pytest.mark.slow
@pytest.mark.subprocess
def test_mean_journey_time_matches_reference_script(tmp_path):
    feed, reference_script = (
        require_shared_path("data", "gtfs", "cairns.zip"),
        require_shared_path("tools", "journeys"),
    )
    problem = clockface.read(feed, date="20140602")
    rng = random.Random(0)
    stops = [stop.id for stop in problem.trip_instances.feed.stops]
    rows = [
        f"{rng.choice(stops)},{rng.choice(stops[::9])},{index % 7 + 1}\n" for index in range(400)
    ]
    demand = tmp_path / "d.csv"
    demand.write_text("from_stop_id,to_stop_id,passengers\n" + "".join(rows))
    with pytest.warns(InputWarning, match="passengers are left out"):
        problem = clockface.read(feed, date="20140602", demand=demand)
    result = clockface.solve(problem, iterations=8, workers=1)
    output_path = tmp_path / "out.zip"
    clockface.write(result, output_path)
    command = [
        sys.executable,
        reference_script,
        feed,
        output_path,
        "--date",
        "20140602",
        "--demand",
        demand,
    ]
    reference = json.loads(subprocess.check_output(command))
    assert result.figures["baseline"] == reference["before"]["journey"] > result.objective
    assert result.objective == reference["after"]["journey"]
    assert reference["valid"]
    assert result.figures["vehicles"] == reference["after"]["fleet"]
    assert "held_out_gain_percent" in result.figures


@pytest.fixture(name="demand_checker")
def create_demand_checker(tmp_path):
    """Return a function that scores a demand file for a 10-minute bus ride.

    The bus departs hourly until 08:00, and then every 20 minutes.
    """
    starts = 420, 480, 500, 520, 540
    feed = write_feed(
        tmp_path / "in",
        [build_trip(f"t{start}", "r", "AB", [start, start + 10]) for start in starts],
    )

    def check_demand(text, name="demand.csv"):
        if text is not None:
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return clockface.check(clockface.read(feed, window="7-9", demand=tmp_path / name), {})

    return check_demand


# The mean journey time is the ride plus the mean wait.
HOUR_7_MINUTES = 10 + 29.5
HOUR_8_MINUTES = 10 + 9.5


@pytest.mark.parametrize(
    ("text", "expected_minutes"),
    [
        ("from_stop_id,to_stop_id,passengers\nA,B,5", (HOUR_7_MINUTES + HOUR_8_MINUTES) / 2),
        (
            "from,to,passengers,hour\nA,B,1,7\nA,B,3,08:00",
            (HOUR_7_MINUTES + 3 * HOUR_8_MINUTES) / 4,
        ),
        (
            "Origin;Destination;Hour;Passengers\nstop a;B;7;0,5\nA;B;8-9;1,5",
            (HOUR_7_MINUTES + 3 * HOUR_8_MINUTES) / 4,
        ),
        (
            "Survey 2025\n\nfrom,to,passengers,hour\r\nA,B,2,8\r\nB,A,0,\r\n".encode("utf-16"),
            HOUR_8_MINUTES,
        ),
    ],
)
def test_demand_reader_accepts_common_csv_formats(demand_checker, text, expected_minutes):
    assert demand_checker(text).objective == expected_minutes


def test_demand_reader_accepts_workbook(demand_checker, tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Counted in spring"])
    sheet = workbook.create_sheet("counts")
    sheet.append(("from", "to", "passengers", "hour"))
    sheet.append(("A", "B", 4, 8))
    workbook.save(tmp_path / "demand.xlsx")
    assert demand_checker(None, "demand.xlsx").objective == HOUR_8_MINUTES


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("A,B,3,15", "row 3: 3 of 4 passengers are left out: they travel outside the window"),
        ("A,B,4,8:00-10:00", "row 3: 2 of 5 passengers are left out"),
        ("B,A,2,8", "row 3: 2 of 3 passengers are left out: they can walk, or no three rides"),
        ("Total,,1,", "row 3: the row of totals is left out"),
    ],
)
def test_excluded_passengers_emit_warning(demand_checker, row, warning):
    with pytest.warns(InputWarning, match=warning):
        assert (
            demand_checker(f"from,to,passengers,hour\nA,B,1,8\n{row}").objective == HOUR_8_MINUTES
        )


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "from,to,passengers\nA,Stop Bb,1",
            "row 2: there is no stop 'Stop Bb': did you mean 'Stop B'",
        ),
        ("from,to,passengers\nA,B,-1", "row 2, passengers"),
        ("from,to,passengers\nA,B,", "row 2: the passengers is missing"),
        ("from,to,passengers,hour\nA,B,1,peak", "row 2: the hour must be like 7"),
        ("from,passengers\nA,1", "the column to stop id is missing"),
        ("from,to,passengers\nB,A,1", "it has no passengers who need a ride"),
        ("from,to,passengers\n", "it has no passengers who need a ride"),
        (None, "demand.csv: cannot read it"),
    ],
)
def test_invalid_demand_raises_error_with_location(demand_checker, text, message):
    with pytest.raises(InputError, match=message):
        demand_checker(text)


def test_destination_count_over_limit_raises_error(demand_checker, monkeypatch):
    monkeypatch.setattr(demand_reader, "MAX_DEMAND_WORK", 5)
    with pytest.raises(
        InputError, match="2 destinations, and the limit for this feed and window is 1"
    ):
        demand_checker("from,to,passengers\nA,B,1\nB,A,1")
