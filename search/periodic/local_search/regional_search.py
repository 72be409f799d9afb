"""Region-by-region search of a large network, whose running time is linear in its size.

A population of complete timetables would discard an individual that is good in one region because
it is poor in another. This search keeps a single timetable, and optimises each region in turn with
a new population and all workers.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ....instances.arrays import Int64Array
from ....instances.cancellation import Stopped
from ...memetic.driver import run_evolution
from ...memetic.evolution import Evolution
from ...memetic.publisher import IncumbentPublisher
from ..layout.builder import PeriodicLayout
from ..operators import MEMETIC_PARAMETERS, PeriodicOperators, create_similarity
from ..run_type import PeriodicRun
from .codec import PeriodicCodec
from .regions import RegionPartitioner


class RegionalParameters(NamedTuple):
    """Region sizes and time shares of the regional search.

    Only a search of an entire dense network finds its global structure, so the first round uses the
    largest regions that the time allows.
    """

    default_region_lines: int = 400
    """Line limit of a first-round region if time is short. Networks up to this size are not
    partitioned.
    """
    seconds_per_line: float = 0.03
    """Single-core time per line that a region of `default_region_lines` lines needs."""
    max_region_lines: int = 2000
    """Line limit of a first-round region, regardless of the available time."""
    seconds_per_iteration: float = 1e-4
    """Factor that converts an iteration limit to a time budget."""
    max_cut_share: float = 0.01
    """Share of the weight between regions below which one round of default-sized regions suffices.
    """
    first_round_share: float = 0.4
    """Budget share of the first round if more rounds follow."""
    refinement_rounds: int = 3
    """Number of further rounds, each with a new partition into small regions."""
    refinement_region_lines: int = 100
    """Line limit of a region in those rounds."""
    min_region_seconds: float = 0.001
    """Minimum time limit for the search of one region."""


REGIONAL = RegionalParameters()


class RegionalSearch:
    """Search that improves a run's incumbent one region at a time. The run must have one."""

    def __init__(
        self, run: PeriodicRun, codec: PeriodicCodec, on_poll: Callable[[], None], worker_count: int
    ) -> None:
        self._run = run
        self._layout = codec.layout
        self._on_poll = on_poll
        self._publisher = IncumbentPublisher(run, codec)
        self._partitioner = RegionPartitioner(codec.layout)
        self._seed_sequence = np.random.SeedSequence(run.seed)
        self._worker_count = worker_count
        incumbent = self._publisher.poll_external_solution()
        assert incumbent is not None
        self._times = self._layout.from_kernel_order(incumbent)
        self._remaining_share = 1.0
        # No update increases the cost, so the negated count can serve as the cost for the
        # publisher.
        self._update_count = 0

    def improve(self) -> None:
        """Search until the run ends, and publish the final timetable."""
        # A checkpoint must not prevent the final publication.
        with suppress(Stopped):
            self._run_rounds()
        self._publisher.publish_final_solution(
            -self._update_count, self._layout.to_kernel_order(self._times)
        )

    def _run_rounds(self) -> None:
        """Run a round of large regions, then refinement rounds unless that round suffices."""
        rng = np.random.default_rng(self._run.seed)
        regions, cut_share = self._partitioner.sample_partition(
            self._compute_region_line_limit(), rng
        )
        node_lines = self._layout.line_partition.node_lines
        is_single_round = cut_share < REGIONAL.max_cut_share and all(
            len(np.unique(node_lines[nodes])) <= REGIONAL.default_region_lines for nodes in regions
        )
        self._run_round(regions, 1 if is_single_round else REGIONAL.first_round_share)
        for _ in range(0 if is_single_round else REGIONAL.refinement_rounds):
            regions = self._partitioner.sample_partition(REGIONAL.refinement_region_lines, rng)[0]
            self._run_round(regions, (1 - REGIONAL.first_round_share) / REGIONAL.refinement_rounds)

    def _compute_region_line_limit(self) -> int:
        """Return the line limit of the first round's regions, which grows with the time budget."""
        run = self._run
        seconds = run.seconds_left * self._worker_count
        if run.iterations:
            seconds = run.iterations * REGIONAL.seconds_per_iteration
        factor = seconds / (REGIONAL.seconds_per_line * self._layout.line_partition.line_count)
        return max(
            REGIONAL.default_region_lines,
            int(min(REGIONAL.default_region_lines * factor, REGIONAL.max_region_lines)),
        )

    def _has_time(self) -> bool:
        return not self._run.should_stop() and self._publisher.search_seconds_left > 0

    def _run_round(self, regions: list[Int64Array], round_share: float) -> None:
        """Search `regions`, and divide `round_share` of the budget among them by arc count."""
        for nodes in regions:
            region_share = (
                round_share * self._partitioner.count_arcs(nodes) / len(self._layout.arcs)
            )
            if region_share and self._has_time():
                self._search_region(nodes, region_share)
                self._remaining_share -= region_share

    def _search_region(self, nodes: Int64Array, budget_share: float) -> None:
        """Optimise the times of `nodes`, with all others fixed, for `budget_share` of the run."""
        run = self._run
        layout = PeriodicLayout(self._partitioner.extract_subnetwork(nodes, self._times))
        seconds = min(budget_share / self._remaining_share, 1) * self._publisher.search_seconds_left
        seconds = max(seconds, REGIONAL.min_region_seconds)
        iterations = run.iterations and math.ceil(budget_share * run.iterations)
        evolution = Evolution(
            create_similarity(layout.network), seconds, iterations, MEMETIC_PARAMETERS
        )
        evolution.inject_solution(layout.to_kernel_order(np.append(self._times[nodes], 0)))
        operator_factory = partial(PeriodicOperators, layout.network)
        seeds = self._seed_sequence.spawn(self._worker_count)
        run_evolution(
            run, evolution, operator_factory, seeds, self._publisher, self._poll_and_publish
        )
        cost, best_times = evolution.population.get_best()
        if cost < math.inf:
            times = layout.from_kernel_order(best_times)
            self._times[nodes] = (times[:-1] - times[-1]) % layout.edges.period
            self._update_count += 1

    def _poll_and_publish(self) -> None:
        """Call the poll callback, and publish the timetable if it is due."""
        self._on_poll()
        if self._update_count and self._publisher.is_due and not self._run.iterations:
            self._publisher.publish(-self._update_count, self._layout.to_kernel_order(self._times))
