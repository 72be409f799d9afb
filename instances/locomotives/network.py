"""The multicommodity time-space network of the locomotive solvers.

A *commodity* is a locomotive type, or the critical locomotives of a type, which must still visit a
shop. A *node* aggregates consecutive events at a station: releases of locomotives, then demands.
"""

from collections import Counter, defaultdict
from fractions import Fraction
from typing import NamedTuple

from .problem import Duties, Duty, LocomotiveProblem, LocomotiveSource, Task

NO_INDEX = -1
_RELEASE, _DEMAND = 0, 1  # Event kinds, in their sort order at equal times.


class ConsistPlan(NamedTuple):
    """A chain of trains and the consist that pulls them."""

    trains: tuple[int, ...]
    """Train indices, in running order."""
    consist: tuple[int, ...]
    """The commodity of each locomotive, in increasing order."""


class LocomotiveFlows(NamedTuple):
    """A solution as aggregate flows, before its decomposition into duties."""

    plans: list[ConsistPlan]
    deadheads: Counter[tuple[int, int]]
    """Locomotive counts by train and commodity."""
    shop_visits: Counter[tuple[int, int]]
    """Locomotive counts by slot and commodity."""


class _TaskArc(NamedTuple):
    """A task of one locomotive, with the times and stations at which it is needed and released."""

    start: int
    is_train: bool
    origin: str
    commodity: int
    task: Task
    end: int
    destination: str
    end_commodity: int


