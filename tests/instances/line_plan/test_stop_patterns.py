"""Operational stops, stops in one direction, freight paths, and changes within a line."""

import itertools
import random

import pytest

import clockface
from clockface import InputError
from clockface.instances.line_plan.shared_legs import list_shared_departure_pairs
from clockface.instances.railway.corridors import find_shared_departures
from clockface.instances.railway.model import RailwayEvent
from tests.support.line_plans import build_line_plan, index_timetable_rows, write_timetable_file

pytestmark = [
    pytest.mark.filterwarnings("ignore::clockface.InputWarning"),
    pytest.mark.usefixtures("no_processes"),
]

DWELL_HEADER = "line,frequency,stop,run,dwell,max dwell,dwell back,max dwell back"
NO_ORIGIN_WAIT = "setting,value|origin wait,no"
FREIGHT_LINES = (
    "line,frequency,mode,stop,run,dwell|A,1,rail,P|,,,Q,10,1|,,,R,10"
    "|G,1,freight,P|,,,Q,12,4|,,,R,12,1|,,,Yard,3"
)


@pytest.mark.slow
def test_trains_cross_at_operational_stop(tmp_path):
    lines = f"{DWELL_HEADER}|X,3,P|,,Loop,7,pass,{{}}|,,R,7"
    headways = "from,to,headway,single track|P,Loop,2,yes|Loop,R,2,yes"
    plan = build_line_plan(tmp_path, lines=lines.format(""), headways=headways)
    assert clockface.solve(plan, workers=1).status == "infeasible"
    plan = build_line_plan(tmp_path, lines=lines.format(5))
    rows = index_timetable_rows(plan, clockface.solve(plan, workers=1))
    loop_rows = [rows["X", terminal, "Loop"] for terminal in "PR"]
    assert sum(row["departure"] - row["arrival"] for row in loop_rows) == 4
    with pytest.raises(InputError, match="no stop 'Loop'"):
        build_line_plan(tmp_path, demand="from,to,passengers|P,Loop,1")


@pytest.mark.parametrize(
    ("cells", "outbound", "inbound"),
    [
        ("1,3,,", (1, 3, False), (1, 3, False)),
        ("1,3,2,", (1, 3, False), (2, 4, False)),
        ("1,3,,6", (1, 3, False), (1, 6, False)),
        ("1,3,pass,", (1, 3, False), (0, 0, True)),
        ("pass,4,2,", (0, 4, True), (2, 2, False)),
        ("pass,,,4", (0, 0, True), (0, 4, True)),
        ("pass,pass,,", (0, 0, True), (0, 0, True)),
    ],
)
def test_dwell_back_sets_inbound_dwell(tmp_path, cells, outbound, inbound):
    plan = build_line_plan(tmp_path, lines=f"{DWELL_HEADER}|A,1,P|,,Q,5,{cells}|,,R,5")
    stops = [direction.stops[1] for direction in plan.railway.directions]
    assert [(*stop.dwell_time, stop.is_passed) for stop in stops] == [outbound, inbound]


def test_terminal_cannot_be_passed_inbound(tmp_path):
    with pytest.raises(InputError, match="row 3: a line cannot pass its first or last stop"):
        build_line_plan(tmp_path, lines=f"{DWELL_HEADER}|A,1,P|,,Q,5,,,pass")


def test_passengers_double_back_to_stop_of_other_direction(tmp_path):
    plan = build_line_plan(
        tmp_path,
        lines=f"{DWELL_HEADER}|A,1,P|,,Q,5,1,,pass|,,R,5",
        demand="from,to,passengers|R,Q,1",
        settings=NO_ORIGIN_WAIT,
    )
    timetable_path = write_timetable_file(tmp_path, "A: P 0, Q 5 6, R 11", "A: R 44, Q 49 49, P 54")
    # The route is R to P, a change of 6 min with a penalty of 5, and P to Q.
    assert clockface.check(plan, timetable_path).objective == 10 + 6 + 5 + 5


