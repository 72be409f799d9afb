"""The locomotive assignment problem and its solution types."""

import functools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from ..documents.problem import DocumentProblem
from ..errors import InputError, format_value
from ..io.fields import Field, Id, build_id_index, warn_of_lookalikes
from ..limits import (
    MAX_CONSIST_SIZE,
    MAX_CONSISTS,
    MAX_COST_STEPS,
    MAX_HAULED_TRAINS,
    MAX_LOCOMOTIVE_TYPES,
    MAX_LOCOMOTIVES,
    MAX_SHOP_SLOTS,
)
from ..objective_grid import Grid
from ..problem import Problem
from ..values import JsonObject, to_lossless_number

LocomotiveSource = Literal["stock", "critical", "hired"]
TaskKind = Literal["pull", "ride", "shop"]


class Task(NamedTuple):
    """One activity in the duty of a locomotive."""

    work: TaskKind
    """The activity: `pull` in a consist, `ride` as a deadhead, or visit a `shop`."""
    trains: tuple[Id, ...] = ()
    """The ids of the trains in the pulled plan, or the id of the train ridden."""
    shop: int | None = None
    """The 0-based index of the visited slot in `shops`."""


class Duty(NamedTuple):
    """The tasks of one locomotive, which starts at the station of its first task."""

    type: Id
    """The id of the locomotive type."""
    source: LocomotiveSource
    """The source: `stock`, `critical` for stock that must visit a shop, or `hired`."""
    tasks: tuple[Task, ...]
    """The tasks in chronological order."""


Duties = list[Duty]


class LocomotiveType(NamedTuple):
    """A locomotive type. None means not for hire in `hire_cost`, and unlimited in `limit`."""

    id: Id
    power: int
    cost: Fraction
    hire_cost: Fraction | None
    deadhead_cost: Fraction
    limit: int | None


class StockEntry(NamedTuple):
    """The locomotives of one type that start at one station."""

    station: str
    type_index: int
    locomotive_count: int
    is_critical: bool


class HauledTrain(NamedTuple):
    """A train that needs a consist with at least `power`. Times are minutes."""

    id: Id
    origin: str
    destination: str
    departure: int
    arrival: int
    power: int
    turn_time: int

    @property
    def ready_time(self) -> int:
        """The earliest minute at which the consist can depart with another train."""
        return self.arrival + self.turn_time


class ShopSlot(NamedTuple):
    """A maintenance slot for up to `capacity` locomotives. Times are minutes."""

    station: str
    start: int
    end: int
    capacity: int


