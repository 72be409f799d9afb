"""The linear program of a multi-commodity flow in the cyclically time-expanded network.

The copy of an arc or node `i` at second `t` has the index `i * horizon + t`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .linear_program import BoolArray, FloatArray, IntArray, SparseProgram
from .network import Commodity, RoadArrays


class CommodityFlow(NamedTuple):
    """The nonzero flow values of one commodity."""

    arc_copies: IntArray
    cars: FloatArray  # parallel to `arc_copies`
    node_copies: IntArray
    overloads: FloatArray  # cars, parallel to `node_copies`


class CommodityBlock(NamedTuple):
    """The rows and columns of one commodity in the program."""

    arc_copies: IntArray
    arc_columns: IntArray  # parallel to `arc_copies`
    node_copies: IntArray
    overload_columns: IntArray  # parallel to `node_copies`
    origin_rows: IntArray  # the origin's conservation rows, by second
    supply: FloatArray  # cars, parallel to `origin_rows`
    unserved_columns: IntArray  # slack columns for the cars that do not depart


class TimeExpandedModel:
    """A `SparseProgram` with flow conservation, arc capacities and queue limits.

    Args:
        network: The road network and its commodities.
        is_open: True where cars may enter, by arc and time step. Its width is the horizon.
        arc_masks: The arcs that each commodity may use.
        allow_overload: True if event cars may overload.
        step_seconds: The length of a time step. A step of one cycle gives a static flow.
        unserved_penalty: The cost per car of unserved everyday traffic, or None to forbid it.
        has_signal_columns: True if the caller adds columns that provide the signals' capacity.
    """

    def __init__(
        self,
        network: RoadArrays,
        is_open: BoolArray,
        arc_masks: Sequence[BoolArray],
        *,
        allow_overload: bool = True,
        step_seconds: int = 1,
        unserved_penalty: float | None = None,
        has_signal_columns: bool = False,
    ) -> None:
        self.network = network
        self.is_open = is_open
        self.horizon = is_open.shape[1]
        self.allow_overload = allow_overload
        self.program = SparseProgram()
        self._cycles_per_step = step_seconds / network.cycle
        self._unserved_penalty = unserved_penalty
        self._queue_terms: list[tuple[IntArray, IntArray]] = []
        self.blocks = list(map(self._add_commodity, network.commodities, arc_masks, strict=True))
        self.arc_copies, self.capacity_rows = self._add_capacity_rows(
            [(block.arc_copies, block.arc_columns) for block in self.blocks],
            network.capacities * self._cycles_per_step * ~(network.is_signal & has_signal_columns),
        )
        self.node_copies, self.queue_rows = self._add_capacity_rows(
            self._queue_terms, network.queue_limits
        )
        if allow_overload:
            self._add_overload_share_rows()

    def extract_flows(self, values: FloatArray) -> list[CommodityFlow]:
        """Return each commodity's flow in the column `values` of a solution."""
        flows = []
        for block in self.blocks:
            cars, overloads = values[block.arc_columns], values[block.overload_columns]
            has_cars, has_overload = cars > 0, overloads > 0
            flows.append(
                CommodityFlow(
                    block.arc_copies[has_cars],
                    cars[has_cars],
                    block.node_copies[has_overload],
                    overloads[has_overload],
                )
            )
        return flows

    def _add_commodity(self, commodity: Commodity, arc_mask: BoolArray) -> CommodityBlock:
        """Add the conservation rows and the columns of `commodity` on the arcs in `arc_mask`."""
        network, program, horizon = self.network, self.program, self.horizon
        origin = commodity.origin
        arcs, entry_times = np.nonzero(self.is_open & arc_mask[:, None])
        endpoints = [network.tails[arcs], network.heads[arcs], np.array([origin])]
        nodes = np.setdiff1d(np.concatenate(endpoints), [commodity.destination])
        local_index = np.zeros(len(network.node_ids), np.int64)
        local_index[nodes] = np.arange(len(nodes))
        supply = np.zeros((len(nodes), horizon))
        if commodity.is_event:
            supply[local_index[origin], 0] = commodity.demand
        else:
            supply[local_index[origin]] = commodity.demand * self._cycles_per_step
        rows = program.add_rows(supply, is_equality=True).reshape(supply.shape)

        # An event's origin has no queue limit, so all its departures use the row of second 0.
        origin_waits = entry_times * ((network.tails[arcs] == origin) & commodity.is_event)
        arc_columns = program.add_columns(network.travel_times[arcs] + origin_waits)
        tail_rows = rows[local_index[network.tails[arcs]], entry_times - origin_waits]
        program.add_entries(tail_rows, arc_columns)
        has_head_row = network.heads[arcs] != commodity.destination
        heads = network.heads[arcs][has_head_row]
        arrivals = (entry_times + network.travel_times[arcs])[has_head_row] % horizon
        program.add_entries(rows[local_index[heads], arrivals], arc_columns[has_head_row], -1)

        if horizon > 1:
            has_queue = (nodes != origin) | (not commodity.is_event)
            wait_rows, queue_nodes = rows[has_queue], nodes[has_queue]
            wait_columns = program.add_columns(np.ones(wait_rows.shape)).reshape(wait_rows.shape)
            program.add_entries(wait_rows, wait_columns)
            program.add_entries(np.roll(wait_rows, -1, axis=1), wait_columns, -1)
            has_limit = np.isfinite(network.queue_limits[queue_nodes])
            limited_copies = queue_nodes[has_limit, None] * horizon + np.arange(horizon)
            self._queue_terms.append((limited_copies.ravel(), wait_columns[has_limit].ravel()))

        # Waiting before an overload only adds cost, so cars overload at their arrival time.
        node_copies = np.unique(np.append(heads * horizon + arrivals, origin * horizon))
        can_overload = np.isfinite(commodity.overload_costs[node_copies // horizon])
        node_copies = node_copies[can_overload & self.allow_overload]
        overload_columns = program.add_columns(commodity.overload_costs[node_copies // horizon])
        overload_rows = rows[local_index[node_copies // horizon], node_copies % horizon]
        program.add_entries(overload_rows, overload_columns)

        origin_rows = rows[local_index[origin]]
        unserved_columns = np.zeros(0, np.int64)
        if self._unserved_penalty is not None and not commodity.is_event:
            unserved_columns = program.add_columns(np.full(horizon, self._unserved_penalty))
            program.add_entries(origin_rows, unserved_columns)
        return CommodityBlock(
            arcs * horizon + entry_times,
            arc_columns,
            node_copies,
            overload_columns,
            origin_rows,
            supply[local_index[origin]],
            unserved_columns,
        )

    def _add_capacity_rows(
        self, terms: list[tuple[IntArray, IntArray]], limits: FloatArray
    ) -> tuple[IntArray, IntArray]:
        """Limit the sum of each copy's columns, and return the copies and their rows.

        `terms` holds parallel arrays of copies and columns. `limits` is by arc or by node.
        """
        term_copies, columns = np.hstack([np.zeros((2, 0), np.int64), *map(np.array, terms)])
        copies, copy_indices = np.unique(term_copies, return_inverse=True)
        rows = self.program.add_rows(limits[copies // self.horizon])
        self.program.add_entries(rows[copy_indices], columns)
        return copies, rows

    def _add_overload_share_rows(self) -> None:
        """Require events with the same origin to overload equal shares of their demand there."""
        first_event_by_origin: dict[int, tuple[IntArray, float]] = {}
        for commodity, block in zip(self.network.commodities, self.blocks, strict=True):
            if not commodity.is_event:
                continue
            column = block.overload_columns[block.node_copies == commodity.origin * self.horizon]
            first_column, first_demand = first_event_by_origin.setdefault(
                commodity.origin, (column, commodity.demand)
            )
            if first_column is not column:
                row = self.program.add_rows(0, is_equality=True)
                scale = np.sqrt(first_demand * commodity.demand)
                self.program.add_entries(row, column, scale / commodity.demand)
                self.program.add_entries(row, first_column, -scale / first_demand)
