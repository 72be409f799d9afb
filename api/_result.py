"""The return type of `solve`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .instances.check_result import Status
from .instances.periodic.certificate import Certificate
from .instances.problem import BaseProblem
from .search.bounds import BoundKind, compute_gap_percent
from .search.run import TracePoint


@dataclass(frozen=True, kw_only=True)
class Result[P: BaseProblem, S]:
    """The outcome of a run. Every function that accepts a solution also accepts a `Result`."""

    status: Status
    """`optimal` or `infeasible` if proven; otherwise `feasible` with a solution, or `unknown`."""
    objective: float | None
    """The objective of `solution` as computed by the checker, or None without a solution."""
    bound: float | None
    """A proven bound on the optimal objective, or None if there is none."""
    method: str
    """The name of the method that ran."""
    seconds: float
    """The wall-clock duration of the run, including kernel compilation."""
    interrupted: bool
    """True if Ctrl-C or `stop` ended the run."""
    figures: Mapping[str, float]
    """The checker's additional metrics by name, such as `weighted_travel_time`."""
    problem: P = field(repr=False)
    """The problem that was passed to `solve`."""
    solution: S | None = field(repr=False)
    """The best solution, which has passed the checker, or None if none was found."""
    trace: tuple[TracePoint, ...] = field(repr=False)
    """The improvements of the objective and the bound, in chronological order."""
    start: S | None = field(default=None, repr=False)
    """The start solution that was passed to `solve`, or None."""
    failure: Exception | None = None
    """The exception that ended the run early, if memory ran out or a solver process crashed."""
    bound_kind: BoundKind | None = None
    """The evidence for `bound`.

    It is `certified` if `certificate` proves the bound, `solver` if a solver or a custom method
    reported it, and `derived` if an exact algorithm computed it without a certificate.
    """
    certificate: Certificate | None = field(default=None, repr=False)
    """The certificate of the best certified bound. It requires a periodic network without pins."""

    def __post_init__(self) -> None:
        # Pins and plans are solved as a transformed network, whose certificate users cannot check.
        if self.certificate and self.certificate.network is not self.problem:
            object.__setattr__(self, "certificate", None)
            if self.bound_kind == "certified":
                object.__setattr__(self, "bound_kind", "derived")

    @property
    def gap(self) -> float | None:
        """The distance between `bound` and `objective`, in percent of `objective`."""
        return compute_gap_percent(self.objective, self.bound)
