"""First-improvement local search over holds, for days with too many conflicts to enumerate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...instances.cancellation import checkpoint
from ...instances.dispatching.data import NO_TRANSFER, DispatchingData
from .scenario import HoldScenario


class HoldSearchParameters(NamedTuple):
    """Parameters of the local search over holds."""

    max_coupled_holds: int = 4
    """The number of further holds to try for the connections that one move breaks."""


HOLD_SEARCH_PARAMETERS = HoldSearchParameters()


def improve_holds(data: DispatchingData, scenario: HoldScenario) -> Iterator[None]:
    """Toggle holds in `scenario` until it is a local optimum, and yield after each improvement."""
    is_improving = True
    while is_improving:
        is_improving = False
        for transfer in [*scenario.holds, *_rank_missed_transfers(data, scenario)]:
            checkpoint()
            previous_depth, previous_delay = scenario.depth, scenario.total_delay
            _toggle_with_coupled_holds(data, scenario, transfer)
            if scenario.total_delay < previous_delay:
                is_improving = True
                yield
            else:
                scenario.undo_to_depth(previous_depth)


def _toggle_with_coupled_holds(
    data: DispatchingData, scenario: HoldScenario, transfer: int
) -> None:
    """Toggle `transfer`, then hold the transfers that this breaks if that reduces the delay."""
    was_missed = scenario.compute_missed_mask()
    scenario.toggle_hold(transfer)
    tried_transfers = {transfer}
    for _ in range(HOLD_SEARCH_PARAMETERS.max_coupled_holds):
        is_newly_missed = scenario.compute_missed_mask() & ~was_missed
        is_newly_missed[list(tried_transfers)] = False
        if not is_newly_missed.any():
            return
        candidates = [
            index for index in _rank_missed_transfers(data, scenario) if is_newly_missed[index]
        ]
        if not candidates:
            return
        previous_depth, previous_delay = scenario.depth, scenario.total_delay
        scenario.toggle_hold(candidates[0])
        tried_transfers.add(candidates[0])
        if scenario.total_delay >= previous_delay:
            scenario.undo_to_depth(previous_depth)


def _rank_missed_transfers(data: DispatchingData, scenario: HoldScenario) -> list[int]:
    """Return the transfers missed in `scenario`, by decreasing passenger delay."""
    groups = np.flatnonzero(scenario.first_missed_transfers != NO_TRANSFER)
    delays = np.bincount(
        scenario.first_missed_transfers[groups],
        scenario.compute_group_delays(groups)[0] * data.passenger_counts[groups],
    )
    transfers: list[int] = np.argsort(-delays, kind="stable")[: np.count_nonzero(delays)].tolist()
    return transfers