class LocomotiveProblem(DocumentProblem, Problem[Duties]):
    """The minimum-cost assignment of enough locomotive power to every train. Times are minutes.

    A *plan* is a chain of trains that one unchanged consist pulls. A solution is a list with the
    `Duty` of each locomotive in use.

    Args:
        trains: Records with `id`, `from`, `to`, `departure`, `arrival` and the required `power`.
            An optional `turn_time` overrides the default after that train.
        types: Records with `id`, `power` and the `cost` per locomotive in use. The optional keys
            are `deadhead_cost`, a `limit` on the number in use, and `hire_cost`, without which the
            type cannot be hired.
        stock: Records with `station`, `type`, `count` and the flag `critical`.
        shops: Slots with `station`, `start`, `end` and `capacity`. Every critical locomotive must
            visit one.
        consist_size: The minimum and maximum number of locomotives that pull a train.
        turn_time: The minimum time between two trains of a plan.
        rebuild_time: The time after a plan or a deadhead until a locomotive is free.
        plan_cost: The cost per plan.
        coupling_cost: The cost per locomotive of each plan.
    """

    KIND = "locomotives"

    def __init__(
        self,
        trains: Sequence[Mapping[str, Any]],
        types: Sequence[Mapping[str, Any]],
        stock: Sequence[Mapping[str, Any]] = (),
        shops: Sequence[Mapping[str, Any]] = (),
        *,
        consist_size: Sequence[int] = (1, 3),
        turn_time: int = 0,
        rebuild_time: int = 120,
        plan_cost: float = 0,
        coupling_cost: float = 0,
    ) -> None:
        rows = Field(types, "types").items(MAX_LOCOMOTIVE_TYPES, 1)
        self.types = list(map(_parse_type, rows))
        self.type_indices = build_id_index(row["id"] for row in rows)
        self.turn_time = Field(turn_time, "turn_time").whole()
        rows = Field(trains, "trains").items(MAX_HAULED_TRAINS, 1)
        self.trains = [_parse_train(row, self.turn_time) for row in rows]
        self.train_indices = build_id_index(row["id"] for row in rows)
        stations = dict.fromkeys(station for train in self.trains for station in train[1:3])
        self.shops = list(map(_parse_slot, Field(shops, "shops").items(MAX_SHOP_SLOTS)))
        self.stock = list(
            map(self._parse_stock_entry, Field(stock, "stock").items(MAX_LOCOMOTIVES))
        )
        stations |= dict.fromkeys(slot.station for slot in self.shops)
        stations |= dict.fromkeys(entry.station for entry in self.stock)
        self.stations = list(stations)
        warn_of_lookalikes("stations", self.stations)
        stock_size = sum(entry.locomotive_count for entry in self.stock)
        if stock_size > MAX_LOCOMOTIVES:
            raise InputError(
                f"stock: has {stock_size:,} locomotives, more than the limit of {MAX_LOCOMOTIVES:,}"
            )
        sizes = Field(consist_size, "consist_size").items(2, 2)
        self.min_consist_size = sizes[0].whole(1, MAX_CONSIST_SIZE)
        self.max_consist_size = sizes[1].whole(self.min_consist_size, MAX_CONSIST_SIZE)
        self.rebuild_time = Field(rebuild_time, "rebuild_time").whole()
        self.plan_cost = Field(plan_cost, "plan_cost").number()
        self.coupling_cost = Field(coupling_cost, "coupling_cost").number()
        self._validate_limits()

    @functools.cached_property
    def grid(self) -> Grid:
        """The grid that contains every objective value."""
        return Grid.from_fractions(self._list_costs())

    @property
    def critical_types(self) -> list[int]:
        """The sorted indices of the types that have critical stock."""
        return sorted(
            {row.type_index for row in self.stock if row.is_critical and row.locomotive_count}
        )

    @property
    def consist_count(self) -> int:
        """The number of distinct consists, with critical locomotives counted as separate types."""
        commodity_count = len(self.types) + len(self.critical_types)
        sizes = range(self.min_consist_size, self.max_consist_size + 1)
        return sum(math.comb(commodity_count + size - 1, size) for size in sizes)

    def to_dict(self) -> JsonObject:
        """Return the constructor arguments, which are also the keys of the JSON document."""
        train_keys = "id", "from", "to", "departure", "arrival", "power"
        return {
            "consist_size": [self.min_consist_size, self.max_consist_size],
            "turn_time": self.turn_time,
            "rebuild_time": self.rebuild_time,
            "plan_cost": to_lossless_number(self.plan_cost),
            "coupling_cost": to_lossless_number(self.coupling_cost),
            "types": [
                {
                    key: to_lossless_number(value) if isinstance(value, Fraction) else value
                    for key, value in locomotive_type._asdict().items()
                    if value is not None
                }
                for locomotive_type in self.types
            ],
            "stock": [
                {"station": station, "type": self.types[type_index].id, "count": locomotive_count}
                | ({"critical": True} if is_critical else {})
                for station, type_index, locomotive_count, is_critical in self.stock
            ],
            "shops": [slot._asdict() for slot in self.shops],
            "trains": [
                dict(zip(train_keys, train, strict=False))
                | ({} if train.turn_time == self.turn_time else {"turn_time": train.turn_time})
                for train in self.trains
            ],
        }

    def _list_costs(self) -> list[Fraction]:
        costs = [self.plan_cost, self.coupling_cost]
        for _, _, cost, hire_cost, deadhead_cost, _ in self.types:
            costs += cost, hire_cost or Fraction(), deadhead_cost
        return costs

    def _parse_stock_entry(self, row: Field) -> StockEntry:
        row.record("station type", "count critical")
        return StockEntry(
            str(row["station"].name()),
            self.type_indices[row["type"].among("type", self.type_indices)],
            row.get("count", 1).whole(0, MAX_LOCOMOTIVES),
            row.get("critical", False).flag(),
        )

    def _validate_limits(self) -> None:
        """Raise `InputError` if there are too many consists or cost steps."""
        if self.consist_count > MAX_CONSISTS:
            raise InputError(
                f"consist_size: the types make {self.consist_count:,} different consists, more "
                f"than the limit of {MAX_CONSISTS:,}: allow smaller consists, or merge types"
            )
        max_cost = max(self._list_costs())
        if self.grid.to_steps(max_cost) > MAX_COST_STEPS:
            raise InputError(
                f"the cost {to_lossless_number(max_cost)} is more than {MAX_COST_STEPS:,} times "
                "the finest step of the costs, which is the limit: round them"
            )


def _parse_type(row: Field) -> LocomotiveType:
    row.record("id power cost", "hire_cost deadhead_cost limit")
    hire_cost, limit = row.get("hire_cost"), row.get("limit")
    return LocomotiveType(
        row["id"].name(),
        row["power"].whole(),
        row["cost"].number(),
        None if hire_cost.value is None else hire_cost.number(),
        row.get("deadhead_cost", 0).number(),
        None if limit.value is None else limit.whole(),
    )


def _parse_train(row: Field, default_turn_time: int) -> HauledTrain:
    row.record("id from to departure arrival", "power turn_time")
    departure, arrival = row["departure"].whole(), row["arrival"].whole()
    if arrival <= departure:
        raise row["arrival"].error(
            f"train {format_value(row['id'].value)} must arrive after its departure at minute "
            f"{departure}, got {arrival}: add 1440 for each midnight passed"
        )
    stations = str(row["from"].name()), str(row["to"].name())
    power = row.get("power", 0).whole()
    turn_time = row.get("turn_time", default_turn_time).whole()
    return HauledTrain(row["id"].name(), *stations, departure, arrival, power, turn_time)


def _parse_slot(row: Field) -> ShopSlot:
    start = row.record("station start end capacity")["start"].whole()
    return ShopSlot(
        str(row["station"].name()), start, row["end"].whole(start), row["capacity"].whole()
    )
