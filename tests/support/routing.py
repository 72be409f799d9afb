"""Small routing problems, and a brute-force solver that enumerates timetables and routes."""

import functools
import itertools
import random
from fractions import Fraction

import numpy as np

from clockface import PeriodicProblem, RoutingProblem

OPTION_COMBINATIONS = list(
    itertools.product([False, True], repeat=3)
)  # Slices, time limit, symmetry.


def build_small_routing_problem(seed):
    """Build three or four legs among three stops. `seed % 8` selects the option combination."""
    rng = random.Random(seed)
    (has_slices, has_time_limit, has_symmetry) = OPTION_COMBINATIONS[seed % 8]
    leg_count = rng.choice([3, 3, 4])
    period = rng.choice([4, 5, 6] if leg_count == 3 else [3, 4])
    problem = RoutingProblem(network := PeriodicProblem(period), change_penalty=rng.randint(0, 2))
    routes = [("a", "b"), ("b", "c"), rng.choice(["ca", "ba", "ab", "bc"]), rng.sample("abc", 2)]
    for leg, (start, end) in enumerate(routes[:leg_count]):
        problem.add_departure(2 * leg, start)
        problem.add_arrival(2 * leg + 1, end)
        lower = rng.randint(0, 6)
        network.add_activity(2 * leg, 2 * leg + 1, lower, lower + rng.randint(0, 2), kind="drive")
    for (event, stop_event), (second_event, second_stop_event) in itertools.permutations(
        problem.stop_events.items(), 2
    ):
        if (stop_event.kind, second_stop_event.kind, stop_event.stop) == (
            "arrival",
            "departure",
            second_stop_event.stop,
        ):
            for _ in range(rng.choice([0, 1, 1, 1, 1, 2])):
                kind = rng.choice(["wait", "change", "change"])
                lower = rng.randint(0, 3)
                span = rng.randint(1, 3) if kind == "wait" else period + rng.randint(-1, 1)
                network.add_activity(event, second_event, lower, lower + span, kind=kind)
    for _ in range(rng.randint(1, 3)):
        lower = rng.randrange(period)
        kind = rng.choice(["sync", "headway"])
        span = 0 if kind == "sync" else period - 2
        network.add_activity(*rng.sample(network.events, 2), lower, lower + span, 5, kind=kind)
    for _ in range(rng.randint(3, 7)):
        penalties = [rng.randint(0, 4) for _ in range(rng.randint(1, 3) if has_slices else 1)]
        problem.add_demand(
            *rng.sample("abc", 2),
            rng.choice([1, 2, 7, 30, 0.5, Fraction(1, 3)]),
            slice_penalties=penalties if has_slices else [0],
            longest=rng.choice([None, *range(3, 14)]) if has_time_limit else None,
        )
    for pair in rng.sample(
        list(itertools.combinations(network.events, 2)), 2 if has_symmetry else 0
    ):
        problem.add_symmetry(*pair, rng.randrange(period) / 2)
    return problem


def _iter_routes(problem, route, event):
    """Yield each simple extension of `route` from `event`, with its last event."""
    yield route, event
    for ride in problem.network.activities:
        is_new = ride.target != event and all(ride.target != step.source for step in route)
        if ride.source == event and ride.kind in ("drive", "wait", "change") and is_new:
            yield from _iter_routes(problem, [*route, ride], ride.target)


def evaluate_timetables(problem, times):
    """Return arrays of 6 * objective and of feasibility. `times` has an array per event."""
    period, stop_events = problem.period, problem.stop_events
    durations = {
        activity.id: activity.lower
        + (times[activity.target] - times[activity.source] - activity.lower) % period
        for activity in problem.network.activities
    }
    feasible = np.all(
        [durations[activity.id] <= activity.upper for activity in problem.network.activities],
        axis=0,
    )
    for (event, second_event), time_sum in problem.symmetries.items():
        feasible &= (times[event] + times[second_event]) % period == time_sum
    scaled_objectives = np.zeros(len(feasible), int)
    for origin, destination, passengers, penalties, longest in problem.demands:
        travel_times = [] if longest is None else [np.full(len(feasible), longest)]
        for first_event in (
            event for event in stop_events if stop_events[event][:2] == ("departure", origin)
        ):
            penalty = np.array(penalties)[times[first_event] * len(penalties) // period]
            for route, last_event in _iter_routes(problem, [], first_event):
                if stop_events[last_event][:2] == ("arrival", destination):
                    changes = problem.change_penalty * sum(
                        activity.kind == "change" for activity in route
                    )
                    travel_times.append(
                        penalty + changes + sum(durations[activity.id] for activity in route)
                    )
        scaled_objectives += (
            int(6 * passengers) * np.min(travel_times, axis=0) if travel_times else 0
        )
    return scaled_objectives, feasible


def enumerate_timetables(problem):
    grid = np.indices([problem.period] * len(problem.events)).reshape(len(problem.events), -1)
    return dict(zip(problem.events, grid, strict=True))


def solve_routing_by_brute_force(problem, pins=None):
    times = enumerate_timetables(problem)
    scaled_objectives, feasible = evaluate_timetables(problem, times)
    for event, time in (pins or {}).items():
        feasible &= times[event] == time
    return float(Fraction(int(scaled_objectives[feasible].min()), 6)) if feasible.any() else None


@functools.cache
def get_solved_routing_problems():
    """Return 240 (problem, optimum) pairs, 30 per option combination."""
    return [
        (problem, solve_routing_by_brute_force(problem))
        for problem in map(build_small_routing_problem, range(240))
    ]


TIMPASSLIB_FILE_CONTENTS = {
    "Config.csv": "# config_key; value\nperiod_length; 20\nean_change_penalty; 2\n",
    "Events.csv": """# event_id; type; stop_id; line_id; line_direction; line_freq_repetition
1; "departure"; 1; 1; >; 1
2; "arrival"; 2; 1; >; 1
3; "departure"; 2; 1; <; 1
4; "arrival"; 1; 1; <; 1
5; "departure"; 2; 2; >; 1
6; "arrival"; 3; 2; >; 1
""",
    "Activities.csv": """# activity_index; type; from_event; to_event; lower_bound; upper_bound
1; "drive"; 1; 2; 5; 6
2; "drive"; 3; 4; 5; 6
3; "drive"; 5; 6; 7; 7
4; "change"; 2; 5; 3; 22
5; "headway"; 2; 5; 4; 16
""",
    "OD.csv": "# origin; destination; customers\n1; 2; 10\n1; 3; 4\n2; 1; 1\n",
}
EXAMPLE_TIMETABLE = {1: 0, 2: 5, 3: 15, 4: 0, 5: 11, 6: 18}


def write_timpasslib_directory(directory, config="", **files):
    """Write the example dataset with `config` appended and `files` replaced, as in `OD="..."`."""
    directory.mkdir()
    texts = TIMPASSLIB_FILE_CONTENTS | {f"{name}.csv": text for name, text in files.items()}
    for name, text in texts.items():
        (directory / name).write_text(text + (config if name == "Config.csv" else ""))
    return directory
