"""The editor conventions and railway constraints of a drawing, tested on small examples."""

import random
import warnings

import pytest

import clockface
from clockface import InputError, InputWarning
from clockface.instances.netzgrafik.solution_io import write_drawing
from clockface.instances.railway.plan import ORIGIN_EVENT
from clockface.instances.railway.side_constraints import check_railway_problem
from clockface.instances.railway.transformation import build_railway_problem
from tests.support.netzgrafik import FREQUENCIES, TIME_KEYS, DrawingBuilder, make_asymmetric

pytestmark = pytest.mark.filterwarnings("error::clockface.InputWarning")

NODE_POSITIONS = {"A": (0, 0), "B": (600, 0), "C": (1200, 0), "D": (1200, 300), "E": (1800, 300)}


@pytest.fixture(name="read_plan")
def create_plan_reader(tmp_path):
    """Return a function that saves a `DrawingBuilder` and reads the file as a problem."""
    return lambda drawing, **options: clockface.read(drawing.save(tmp_path / "a.json"), **options)


@pytest.fixture(name="solve_drawing")
def create_drawing_solver(read_plan, tmp_path):
    """Return a function that solves a drawing and returns its baseline and optimal objectives.

    The function also asserts that the written drawing is feasible and has the same objective.
    """

    def solve_drawing(drawing, **options):
        plan = read_plan(drawing, **options)
        result = clockface.solve(plan, time_limit=60, workers=1)
        output_path = tmp_path / "out.json"
        clockface.write(result, output_path)
        assert result.status == "optimal"
        assert clockface.check(plan, output_path).feasible
        reloaded_plan = clockface.read(output_path)
        assert clockface.check(reloaded_plan, output_path).objective == result.objective
        return result.figures["baseline"], result.objective

    return solve_drawing


def build_shifts(plan, *shifts):
    """Return a timetable with each trainrun's entry of `shifts`, negated for the return legs."""
    timetable = {ORIGIN_EVENT: 0}
    for trainrun, shift in zip(plan.drawing.trainruns, shifts, strict=True):
        for legs, sign in zip(trainrun.list_directions(), (1, -1), strict=True):
            timetable |= dict.fromkeys(legs, sign * shift % plan.network.period)
    return timetable


def list_violations(plan, *shifts):
    """Return the violation messages after each trainrun is shifted by its entry of `shifts`."""
    check_result = clockface.check(plan, build_shifts(plan, *shifts))
    return [str(violation) for violation in check_result.violations]


@pytest.mark.slow
def test_steep_trainrun_counts_hours_from_top_node(solve_drawing):
    drawing = DrawingBuilder(A=(100, 0), B=(0, 600), C=(600, 600))
    (feeder_section,) = drawing.add_trainrun("AB", 5, 25, interval=120, locked=True)
    drawing.add_connection("B", feeder_section, *drawing.add_trainrun("BC", 28, 43, interval=120))
    assert solve_drawing(drawing) == (0, 0)


@pytest.mark.slow
def test_leftward_one_way_trainrun_uses_return_hour(read_plan, solve_drawing):
    drawing = DrawingBuilder(A=(1200, 0), B=(600, 0), C=(600, 600))
    (feeder_section,) = drawing.add_trainrun("AB", 5, 25, interval=120, locked=True, one_way=True)
    drawing.add_connection(
        "B", feeder_section, *drawing.add_trainrun("BC", 28, 43, interval=120, offset=60)
    )
    railway = read_plan(drawing).railway
    start_times = [
        railway.baseline_timing[direction.first_event] for direction in railway.directions
    ]
    assert start_times == [65, 88, 17]
    assert solve_drawing(drawing) == (0, 0)


def test_shift_that_changes_editor_hour_is_violation(read_plan):
    drawing = DrawingBuilder(**NODE_POSITIONS)
    drawing.add_trainrun("AB", 55, 70, interval=120)
    plan = read_plan(drawing)
    assert not list_violations(plan, 4)
    assert "another hour" in list_violations(plan, 8)[0]


def build_terminus(platform_count):
    """Return a drawing of three trainruns that end at B, which has `platform_count` platforms."""
    drawing = DrawingBuilder(**NODE_POSITIONS)
    drawing.nodes["B"]["perronkanten"] = platform_count
    (feeder_section,) = drawing.add_trainrun("AB", 35, 55, locked=True)
    drawing.add_trainrun("DB", 33, 53, locked=True)
    drawing.add_connection("B", feeder_section, *drawing.add_trainrun("CB", 5, 25))
    return drawing


