"""A static flow relaxation over the green durations, for a lower bound and the initial routes."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, pairwise, permutations
from typing import NamedTuple

import networkx as nx
import numpy as np

from .linear_program import IntArray
from .network import RoadArrays
from .time_expansion import CommodityFlow, TimeExpandedModel


class CliqueParameters(NamedTuple):
    """Limits on the clique inequalities of conflicting signals."""

    max_clique_count: int = 20_000
    """Maximum number of maximal cliques to enumerate."""
    max_permuted_size: int = 6
    """Largest clique whose lost time is minimised over all phase orders."""


CLIQUE_PARAMETERS = CliqueParameters()


class StaticRelaxation(NamedTuple):
    """The optimal cost and flows of the relaxation, which has one copy of each arc."""

    bound: float
    flows: list[CommodityFlow]


def solve_relaxation(network: RoadArrays, deadline: float) -> StaticRelaxation | None:
    """Return the optimum of the relaxation, or None if it is infeasible."""
    model = _build_static_model(network, None)
    _add_origin_wait_costs(model)
    solution = model.program.solve_lp(deadline)
    return solution and StaticRelaxation(solution.cost, model.extract_flows(solution.values))


def find_unserved_flows(network: RoadArrays, deadline: float) -> list[str]:
    """Return the ids of the flows with unserved demand when the served demand is maximised."""
    model = _build_static_model(network, 100.0 * (network.travel_times.sum() + 1))
    solution = model.program.solve_lp(deadline)
    return [
        commodity.id
        for commodity, block in zip(network.commodities, model.blocks, strict=True)
        if solution and solution.values[block.unserved_columns].any()
    ]


def _build_static_model(network: RoadArrays, unserved_penalty: float | None) -> TimeExpandedModel:
    """Return a static flow model in which a signal's capacity is proportional to its green."""
    model = TimeExpandedModel(
        network,
        (network.capacities > 0)[:, None],
        [commodity.arc_mask for commodity in network.commodities],
        step_seconds=network.cycle,
        unserved_penalty=unserved_penalty,
        has_signal_columns=True,
    )
    program = model.program
    if network.vary == "splits":
        duration_columns = program.add_columns(0, network.min_greens, network.cycle)
    else:
        durations = network.baseline_greens[:, 1]
        duration_columns = program.add_columns(0, durations, durations)
    is_signal = network.is_signal[model.arc_copies]
    arcs, rows = model.arc_copies[is_signal], model.capacity_rows[is_signal]
    program.add_entries(rows, duration_columns[arcs], -network.capacities[arcs] / network.cycle)
    if network.vary == "splits":
        for clique, lost_time in _iter_conflict_cliques(network):
            row = program.add_rows(network.cycle - lost_time)
            program.add_entries(row, duration_columns[clique])
    return model


def _iter_conflict_cliques(network: RoadArrays) -> Iterator[tuple[list[int], int]]:
    """Yield sets of mutually conflicting arcs, with a lower bound on their total intergreen."""
    intergreens = network.intergreens
    for (from_arc, to_arc), seconds in intergreens.items():
        if from_arc < to_arc:
            yield [from_arc, to_arc], seconds + intergreens[to_arc, from_arc]
    cliques = nx.find_cliques(nx.Graph(list(intergreens)))
    for clique in islice(cliques, CLIQUE_PARAMETERS.max_clique_count):
        if len(clique) > CLIQUE_PARAMETERS.max_permuted_size:
            lost_time = sum(
                min(intergreens[from_arc, to_arc] for to_arc in clique if to_arc != from_arc)
                for from_arc in clique
            )
            yield clique, lost_time
        elif len(clique) > 2:
            tours = ((clique[0], *order, clique[0]) for order in permutations(clique[1:]))
            yield clique, min(sum(intergreens[pair] for pair in pairwise(tour)) for tour in tours)


def _add_origin_wait_costs(model: TimeExpandedModel) -> None:
    """Add the wait of event cars at their origin, which they leave at their first arc's rate."""
    network, program = model.network, model.program
    columns_by_arc = defaultdict[int, list[IntArray]](list)
    for commodity, block in zip(network.commodities, model.blocks, strict=True):
        is_origin_arc = network.tails[block.arc_copies] == commodity.origin
        for index in np.flatnonzero(is_origin_arc & commodity.is_event):
            columns_by_arc[block.arc_copies[index]].append(block.arc_columns[index])
    seconds = np.arange(1, network.cycle)
    for arc, columns in columns_by_arc.items():
        # For each k in `seconds`: total wait >= k * cars - rate * k * (k + 1) / 2.
        rate = network.capacities[arc] / network.cycle
        rows = program.add_rows(rate * seconds * (seconds + 1) / 2)
        program.add_entries(rows, program.add_columns(1), -1)
        program.add_entries(rows[:, None], np.array(columns), seconds[:, None])
