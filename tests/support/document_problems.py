"""Small random problem documents, and brute-force solvers that read only those documents.

Each exhaustive solver returns the optimal objective, or None if the document is infeasible.
"""

import functools
import itertools
import math
import random
from fractions import Fraction

import numpy as np

import clockface
from clockface.instances.values import plain

CASE_COUNT = 200
TWO_WAY_CONFLICTS = [["a", "c"], ["a", "d"], ["b", "c"], ["b", "d"]]


def to_fraction(value):
    """Convert the decimal representation of `value` to a lossless fraction."""
    return Fraction(str(value))


def generate_platoons_document(seed, shape):
    """Generate platoons whose conflicts suit the decider named `shape`, or are random for `any`."""
    rng = random.Random(f"{shape} {seed}")
    lanes = "ab" if shape == "greedy" else "abcd"
    pairs = [list(pair) for pair in itertools.combinations(lanes, 2)]
    conflicts = {
        "crossing": TWO_WAY_CONFLICTS,
        "any": [pair for pair in pairs if rng.random() < 0.6],
    }.get(shape, pairs)
    units = [1, 1, Fraction(1, 4), Fraction(1, 3)]
    if shape != "any":
        units.append(Fraction(10**19 + 7, 10**20))  # This unit overflows 64-bit grid steps.
    unit = rng.choice(units)
    clear_times = dict.fromkeys(lanes, 0)
    platoons = []
    for _ in range(rng.randint(1, 6)):
        lane, length = rng.choice(lanes), rng.choice([0, 1, 1, 2, 3, 5, 9])
        release = clear_times[lane] + rng.choice([0, 0, 1, 2, 4])
        platoons.append({"lane": lane, "release": release * unit, "length": length * unit})
        clear_times[lane] = release + length
    rng.shuffle(platoons)
    return {"platoons": platoons, "conflicts": conflicts, "lanes": list(lanes)}


def solve_platoons_exhaustively(document):
    """Enumerate the interleavings of the lanes, starting each platoon as early as possible."""
    queues, max_delays = {}, []
    platoons = document["platoons"]
    for platoon in sorted(platoons, key=lambda platoon: (platoon["release"], platoon["length"])):
        queues.setdefault(platoon["lane"], []).append(platoon)
    for lanes in set(itertools.permutations(platoon["lane"] for platoon in platoons)):
        iterators = {lane: iter(queue) for lane, queue in queues.items()}
        clear_times = {}
        max_delay = 0
        for lane in lanes:
            platoon = next(iterators[lane])
            blocking_lanes = [
                other_lane
                for other_lane in clear_times
                if other_lane == lane or sorted([other_lane, lane]) in document["conflicts"]
            ]
            start = max([platoon["release"], *map(clear_times.get, blocking_lanes)])
            clear_times[lane] = start + platoon["length"]
            max_delay = max(max_delay, start - platoon["release"])
        max_delays.append(max_delay)
    return plain(min(max_delays))