@pytest.mark.slow
def test_station_occupancy_respects_platform_count(read_plan, solve_drawing):
    assert solve_drawing(build_terminus(2)) == (74, 68)
    (violation,) = list_violations(read_plan(build_terminus(2)), 0, 0, 27)
    assert "3 trains stand at B" in violation


@pytest.mark.slow
def test_overloaded_station_is_limited_to_baseline_peak(solve_drawing):
    with pytest.warns(InputWarning) as warning_records:
        assert solve_drawing(build_terminus(1)) == (74, 68)
    assert all("too few platforms" in str(warning.message) for warning in warning_records)


@pytest.mark.slow
def test_redundant_platform_limit_is_omitted(read_plan, solve_drawing):
    assert not read_plan(build_terminus(3)).side_constraints
    assert solve_drawing(build_terminus(3)) == (74, 0)


def test_baseline_clearing_overlap_allows_no_extra_standing_train(read_plan):
    warnings.filterwarnings("ignore", ".*too few platforms")
    drawing = DrawingBuilder(**NODE_POSITIONS)
    drawing.nodes["B"]["perronkanten"] = 1
    drawing.add_trainrun("ABC", 5, 10, 11, 20)
    drawing.add_trainrun("DBE", 7, 12, 13, 20)
    plan = read_plan(drawing)
    assert not list_violations(plan, 0, -1)
    assert "2 trains stand at B" in list_violations(plan, 0, -2)[0]


def test_postprocessing_does_not_revert_train_into_full_station(read_plan):
    drawing = DrawingBuilder(**NODE_POSITIONS)
    drawing.nodes["B"]["perronkanten"] = 1
    (feeder_section, _) = drawing.add_trainrun("ABC", 5, 10, 11, 15)
    drawing.add_trainrun("DBE", 10, 20, 21, 33)
    drawing.add_connection("A", feeder_section, *drawing.add_trainrun("EA", 52, 72, locked=True))
    plan = read_plan(drawing)
    required_shifts = build_shifts(plan, 10, 5, 0)
    assert plan.postprocess_timetable(required_shifts) == required_shifts
    assert plan.postprocess_timetable(build_shifts(plan, 0, 5, 0)) == plan.baseline_timetable


def build_corridor(*departures, interval=60):
    """Return a drawing with a locked feeder, and a trainrun from B to C per departure minute."""
    drawing = DrawingBuilder(**NODE_POSITIONS)
    for index, minute in enumerate(departures):
        drawing.add_trainrun("BC", minute, minute + 12, interval=interval, locked=index == 0)
    drawing.add_trainrun("AB", 38, 58, locked=True)
    return drawing


@pytest.mark.slow
def test_half_hourly_pair_stays_evenly_spaced(read_plan, solve_drawing):
    assert solve_drawing(build_corridor(5, 35)) == (76, 76)
    assert "3/57 min apart" in list_violations(read_plan(build_corridor(5, 35)), 0, -33, 0)[0]
    assert solve_drawing(build_corridor(5, 35), untie=True) == (76, 10)


def test_nearly_even_pair_cannot_increase_deviation(read_plan):
    plan = read_plan(build_corridor(5, 33))
    assert [shift for shift in range(-5, 9) if not list_violations(plan, 0, shift, 0)] == [
        0,
        1,
        2,
        3,
        4,
    ]


@pytest.mark.parametrize(
    ("departures", "interval", "expected_gaps"),
    [((5, 25, 45), 60, {20}), ((5, 12), 15, {7.5}), ((5, 25), 60, set()), ((5, 9, 35), 60, {30})],
)
def test_spacing_inference_finds_even_gaps(read_plan, departures, interval, expected_gaps):
    spacings = read_plan(build_corridor(*departures, interval=interval)).railway.spacings
    assert {spacing.interval for spacing in spacings} == expected_gaps


def test_trains_with_two_hour_interval_stay_evenly_spaced_with_hourly_train(read_plan):
    drawing = DrawingBuilder(**NODE_POSITIONS)
    drawing.add_trainrun("AB", 35, 47)
    for offset in 0, 60:
        drawing.add_trainrun("AB", 5, 17, interval=120, offset=offset)
    plan = read_plan(drawing)
    assert list_violations(plan, 0, 3, 3)
    assert not list_violations(plan, 3, 3, 3)


