"""The kinds of proof behind a bound, and the optimality gap."""

from typing import Literal

# certified: a certificate that can be verified independently proves the bound.
# solver: a solver, or a user's method or decider, reported the bound, and it is not verified.
# derived: a built-in exact algorithm computed the bound, without a certificate.
BoundKind = Literal["certified", "solver", "derived"]


def compute_gap_percent(objective: float | None, bound: float | None) -> float | None:
    """Return the gap between `objective` and `bound`, in percent of `objective`.

    If `objective` is 0, the gap is relative to `bound`. If either is None, so is the result.
    """
    if objective is None or bound is None:
        return None
    return 100 * abs(objective - bound) / (abs(objective) or abs(bound) or 1)
