"""Garg and Könemann's approximation scheme, as in Algorithm 1 of Schade and Strehler.

It sends flow along short walks and multiplies the lengths of their arcs. For speed, it differs
from the paper in four ways:

- One shortest-path search serves many walks that are nearly shortest.
- The step size starts large and is halved in stages.
- It stops when the dual bound proves the approximation factor, not after the worst-case number of
  iterations.
- Lengths are normalised after each search, so there is no δ that could underflow.
"""

import math
from typing import NamedTuple

import numpy as np

from clockface.instances import checkpoint
from clockface.search.jit import load_kernels

from .expanded_network import SOURCE, FloatArray
from .incumbent import FlowIncumbent
from .kernels import augment_short_walks, warm_up_kernels


class GargKoenemannParameters(NamedTuple):
    """Tuning values of the approximation scheme."""

    initial_step_size: float = 1.0
    """Relative growth of an arc's length when a walk saturates it, in the first stages."""
    stages_per_step_size: int = 3
    """Number of stages after which the step size is halved."""
    log_growth_per_stage: float = 4.0
    """Growth of the logarithm of the shortest walk's length that ends a stage."""
    min_length_factor: float = 1e-3
    """Minimum length of an arc, as a factor on the step size times its uniform length."""
    iterations_per_edge: int = 10
    """Depth-first search iterations for each edge between two shortest-path searches."""
    sparsification_schedule: tuple[tuple[int, int], ...] = (1, 8), (3, 4)
    """Pairs of an exponent and its repetition count, for `_sparsify_lengths`."""
    max_publish_share: float = 0.15
    """Maximum share of the time for publishing intermediate solutions."""
    publish_time_margin: float = 1.5
    """Time reserved for the final solution, as a multiple of the last publishing time."""


PARAMETERS = GargKoenemannParameters()


def approximate_flow(incumbent: FlowIncumbent, epsilon: float) -> None:
    """Improve `incumbent` until its bound is at most 1 + `epsilon` times its flow."""
    run, network = incumbent.run, incumbent.network

    def publish_timed() -> tuple[float, float]:
        """Publish the incumbent, and return the duration and the end time in seconds."""
        start_time = run.seconds
        incumbent.publish()
        return run.seconds - start_time, run.seconds

    load_kernels(run, warm_up_kernels)
    publish_seconds, last_publish_time = publish_timed()
    solver = _GargKoenemannSolver(incumbent)
    step_size = PARAMETERS.initial_step_size
    edge_flows = np.zeros(len(network.tails))
    stage_count = 0
    while not incumbent.is_within_gap(epsilon) and stage_count != run.iterations:
        length_sums = np.zeros(len(network.capacities))
        reserved_seconds = PARAMETERS.publish_time_margin * publish_seconds
        is_complete = solver.run_stage(step_size, edge_flows, length_sums, reserved_seconds)
        stage_count += 1
        incumbent.submit_flow(edge_flows)
        _sparsify_lengths(incumbent, length_sums)
        if not is_complete or incumbent.is_within_gap(epsilon):
            break
        if publish_seconds < PARAMETERS.max_publish_share * (run.seconds - last_publish_time):
            publish_seconds, last_publish_time = publish_timed()
        # The final step size is small enough for Theorem 14, so its flow keeps accumulating.
        if stage_count % PARAMETERS.stages_per_step_size == 0 and step_size > epsilon / 4:
            step_size /= 2
            edge_flows[:] = 0
    incumbent.publish()


def _sparsify_lengths(incumbent: FlowIncumbent, length_sums: FloatArray) -> None:
    """Submit `length_sums`, and variants that suppress arcs with a small share of the bound.

    Each variant multiplies an arc's length by a power of its contribution to the bound.
    """
    mean_lengths = incumbent.submit_lengths(length_sums)
    for exponent, repetition_count in PARAMETERS.sparsification_schedule:
        lengths = mean_lengths
        for _ in range(repetition_count):
            contributions = lengths * incumbent.network.capacities
            weights = (contributions / (contributions.max() or 1)) ** exponent
            lengths = incumbent.submit_lengths(lengths * weights)


class _GargKoenemannSolver:
    """The current arc lengths of the scheme, with one additional entry for the link edges."""

    def __init__(self, incumbent: FlowIncumbent) -> None:
        self.run, self.network = incumbent.run, incumbent.network
        usable_count = int(self.network.is_usable.sum())
        self.uniform_lengths = self.network.compute_uniform_lengths() / max(1, usable_count)
        self.lengths = np.append(self.uniform_lengths, 0.0)
        self.capacities = np.append(self.network.capacities, np.inf)

    def run_stage(
        self,
        step_size: float,
        edge_flows: FloatArray,
        length_sums: FloatArray,
        reserved_seconds: float,
    ) -> bool:
        """Add one stage's flow to `edge_flows`, and the lengths of each search to `length_sums`.

        The mean of those lengths usually gives a better bound than any single search.

        Returns:
            False if the stage ended early because less than `reserved_seconds` remained.
        """
        network = self.network
        arc_lengths = self.lengths[:-1]
        prefix_lengths = np.zeros(network.vertex_count + 1)
        walk = np.zeros(network.vertex_count, np.int64)
        visit_counts = np.zeros(len(self.lengths), np.int64)
        log_growth = 0.0
        previous_log_distance = math.inf
        while log_growth < PARAMETERS.log_growth_per_stage:
            if self.run.seconds_left < reserved_seconds:
                return False
            checkpoint()
            volume = arc_lengths @ network.capacities
            min_lengths = PARAMETERS.min_length_factor * step_size * self.uniform_lengths
            np.maximum(arc_lengths / volume, min_lengths, out=arc_lengths)
            distances, successors = network.compute_sink_distances(arc_lengths)
            log_growth += max(0, math.log(distances[SOURCE] * volume) - previous_log_distance)
            previous_log_distance = math.log(distances[SOURCE])
            length_sums += arc_lengths
            augment_short_walks(
                network.edge_offsets,
                network.heads,
                network.edge_arcs,
                self.capacities,
                self.lengths,
                edge_flows,
                distances,
                successors,
                distances.copy(),
                prefix_lengths,
                walk,
                visit_counts,
                step_size,
                distances[SOURCE] * (1 + step_size),
                PARAMETERS.iterations_per_edge * len(edge_flows),
            )
        return True
