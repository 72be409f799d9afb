"""Randomised construction of neighbourhoods: the lines to free, and the shifts to propose."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ....instances.arrays import Float64Array, Int64Array
from .network import GapArrays, LnsNetwork
from .steps import FusionNeighbourhood, LnsStep


class NeighbourhoodParameters(NamedTuple):
    """Tuning values of `NeighbourhoodGenerator`."""

    max_candidate_shifts: int = 60
    """The number of shifts that are evaluated per block."""
    mean_rank: int = 6
    """The mean of the geometric distribution of the proposed shift's rank by cost."""
    greedy_probability: float = 0.8
    """The probability of proposing the cheapest shift, if it is an improvement by itself."""
    max_cluster_share: float = 0.3
    """The maximum size of a "regroup" cluster, as a fraction of all lines."""
    violated_seed_probability: float = 0.7
    """The probability of starting from a rule gap that differs from the witness, if any does."""
    min_affinity_factor: float = 0.3
    """The lower end of the uniform random factor on affinities between lines."""


NEIGHBOURHOOD = NeighbourhoodParameters()


class _BlockBoundary:
    """The gaps between blocks, with one row per free endpoint and its phase after that shift."""

    def __init__(self, fusion: FusionNeighbourhood, gaps: GapArrays, phases: Int64Array) -> None:
        crossing_gaps = np.flatnonzero(
            fusion.node_blocks[gaps.sources] != fusion.node_blocks[gaps.targets]
        )
        nodes = np.r_[gaps.sources[crossing_gaps], gaps.targets[crossing_gaps]]
        is_free = fusion.node_blocks[nodes] > 0
        self.gaps = np.tile(crossing_gaps, 2)[is_free]
        self.blocks = fusion.node_blocks[nodes[is_free]]
        self.signs = np.repeat([-1, 1], len(crossing_gaps))[is_free]
        self.phases = phases[self.gaps] + self.signs * fusion.shifts[nodes[is_free]]
        self._block_count = fusion.block_count

    def compute_shifted_phases(self, shifts: Int64Array) -> Int64Array:
        """Return a row of phases per gap, given a row of additional `shifts` per block."""
        return np.asarray(self.phases[:, None] + self.signs[:, None] * shifts[self.blocks])

    def sum_by_block(self, gap_costs: Float64Array) -> Float64Array:
        """Sum the rows of `gap_costs` into one row per block."""
        gap_count = len(self.gaps)
        incidence = np.ones(gap_count), (self.blocks, np.arange(gap_count))
        return np.asarray(coo_array(incidence, (self._block_count, gap_count)).tocsr() @ gap_costs)