class TimeSpaceNetwork:
    """A network whose nodes are in topological order. Costs are grid steps, or 0 if `zero_costs`.

    Attributes:
        commodity_types: The type index of each commodity. The regular commodities come first.
        tail_nodes: The node that supplies each train, and then each shop slot.
        head_nodes: The node at which each train, and then each shop slot, releases locomotives.
        next_nodes: The next node at the same station, or NO_INDEX, by node.
        first_nodes: The first node of each station.
        stock: The initial number of locomotives, by node and commodity.
        critical_counts: The number of critical locomotives, by type.
    """

    def __init__(self, problem: LocomotiveProblem, *, zero_costs: bool = False) -> None:
        def to_steps(cost: Fraction) -> int:
            return 0 if zero_costs else problem.grid.to_steps(cost)

        self.problem = problem
        types = problem.types
        self.commodity_types = [*range(len(types)), *problem.critical_types]
        self.critical_commodities = range(len(types), len(self.commodity_types))
        self.plan_cost = to_steps(problem.plan_cost)
        self.coupling_cost = to_steps(problem.coupling_cost)
        self.type_costs = [to_steps(locomotive_type.cost) for locomotive_type in types]
        self.hire_costs = [
            None if locomotive_type.hire_cost is None else to_steps(locomotive_type.hire_cost)
            for locomotive_type in types
        ]
        self.deadhead_costs = [
            to_steps(types[index].deadhead_cost) for index in self.commodity_types
        ]
        self.powers = [types[index].power for index in self.commodity_types]

        spans = [(*train[1:4], train.arrival + problem.rebuild_time) for train in problem.trains]
        spans += [(slot.station, slot.station, slot.start, slot.end) for slot in problem.shops]
        event_nodes = self._add_nodes(spans)
        self.tail_nodes = [event_nodes[origin, start, _DEMAND] for origin, _, start, _ in spans]
        self.head_nodes = [event_nodes[station, end, _RELEASE] for _, station, _, end in spans]
        self.stock = Counter[tuple[int, int]]()
        self.critical_counts = [0] * len(types)
        for station, type_index, locomotive_count, is_critical in problem.stock:
            if not locomotive_count:
                continue
            commodity = type_index
            if is_critical:
                commodity = len(types) + problem.critical_types.index(type_index)
                self.critical_counts[type_index] += locomotive_count
            self.stock[self.first_nodes[station], commodity] += locomotive_count

    @property
    def critical_fixed_cost(self) -> int:
        """The cost of the critical locomotives, which every solution uses."""
        return sum(map(int.__mul__, self.critical_counts, self.type_costs, strict=True))

    def get_shop_nodes(self, slot: int) -> tuple[int, int]:
        """Return the tail and head nodes of the shop slot with index `slot`."""
        arc_index = len(self.problem.trains) + slot
        return self.tail_nodes[arc_index], self.head_nodes[arc_index]

    def decompose_flows(self, flows: LocomotiveFlows) -> Duties:
        """Convert `flows` to duties, preferring locomotives in use, then stock, then hiring."""
        stock = self.stock.copy()
        fleet: list[tuple[int, LocomotiveSource, list[Task]]] = []
        # The release time and tasks of each locomotive in use, by station and commodity.
        pools: dict[tuple[str, int], list[tuple[int, list[Task]]]] = defaultdict(list)
        # A shop visit of zero duration must precede a train that departs at the same time.
        for arc in sorted(self._list_task_arcs(flows), key=lambda arc: (arc.start, arc.is_train)):
            pool = pools[arc.origin, arc.commodity]
            earliest_index = min(range(len(pool)), key=lambda index: pool[index][0], default=None)
            if earliest_index is not None and pool[earliest_index][0] <= arc.start:
                _, tasks = pool.pop(earliest_index)
            else:
                key = self.first_nodes[arc.origin], arc.commodity
                stock[key] -= 1
                source: LocomotiveSource = "stock" if stock[key] >= 0 else "hired"
                if arc.commodity in self.critical_commodities:
                    source = "critical"
                tasks = []
                fleet.append((self.commodity_types[arc.commodity], source, tasks))
            tasks.append(arc.task)
            pools[arc.destination, arc.end_commodity].append((arc.end, tasks))
        return [
            Duty(self.problem.types[type_index].id, source, tuple(tasks))
            for type_index, source, tasks in fleet
        ]

    def _list_task_arcs(self, flows: LocomotiveFlows) -> list[_TaskArc]:
        """Return one arc for each unit of flow in `flows`."""
        problem = self.problem
        arcs = []
        movements = [
            ("pull", plan.trains, commodity) for plan in flows.plans for commodity in plan.consist
        ]
        movements += [
            ("ride", (train,), commodity) for train, commodity in flows.deadheads.elements()
        ]
        for activity, train_indices, commodity in movements:
            trains = [problem.trains[index] for index in train_indices]
            train_ids = tuple(train.id for train in trains)
            task = Task("pull" if activity == "pull" else "ride", train_ids)
            start, origin = trains[0].departure, trains[0].origin
            end, destination = trains[-1].arrival + problem.rebuild_time, trains[-1].destination
            arcs.append(_TaskArc(start, True, origin, commodity, task, end, destination, commodity))
        for slot, commodity in flows.shop_visits.elements():
            station, start, end, _ = problem.shops[slot]
            task = Task("shop", shop=slot)
            type_index = self.commodity_types[commodity]
            arcs.append(_TaskArc(start, False, station, commodity, task, end, station, type_index))
        return arcs

    def _add_nodes(self, spans: list[tuple[str, str, int, int]]) -> dict[tuple[str, int, int], int]:
        """Create the nodes for `spans`, and return the node by station, time and event kind."""
        events = {station: {(0, _RELEASE)} for station in self.problem.stations}
        for origin, destination, start, end in spans:
            events[origin].add((start, _DEMAND))
            events[destination].add((end, _RELEASE))
        nodes: list[tuple[float, str, list[tuple[int, int]]]] = []
        for station, station_events in events.items():
            groups: list[list[tuple[int, int]]] = []
            for event in sorted(station_events):
                if not groups or event[1] < groups[-1][-1][1]:
                    groups.append([])
                groups[-1].append(event)
            for group in groups:
                demand_time = next((time for time, kind in group if kind == _DEMAND), float("inf"))
                nodes.append((demand_time, station, group))
        self.next_nodes = [NO_INDEX] * len(nodes)
        self.first_nodes: dict[str, int] = {}
        event_nodes: dict[tuple[str, int, int], int] = {}
        last_nodes: dict[str, int] = {}
        for node, (_, station, group) in enumerate(sorted(nodes)):
            if station in last_nodes:
                self.next_nodes[last_nodes[station]] = node
            last_nodes[station] = node
            self.first_nodes.setdefault(station, node)
            event_nodes |= {(station, *event): node for event in group}
        return event_nodes
