"""Small random oriented networks, and a brute-force solver that enumerates their walks."""

import functools
import random
from collections import Counter

import numpy as np
from scipy.optimize import linprog

MAX_WALKS = 150


def generate_small_case(seed):
    """Return a ring with chords, loops and parallel arcs, so that walks often repeat an arc."""
    rng = random.Random(seed)
    while True:
        case = _generate_case(rng, integral=seed % 3 == 0)
        walks = enumerate_walks(case)
        if walks is not None and (walks or rng.random() < 0.1):
            return case


def _generate_case(rng, integral):
    node_count = rng.randint(2, 5)
    orientations = rng.choice(["+-", "+-", "+-", "abc", "abc", "x"])
    endpoints = [(node, (node + 1) % node_count) for node in range(node_count)]
    endpoints += [
        (rng.randrange(node_count), rng.randrange(node_count)) for _ in range(rng.randint(0, 3))
    ]
    capacities = [0, 1, 2, 2.5] + [3, 4, 5] * 2
    arcs = [
        {"id": index, "from": tail, "to": head, "capacity": rng.choice(capacities)}
        for index, (tail, head) in enumerate(endpoints)
    ]

    def generate_change():
        if rng.random() < 0.5:
            flips = ["flip"] * 3 if len(orientations) == 2 else []
            return rng.choice(["keep", "any", *flips])
        target_counts = {
            name: min(len(orientations), rng.choice([0, 1, 1, 1, 1, 2])) for name in orientations
        }
        return {
            name: rng.sample(orientations, target_counts[name])
            for name in orientations
            if rng.random() < 0.7
        }

    source, sink = rng.sample(range(node_count), 2)
    return {
        "arcs": arcs,
        "transitions": [
            {"in": arc_in["id"], "out": arc_out["id"], "change": generate_change()}
            for arc_in in arcs
            for arc_out in arcs
            if arc_in["to"] == arc_out["from"] and rng.random() < 0.3
        ],
        "orientations": list(orientations),
        "source": source,
        "sink": sink,
        "source_orientation": orientations[0],
        "sink_orientation": orientations[-1] if rng.random() < 0.85 else orientations[0],
        "integral": integral,
    }


def enumerate_walks(case):
    """Return the walks that repeat no arc in the same orientation, or None if there are too many.

    Some optimal flow uses only these walks.
    """
    orientations, arcs = case["orientations"], case["arcs"]
    changes = {(row["in"], row["out"]): row["change"] for row in case["transitions"]}
    walks = []
    stack = [
        [(arc["id"], case["source_orientation"])] for arc in arcs if arc["from"] == case["source"]
    ]
    for _ in range(20 * MAX_WALKS):
        if not stack:
            return walks if len(walks) <= MAX_WALKS else None
        walk = stack.pop()
        arc_in, orientation = walk[-1]
        if (arcs[arc_in]["to"], orientation) == (case["sink"], case["sink_orientation"]):
            walks.append(walk)
        targets_by_keyword = {
            "keep": [orientation],
            "any": orientations,
            "flip": [name for name in orientations if name != orientation],
        }
        for arc_out in (arc["id"] for arc in arcs if arc["from"] == arcs[arc_in]["to"]):
            change = changes.get((arc_in, arc_out), "keep")
            if isinstance(change, str):
                targets = targets_by_keyword[change]
            else:
                targets = change.get(orientation, [orientation])
            stack += [[*walk, (arc_out, name)] for name in targets if (arc_out, name) not in walk]
    return None


def compute_max_flow(case):
    """Return the optimum of `case`, by a path-based LP or by exhaustive search if integral."""
    visit_counts = [Counter(arc for arc, _ in walk) for walk in enumerate_walks(case)]
    usages = sorted({tuple(counts[arc["id"]] for arc in case["arcs"]) for counts in visit_counts})
    capacities = tuple(arc["capacity"] for arc in case["arcs"])
    if not usages:
        return 0
    if not case["integral"]:
        return -linprog(-np.ones(len(usages)), np.transpose(usages), capacities).fun

    @functools.cache
    def count_max_walks(residual):
        remainders = (
            tuple(capacity - visits for capacity, visits in zip(residual, usage, strict=True))
            for usage in usages
        )
        return max(
            (1 + count_max_walks(remainder) for remainder in remainders if min(remainder) >= 0),
            default=0,
        )

    return count_max_walks(capacities)