def build_coupled_trains(locked):
    """Return a drawing of two trainruns coupled from A to B. `locked` applies to the first."""
    drawing = DrawingBuilder(**NODE_POSITIONS)
    drawing.add_trainrun("ABC", 5, 20, 21, 31, locked=locked)
    (_, feeder_section) = drawing.add_trainrun("ABD", 5, 20, 21, 33)
    drawing.add_connection("D", feeder_section, *drawing.add_trainrun("DE", 50, 65, locked=True))
    return drawing


@pytest.mark.slow
def test_coupled_trains_stay_coupled(read_plan, solve_drawing):
    assert solve_drawing(build_coupled_trains(locked=True)) == (28, 28)
    assert solve_drawing(build_coupled_trains(locked=False)) == (28, 0)
    assert (
        "not coupled at A"
        in list_violations(read_plan(build_coupled_trains(locked=True)), 0, 14, 0)[0]
    )
    with pytest.warns(InputWarning, match="too close"):
        assert solve_drawing(build_coupled_trains(locked=True), untie=True) == (28, 0)


def test_postprocessing_reverts_coupled_trains_together(read_plan):
    plan = read_plan(build_coupled_trains(locked=False))
    assert plan.postprocess_timetable(build_shifts(plan, -3, -3, 0)) == plan.baseline_timetable


@pytest.mark.slow
def test_asymmetric_trainrun_directions_shift_independently(read_plan, solve_drawing):
    drawing = DrawingBuilder(**NODE_POSITIONS)
    (feeder_section,) = drawing.add_trainrun("AB", 5, 20, locked=True)
    (onward_section,) = drawing.add_trainrun("BC", 33, 45)
    make_asymmetric(onward_section, 20, 34)
    drawing.add_connection("B", feeder_section, onward_section)
    assert solve_drawing(drawing) == (13, 0)
    onward_section["sourceDeparture"]["lock"] = True
    assert solve_drawing(drawing) == (13, 10)


@pytest.mark.slow
def test_return_direction_uses_backward_travel_time(solve_drawing):
    drawing = DrawingBuilder(**NODE_POSITIONS)
    (feeder_section,) = drawing.add_trainrun("AB", 5, 20, interval=120, locked=True)
    (onward_section,) = drawing.add_trainrun("BC", 23, 81, interval=120, locked=True)
    make_asymmetric(onward_section, 35, 97)
    drawing.add_connection("B", feeder_section, onward_section)
    assert solve_drawing(drawing) == (0, 0)


def test_fractional_minutes_are_rounded_to_seconds(read_plan):
    drawing = DrawingBuilder(dwell=0.6667, **NODE_POSITIONS)
    drawing.add_trainrun("ABC", 5, 5.6667, 6.3333, 16.3333)
    railway = read_plan(drawing).railway
    durations_seconds = [
        60 * activity.compute_duration(railway.baseline_timing)
        for activity in railway.directions[0].iter_activities()
    ]
    assert durations_seconds == [40, 40, 600]


def strip_editor_fields(drawing, keep_port_ids=False):
    """Remove the ports, transitions and paths of `drawing`, and port IDs unless `keep_port_ids`."""
    for node in drawing.nodes.values():
        del node["ports"], node["transitions"]
    for section in drawing.sections:
        for key in ["path", *(() if keep_port_ids else ("sourcePortId", "targetPortId"))]:
            del section[key]
    return drawing


@pytest.mark.parametrize("keep_port_ids", [False, True])
@pytest.mark.slow
def test_sections_without_ports_get_inferred_transitions(solve_drawing, keep_port_ids):
    drawing = DrawingBuilder(**NODE_POSITIONS)
    drawing.add_trainrun("ABC", 5, 20, 21, 31)
    drawing.add_trainrun("BD", 45, 57, locked=True)
    assert (
        solve_drawing(drawing)
        == solve_drawing(strip_editor_fields(drawing, keep_port_ids))
        == (50, 50)
    )


def test_third_party_export_passes_at_zero_dwell_and_closes_no_ring(read_plan):
    drawing = DrawingBuilder(dwell=0, **NODE_POSITIONS)
    drawing.add_trainrun("ABCA", 5, 15, 15, 25, 27, 40, one_way=True)
    railway = read_plan(strip_editor_fields(drawing)).railway
    (direction,) = railway.directions
    assert [stop.name for stop in direction.stops if not stop.is_passed] == ["A", "C", "A"]
    assert direction.stops[2].dwell_time.lower > 0
    assert railway.turnarounds[0].kind == "away"


