"""Small random airway problems, and a brute-force reference solver."""

import itertools
import math
import random

import numpy as np


def generate_small_case(seed):
    """Return `AirwayProblem` arguments. Two seeds in three favour non-FIFO arcs.

    Those cases have long arcs in strong, rapidly changing wind.
    """
    rng = random.Random(seed)
    has_strong_wind = seed % 3 > 0
    node_count = rng.randint(5 if has_strong_wind else 1, 7)
    forecast_count = rng.randint(3 if has_strong_wind else 1, 4)
    times = sorted(rng.sample([-1, 0, 0.5, 1.5, 3, 4, 6], forecast_count))
    lat, lon = rng.uniform(-70, 70), rng.choice([0, 175])
    nodes = [
        {"id": node_id, "lat": lat + rng.randint(-6, 6), "lon": lon + rng.randint(-8, 8)}
        for node_id in range(node_count)
    ]
    if has_strong_wind:
        nodes[-1]["lon"] += 90
    pairs = [pair for pair in itertools.product(range(node_count), repeat=2) if rng.random() < 0.5]
    arcs = [{"from": tail, "to": head} for tail, head in pairs + rng.sample(pairs, len(pairs) // 8)]
    for arc in arcs:
        if rng.random() < 0.85:
            speeds = [0, 200, 500, 700] if has_strong_wind else [0, 50, 150]
            angles = [0, 90, 180, -180, 360, rng.uniform(-400, 400), rng.uniform(0, 360)]
            arc["wind"] = [[rng.choice(speeds), rng.choice(angles)] for _ in times]
    variants = ["exact", "piecewise-linear"]
    if not has_strong_wind:
        variants.append("static")
    case = {
        "variant": rng.choice(variants),
        "angles": rng.choice(["shortest", "plain"]),
        "origin": 0,
        "destination": node_count - 1,
        "departure": rng.choice([-2, 0, 0.3, 1]),
        "airspeed": 800,
        "forecast_times": times,
        "nodes": nodes,
        "arcs": arcs,
    }
    if case["variant"] == "piecewise-linear":
        case["step"] = rng.choice([0.4, 1, 2.5, 9])
    return case


def compute_arc_length(case, arc):
    """Return the length of `arc` in km, by the haversine formula."""
    tail, head = case["nodes"][arc["from"]], case["nodes"][arc["to"]]
    tail_lat, tail_lon = math.radians(tail["lat"]), math.radians(tail["lon"])
    head_lat, head_lon = math.radians(head["lat"]), math.radians(head["lon"])
    haversine = math.sin((tail_lat - head_lat) / 2) ** 2
    haversine += math.cos(tail_lat) * math.cos(head_lat) * math.sin((tail_lon - head_lon) / 2) ** 2
    return 2 * 6371 * math.asin(math.sqrt(haversine))


def compute_arc_cost(case, arc, entry_time):
    """Return the cost of `arc` at `entry_time`, which is a scalar or an array."""
    length = compute_arc_length(case, arc)
    times = case["forecast_times"]
    if case["variant"] == "static":
        return length
    speeds, angles = map(list, zip(*arc.get("wind", [(0, 0)] * len(times)), strict=True))
    if case["angles"] == "shortest":
        for index in range(1, len(times)):
            while angles[index] - angles[index - 1] > 180 + 1e-9:
                angles[index] -= 360
            while angles[index] - angles[index - 1] <= -180 + 1e-9:
                angles[index] += 360

    def compute_exact_cost(time):
        speed, angle = np.interp(time, times, speeds), np.radians(np.interp(time, times, angles))
        forward_airspeed = np.sqrt(case["airspeed"] ** 2 - (speed * np.sin(angle)) ** 2)
        return length / (forward_airspeed + speed * np.cos(angle))

    if case["variant"] == "exact":
        return compute_exact_cost(entry_time)
    breakpoints = [*np.arange(times[0], times[-1], case["step"]), times[-1]]
    return np.interp(entry_time, breakpoints, compute_exact_cost(breakpoints))


def solve_by_enumeration(case):
    """Return the minimum cost over all simple paths of `case`, or None if there is no path."""

    def iter_path_costs(path, path_cost):
        if path[-1] == case["destination"]:
            yield path_cost
            return
        for arc in case["arcs"]:
            if arc["from"] == path[-1] and arc["to"] not in path:
                arc_cost = compute_arc_cost(case, arc, case["departure"] + path_cost)
                yield from iter_path_costs([*path, arc["to"]], path_cost + arc_cost)

    return min(iter_path_costs([case["origin"]], 0), default=None)
