"""The terminal problem: minimise the sum of departure costs and waiting costs."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from ..documents.problem import DocumentProblem
from ..io.fields import Field, Id
from ..limits import MAX_DESTINATIONS, MAX_PERIODS
from ..objective_grid import Grid
from ..problem import Problem
from ..values import JsonObject, to_lossless_number

PerPeriod = float | Sequence[float]


Departures = dict[Id, list[int]]
"""Mapping from destination to the number of departing passengers in each period."""


class TerminalProblem(DocumentProblem, Problem[Departures]):
    """Scheduling of departures from a terminal, minimising departure and waiting costs.

    A solution maps each destination to the passengers who leave for it in each period. Each cost
    and capacity is one number, or a list with one for each period.

    Args:
        demand: Mapping from destination to the number of arriving passengers in each period.
        waiting_cost: Cost per passenger who remains at the end of a period.
        departure_cost: Cost per vehicle.
        vehicle_capacity: Maximum number of passengers per vehicle. Unlimited by default.
        terminal_capacity: Maximum number of departing passengers per period. Unlimited by default.
    """

    # Costs and capacities are stored as lists by period. None means an unlimited capacity.

    KIND = "terminal"

    def __init__[Name: Id](
        self,
        demand: Mapping[Name, Sequence[int]],
        waiting_cost: PerPeriod,
        departure_cost: PerPeriod,
        *,
        vehicle_capacity: PerPeriod | None = None,
        terminal_capacity: PerPeriod | None = None,
    ) -> None:
        demand_field = Field(demand, "demand").record("", others=True)
        if not 1 <= len(demand) <= MAX_DESTINATIONS:
            raise demand_field.error(
                f"must have 1 to {MAX_DESTINATIONS} destinations, got {len(demand):,}"
            )
        self.destinations = [Field(name, "demand").name() for name in demand]
        self.period_count = len(
            demand_field[self.destinations[0]].require_sequence(MAX_PERIODS, 1).value
        )
        self.demand = [
            [
                field.whole()
                for field in demand_field[name].items(self.period_count, self.period_count)
            ]
            for name in self.destinations
        ]
        self.waiting_cost = self._parse_per_period(waiting_cost, "waiting_cost", Field.number)
        self.departure_cost = self._parse_per_period(departure_cost, "departure_cost", Field.number)
        self.vehicle_capacity = self._parse_per_period(
            vehicle_capacity, "vehicle_capacity", _parse_capacity
        )
        self.terminal_capacity = self._parse_per_period(
            terminal_capacity, "terminal_capacity", _parse_capacity
        )

    @functools.cached_property
    def grid(self) -> Grid:
        return Grid.from_fractions([*self.waiting_cost, *self.departure_cost])

    @functools.cached_property
    def costs_in_steps(self) -> tuple[list[int], list[int]]:
        """Waiting costs and departure costs by period, in grid steps."""
        scale = self.grid.step.denominator
        waiting_cost, departure_cost = (
            [cost.numerator * (scale // cost.denominator) for cost in costs]
            for costs in (self.waiting_cost, self.departure_cost)
        )
        return waiting_cost, departure_cost

    @functools.cached_property
    def effective_capacities(self) -> tuple[list[int], list[int]]:
        """Finite vehicle and terminal capacities by period, capped at the total demand."""
        total_demand = sum(map(sum, self.demand))
        terminal_limits = [
            total_demand if capacity is None else min(capacity, total_demand)
            for capacity in self.terminal_capacity
        ]
        vehicle_limits = [
            limit if capacity is None else min(capacity, limit)
            for capacity, limit in zip(self.vehicle_capacity, terminal_limits, strict=True)
        ]
        return vehicle_limits, terminal_limits

    def estimate_headway(self, passengers: float) -> int:
        """Estimate the periods between vehicles for a destination with `passengers` in total."""
        waiting_cost, departure_cost = map(sum, self.costs_in_steps)
        squared_headway = (
            2 * departure_cost * self.period_count // max(1, waiting_cost * round(passengers))
        )
        return min(math.isqrt(squared_headway) + 1, self.period_count)

    def to_dict(self) -> JsonObject:
        """Return the constructor arguments, which are also the keys of the JSON document."""
        period_values: dict[str, Sequence[float | Fraction | None]] = {
            "waiting_cost": list(map(to_lossless_number, self.waiting_cost)),
            "departure_cost": list(map(to_lossless_number, self.departure_cost)),
            "vehicle_capacity": self.vehicle_capacity,
            "terminal_capacity": self.terminal_capacity,
        }
        compact_values = {
            key: values[0] if len(set(values)) == 1 else values
            for key, values in period_values.items()
        }
        return compact_values | {"demand": dict(zip(self.destinations, self.demand, strict=True))}

    def _parse_per_period[Value](
        self, value: PerPeriod | None, name: str, parse_value: Callable[[Field], Value]
    ) -> list[Value]:
        """Apply `parse_value` to a scalar or a list `value`, and return one entry per period."""
        field = Field(value, name)
        if isinstance(field.value, list | tuple):
            return list(map(parse_value, field.items(self.period_count, self.period_count)))
        return [parse_value(field)] * self.period_count


def _parse_capacity(field: Field) -> int | None:
    return None if field.value is None else field.whole(0, 10**12)


def compute_vehicle_count_and_last_load(passengers: int, capacity: int) -> tuple[int, int]:
    """Return the number of vehicles of `capacity` that `passengers` need, and the last one's load.

    Each omitted vehicle leaves at least that load waiting: the mixed-integer rounding inequality.
    The result is (0, 0) if either argument is 0.
    """
    if not passengers or not capacity:
        return 0, 0
    return (passengers - 1) // capacity + 1, (passengers - 1) % capacity + 1
