"""The adaptive penalty on a solution's distance from the user rules."""

import math
from typing import NamedTuple


class PenaltyParameters(NamedTuple):
    """Tuning values of `PenaltySchedule`. The factor is relative to the initial penalty."""

    min_factor: float = 1e-3
    """The lower limit of the factor."""
    saturation_factor: float = 1e3
    """The factor above which an increase has almost no effect on the steps."""
    max_factor: float = 1e9
    """The upper limit of the factor."""
    growth_rate: float = 1.01
    """The multiplier per step that violates the rules."""
    decay_rate: float = 0.98
    """The multiplier per step that satisfies the rules."""
    final_min_factor: float = 1e6
    """The minimum factor at the end of the run, if no solution has satisfied the rules."""
    max_idle_steps: int = 200
    """The number of steps without a smaller distance after which the repair has stalled."""


PENALTY = PenaltyParameters()


class PenaltySchedule:
    """A penalty that increases slowly, so that the cheapest repairs are applied first.

    It decreases while the rules hold, because feasible solutions are rarely adjacent.
    """

    def __init__(self, initial_penalty: float) -> None:
        self._initial_penalty = initial_penalty
        self._factor = 1.0
        self._min_distance = math.inf
        self._idle_steps = 0
        self._has_satisfied_rules = False
        self._is_strict = False
        self.stall_count = 0

    @property
    def penalty(self) -> float:
        """The cost per unit of distance, which is infinite after `enforce_rules`."""
        return math.inf if self._is_strict else self._initial_penalty * self._factor

    @property
    def is_saturated(self) -> bool:
        """True if a higher penalty would have almost no effect."""
        return self._factor >= PENALTY.saturation_factor

    def enforce_rules(self) -> None:
        """Make the rules hard constraints for all later steps."""
        self._is_strict = True

    def update_penalty(self, distance: int, progress: float) -> bool:
        """Adapt the penalty to `distance` and `progress` (0 to 1). Return True at a new stall."""
        if not distance:
            self._factor = max(self._factor * PENALTY.decay_rate, PENALTY.min_factor)
            self._min_distance = math.inf
            self._has_satisfied_rules = True
            return False
        min_factor = (
            0 if self._has_satisfied_rules else PENALTY.final_min_factor ** min(1, progress) ** 2
        )
        self._factor = min(max(self._factor * PENALTY.growth_rate, min_factor), PENALTY.max_factor)
        self._idle_steps = 0 if distance < self._min_distance else self._idle_steps + 1
        self._min_distance = min(self._min_distance, distance)
        is_overdue = not self._has_satisfied_rules and progress > (self.stall_count + 2) / 4
        if self._idle_steps < PENALTY.max_idle_steps and not is_overdue:
            return False
        self._idle_steps = 0
        self.stall_count += 1
        return True
