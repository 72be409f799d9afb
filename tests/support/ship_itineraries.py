"""Small ship itinerary cases, and their Pareto fronts by exhaustive enumeration."""

import functools
import random
from fractions import Fraction


def generate_case(seed):
    """Return the arguments of a random problem with 3 to 6 nodes."""
    rng = random.Random(seed)
    nodes = rng.sample("ABCDEFG", rng.randint(3, 6))
    start = rng.choice([0, 0, 7, -3])
    duration = rng.randint(8, 15)
    divisor = rng.choice([1, 1, 10])

    def generate_time_range():
        first_time = start + rng.randint(-2, duration // 2)
        return [first_time, first_time + rng.randint(0, duration)]

    arcs = []
    cycle = list(zip(nodes, nodes[1:] + nodes[:1], strict=True))
    for tail, head in cycle + [rng.choices(nodes, k=2) for _ in range(8 * len(nodes))]:
        arc = {"from": tail, "to": head, "speed": rng.choice([12, 12, 18.5])}
        fuel = rng.randint(0, 9)
        risk = max(0, 9 - fuel + rng.randint(-3, 3))
        arc |= {"time": rng.randint(1, 3), "fuel": fuel / divisor, "risk": risk / divisor}
        if rng.random() < 0.5:
            arc["during"] = generate_time_range()
        arcs.append(arc)
    stops = []
    for node in nodes[2 : 2 + rng.randint(0, 4)]:
        laytimes = [[start + rng.randint(-1, 2), rng.randint(0, 4)], [start + 4, rng.randint(0, 2)]]
        limits = {
            "window": generate_time_range(),
            "laytime": rng.choice([1, 2, laytimes]),
            "max_wait": rng.randint(0, 3),
            "latest_departure": start + rng.randint(3, duration),
        }
        selected_limits = {key: value for key, value in limits.items() if rng.random() < 0.4}
        stops.append({"node": node} | selected_limits)
    return {
        "origin": nodes[0],
        "destination": nodes[1],
        "start": start,
        "max_duration": duration,
        "order": rng.choice(["fixed", "free"]),
        "risk_weight": rng.choice([0, 0.5, 3]),
        "stops": stops,
        "arcs": arcs,
    }


def list_departures(stop, arrival, deadline):
    """Return the valid departure times from `stop` after `arrival` and before `deadline`."""
    window_start, window_end = stop.get("window", (arrival, arrival))
    laytime = stop.get("laytime", 0)
    if isinstance(laytime, list):
        laytime = [0, *(value for since, value in laytime if since <= arrival)][-1]
    return [
        time
        for time in range(arrival + laytime, deadline)
        if window_start <= arrival <= window_end
        and time - arrival - laytime <= stop.get("max_wait", 99)
        and time <= stop.get("latest_departure", time)
    ]


def enumerate_front(case):
    """Return the Pareto front of `case`, filtered from the (fuel, risk) pairs of all voyages."""
    deadline = case["start"] + case["max_duration"]
    stops = {stop["node"]: stop for stop in case["stops"]}

    @functools.cache
    def enumerate_costs(node, time, speed, pending_stops):
        """Return the remaining (fuel, risk) pairs in tenths. `speed` is None after a call."""
        pairs = set()
        for arc in case["arcs"]:
            since, until = arc.get("during", (time, time))
            head, arrival = arc["to"], time + arc["time"]
            if arc["from"] != node or speed not in (None, arc["speed"]):
                continue
            if not since <= time <= until or arrival > deadline:
                continue
            if head == case["destination"]:
                suffix_sets = [] if pending_stops else [{(0, 0)}]
            elif head in (pending_stops[:1] if case["order"] == "fixed" else pending_stops):
                remaining_stops = tuple(stop for stop in pending_stops if stop != head)
                suffix_sets = [
                    enumerate_costs(head, departure, None, remaining_stops)
                    for departure in list_departures(stops[head], arrival, deadline)
                ]
            else:
                suffix_sets = [enumerate_costs(head, arrival, arc["speed"], pending_stops)]
            arc_fuel, arc_risk = round(10 * arc["fuel"]), round(10 * arc["risk"])
            for suffixes in suffix_sets:
                pairs |= {(arc_fuel + fuel, arc_risk + risk) for fuel, risk in suffixes}
        return pairs

    front = []
    for fuel, risk in sorted(enumerate_costs(case["origin"], case["start"], None, tuple(stops))):
        if all(risk < front_risk for _, front_risk in front):
            front.append((fuel, risk))
    return [(Fraction(fuel, 10), Fraction(risk, 10)) for fuel, risk in front]
