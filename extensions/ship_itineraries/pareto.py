"""Kernels on Pareto fronts: int64 tables of labels, by ascending fuel and descending risk.

A label has four columns. FUEL and RISK are in the units of the arc table. PARENT is the index of
the preceding label, or -1 at the start. STEP is the index of the last arc, or -1 - t for a
departure from a port at time t.
"""

from typing import NamedTuple, cast

import numpy as np

from clockface.search.jit import compiled, inlined, kernel

from .arcs import Float64Array, Int64Array

FUEL, RISK, PARENT, STEP = range(4)
ZERO = cast(int, np.int64(0))  # A literal 0 would make numba compile another specialisation.


class ParetoRegion(NamedTuple):
    """The part of the objective space to search. Each column is a weighted sum of fuel and risk."""

    weights: Float64Array
    """The weights of fuel in row 0, and of risk in row 1."""
    depth_limits: Float64Array
    """Upper limits by column, of which a voyage must satisfy at least one."""
    zone_limits: Float64Array
    """Upper limits by (zone, column). A voyage must satisfy all those of at least one zone."""
    tightest_columns: Int64Array
    """The column of each zone that is most likely to be violated."""


@inlined
def write_label(
    labels: Int64Array, index: int, fuel: int, risk: int, parent: int, step: int
) -> None:
    labels[index, FUEL], labels[index, RISK] = fuel, risk
    labels[index, PARENT], labels[index, STEP] = parent, step


@kernel
def merge_fronts(
    old_front: Int64Array,
    new_front: Int64Array,
    extra_fuel: int,
    extra_risk: int,
    parent_offset: int,
    step: int,
    output: Int64Array,
) -> int:
    """Write the non-dominated labels of both fronts to `output`, and return their count.

    Labels of `new_front` gain `extra_fuel` and `extra_risk`. Their parent becomes their index plus
    `parent_offset`, and their step becomes `step`. A negative `parent_offset` or `step` leaves that
    column unchanged.
    """
    old_index = new_index = output_count = 0
    min_risk = np.iinfo(np.int64).max
    while old_index < len(old_front) or new_index < len(new_front):
        fuel = risk = np.iinfo(np.int64).max
        if new_index < len(new_front):
            fuel = new_front[new_index, FUEL] + extra_fuel
            risk = new_front[new_index, RISK] + extra_risk
        if old_index < len(old_front) and (
            old_front[old_index, FUEL] < fuel
            or (old_front[old_index, FUEL] == fuel and old_front[old_index, RISK] <= risk)
        ):
            if old_front[old_index, RISK] < min_risk:
                min_risk = old_front[old_index, RISK]
                write_label(
                    output,
                    output_count,
                    old_front[old_index, FUEL],
                    min_risk,
                    old_front[old_index, PARENT],
                    old_front[old_index, STEP],
                )
                output_count += 1
            old_index += 1
        else:
            if risk < min_risk:
                min_risk = risk
                parent = (
                    new_front[new_index, PARENT] if parent_offset < 0 else parent_offset + new_index
                )
                new_step = new_front[new_index, STEP] if step < 0 else step
                write_label(output, output_count, fuel, risk, parent, new_step)
                output_count += 1
            new_index += 1
    return output_count


@compiled
def find_zone(
    region: ParetoRegion, cost_to_go: Float64Array, fuel: int, risk: int, zone: int
) -> int:
    """Return a zone of `region` that the label (`fuel`, `risk`) can still reach, or -1.

    `cost_to_go` has a bound per weight column. The cyclic search starts at `zone`.
    """
    fuel_weights, risk_weights = region.weights[0], region.weights[1]
    zone_limits = region.zone_limits
    satisfied_count = 0
    for column in range(len(cost_to_go)):
        total = cost_to_go[column] + fuel_weights[column] * fuel + risk_weights[column] * risk
        satisfied_count += total <= region.depth_limits[column]
    for _ in range(len(zone_limits) if satisfied_count else 0):
        column = region.tightest_columns[zone]
        total = cost_to_go[column] + fuel_weights[column] * fuel + risk_weights[column] * risk
        if total <= zone_limits[zone, column]:
            violated_count = 0
            for column in range(len(cost_to_go)):
                violated_count += (
                    cost_to_go[column] + fuel_weights[column] * fuel + risk_weights[column] * risk
                    > zone_limits[zone, column]
                )
            if not violated_count:
                return zone
        zone = zone + 1 if zone + 1 < len(zone_limits) else 0
    return -1


@kernel
def prune_labels(region: ParetoRegion, cost_to_go: Float64Array, labels: Int64Array) -> int:
    """Move the `labels` that can still reach `region` to the first rows, and return their count."""
    label_count, last_zone = 0, ZERO
    for index in range(len(labels)):
        zone = find_zone(region, cost_to_go, labels[index, FUEL], labels[index, RISK], last_zone)
        if zone >= 0:
            for column in range(4):
                labels[label_count, column] = labels[index, column]
            label_count, last_zone = label_count + 1, zone
    return label_count
