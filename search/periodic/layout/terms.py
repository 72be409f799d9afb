"""Decomposition of arc costs into the modular terms and piece terms of the kernels."""

import numpy as np
from numpy.typing import NDArray

from ....instances.arrays import BoolArray, Float64Array, Int64Array
from ...kernels.arrays import RecordArray
from ..kernels.arrays import MAX_SHORT_PIECE_LENGTH, MODULAR_TERM_DTYPE, PIECE_TERM_DTYPE
from ..presolve.edges import EdgeArrays


def create_records(dtype: np.dtype[np.void], record_count: int, **fields: object) -> RecordArray:
    """Return `record_count` records of `dtype` with the values of `fields`, and 0 elsewhere."""
    records = np.zeros(record_count, dtype)
    for name, values in fields.items():
        records[name] = values
    return records


class ArcTerms:
    """Term records of one dtype, and the arc of each. Their endpoint fields are not yet set."""

    def __init__(self, arcs: Int64Array, records: RecordArray) -> None:
        self.arcs = arcs
        self.records = records

    def __add__(self, other: ArcTerms) -> ArcTerms:
        records = np.concatenate([self.records, other.records], dtype=self.records.dtype)
        return ArcTerms(np.r_[self.arcs, other.arcs], records)


def build_cost_terms(arcs: EdgeArrays, cost_unit: float) -> tuple[ArcTerms, ArcTerms]:
    """Return the modular terms and the piece terms of `arcs`, in units of `cost_unit`.

    An arc that allows every gap and has a single slope gets one modular term per discontinuity.
    Other arcs get piece terms.
    """
    arc_indices, first_phases, last_phases, first_costs, slopes = arcs.pieces
    offsets = (arcs.gap_offsets[arc_indices] + first_phases) % arcs.period
    arc_slopes, has_one_slope = _find_common_slopes(arcs)
    is_modular = (has_one_slope & (arcs.allowed_gap_counts == arcs.period))[arc_indices]
    jumps = arcs.pieces.last_costs[arcs.previous_pieces] + arc_slopes[arc_indices] - first_costs
    piece_indices = np.flatnonzero(is_modular & (jumps != 0))
    modular_terms = ArcTerms(
        arc_indices[piece_indices],
        create_records(
            MODULAR_TERM_DTYPE,
            len(piece_indices),
            offset=offsets[piece_indices],
            weight=jumps[piece_indices] / arcs.period / cost_unit,
        ),
    )
    piece_indices = np.flatnonzero(~is_modular & ((first_costs != 0) | (slopes != 0)))
    records = create_records(
        PIECE_TERM_DTYPE,
        len(piece_indices),
        offset=offsets[piece_indices],
        length=(last_phases - first_phases + 1)[piece_indices],
        value=first_costs[piece_indices] / cost_unit,
        slope=slopes[piece_indices] / cost_unit,
        weight=(arcs.max_costs / cost_unit / arcs.period / np.diff(arcs.piece_offsets))[
            arc_indices[piece_indices]
        ],
    )
    return modular_terms, ArcTerms(arc_indices[piece_indices], records)


def build_penalty_terms(
    arcs: EdgeArrays, arc_constraints: Int64Array, penalties: Float64Array
) -> ArcTerms:
    """Return piece terms that penalise the forbidden intervals of `arcs`.

    A long interval gets a triangular penalty, whose slope leads to the nearest feasible gap.
    """
    arc_indices, starts, lengths = arcs.forbidden_intervals
    is_long = lengths > MAX_SHORT_PIECE_LENGTH
    rising_lengths = np.where(is_long, (lengths + 1) // 2, lengths)
    constraints = arc_constraints[arc_indices]
    falling_lengths = lengths - rising_lengths
    rising_terms = create_records(
        PIECE_TERM_DTYPE,
        len(arc_indices),
        offset=starts,
        length=rising_lengths,
        value=1,
        slope=is_long / rising_lengths,
        constraint=constraints,
        weight=penalties[constraints] * lengths / arcs.period**2,
    )
    falling_terms = create_records(
        PIECE_TERM_DTYPE,
        len(arc_indices),
        offset=(starts + rising_lengths) % arcs.period,
        length=falling_lengths,
        value=1 + (falling_lengths - 1) / rising_lengths,
        slope=-1 / rising_lengths,
        constraint=constraints,
    )
    return ArcTerms(arc_indices, rising_terms) + ArcTerms(
        arc_indices[is_long], falling_terms[is_long]
    )


def tabulate_link_costs(
    arcs: EdgeArrays, links: Int64Array, cost_unit: float
) -> tuple[Int64Array, NDArray[np.float32]]:
    """Return the offset of each of `links` in a cost table, and the table.

    The table has one entry per gap of a link's window, which is infinity for a forbidden gap.
    """
    _, window_starts, window_lengths = arcs.windows
    cost_offsets = np.r_[0, np.cumsum(window_lengths[links])]
    link_costs = np.full(cost_offsets[-1], np.inf, np.float32)
    link_indices, first_phases, last_phases, first_costs, slopes = arcs.select_pieces(links)
    cost_indices = (
        cost_offsets[link_indices]
        + ((arcs.gap_offsets - window_starts)[links][link_indices] + first_phases) % arcs.period
    )
    # Vectorising over the steps too would multiply the memory use for a long period.
    length_order = np.argsort(first_phases - last_phases)
    lengths = (last_phases - first_phases + 1)[length_order]
    cost_indices = cost_indices[length_order]
    first_costs = first_costs[length_order] / cost_unit
    slopes = slopes[length_order] / cost_unit
    piece_counts = np.searchsorted(-lengths, -np.arange(lengths.max(initial=0)))
    for step, piece_count in enumerate(piece_counts.tolist()):
        link_costs[cost_indices[:piece_count] + step] = (
            first_costs[:piece_count] + slopes[:piece_count] * step
        )
    return cost_offsets[:-1], link_costs


def _find_common_slopes(arcs: EdgeArrays) -> tuple[Float64Array, BoolArray]:
    """Return each arc's minimum slope, and whether it is its only slope.

    Pieces with a single phase are ignored.
    """
    _, first_phases, last_phases, _, slopes = arcs.pieces
    min_slopes = np.minimum.reduceat(
        np.where(last_phases > first_phases, slopes, np.inf), arcs.piece_offsets[:-1]
    )
    max_slopes = np.maximum.reduceat(
        np.where(last_phases > first_phases, slopes, -np.inf), arcs.piece_offsets[:-1]
    )
    return min_slopes, min_slopes == max_slopes
