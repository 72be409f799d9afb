"""Cut pool maintenance and dual coordinate ascent.

The charge of an activity is the sum of `coefficient * price` over its entries in all cuts.
"""

import numpy as np

from .....instances.arrays import Float64Array, Int64Array
from ....kernels.decorators import inlined, kernel
from .arrays import ArcArrays, CutPool, CutPrices, PrimalPoint


@kernel
def update_prices(
    arcs: ArcArrays,
    cuts: CutPool,
    prices: CutPrices,
    primal: PrimalPoint,
    step_size: float,
    cut_order: Int64Array,
) -> None:
    """Move the price of each cut in `cut_order` towards making the cut tight, but not below 0."""
    for cut in cut_order:
        entries = range(np.uint64(cuts.entry_offsets[cut]), np.uint64(cuts.entry_offsets[cut + 1]))
        residual = cuts.right_hand_sides[cut]
        for entry in entries:
            residual -= (
                cuts.coefficients[entry] * primal.slacks[np.uint32(cuts.entry_arcs[entry] >> 1)]
            )
        price_change = max(residual / (prices.curvatures[cut] * step_size), -prices.current[cut])
        if price_change != 0:
            prices.current[cut] += price_change
            for entry in entries:
                activity = np.uint32(cuts.entry_arcs[entry] >> 1)
                scaled_charge = price_change * step_size * cuts.coefficients[entry]
                primal.unclipped_slacks[activity] += scaled_charge * primal.step_scales[activity]
                primal.slacks[activity] = min(
                    max(primal.unclipped_slacks[activity], 0.0), arcs.spans[activity]
                )


@kernel
def accumulate_charges(cuts: CutPool, prices: Float64Array, charges: Float64Array) -> None:
    """Add each activity's charge at `prices` to `charges`."""
    for cut in range(cuts.cut_count[0]):
        if prices[cut] > 0:
            for entry in range(
                np.uint64(cuts.entry_offsets[cut]), np.uint64(cuts.entry_offsets[cut + 1])
            ):
                charges[np.uint32(cuts.entry_arcs[entry] >> 1)] += (
                    cuts.coefficients[entry] * prices[cut]
                )


@kernel
def accumulate_absolute_charges(
    cuts: CutPool, prices: Float64Array, magnitudes: Float64Array
) -> None:
    """Add the absolute terms of each charge to `magnitudes`, to bound its rounding error."""
    for cut in range(cuts.cut_count[0]):
        for entry in range(
            np.uint64(cuts.entry_offsets[cut]), np.uint64(cuts.entry_offsets[cut + 1])
        ):
            magnitudes[np.uint32(cuts.entry_arcs[entry] >> 1)] += (
                abs(cuts.coefficients[entry]) * prices[cut]
            )


@kernel
def add_new_cuts(
    candidates: CutPool, cuts: CutPool, prices: CutPrices, primal: PrimalPoint
) -> None:
    """Append the `candidates` that are not yet in `cuts`, at price 0, up to the pool's capacity."""
    for candidate in range(candidates.cut_count[0]):
        cut, slot = cuts.cut_count[0], _get_hash_slot(prices, candidates.hashes[candidate])
        length = candidates.entry_offsets[candidate + 1] - candidates.entry_offsets[candidate]
        has_capacity = cut < len(cuts.right_hand_sides) and (
            cuts.entry_offsets[cut] + length <= len(cuts.entry_arcs)
        )
        if has_capacity and prices.hash_table[slot] != candidates.hashes[candidate]:
            prices.hash_table[slot] = candidates.hashes[candidate]
            curvature = 0.0
            for entry in range(
                candidates.entry_offsets[candidate], candidates.entry_offsets[candidate + 1]
            ):
                coefficient = np.float64(candidates.coefficients[entry])
                step_scale = primal.step_scales[candidates.entry_arcs[entry] >> 1]
                curvature += coefficient * coefficient * step_scale
            prices.current[cut], prices.running_means[cut] = 0.0, 0.0
            prices.curvatures[cut], prices.idle_rounds[cut] = curvature, 0
            _append_cut(candidates, candidate, cuts)


@kernel
def retain_cuts(cuts: CutPool, prices: CutPrices, cut_indices: Int64Array) -> None:
    """Compact the pool to `cut_indices`, which must be ascending, and rebuild the hash table."""
    for cut in range(cuts.cut_count[0]):
        prices.hash_table[_get_hash_slot(prices, cuts.hashes[cut])] = 0
    cuts.cut_count[0] = 0
    for new_index, cut in enumerate(cut_indices):
        prices.hash_table[_get_hash_slot(prices, cuts.hashes[cut])] = cuts.hashes[cut]
        prices.current[new_index] = prices.current[cut]
        prices.running_means[new_index] = prices.running_means[cut]
        prices.curvatures[new_index] = prices.curvatures[cut]
        prices.idle_rounds[new_index] = prices.idle_rounds[cut]
        _append_cut(cuts, cut, cuts)


@inlined
def _get_hash_slot(prices: CutPrices, cut_hash: np.uint64) -> np.uint64:
    """Return the table index of `cut_hash`. A collision can only admit a duplicate cut."""
    return cut_hash % np.uint64(len(prices.hash_table))


@inlined
def _append_cut(source: CutPool, cut: int, target: CutPool) -> None:
    """Append `cut` of `source` to `target`, which may be the same pool during compaction."""
    new_index = target.cut_count[0]
    end = np.uint64(target.entry_offsets[new_index])
    for entry in range(
        np.uint64(source.entry_offsets[cut]), np.uint64(source.entry_offsets[cut + 1])
    ):
        target.entry_arcs[end] = source.entry_arcs[entry]
        target.coefficients[end] = source.coefficients[entry]
        end += np.uint64(1)
    target.right_hand_sides[new_index] = source.right_hand_sides[cut]
    target.hashes[new_index] = source.hashes[cut]
    target.entry_offsets[new_index + 1], target.cut_count[0] = end, new_index + 1
