"""Parallel best-first branch and bound on the flip bound."""

import heapq
import itertools
import threading
from collections import deque
from collections.abc import Callable
from functools import partial

from ....instances.arrays import Float64Array
from ....instances.periodic.cycle_basis import compute_short_cycle_basis
from ....instances.periodic.spanning_forest import SlackRounder
from ...runtime.thread_pool import run_on_threads
from ...runtime.worker_process import POLL_INTERVAL_SECONDS
from ..bound.branch_bound import BranchBound, BranchNode
from ..run_type import PeriodicRun

MAX_OPEN_CUT_ENTRIES = 100_000_000  # summed over all open nodes: about 1 GiB
PUBLISH_INTERVAL_SECONDS = 0.25


def run_branch_and_bound(run: PeriodicRun, on_poll: Callable[[], None], worker_count: int) -> None:
    """Search on `worker_count` threads until `run` stops, or the tree is exhausted or full.

    `run.problem` must be the problem of a `ConvexCore`, and `run` must have an incumbent.
    """
    basis = compute_short_cycle_basis(run.problem)
    rounder = SlackRounder(run.problem)
    solvers = [BranchBound(run.problem, basis, run.seed + index) for index in range(worker_count)]
    tree = _BranchTree(solvers[0].solve_root(), run)
    last_publish_time = run.seconds

    def publish_results() -> None:
        while tree.integral_slacks:
            run.offer(rounder.round_to_timetable(tree.integral_slacks.popleft().tolist()))
        run.raise_cost_bound(tree.compute_global_bound())

    def poll_tree() -> None:
        nonlocal last_publish_time
        on_poll()
        if tree.integral_slacks or run.seconds > last_publish_time + PUBLISH_INTERVAL_SECONDS:
            publish_results()
            last_publish_time = run.seconds

    tasks = [partial(tree.process_nodes, solver) for solver in solvers]
    run_on_threads(run, tasks, tree.request_stop, poll_tree)
    # The time limit may have expired, so at most one more solution is rounded.
    tree.integral_slacks = deque(itertools.islice(tree.integral_slacks, 1))
    publish_results()


class _BranchTree:
    """A thread-safe queue of open nodes, which prunes those that cannot improve the incumbent."""

    def __init__(self, root: BranchNode, run: PeriodicRun) -> None:
        self._run = run
        self._node_ids = itertools.count(1)
        self._condition = threading.Condition()
        self._open_nodes = [(root.lower_bound, 0, root)]  # a heap of (bound, id, node)
        self._active_bounds: dict[int, float] = {}  # by the id of a node that a thread is expanding
        root_size = len(root.cuts.entry_arcs) + len(root.slacks)
        self._max_open_nodes = MAX_OPEN_CUT_ENTRIES // root_size
        self.integral_slacks: deque[Float64Array] = deque()  # solutions with integral period counts
        self._is_stop_requested = False

    def request_stop(self) -> None:
        """Make `process_nodes` return after its current node."""
        self._is_stop_requested = True

    def compute_global_bound(self) -> float:
        """Return the minimum of the open and active nodes' bounds and the incumbent's objective."""
        with self._condition:
            bounds = [*self._active_bounds.values(), *(entry[0] for entry in self._open_nodes[:1])]
        return min([*bounds, self._cutoff])

    def process_nodes(self, solver: BranchBound) -> None:
        """Expand the open node with the lowest bound, repeatedly. Each thread has one `solver`."""
        while not self._is_stop_requested and len(self._open_nodes) < self._max_open_nodes:
            with self._condition:
                if not self._open_nodes or self._open_nodes[0][0] >= self._cutoff:
                    if not self._active_bounds:
                        return
                    self._condition.wait(POLL_INTERVAL_SECONDS)
                    continue
                _, node_id, parent = heapq.heappop(self._open_nodes)
                self._active_bounds[node_id] = parent.lower_bound
            if constraints := solver.select_branching_constraints(parent):
                children = [
                    solver.solve_child(parent, constraint, self._cutoff)
                    for constraint in constraints
                ]
            else:
                # An integral node gets more rounds until its bound reaches the cutoff.
                self.integral_slacks.append(parent.slacks)
                children = [solver.solve_child(parent, None, self._cutoff)]
            with self._condition:
                for child in children:
                    if child.lower_bound < self._cutoff:
                        entry = child.lower_bound, next(self._node_ids), child
                        heapq.heappush(self._open_nodes, entry)
                del self._active_bounds[node_id]
                self._condition.notify_all()

    @property
    def _cutoff(self) -> float:
        objective = self._run.objective
        assert objective is not None
        return objective