def test_timetable_warnings_name_remaining_baseline_violations(read_plan):
    with pytest.warns(InputWarning, match="too close") as warning_records:
        plan = read_plan(build_corridor(5, 6))
    assert len(warning_records) == 1
    (message,) = plan.list_timetable_warnings(plan.baseline_timetable)
    assert "too close" in message
    assert "R 2" in message
    assert not plan.list_timetable_warnings(build_shifts(plan, 0, 1, 0))
    assert "0 min from" in list_violations(plan, 0, -1, 0)[0]


def test_reader_makes_station_names_unique_and_stores_service_day(read_plan):
    drawing = build_corridor(5)
    drawing.nodes["C"]["fullName"] = "B"
    railway = read_plan(drawing, service_day="06:00-20:00").railway
    assert list(railway.stations) == ["A", "B (node 1)", "B (node 2)", "D", "E"]
    assert railway.stations["A"].position == (0, 0)
    assert railway.service.day_range_minutes == (360, 1200)


def test_negative_platform_count_error_names_json_path(read_plan):
    with pytest.raises(InputError, match=r"a.json: nodes\[1\].perronkanten: must be at least 0"):
        read_plan(build_terminus(-1))


def build_random_drawing(rng):
    """Return a drawing that may have violations, fractional minutes, rings and one-way trains."""
    names = "ABCD"
    drawing = DrawingBuilder(**{name: (rng.randrange(9), rng.randrange(9)) for name in names})
    for node in drawing.nodes.values():
        node["perronkanten"] = rng.randint(1, 4)
    for _ in range(3):
        route = rng.choice(["AB", "ABC", "ABD", "CBA", "BCD", "ABCA"])
        times = [rng.choice([0, 1, 5, 30, 35, 58, 20.5])]
        for _ in route[1:]:
            arrival = times[-1] + rng.choice([9, 9, 12.5, 64])
            times += [arrival, arrival + rng.choice([0, 1, 1, 3])]
        interval, offset = rng.choice([(60, 0), *FREQUENCIES])
        sections = drawing.add_trainrun(
            route,
            *times[:-1],
            interval=interval,
            offset=offset,
            one_way=rng.random() < 0.2,
            passes=rng.choice(["", "", "B"]),
        )
        if route[0] == route[-1]:
            ports = {
                "port1Id": sections[0]["sourcePortId"],
                "port2Id": sections[-1]["targetPortId"],
            }
            drawing.nodes["A"]["transitions"].append(ports)
        if rng.random() < 0.4:
            for section in sections:
                departure = rng.randrange(60)
                make_asymmetric(section, departure, departure + rng.choice([9, 61]))
        rng.choice(sections)[rng.choice(TIME_KEYS)]["lock"] = rng.random() < 0.2
    return drawing


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_network_agrees_with_checker_and_objective_round_trips(read_plan, tmp_path, seed):
    warnings.simplefilter("ignore", InputWarning)
    rng = random.Random(seed)
    plan = read_plan(build_random_drawing(rng))
    problem = build_railway_problem(plan, {})
    timetable = plan.baseline_timetable
    period = plan.network.period
    for _ in range(40):
        legs = rng.choice(rng.choice(plan.drawing.trainruns).list_directions())
        shift = rng.choice([1, -1, 2, rng.randrange(period)])
        candidate = dict(timetable)
        for leg in legs[rng.choice([0, 0, rng.randrange(len(legs))]) :]:
            candidate[leg] = (candidate[leg] + shift) % period
            if plan.drawing.is_mirrored(leg):
                candidate[leg.reverse_direction()] = -candidate[leg] % period
        check_result = clockface.check(plan, candidate)
        if check_railway_problem(problem, candidate).feasible:
            assert check_result.feasible
            timetable = candidate
        elif period == 60:  # With a longer period, the checker may equate shifts of 60 and 0.
            assert not check_result.feasible
    output_path = tmp_path / "out.json"
    write_drawing(plan, timetable, output_path, None)
    objective = clockface.check(plan, timetable).objective
    check_result = clockface.check(plan, output_path)
    assert check_result.feasible
    assert check_result.objective == objective
    reloaded_plan = clockface.read(output_path)
    assert clockface.check(reloaded_plan, output_path).objective == pytest.approx(objective)


def test_missing_transition_keeps_trainrun_connected(read_plan):
    drawing = DrawingBuilder(**NODE_POSITIONS)
    drawing.add_trainrun("ABC", 5, 20, 21, 31)
    drawing.nodes["B"]["transitions"].clear()
    directions = read_plan(drawing).railway.directions
    assert [len(direction.stops) for direction in directions] == [3, 3]
    assert [direction.stops[1].dwell_time.lower for direction in directions] == [1, 1]