@pytest.mark.parametrize(("transfer_minutes", "change_minutes"), [(3, 14), (15, 44)])
def test_passengers_change_between_calls_of_one_line(tmp_path, transfer_minutes, change_minutes):
    plan = build_line_plan(
        tmp_path,
        lines="line,frequency,stop,run,dwell,one way"
        "|L,2,P,,,yes|,,Q,7,1|,,R,5,1|,,S,5,1|,,Q,5,1|,,P,7",
        demand="from,to,passengers|S,R,1",
        transfers=f"station,time|Q,{transfer_minutes}",
        settings=NO_ORIGIN_WAIT,
    )
    timetable_path = write_timetable_file(
        tmp_path, "L: P 0, Q 7 8, R 13 14, S 19 20, Q 25 26, P 33"
    )
    assert clockface.check(plan, timetable_path).objective == 5 + (change_minutes - 1) + 5 + 5


def test_freight_takes_track_but_no_passengers_or_vehicles(tmp_path):
    plan = build_line_plan(
        tmp_path, lines=FREIGHT_LINES, pins="line,stop,going to,departure|G,Q,R,46"
    )
    assert plan.transfers == []
    assert {turn.activity.source.direction_index for turn in plan.railway.turnarounds} == {0, 1}
    assert find_shared_departures(plan.railway) == {}
    freight_trips = "G: P 30, Q 42 46, R 58 59, Yard 62", "G: Yard 0, R 3 4, Q 16 20, P 32"
    inbound_trip = "A: R 30, Q 40 41, P 51"
    timetable_path = write_timetable_file(
        tmp_path, "A: P 0, Q 10 11, R 21", inbound_trip, *freight_trips
    )
    result = clockface.check(plan, timetable_path)
    assert (result.feasible, result.objective, result.figures["vehicles"]) == (True, 0, 1)
    timetable_path = write_timetable_file(
        tmp_path, "A: P 30, Q 40 41, R 51", inbound_trip, *freight_trips
    )
    assert not clockface.check(plan, timetable_path).feasible


def test_demand_cannot_use_freight(tmp_path):
    with pytest.raises(InputError, match="no stop 'Yard'"):
        build_line_plan(tmp_path, lines=FREIGHT_LINES, demand="from,to,passengers|P,Yard,1")


def test_rail_and_road_corridors_are_both_found(tmp_path):
    lines = "line,frequency,mode,stop,run" + "".join(
        f"|{name},1,{mode},P|,,,Q,8"
        for name, mode in zip("ABCD", ("rail", "rail", "bus", "bus"), strict=True)
    )
    railway = build_line_plan(tmp_path, lines=lines).railway
    assert sorted(
        "".join(railway.get_direction(event).line for event in events)
        for events in find_shared_departures(railway).values()
    ) == ["AB", "AB", "CD", "CD"]


def test_spacing_holds_in_direction_that_passes_a_stop(tmp_path):
    railway = build_line_plan(
        tmp_path,
        lines=f"{DWELL_HEADER}|A,1,P|,,Q,5,1|,,R,5|B,1,P|,,Q,5,1,,pass|,,R,5",
        spacing="lines|A + B",
    ).railway
    assert [railway.get_stop(spacing[0]).name for spacing in railway.spacings] == ["P", "Q", "R"]


def find_departure_pairs_by_brute_force(calls_by_line):
    """Return the departure pairs on the shared legs of every choice of one direction per line."""
    pairs = set()
    for choice in itertools.product(*calls_by_line):
        shared_names = set.intersection(*({name for name, _ in calls} for calls in choice))
        departure_maps = [
            {
                (call[0], next_call[0]): call[1]
                for call, next_call in itertools.pairwise(
                    call for call in calls if call[0] in shared_names
                )
            }
            for calls in choice
        ]
        for leg in set.intersection(*map(set, departure_maps)):
            pairs.update(itertools.combinations((legs[leg] for legs in departure_maps), 2))
    return pairs


def test_shared_legs_match_brute_force():
    pair_count = 0
    for seed in range(300):
        rng = random.Random(seed)
        calls_by_line = []
        for line_index in range(rng.randint(2, 4)):
            names = rng.sample("PQRST", rng.randint(2, 5))
            names += rng.choice([[], names[:1]])
            calls_by_line.append(
                [
                    [
                        (name, RailwayEvent(2 * line_index + offset, stop_index, "departure"))
                        for stop_index, name in enumerate(direction_names)
                    ]
                    for offset, direction_names in enumerate(
                        [names, names[::-1]][: rng.randint(1, 2)]
                    )
                ]
            )
        pairs = list_shared_departure_pairs(calls_by_line)
        assert sorted(pairs) == sorted(find_departure_pairs_by_brute_force(calls_by_line)), seed
        pair_count += len(pairs)
    assert pair_count > 300
