"""The seven criteria for comparing plans, and the majority vote over them."""

import numpy as np

from ..arrays import BoolArray, Int64Array

UNREACHABLE_TIME = 2**30  # the arrival time of a group with no route
# A group is stranded if it is planned to arrive before 02:00 but is rerouted to after 04:00.
EVENING_END_MINUTE, NIGHT_END_MINUTE = 1560, 1680
DELAY_THRESHOLD_MINUTES = 6, 30, 60, 120
CRITERION_NAMES = (
    "total delay",
    "under 6 min late",
    *(f"{minutes} min late or more" for minutes in DELAY_THRESHOLD_MINUTES),
    "stranded",
)
_CRITERION_SIGNS = np.array([1, -1, 1, 1, 1, 1, 1])  # -1 for the criterion that is maximised


def compute_passenger_criteria(delays: Int64Array, is_stranded: BoolArray) -> Int64Array:
    """Return the criteria of one passenger, with a row per criterion and a column per group."""
    late_masks = (delays >= minutes for minutes in DELAY_THRESHOLD_MINUTES)
    is_punctual = delays < DELAY_THRESHOLD_MINUTES[0]
    return np.stack([delays, is_punctual, *late_masks, is_stranded], dtype=np.int64)


def compute_advantages(criteria: Int64Array, rival_criteria: Int64Array) -> Int64Array:
    """Return the improvement of `criteria` over `rival_criteria`. Axis 0 is the criterion."""
    return np.asarray(((rival_criteria - criteria).T * _CRITERION_SIGNS).T)


def count_votes(criteria: Int64Array, rival_criteria: Int64Array) -> tuple[int, int]:
    """Return the numbers of criteria won by `criteria` and by `rival_criteria`."""
    advantages = compute_advantages(criteria, rival_criteria)
    return int((advantages > 0).sum()), int((advantages < 0).sum())


def is_vote_winner(criteria: Int64Array, rival_criteria: Int64Array) -> bool:
    """Return whether `criteria` gets strictly more votes than `rival_criteria`."""
    votes, rival_votes = count_votes(criteria, rival_criteria)
    return votes > rival_votes
