"""Lower bounds for problems with too many entries for the Dreyfus-Wagner relaxation."""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from clockface.instances import checkpoint

from .archive import INFINITE_COST, PATHS_LENGTH
from .network import GridNetwork
from .relaxation import SteinerRelaxation, compute_max_entries


class SectorBoundParameters(NamedTuple):
    """Tuning values for the lower bound on the paths length."""

    max_entries_per_sector: int = 6
    """The maximum number of adjacent entries that are relaxed together."""


PARAMETERS = SectorBoundParameters()


def compute_paths_length_bound(network: GridNetwork, should_stop: Callable[[], bool]) -> int:
    """Return a lower bound on the paths length, or `INFINITE_COST` if infeasibility is proven.

    A tree contains a subtree for each angular sector of entries, so the sectors' bounds add up.
    """
    east, north = (network.coordinates[network.entries] - network.coordinates[network.runway]).T
    clockwise_entries = np.argsort(np.arctan2(east, north))
    sector_size = min(compute_max_entries(network), PARAMETERS.max_entries_per_sector)
    sector_count = math.ceil(len(clockwise_entries) / sector_size)
    bound = 0
    for sector in np.array_split(clockwise_entries, sector_count):
        if should_stop():
            break
        optimum = SteinerRelaxation(network, sector.tolist()).minimise_cost(PATHS_LENGTH)
        if optimum is None:
            return INFINITE_COST
        bound += optimum.costs[PATHS_LENGTH]
    return bound


def compute_tree_weight_bound(network: GridNetwork, should_stop: Callable[[], bool]) -> int:
    """Return a lower bound on the tree weight, or `INFINITE_COST` if infeasibility is proven.

    This is Wong's dual ascent. The edges that an entry reaches at zero reduced cost define a cut.
    Every tree uses an edge of that cut, so its minimum reduced cost is added to the bound.
    """
    reduced_costs = network.length_list.copy()
    successors = network.successors.tolist()
    runway_edges = set(network.runway_edges.tolist())
    cuts = [set(network.outgoing_edges[entry].tolist()) - {-1} for entry in network.entries]
    visited_edges = [{-1, *cut} for cut in cuts]
    bound = 0
    queue = [(0, entry_index) for entry_index in range(len(cuts))]
    while queue and not should_stop():
        checkpoint()
        _, entry_index = heapq.heappop(queue)
        cut = cuts[entry_index]
        tight_edges = [edge for edge in cut if not reduced_costs[edge]]
        for edge in tight_edges:
            cut.remove(edge)
            for successor in set(successors[edge]) - visited_edges[entry_index]:
                visited_edges[entry_index].add(successor)
                cut.add(successor)
                if not reduced_costs[successor]:
                    tight_edges.append(successor)
        if not runway_edges.isdisjoint(tight_edges):
            continue
        if not cut:
            return INFINITE_COST
        # The smallest cut goes first, because it lowers the fewest reduced costs.
        if not queue or len(cut) <= queue[0][0]:
            increment = min(reduced_costs[edge] for edge in cut)
            bound += increment
            for edge in cut:
                reduced_costs[edge] -= increment
        heapq.heappush(queue, (len(cut), entry_index))
    return bound
