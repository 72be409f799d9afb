"""CP-SAT model of locomotive assignment.

Each train's consist is either formed at its origin or taken over from an arriving train.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from ortools.sat.python import cp_model

from ..instances.cancellation import checkpoint
from ..instances.locomotives.network import NO_INDEX, ConsistPlan, LocomotiveFlows, TimeSpaceNetwork
from ..instances.locomotives.problem import Duties, LocomotiveProblem
from .model import Model, ObjectiveTerm, SolutionSource

CommodityCounts = list[cp_model.IntVar]  # Indexed by commodity.


class LocomotiveModel(Model[Duties]):
    """Multi-commodity flow model on the time-space network.

    The trains whose indices are in `optional_trains` may run without a consist.
    """

    SOLVER_PARAMETERS = "linearization_level: 2"

    def __init__(self, problem: LocomotiveProblem, optional_trains: Collection[int] = ()) -> None:
        self.model = cp_model.CpModel()
        self._network = TimeSpaceNetwork(problem)
        network, trains = self._network, problem.trains
        self._max_locomotive_count = sum(network.critical_counts) + problem.max_consist_size * len(
            trains
        )
        self._terms: list[ObjectiveTerm] = []
        self._balances = defaultdict[tuple[int, int], list[cp_model.LinearExpr]](list)
        self._links: dict[tuple[int, int], cp_model.IntVar] = {}
        self._coupled = [self._create_counts(problem.max_consist_size) for _ in trains]
        self._deadheads = [self._create_counts(self._max_locomotive_count) for _ in trains]
        self._visits: dict[tuple[int, int], cp_model.IntVar] = {}
        self._add_plans(optional_trains)
        self._add_visits()
        self._add_flows()
        self._set_objective(self._terms, problem.grid, network.critical_fixed_cost)

    def hint(self, solution: Duties) -> None:
        """Ignore `solution`: this model is used only for instances too small to need a hint."""

    def decode(self, solved: SolutionSource) -> Duties:
        flows = LocomotiveFlows([], Counter(), Counter())
        successors = {
            first_train: next_train
            for (first_train, next_train), link in self._links.items()
            if solved.value(link)
        }
        for train, (coupled, deadheads) in enumerate(
            zip(self._coupled, self._deadheads, strict=True)
        ):
            flows.deadheads.update(
                {
                    (train, commodity): solved.value(variable)
                    for commodity, variable in enumerate(deadheads)
                }
            )
            if consist := [
                commodity
                for commodity, variable in enumerate(coupled)
                for _ in range(solved.value(variable))
            ]:
                trains = [train]
                while trains[-1] in successors:
                    trains.append(successors[trains[-1]])
                flows.plans.append(ConsistPlan(tuple(trains), tuple(consist)))
        flows.shop_visits.update(
            {key: solved.value(variable) for key, variable in self._visits.items()}
        )
        return self._network.decompose_flows(flows)

    def _create_counts(self, upper_bound: int) -> CommodityCounts:
        """Create one variable in [0, `upper_bound`] per commodity."""
        return [self.model.new_int_var(0, upper_bound, "") for _ in self._network.commodity_types]

    def _create_consist(self, counts: CommodityCounts) -> tuple[cp_model.IntVar, CommodityCounts]:
        """Restrict `counts` to a consist or zero. Return its presence literal and `counts`."""
        problem = self._network.problem
        exists = self.model.new_bool_var("")
        self.model.add(sum(counts) <= problem.max_consist_size * exists)
        self.model.add(sum(counts) >= problem.min_consist_size * exists)
        return exists, counts

    def _add_plans(self, optional_trains: Collection[int]) -> None:
        """Give each pulled train one incoming and one outgoing consist, so that none is split."""
        model, network, problem = self.model, self._network, self._network.problem
        incoming = [[self._create_consist(coupled)] for coupled in self._coupled]
        outgoing = [
            [self._create_consist(self._create_counts(problem.max_consist_size))]
            for _ in problem.trains
        ]
        for first_train, next_train in self._iter_turns():
            link = self._create_consist(self._create_counts(problem.max_consist_size))
            self._links[first_train, next_train] = link[0]
            outgoing[first_train].append(link)
            incoming[next_train].append(link)
        for train_index, train in enumerate(problem.trains):
            is_pulled = model.new_int_var(int(train_index not in optional_trains), 1, "")
            for alternatives in incoming[train_index], outgoing[train_index]:
                model.add(sum(exists for exists, _ in alternatives) == is_pulled)
            power_terms: list[cp_model.LinearExprT] = []
            for commodity, unit_power in enumerate(network.powers):
                locomotive_count = sum(counts[commodity] for _, counts in incoming[train_index])
                model.add(
                    locomotive_count
                    == sum(counts[commodity] for _, counts in outgoing[train_index])
                )
                power_terms.append(unit_power * locomotive_count)
                coupled = self._coupled[train_index][commodity]
                deadhead = self._deadheads[train_index][commodity]
                self._balances[network.tail_nodes[train_index], commodity].append(
                    -coupled - deadhead
                )
                self._balances[network.head_nodes[train_index], commodity].append(
                    outgoing[train_index][0][1][commodity] + deadhead
                )
                self._terms.append((coupled, network.coupling_cost, problem.max_consist_size))
                self._terms.append(
                    (deadhead, network.deadhead_costs[commodity], self._max_locomotive_count)
                )
            model.add(sum(power_terms) >= train.power * is_pulled)
            self._terms.append((incoming[train_index][0][0], network.plan_cost, 1))

    def _iter_turns(self) -> Iterable[tuple[int, int]]:
        """Yield the index pairs of trains where the second can take the consist of the first."""
        problem = self._network.problem
        trains_by_origin = defaultdict(list)
        for train_index, train in enumerate(problem.trains):
            trains_by_origin[train.origin].append(train_index)
        for train_index, train in enumerate(problem.trains):
            checkpoint()
            for next_train in trains_by_origin[train.destination]:
                if problem.trains[next_train].departure >= train.ready_time:
                    yield train_index, next_train

    def _add_visits(self) -> None:
        """Add the shop visits of critical locomotives, up to the capacity of each slot."""
        network = self._network
        for slot_index, slot in enumerate(network.problem.shops):
            (tail, head) = network.get_shop_nodes(slot_index)
            visits = []
            for commodity in network.critical_commodities:
                visit = self.model.new_int_var(0, slot.capacity, "")
                visits.append(visit)
                self._visits[slot_index, commodity] = visit
                self._balances[tail, commodity].append(-visit)
                self._balances[head, network.commodity_types[commodity]].append(visit)
            self.model.add(sum(visits) <= slot.capacity)

    def _add_flows(self) -> None:
        """Add the fleet costs and limits, and flow conservation at each node."""
        model, network = self.model, self._network
        for type_index, (cost, hire_cost) in enumerate(
            zip(network.type_costs, network.hire_costs, strict=True)
        ):
            used_counts = []
            for node in network.first_nodes.values():
                max_hired = 0 if hire_cost is None else self._max_locomotive_count
                for price, upper_bound in (
                    (cost, network.stock[node, type_index]),
                    (cost + (hire_cost or 0), max_hired),
                ):
                    locomotive_count = model.new_int_var(0, upper_bound, "")
                    used_counts.append(locomotive_count)
                    self._terms.append((locomotive_count, price, upper_bound))
                    self._balances[node, type_index].append(locomotive_count)
            if (limit := network.problem.types[type_index].limit) is not None:
                model.add(sum(used_counts) + network.critical_counts[type_index] <= limit)
        for node, next_node in enumerate(network.next_nodes):
            for commodity in range(len(network.commodity_types)):
                is_critical = commodity in network.critical_commodities
                upper_bound = (
                    0 if is_critical and next_node == NO_INDEX else self._max_locomotive_count
                )
                idle_count = model.new_int_var(0, upper_bound, "")
                initial_stock = network.stock[node, commodity]
                model.add(
                    idle_count
                    == sum(self._balances[node, commodity]) + (initial_stock if is_critical else 0)
                )
                if next_node != NO_INDEX:
                    self._balances[next_node, commodity].append(idle_count)
