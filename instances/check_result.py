"""The result of checking a solution: its objective value and its violations."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

from .values import JsonObject

# The final status of a run.
Status = Literal["optimal", "feasible", "infeasible", "unknown"]


class ViolationLike(Protocol):
    """A violated requirement. `str()` returns its message, and `_asdict()` returns its fields."""

    def _asdict(self) -> JsonObject: ...


class Violation(NamedTuple):
    """A requirement that a solution violates. `str()` returns the message."""

    requirement: str
    """The type of the requirement, such as "window"."""
    ids: tuple[Hashable, ...]
    """The ids of the entities involved, such as two platoons."""
    message: str
    """A sentence that describes the violation."""

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Verdict:
    """The result of checking a feasible or infeasible solution."""

    objective: float
    """The objective value of the solution."""
    violations: Sequence[ViolationLike] = ()
    """The violated requirements, such as `Violation` or `ActivityViolation` instances."""
    figures: Mapping[str, float] = field(default_factory=dict)
    """Additional metrics by name, such as `mean_transfer_wait`."""

    @property
    def feasible(self) -> bool:
        """True if `violations` is empty."""
        return not self.violations

    @property
    def status(self) -> Literal["feasible", "violated"]:
        """The feasibility as `clockface check` prints it."""
        return "feasible" if self.feasible else "violated"
