"""Flat arrays of the transfer kernels, built by `..layout`.

A solution vector (`times`) holds three sections of integers:

1. The headway of each line.
2. The delay slots of each line: its offset, then for each stop the offset plus the extra dwells up
   to and including that stop.
3. The phase of each landmark transfer, in [0, 256), followed by a constant 0.

Times are in the problem's time unit, and costs in passengers times that unit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernels.arrays import RecordArray

LINE_DTYPE = np.dtype(
    [
        ("min_headway", "i4"),
        ("max_headway", "i4"),
        # Half-open range of the line's delay slots in `times`. The first slot is the offset.
        ("slots_start", "i4"),
        ("slots_end", "i4"),
        ("max_extra_dwell", "i4"),  # Limit on the sum over all stops.
        # Half-open range of the line's entries in `terms`.
        ("terms_start", "i4"),
        ("terms_end", "i4"),
        # Waiting cost per unit of headway, for boarding and for transferring passengers.
        ("headway_weight", "f8"),
    ],
    align=True,
)
# `max_extra_dwell` and `passengers_aboard` describe the dwell that ends at the slot, and are 0 for
# an offset slot. The half-open term range lists the transfers that depend on the slot.
DELAY_SLOT_DTYPE = np.dtype(
    [
        ("max_extra_dwell", "i4"),
        ("terms_start", "u4"),
        ("terms_end", "u4"),
        ("passengers_aboard", "f8"),
    ],
    align=True,
)
# A transfer has two terms: `sign` is 1 in that of the onward line and -1 in that of the feeder.
# With g = gcd(times[line], times[neighbour_line]), the transfer costs
# passengers * ((slack + sign * (times[slot] - times[neighbour_slot])) % g - g / 2).
TERM_DTYPE = np.dtype(
    [(name, "i4") for name in ("slot", "neighbour_slot", "line", "neighbour_line", "slack", "sign")]
    + [("passengers", "f8")],
    align=True,
)


class TransferArrays(NamedTuple):
    """Read-only problem data, shared by all workers."""

    lines: RecordArray
    """`LINE_DTYPE` records, by line index."""
    delay_slots: RecordArray
    """`DELAY_SLOT_DTYPE` records, by index in `times`. The headway section is unused."""
    terms: RecordArray
    """`TERM_DTYPE` records, sorted by `slot`."""
    landmarks: NDArray[np.uint32]
    """Term indices of the transfers with the most passengers, which measure solution similarity."""
    headway_gcds: NDArray[np.uint16]
    """Greatest common divisor, indexed by two headways."""
    cost_scale: float
    """Typical cost variation over the offsets of one line. It is the unit of temperature."""


class TransferWorkspace(NamedTuple):
    """Mutable scratch arrays of one worker."""

    random: NDArray[np.uint64]
    """Random number generator state, in element 0."""
    shift_costs: NDArray[np.float64]
    """Cost discontinuity, by shift."""
    dwell_costs: NDArray[np.float64]
    """Minimum remaining cost, by slot within the line and cumulative extra dwell, row-major."""
    is_active: NDArray[np.bool_]
    """True for each line that the descent must visit."""
    is_in_region: NDArray[np.bool_]
    """True for each line in `region`. All entries are False between crossovers."""
    region: NDArray[np.int32]
    """Indices of the lines that a crossover copies from the donor."""
    stop_flag: NDArray[np.bool_]
    """Cancellation flag, in element 0."""
