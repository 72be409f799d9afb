"""The flow-based integer program, solved with CP-SAT.

The model is from Andersson Granberg, Polishchuk, Polishchuk and Schmidt, "Automatic Design of
Aircraft Arrival Routes with Limited Turning Angle". Numbers in parentheses are its equations.
"""

import time
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from clockface.search import Publisher, work_apart

from .archive import PARETO_FRONT, TREE_WEIGHT, ArrivalRun, TreeArchive, publish_proof
from .network import BoolArray, EdgeTree, GridNetwork, Int64Array
from .problem import Trees

EdgeVariables = dict[int, cp_model.IntVar]
LinearExpr = cp_model.LinearExpr


class TreeFlowSettings(NamedTuple):
    """The settings sent to the worker process. `time_limit` is in seconds."""

    has_separate_flows: bool
    time_limit: float
    conflict_limit: int | None
    worker_count: int
    seed: int


class TreeFlowModel:
    """The CP-SAT model over the edges in `is_candidate`, with an expression for each cost."""

    def __init__(
        self, network: GridNetwork, is_candidate: BoolArray, has_separate_flows: bool
    ) -> None:
        self.network = network
        self.model = cp_model.CpModel()
        self.edge_variables = {
            edge: self.model.new_bool_var("") for edge in np.flatnonzero(is_candidate).tolist()
        }
        self.tree_weight = self._sum_lengths(self.edge_variables)
        self._add_tree_constraints()
        aircraft_by_entry = dict(zip(network.entries, network.aircraft, strict=True))
        if has_separate_flows:
            flows = [({entry: 1}, aircraft) for entry, aircraft in aircraft_by_entry.items()]
        else:
            # An entry without aircraft still needs a route, which a zero-cost flow enforces.
            unit_supplies = {
                entry: 1 for entry, aircraft in aircraft_by_entry.items() if not aircraft
            }
            flows = [(aircraft_by_entry, 1), (unit_supplies, 0)]
        self.paths_length = LinearExpr.sum(
            [
                unit_cost * self._sum_lengths(self._add_flow(supplies))
                for supplies, unit_cost in flows
                if any(supplies.values())
            ]
        )

    def _add_tree_constraints(self) -> None:
        """Add the constraints on degrees, turns and crossings."""
        network, model, variables = self.network, self.model, self.edge_variables
        for point in range(len(network.coordinates)):
            incoming = _select_variables(variables, network.incoming_edges[point])
            outgoing = _select_variables(variables, network.outgoing_edges[point])
            if point == network.runway:
                # The network omits the edges that (10) and (11) forbid.
                model.add_exactly_one(incoming)  # (9)
            elif point in network.entries:
                model.add_exactly_one(outgoing)  # (12)
            elif incoming or outgoing:
                model.add(LinearExpr.sum(incoming) <= 2)  # (7)
                model.add_at_most_one(outgoing)  # (8)
        for edge, variable in variables.items():
            successors = network.successors[edge]
            head_edges = network.outgoing_edges[network.head[edge]]
            sharp_turns = _select_variables(variables, head_edges[~np.isin(head_edges, successors)])
            model.add_at_most_one([variable, *sharp_turns])  # (13), strengthened by (8)
            crossings = _select_variables(variables, network.crossing_edges[edge])
            model.add_at_most_one([variable, *crossings])
            # A used edge needs a successor and a predecessor, except at the runway and entries.
            if network.head[edge] != network.runway:
                model.add_bool_or([~variable, *_select_variables(variables, successors)])
            if network.tail[edge] not in network.entries:
                predecessors = network.predecessors[edge]
                model.add_bool_or([~variable, *_select_variables(variables, predecessors)])

    def _add_flow(self, supplies: dict[int, int]) -> EdgeVariables:
        """Add a flow of `supplies`, keyed by point, to the runway, and return its variables."""
        network, model = self.network, self.model
        total_supply = sum(supplies.values())
        flow = {edge: model.new_int_var(0, total_supply, "") for edge in self.edge_variables}  # (3)
        for edge, variable in flow.items():
            model.add(variable <= total_supply * self.edge_variables[edge])  # (2)
            if network.head[edge] != network.runway:
                # This redundant constraint makes the LP relaxation respect the turn limit.
                successor_flow = LinearExpr.sum(_select_variables(flow, network.successors[edge]))
                model.add(variable <= successor_flow)
        for point in range(len(network.coordinates)):
            inflow = LinearExpr.sum(_select_variables(flow, network.incoming_edges[point]))
            outflow = LinearExpr.sum(_select_variables(flow, network.outgoing_edges[point]))
            demand = total_supply if point == network.runway else -supplies.get(point, 0)
            model.add(inflow - outflow == demand)  # (1)
        return flow

    def _sum_lengths(self, variables: EdgeVariables) -> cp_model.LinearExpr:
        """Return the sum of `variables` weighted by their edges' lengths, as in (5) and (6)."""
        lengths = [self.network.length_list[edge] for edge in variables]
        return LinearExpr.weighted_sum(list(variables.values()), lengths)