class NeighbourhoodGenerator:
    """A generator of neighbourhoods of `step.solution`, which grow from a random seed node."""

    def __init__(self, network: LnsNetwork, step: LnsStep, rule_prices: Float64Array) -> None:
        self._network, self._step, self._rule_prices = network, step, rule_prices
        self._rng = np.random.default_rng(step.seed)
        times, witness = step.solution
        self._phases = network.edges.compute_phases(times)
        self._all_edges = np.arange(len(self._phases))
        self._costs = network.evaluate_edges(self._all_edges, self._phases)
        self._rule_phases = network.rule_gaps.compute_phases(times)
        self._target_phases = self._rule_phases if witness is None else witness.phases
        self._is_violated = self._target_phases != self._rule_phases
        # This finite value replaces the infinite cost of a forbidden phase in estimates.
        self._forbidden_cost = 4 * network.mean_slope * network.period
        self._seed_node = self._sample_seed_node()
        self._seed_line = int(network.node_lines[self._seed_node])

    def select_free_nodes(self) -> Int64Array:
        """Return the nodes of a "retime" move, from a few strongly coupled lines."""
        network, size = self._network, self._step.neighbourhood_size
        cluster_sizes = [1] * min(size, len(network.line_nodes))
        clusters = self._grow_clusters(cluster_sizes, self._sample_shift())
        seed_line_nodes, *other_nodes = (self._gather_nodes(cluster) for cluster in clusters)
        centred_start = np.flatnonzero(seed_line_nodes == self._seed_node)[0] - size // 2
        start = max(0, min(centred_start, len(seed_line_nodes) - size))
        return np.concatenate([seed_line_nodes[start:], *other_nodes])[:size]

    def generate_fusion(self) -> FusionNeighbourhood:
        """Return the blocks and shifts for the step's move, which must be a fusion move."""
        move, size, network = self._step.move, self._step.neighbourhood_size, self._network
        if move in ("shift", "straighten"):
            return self._propose_independent_shifts([1] * size)
        if move == "regroup":
            max_size = self._sample_log_uniform(
                NEIGHBOURHOOD.max_cluster_share * len(network.line_nodes)
            )
            cluster_sizes = self._rng.integers(1, max_size + 1, size).tolist()
            return self._propose_independent_shifts(cluster_sizes)
        if move == "stretch":
            shift = self._sample_log_uniform(network.period / 10) * int(self._rng.choice([1, -1]))
        else:
            node_blocks = (network.node_lines == self._seed_line).astype(np.int64)
            seed_fusion = FusionNeighbourhood(node_blocks, np.zeros_like(node_blocks))
            shift = int(self._select_block_shifts(seed_fusion)[1])
        (lines,) = self._grow_clusters([size], shift)
        return self._propose_common_shift(self._gather_nodes(lines), shift)

    def _propose_independent_shifts(self, cluster_sizes: list[int]) -> FusionNeighbourhood:
        """Return a fusion with one block and one shift per cluster of lines."""
        network = self._network
        line_blocks = np.zeros(len(network.line_nodes), np.int64)
        clusters = self._grow_clusters(cluster_sizes, self._sample_shift())
        for block, cluster in enumerate(clusters, 1):
            line_blocks[cluster] = block
        node_blocks = line_blocks[network.node_lines]
        is_straightened = (node_blocks > 0) & (self._step.move == "straighten")
        base_shifts = (network.greedy_times - self._step.solution.times) * is_straightened
        block_shifts = self._select_block_shifts(FusionNeighbourhood(node_blocks, base_shifts))
        return FusionNeighbourhood(node_blocks, base_shifts + block_shifts[node_blocks])

    def _propose_common_shift(self, nodes: Int64Array, shift: int) -> FusionNeighbourhood:
        """Return a fusion in which each of `nodes` may move by `shift`.

        The blocks are the strongly connected components of the graph of forced moves.
        """
        network, edges = self._network, self._network.edges
        local_ids = np.zeros(len(network.nodes), np.int64)  # 0 represents all fixed nodes
        local_ids[nodes] = np.arange(1, len(nodes) + 1)
        incident_edges = np.flatnonzero(local_ids[edges.sources] | local_ids[edges.targets])
        sources = local_ids[edges.sources[incident_edges]]
        targets = local_ids[edges.targets[incident_edges]]
        phases = self._phases[incident_edges]
        forces_source = np.isinf(network.evaluate_edges(incident_edges, phases + shift))
        forces_target = np.isinf(network.evaluate_edges(incident_edges, phases - shift))
        # Vertex 0 has an arc to every node, so a node that forces a fixed node joins block 0.
        tails = np.r_[targets[forces_source], sources[forces_target], np.zeros_like(nodes)]
        heads = np.r_[sources[forces_source], targets[forces_target], local_ids[nodes]]
        graph = coo_array((np.ones(len(heads)), (tails, heads)), (len(nodes) + 1,) * 2)
        block_count, labels = connected_components(graph, connection="strong")
        node_blocks = ((labels.astype(np.int64) - labels[0]) % block_count)[local_ids]
        return FusionNeighbourhood(node_blocks, shift * (node_blocks > 0))

    def _grow_clusters(self, cluster_sizes: list[int], shift: int) -> list[list[int]]:
        """Return adjacent clusters of lines, each grown by the line of highest affinity to it."""
        line_count = len(self._network.line_nodes)
        clusters: list[list[int]] = []
        offsets, neighbours, affinities = self._compute_affinities(shift)
        global_scores = self._rng.random(line_count) * 1e-6  # The noise breaks ties.
        global_scores[self._seed_line] = np.inf
        for size in cluster_sizes:
            unassigned_count = line_count - sum(map(len, clusters))
            if unassigned_count == 0:
                break
            clusters.append([])
            cluster_scores = global_scores * 1e-9 if size > 1 else global_scores.copy()
            for _ in range(min(size, unassigned_count)):
                line = int(cluster_scores.argmax())
                clusters[-1].append(line)
                entries = slice(offsets[line], offsets[line + 1])
                for scores in global_scores, cluster_scores:
                    scores[neighbours[entries]] += affinities[entries]
                    scores[line] = -np.inf
        return clusters

    def _compute_affinities(self, shift: int) -> tuple[Int64Array, Int64Array, Float64Array]:
        """Return the noisy cost of separating each pair of lines by `shift`, as CSR arrays."""
        network, edges, rule_gaps = self._network, self._network.edges, self._network.rule_gaps
        cost_increases = sum(
            np.minimum(
                network.evaluate_edges(self._all_edges, self._phases + delta) - self._costs,
                self._forbidden_cost,
            )
            for delta in (shift, -shift)
        )
        weights = np.r_[np.abs(cost_increases), abs(self._rule_prices) * network.period]
        source_lines = network.node_lines[np.r_[edges.sources, rule_gaps.sources]]
        target_lines = network.node_lines[np.r_[edges.targets, rule_gaps.targets]]
        coordinates = np.r_[source_lines, target_lines], np.r_[target_lines, source_lines]
        shape = (len(network.line_nodes),) * 2
        matrix = coo_array((np.r_[weights, weights], coordinates), shape).tocsr()
        noise = self._rng.uniform(NEIGHBOURHOOD.min_affinity_factor, 1, len(matrix.data))
        return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data * noise

    def _select_block_shifts(self, fusion: FusionNeighbourhood) -> Int64Array:
        """Return an additional shift per block that is cheap if all other blocks stay fixed."""
        network, period, rng = self._network, self._network.period, self._rng
        edge_boundary = _BlockBoundary(fusion, network.edges, self._phases)
        rule_boundary = _BlockBoundary(fusion, network.rule_gaps, self._rule_phases)
        candidate_count = NEIGHBOURHOOD.max_candidate_shifts
        if period <= candidate_count:
            shifts = np.tile(np.arange(period), (fusion.block_count, 1))
        else:
            # A sum of costs has its minimum at a breakpoint, so shifts that reach the end of an
            # edge's range or a witness phase overwrite the random candidates.
            shifts = rng.integers(period, size=(fusion.block_count, candidate_count))
            is_upper_end = rng.random(len(edge_boundary.gaps)) < 0.5
            for boundary, phases in (
                (edge_boundary, network.last_phases[edge_boundary.gaps] * is_upper_end),
                (rule_boundary, self._target_phases[rule_boundary.gaps]),
            ):
                columns = rng.integers(candidate_count, size=len(phases))
                shifts[boundary.blocks, columns] = (phases - boundary.phases) * boundary.signs
            shifts[:, 0] = 0
        edge_costs = network.evaluate_edges(
            edge_boundary.gaps[:, None], edge_boundary.compute_shifted_phases(shifts)
        )
        max_cost = self._forbidden_cost + self._costs.max(initial=0)
        costs = edge_boundary.sum_by_block(np.minimum(edge_costs, max_cost))
        phases = rule_boundary.compute_shifted_phases(shifts) % period
        gaps = rule_boundary.gaps[:, None]
        costs += rule_boundary.sum_by_block(phases * self._rule_prices[gaps])
        if self._is_violated.any():
            distances = abs(phases - self._target_phases[gaps]) * self._is_violated[gaps]
            costs += rule_boundary.sum_by_block(self._step.penalty * distances)
        ranks = rng.geometric(1 / NEIGHBOURHOOD.mean_rank, fusion.block_count) - 1
        ranks %= shifts.shape[1]
        is_exploring = rng.random(fusion.block_count) > NEIGHBOURHOOD.greedy_probability
        ranks *= (costs.min(axis=1) == costs[:, 0]) | is_exploring
        if not fusion.shifts.any():
            costs[:, 0] = np.inf  # A shift of 0 would duplicate the option of not moving.
        blocks = np.arange(fusion.block_count)
        return np.asarray(shifts[blocks, np.argsort(costs, axis=1)[blocks, ranks]] * (blocks > 0))

    def _sample_seed_node(self) -> int:
        """Return a random node, preferring the endpoints of violated rule gaps."""
        gaps = self._network.rule_gaps
        endpoints = np.r_[gaps.sources[self._is_violated], gaps.targets[self._is_violated]]
        if len(endpoints) and self._rng.random() < NEIGHBOURHOOD.violated_seed_probability:
            return int(self._rng.choice(endpoints))
        return int(self._rng.integers(len(self._network.nodes)))

    def _gather_nodes(self, lines: list[int]) -> Int64Array:
        return np.concatenate([self._network.line_nodes[line] for line in lines])

    def _sample_shift(self) -> int:
        return int(self._rng.integers(1, max(2, self._network.period)))

    def _sample_log_uniform(self, upper_bound: float) -> int:
        """Return a log-uniformly distributed integer from 1 to about `upper_bound`."""
        return int(math.exp(self._rng.uniform(0, math.log(max(1, upper_bound) + 1))))