def generate_stop_arrivals_document(seed):
    """Generate up to five inner buses. `seed` also selects the objective and the order."""
    rng = random.Random(seed)
    end = rng.choice([0, 7, 12, 20, 20])
    arrivals = []
    for first_start in sorted(rng.randint(-1, end) for _ in range(rng.choice([0, 1, 3, 4, 4, 5]))):
        second_start = rng.randint(0, end)
        starts = [first_start, second_start] if rng.random() < 0.5 else [first_start]
        arrivals.append({"windows": [[start, start + rng.randint(0, 4)] for start in starts]})
    return {
        "arrivals": [{"windows": [[0, 0]]}, *arrivals, {"windows": [[end, end]]}],
        "intensity": rng.choice([0, 1, 1, 2.5, 0.3, 7]),
        "objective": ["waiting", "max-min"][seed % 2],
        "order": ["fixed", "free"][seed // 2 % 2],
    }


def solve_stop_arrivals_exhaustively(document):
    """Enumerate all combinations of allowed arrival times."""
    allowed_times = [
        {time for start, end in arrival["windows"] for time in range(start, end + 1)}
        for arrival in document["arrivals"]
    ]
    times = np.array(list(itertools.product(*allowed_times)))
    if document["order"] == "free":
        times[:, 1:-1].sort(axis=1)
    gaps = np.diff(times)
    gaps = gaps[(gaps >= 0).all(axis=1)]
    if not len(gaps):
        return None
    if document["objective"] == "max-min":
        return gaps.min(axis=1).max()
    return plain(to_fraction(document["intensity"]) * int((gaps**2).sum(axis=1).min()) / 2)


def generate_signal_plan_document(seed):
    """Generate up to four flows in three phases. `seed` also selects the objective."""
    rng = random.Random(seed)
    flow_count = rng.choice([1, 3, 3, 4])
    flow_phases = [rng.randrange(3) for _ in range(flow_count)]
    flows = [
        {
            "id": index,
            "intensity": rng.choice([0, 0.05, 0.1, 0.2]),
            "saturation": 0.8,
            "min_green": rng.randint(0, 2),
        }
        for index in range(flow_count)
    ]
    return {
        "cycle": rng.randint(5, 7) if flow_count == 4 else rng.randint(6, 11),
        "objective": ["waiting", "max-min"][seed % 2],
        "flows": flows,
        "phases": [
            [index for index in range(flow_count) if flow_phases[index] == phase]
            for phase in range(3)
        ],
        "intergreens": [
            {"from": from_flow, "to": to_flow, "seconds": rng.choice([0, 0, 1, 2])}
            for first_flow, second_flow in itertools.combinations(range(flow_count), 2)
            if flow_phases[first_flow] != flow_phases[second_flow] and rng.random() < 0.8
            for from_flow, to_flow in ((first_flow, second_flow), (second_flow, first_flow))
        ],
    }


def solve_signal_plan_exhaustively(document):
    """Enumerate the starts along the phases, with each green as long as they allow."""
    cycle, flows = document["cycle"], document["flows"]
    flow_phases = {flow: index for index, phase in enumerate(document["phases"]) for flow in phase}
    starts = np.indices([1] + [4 * cycle + 1] * (len(flows) - 1)).reshape(len(flows), -1)
    starts[0], greens = 2 * cycle, np.full(starts.shape, cycle)
    for first_flow, second_flow, seconds in (
        intergreen.values() for intergreen in document["intergreens"]
    ):
        max_green = (
            starts[second_flow]
            + cycle * (flow_phases[second_flow] < flow_phases[first_flow])
            - starts[first_flow]
            - seconds
        )
        greens[first_flow] = np.minimum(greens[first_flow], max_green)
    rates = [(to_fraction(flow["intensity"]), to_fraction(flow["saturation"])) for flow in flows]
    demand_greens = [intensity * cycle / saturation + 1 for intensity, saturation in rates]
    min_greens = [
        [max(flow["min_green"], math.ceil(demand_green))]
        for flow, demand_green in zip(flows, demand_greens, strict=True)
    ]
    plans = set(map(tuple, greens[:, (greens >= min_greens).all(axis=0)].T.tolist()))
    if not plans:
        return None
    if document["objective"] == "max-min":
        return plain(
            max(min(map(Fraction.__rtruediv__, demand_greens, plan, strict=True)) for plan in plans)
        )
    weights = [
        intensity * saturation / (saturation - intensity) / 2 for intensity, saturation in rates
    ]
    return plain(
        min(
            sum(weight * (cycle - green) ** 2 for weight, green in zip(weights, plan, strict=True))
            for plan in plans
        )
    )


def generate_transfers_document(seed):
    """Generate up to three lines with two stops each. An odd `seed` allows extra dwells."""
    rng = random.Random(seed)
    lines = []
    for line in "ABC"[: rng.choice([1, 2, 3, 3])]:
        headway, stations = rng.randint(1, 5), rng.sample("XY", 2)
        stops = [
            {
                "station": station,
                "arrival": 6 * index + rng.randint(0, 5),
                "dwell": rng.randint(0, 1),
                "aboard": rng.choice([0, 1, 4]),
                "max_extra_dwell": rng.choice([0, 1, 2] if seed % 2 else [0, 0, 0]),
            }
            for index, station in enumerate(stations)
        ]
        limits = {
            "headway_range": [headway, headway + rng.randint(0, 1)],
            "max_total_extra_dwell": rng.randint(0, 2),
        }
        lines.append(
            {
                "id": line,
                "headway": headway,
                "passengers": rng.choice([0, 3, 9]),
                "stops": stops,
                **limits,
            }
        )
    transfers = [
        {
            "station": station,
            "from": feeder_line["id"],
            "to": onward_line["id"],
            "walk": rng.randint(0, 2),
            "passengers": rng.choice([0, 2.5, 7, 20]),
        }
        for feeder_line, onward_line in itertools.permutations(lines, 2)
        for station in "XY"
        if rng.random() < 0.7
    ]
    return {"lines": lines, "transfers": transfers}


def solve_transfers_exhaustively(document):
    """Enumerate all combinations of headways, offsets and extra dwells."""
    lines, choices = document["lines"], []
    for line in lines:
        extra_dwells = itertools.product(
            *(range(stop["max_extra_dwell"] + 1) for stop in line["stops"])
        )
        extra_dwells = [
            dwells for dwells in extra_dwells if sum(dwells) <= line["max_total_extra_dwell"]
        ]
        headways = range(line["headway_range"][0], line["headway_range"][1] + 1)
        choices.append(
            np.array(
                [
                    (headway, offset, *dwells)
                    for headway in headways
                    for offset in range(headway)
                    for dwells in extra_dwells
                ]
            )
        )
    choice_indices = np.indices(list(map(len, choices))).reshape(len(lines), -1)
    total, headways, arrivals, departures = 0, {}, {}, {}
    for line, options, line_choice in zip(lines, choices, choice_indices, strict=True):
        headways[line["id"]], delay, *extra_dwells = options[line_choice].T
        total = total + line["passengers"] * headways[line["id"]] / 2
        for stop, extra_dwell in zip(line["stops"], extra_dwells, strict=True):
            arrivals[line["id"], stop["station"]] = stop["arrival"] + delay
            delay = delay + extra_dwell
            total = total + stop["aboard"] * extra_dwell
            departures[line["id"], stop["station"]] = stop["arrival"] + stop["dwell"] + delay
    for station, feeder_id, onward_id, walk, passengers in (
        transfer.values() for transfer in document["transfers"]
    ):
        # Simulating a full common period keeps this independent of the checker's formula.
        ready_times = (
            arrivals[feeder_id, station] + walk + np.arange(60)[:, None] * headways[feeder_id]
        )
        total = total + passengers * (
            (departures[onward_id, station] - ready_times) % headways[onward_id]
        ).mean(axis=0)
    return total.min()


def generate_terminal_document(seed):
    """Generate up to two destinations, with capacities unless `seed` is a multiple of 3."""
    rng = random.Random(seed)
    names = "AB"[: rng.choice([1, 2, 2])]
    periods = rng.randint(1, 4 if len(names) == 2 else 7)

    def draw_period_values(values):
        return rng.choices(values, k=periods) if rng.random() < 0.5 else rng.choice(values)

    document = {
        "demand": {name: rng.choices([0, 0, 1, 2, 3, 4], k=periods) for name in names},
        "waiting_cost": draw_period_values([0, 1, 2, 0.5]),
        "departure_cost": draw_period_values([0, 3, 7, 7, 12.25]),
    }
    capacities = {
        "vehicle_capacity": draw_period_values([0, 2, 3, 3, 5, None]),
        "terminal_capacity": draw_period_values([3, 4, 6, None]),
    }
    return document | capacities if seed % 3 else document


def solve_terminal_exhaustively(document):
    """Enumerate all vehicle loads, keeping the minimum cost for each tuple of queue lengths."""
    costs = {(0,) * len(document["demand"]): 0}
    for period, arrival_counts in enumerate(zip(*document["demand"].values(), strict=True)):
        keys = "waiting_cost", "departure_cost", "vehicle_capacity", "terminal_capacity"
        waiting_cost, departure_cost, vehicle_capacity, terminal_capacity = (
            value[period] if isinstance(value, list) else value for value in map(document.get, keys)
        )
        previous_costs, costs = costs, {}
        for queues, cost in previous_costs.items():
            queue_lengths = np.add(queues, arrival_counts).tolist()
            for loads in itertools.product(*(range(length + 1) for length in queue_lengths)):
                if (vehicle_capacity is None or max(loads) <= vehicle_capacity) and (
                    terminal_capacity is None or sum(loads) <= terminal_capacity
                ):
                    next_queues = tuple(map(int.__sub__, queue_lengths, loads, strict=True))
                    total = (
                        cost
                        + waiting_cost * sum(next_queues)
                        + departure_cost * sum(map(bool, loads))
                    )
                    costs[next_queues] = min(total, costs.get(next_queues, math.inf))
    return costs.get((0,) * len(document["demand"]))


KINDS = {
    "platoons": (clockface.PlatoonProblem, generate_platoons_document, solve_platoons_exhaustively),
    "stop-arrivals": (
        clockface.StopArrivalsProblem,
        generate_stop_arrivals_document,
        solve_stop_arrivals_exhaustively,
    ),
    "signal-plan": (
        clockface.SignalPlanProblem,
        generate_signal_plan_document,
        solve_signal_plan_exhaustively,
    ),
    "transfers": (
        clockface.TransferProblem,
        generate_transfers_document,
        solve_transfers_exhaustively,
    ),
    "terminal": (
        clockface.TerminalProblem,
        generate_terminal_document,
        solve_terminal_exhaustively,
    ),
}


@functools.cache
def build_solved_cases(kind, *shape):
    """Return `CASE_COUNT` (problem, optimum) pairs of `kind`, generated with `shape`."""
    problem_type, generate_document, solve_exhaustively = KINDS[kind]
    documents = [generate_document(seed, *shape) for seed in range(CASE_COUNT)]
    return [(problem_type(**document), solve_exhaustively(document)) for document in documents]


def assert_proven_optima(cases, **options):
    """Assert that solving each of `cases` with `options` proves its optimum or infeasibility."""
    for seed, (problem, optimum) in enumerate(cases):
        result = clockface.solve(problem, workers=1, **options)
        status = "infeasible" if optimum is None else "optimal"
        assert (result.status, result.objective) == (status, optimum), seed
