"""The options and results of infeasibility analysis: conflicts and repairs."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from .errors import InputError
from .problem import BaseProblem
from .values import EventTimes


class Requirement(NamedTuple):
    """A constraint of a problem that is part of a conflict."""

    path: str
    """The location of the constraint in the input: a JSON key, or a sheet and a row."""
    text: str
    """A description of the constraint."""


class Widening(NamedTuple):
    """The relaxed bounds of one activity in a repair."""

    activity: Hashable
    """The activity's id, or for a line plan the `Requirement` that the activity models."""
    lower: int
    """The new lower bound. For a line plan, its unit is the plan's time resolution."""
    upper: int
    """The new upper bound, in the same unit."""


class Cycle(NamedTuple):
    """A cycle of activities whose durations cannot sum to a multiple of the period."""

    least: int
    """The minimum sum of the durations."""
    most: int
    """The maximum sum of the durations."""
    backwards: frozenset[Hashable]
    """The activities that the cycle traverses in reverse, whose durations are subtracted."""


@dataclass(frozen=True, kw_only=True)
class Explanation[P: BaseProblem, S]:
    """The result of `explain`. An attribute that does not apply to the problem's kind is empty."""

    problem: P = field(repr=False)
    """The original problem."""
    status: Literal["feasible", "infeasible", "unknown"] = "unknown"
    """The feasibility of `problem`, or `unknown` if the run ended before it was decided."""
    seconds: float = 0
    """The elapsed wall-clock time."""
    conflict: tuple[Hashable, ...] = ()
    """An infeasible set of constraints: activity ids for a network, otherwise `Requirement`s."""
    pins: Mapping[Hashable, int] = field(default_factory=dict)
    """The pinned events in the conflict, with their times."""
    symmetries: tuple[tuple[Hashable, Hashable], ...] = ()
    """The symmetric pairs of events in the conflict."""
    conflict_is_minimal: bool = False
    """True if every member of the conflict is necessary. False if the time limit expired first."""
    cycle: Cycle | None = None
    """The sums of the conflict's bounds, if its activities form one cycle."""
    reason: str = ""
    """Details as text: the infeasible sum, a plan's repair, or the reason for termination."""
    repair: tuple[Widening, ...] | None = None
    """New bounds that resolve every conflict. None if no repair was needed, requested or found."""
    widening: int | None = None
    """The total change of the bounds in `repair`."""
    repair_is_least: bool = False
    """True if `widening` is proven to be the minimum."""
    is_beyond_repair: bool = False
    """True if the protected requirements and the pins alone are infeasible."""
    is_repair_left_out: bool = False
    """True if the repair was skipped because the problem has symmetry constraints."""
    repaired: P | None = field(default=None, repr=False)
    """The network with `repair` applied."""
    solution: S | None = field(default=None, repr=False)
    """A checked solution of `problem` if it is feasible, otherwise of `repaired`."""
    has_proof: bool = False
    """True if the proof files were written."""


class Inquiry(NamedTuple):
    """The options of an infeasibility analysis, which are passed to a kind's `explain`."""

    pins: EventTimes | None = None
    """The pinned events, with their times. Always None for a plug-in's kind."""
    protect: Sequence[Hashable] = ()
    """The types or ids of the requirements that a repair must not change."""
    repair: bool = True
    """True if a repair is requested."""
    proof: tuple[Path, Path] | None = None
    """The output paths of the formula and its refutation, if a proof is requested."""
    fixed_lower_bound_kinds: Collection[str] = ()
    """The kinds of activities whose lower bounds a repair must not decrease."""

    def validate_no_protection(self, kind: str) -> None:
        """Raise `InputError` if `protect` is set, for a `kind` that does not support repairs."""
        if self.protect:
            raise InputError(f"protect must be empty: {kind} problems do not support repairs")
