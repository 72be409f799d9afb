"""The tables and JSON details of a solution, for the commands and the report."""

from itertools import pairwise

from clockface.instances import plain
from clockface.reports import Abridged

from .checker import (
    VoyageTrace,
    get_laytime,
    select_best_voyage,
    select_pareto_front,
    trace_voyages,
)
from .problem import ShipProblem, Voyages

Row = dict[str, object]

MAX_PRINTED_VOYAGES = 12


def build_voyage_tables(problem: ShipProblem, voyages: Voyages) -> dict[str, list[Row]]:
    """Return the legs and the route of the best of `voyages`, and a row per point of the front."""
    traces = trace_voyages(problem, voyages)
    if not traces:
        return {}
    best_voyage = select_best_voyage(traces)
    names = problem.nodes
    route: list[Row] = [
        {"from": names[tail], "to": names[head], "departure": departure, "arrival": arrival}
        for leg in best_voyage.legs
        for (tail, departure), (head, arrival) in pairwise(zip(leg.nodes, leg.times, strict=True))
    ]
    summaries = (_summarise_voyage(problem, voyage) for voyage in select_pareto_front(traces))
    return {
        "legs": _build_leg_rows(problem, best_voyage),
        "voyages": Abridged(summaries, MAX_PRINTED_VOYAGES),
        "route": Abridged(route, 0),
    }


def build_front_details(problem: ShipProblem, voyages: Voyages) -> Row:
    """Return the JSON key `front`, with the non-dominated [fuel, risk] pairs of `voyages`."""
    front = select_pareto_front(trace_voyages(problem, voyages))
    return {"front": [[plain(voyage.fuel), plain(voyage.risk)] for voyage in front]}


def _build_leg_rows(problem: ShipProblem, voyage: VoyageTrace) -> list[Row]:
    """Return a row for each leg of `voyage`, with the laytime and the wait at its end."""
    stops = {stop.node: stop for stop in problem.stops}
    rows: list[Row] = []
    for leg, next_leg in zip(voyage.legs, [*voyage.legs[1:], None], strict=False):
        end_node, arrival = leg.nodes[-1], leg.times[-1]
        laytime = get_laytime(stops[end_node], arrival) if end_node in stops else 0
        rows.append(
            {
                "from": problem.nodes[leg.nodes[0]],
                "to": problem.nodes[end_node],
                "departure": leg.times[0],
                "arrival": arrival,
                "speed": leg.speed,
                "fuel": plain(leg.fuel * problem.arcs.fuel_unit),
                "risk": plain(leg.risk * problem.arcs.risk_unit),
                "laytime": laytime,
                "wait": next_leg.times[0] - arrival - laytime if next_leg else 0,
            }
        )
    return rows


def _summarise_voyage(problem: ShipProblem, voyage: VoyageTrace) -> Row:
    return {
        "voyage": voyage.voyage_number,
        "fuel": plain(voyage.fuel),
        "risk": plain(voyage.risk),
        "arrival": voyage.legs[-1].times[-1] if voyage.legs else None,
        "calls": [problem.nodes[leg.nodes[-1]] for leg in voyage.legs[:-1]],
        "speeds": [leg.speed for leg in voyage.legs],
    }
