"""Result types of delay simulation and hold recommendation."""

from typing import NamedTuple

from ..railway.delay_model import DelayModel, DelaySource

# An arrival with a smaller delay is punctual.
PUNCTUALITY_THRESHOLD_SECONDS = 180
# The cap on the delay after a missed connection, which also applies to stranded passengers.
MAX_PASSENGER_DELAY_SECONDS = 7200


class SimulationSummary(NamedTuple):
    """The result of a simulation. Counts are means per simulated day."""

    day_count: int
    delay_model: DelayModel
    punctual_fraction: float  # of train arrivals
    mean_lateness_minutes: float  # per train arrival
    passenger_count: float
    connection_count: float  # planned passenger transfers
    planned_journey_minutes: float  # mean per passenger
    daily_delay_minutes: list[float]  # by day: mean per passenger
    late_passenger_count: float
    stranded_passenger_count: float
    delay_minutes_by_site: dict[DelaySource, float]  # passenger minutes
    missed_transfers_by_site: dict[DelaySource, float]  # passengers
    transfers_by_site: dict[DelaySource, float]  # passengers
    slack_minutes_by_site: dict[DelaySource, float]  # mean time beyond the minimum transfer time


class TransferConflict(NamedTuple):
    """A connection that is missed unless its onward train is held."""

    transfer: int
    passenger_count: int
    hold_minutes: int  # the departure delay of the onward train if it is held
    saved_minutes: int  # passenger minutes, over the groups that the hold benefits
    lost_minutes: int  # passenger minutes, over the groups that the hold delays
    delayed_passenger_count: int
    votes: tuple[int, int]  # for WAIT and for NO-WAIT
    sensitivity: int | None  # passengers, or None if no change reverses the vote
    coupled_transfers: list[int]  # the additional holds of the best coupled plan
    coupled_gain_minutes: int  # passenger minutes saved relative to NO-WAIT


class HoldRecommendation(NamedTuple):
    """The best holds found, and the analysed conflicts. Delays are passenger minutes."""

    hold_minutes: dict[int, int]  # by transfer
    total_delay: int
    delay_with_no_holds: int
    is_optimal: bool
    bound: float | None  # a lower bound on `total_delay`
    conflicts: list[TransferConflict]  # the conflicts with the most passengers
    conflict_count: int  # including those that were not analysed
