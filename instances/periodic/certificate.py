"""Independently verifiable certificates of lower bounds."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from .problem import PeriodicProblem


class WalkStep(NamedTuple):
    """The traversal of one activity in a closed walk."""

    activity: Hashable
    is_forward: bool  # False if the step runs from target to source.
    is_from_upper_bound: bool = False  # True if the deviation is measured from the upper bound.


class ClosedWalk(NamedTuple):
    """A closed walk, with the dual price of its flip inequality."""

    price: Fraction
    steps: Sequence[WalkStep]
    line_number: int = 0  # 0 if the walk was not read from a file.


@dataclass(frozen=True, eq=False)
class Certificate:
    """Closed walks with prices, which prove a lower bound on a network's weighted slack.

    It comes from a `Result` or from `read_certificate`. `write` saves it, and `check_certificate`
    returns the bound that it proves.
    """

    # A solver's walks are generated lazily, and can be iterated repeatedly.
    walks: Iterable[ClosedWalk] = field(default=(), repr=False)
    bound: float | None = None
    """The lower bound that the solver reported, or None if read from a file."""
    path: Path | None = None  # The source file, if any.
    network: PeriodicProblem | None = None  # The certified problem, if known.
