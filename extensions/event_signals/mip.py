"""The mixed-integer program of Scheffler and Strehler: flows, and signal states by second."""

import numpy as np

from .linear_program import IntArray, SparseProgram
from .network import GreenArray, RoadArrays
from .time_expansion import CommodityFlow, TimeExpandedModel


def solve_signal_mip(
    network: RoadArrays, deadline: float
) -> tuple[tuple[GreenArray, list[CommodityFlow]] | None, float]:
    """Optimise the greens and flows until `deadline`.

    Returns:
        The best greens with their flows, or None, and a lower bound that is infinite if the problem
        is infeasible.
    """
    cycle, signal_arcs = network.cycle, network.signal_arcs
    is_open = np.repeat(network.capacities[:, None] > 0, cycle, axis=1)
    arc_masks = [commodity.arc_mask for commodity in network.commodities]
    model = TimeExpandedModel(network, is_open, arc_masks, has_signal_columns=True)
    program = model.program
    state_columns = np.zeros(is_open.shape, np.int64)  # by arc and second; a value of 1 is green
    state_columns[signal_arcs] = program.add_columns(
        np.zeros((len(signal_arcs), cycle)), 0, 1, is_integer=network.vary == "splits"
    ).reshape(-1, cycle)
    is_signal = network.is_signal[model.arc_copies // cycle]
    copies, rows = model.arc_copies[is_signal], model.capacity_rows[is_signal]
    program.add_entries(
        rows, state_columns.ravel()[copies], -network.capacities[copies // cycle] / cycle
    )
    for (from_arc, to_arc), intergreen in network.intergreens.items():
        # A pair appears in both directions, but needs the rows for lag 0 only once.
        min_lag = 1 if from_arc > to_arc else 0
        for lag in range(min_lag, min(intergreen + 1, cycle)):
            conflict_columns = [state_columns[from_arc], np.roll(state_columns[to_arc], -lag)]
            program.add_entries(program.add_rows(np.ones(cycle)), np.array(conflict_columns))
    if network.vary == "splits":
        _add_split_constraints(network, program, state_columns)
    else:
        _add_offset_constraints(network, program, state_columns)
    values, bound = program.solve_mip(deadline)
    if values is None:
        return None, bound
    greens = network.baseline_greens.copy()
    is_green = values[state_columns[signal_arcs]] > 0.5
    greens[signal_arcs, 0] = (is_green & ~np.roll(is_green, 1, axis=1)).argmax(axis=1)
    greens[signal_arcs, 1] = is_green.sum(axis=1)
    return (greens, model.extract_flows(values)), bound


def _add_split_constraints(
    network: RoadArrays, program: SparseProgram, state_columns: IntArray
) -> None:
    """Require one green per cycle for each signal, with at least its minimum duration."""
    zeros = np.zeros(network.cycle)
    for arc in network.signal_arcs:
        switch_columns = program.add_columns(zeros, 0, 1)
        columns = [state_columns[arc], np.roll(state_columns[arc], 1), switch_columns]
        program.add_entries(program.add_rows(zeros), columns, [[1], [-1], [-1]])
        program.add_entries(program.add_rows(1), switch_columns)
        program.add_entries(program.add_rows(-network.min_greens[arc]), state_columns[arc], -1)


def _add_offset_constraints(
    network: RoadArrays, program: SparseProgram, state_columns: IntArray
) -> None:
    """Require each junction's greens to be its baseline greens, shifted by a common offset."""
    cycle = network.cycle
    for arcs in network.junction_arcs.values():
        offset_columns = program.add_columns(np.zeros(cycle), 0, 1, is_integer=True)
        program.add_entries(program.add_rows(1, is_equality=True), offset_columns)
        for arc in arcs:
            start, duration = network.baseline_greens[arc]
            rows = program.add_rows(np.zeros(cycle), is_equality=True)
            program.add_entries(rows, state_columns[arc], -1)
            green_seconds = (np.arange(cycle)[:, None] + start + np.arange(duration)) % cycle
            program.add_entries(rows[green_seconds], offset_columns[:, None])