class _TreeCallback(cp_model.CpSolverSolutionCallback):
    """A solution callback that adds each tree to the archive."""

    def __init__(self, flow_model: TreeFlowModel, archive: TreeArchive) -> None:
        super().__init__()
        self._flow_model = flow_model
        self._archive = archive
        self.last_tree: EdgeTree = {}

    def on_solution_callback(self) -> None:
        variables = self._flow_model.edge_variables
        edges = [edge for edge, variable in variables.items() if self.value(variable)]
        self.last_tree = self._flow_model.network.build_tree(edges)
        self._archive.add_trees(self.last_tree)


def solve_integer_program(run: ArrivalRun) -> None:
    """Run the `integer-program` method, on all edges of the grid."""
    network = GridNetwork(run.problem)
    is_candidate = np.ones(len(network), bool)
    solve_restricted_program(run, network, is_candidate, run.choice("flows") == "separate")


def solve_restricted_program(
    run: ArrivalRun, network: GridNetwork, is_candidate: BoolArray, has_separate_flows: bool
) -> None:
    """Solve the program in a worker process, on the edges in `is_candidate`.

    The mask must include every edge of every tree that improves the solution of `run`.
    """
    # With several workers, CP-SAT continues an optimisation past its conflict limit.
    worker_count = run.workers if run.iterations is None else 1
    settings = TreeFlowSettings(
        has_separate_flows, run.seconds_left, run.iterations, worker_count, run.seed
    )
    if work_apart(run, _solve_in_worker, network, is_candidate, run.solution or [], settings):
        publish_proof(run)


def _solve_in_worker(
    publisher: Publisher[Trees],
    network: GridNetwork,
    is_candidate: BoolArray,
    initial_trees: Trees,
    settings: TreeFlowSettings,
) -> bool:
    """Publish the trees that improve on `initial_trees`, and return True if no more exist."""
    deadline = time.monotonic() + settings.time_limit
    archive = TreeArchive(network, publisher, initial_trees)
    flow_model = TreeFlowModel(network, is_candidate, settings.has_separate_flows)
    model = flow_model.model
    callback = _TreeCallback(flow_model, archive)
    is_weight = archive.objective == TREE_WEIGHT
    objective = flow_model.tree_weight if is_weight else flow_model.paths_length
    model.minimize(objective)
    if archive.objective != PARETO_FRONT and archive.trees:
        model.add(objective < min(archive.trees)[archive.objective])
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = settings.worker_count
    solver.parameters.random_seed = settings.seed % 2**31
    solver.parameters.linearization_level = 2
    # The gap is computed in floats, in which distinct large objectives can compare equal.
    solver.parameters.absolute_gap_limit = 0
    solver.parameters.catch_sigint_signal = False
    if settings.conflict_limit is not None:
        solver.parameters.max_number_of_conflicts = settings.conflict_limit
    solver.best_bound_callback = archive.publish_bound
    while True:
        solver.parameters.max_time_in_seconds = max(0, deadline - time.monotonic())
        status = solver.solve(model, callback)
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(f"the integer program is not valid: {model.validate()}")
        if status != cp_model.OPTIMAL or archive.objective != PARETO_FRONT:
            return status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
        # Epsilon-constraint method: the next tree of the front must weigh less than every
        # archived tree with at most this paths length.
        paths_length = network.compute_costs(callback.last_tree)[0]
        archive.publish_bound(paths_length)
        weight_limit = min(costs[1] for costs in archive.trees if costs[0] <= paths_length)
        model.add(flow_model.tree_weight < weight_limit)


def _select_variables(variables: EdgeVariables, edges: Int64Array) -> list[cp_model.IntVar]:
    """Return the variables of `edges`, skipping the sentinel -1 and edges without a variable."""
    return [variables[edge] for edge in edges.tolist() if edge in variables]
