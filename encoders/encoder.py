"""Construction of formulas, subject to a limit on the clause count."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..instances.errors import InputError
from ..instances.limits import MAX_CLAUSES
from ..instances.problem import BaseProblem
from .encoding import Encoding


@dataclass(frozen=True)
class Encoder[P: BaseProblem, S]:
    """A factory for one encoding of a problem type, with an estimate of its size."""

    build: Callable[[P, float | None], Encoding[S]]  # Takes the problem and the detour factor.
    estimate_clause_count: Callable[[P, bool, float | None], int]
    """Takes the problem, a flag that includes the objective, and the detour factor."""
    size_advice: str  # Appended to the error if the objective exceeds the clause limit.
    supports_detour: bool = False

    def validate_size(
        self, problem: P, max_clauses: int, *, with_objective: bool, detour: float | None = None
    ) -> None:
        """Raise `InputError` if the estimated clause count for `problem` exceeds `max_clauses`."""
        if (
            clause_count := self.estimate_clause_count(problem, with_objective, detour)
        ) > max_clauses:
            is_caused_by_objective = (
                with_objective and self.estimate_clause_count(problem, False, None) <= max_clauses
            )
            advice = self.size_advice if is_caused_by_objective else "use a coarser unit of time"
            raise InputError(
                f"the formula would have about {clause_count:,} clauses, "
                f"over the limit of {max_clauses:,}: {advice}"
            )

    def build_formula(
        self, problem: P, detour: float | None, *, with_objective: bool
    ) -> Encoding[S]:
        """Build the formula of `problem` for export, within `MAX_CLAUSES`.

        `with_objective` includes the objective in the size check. The caller must still add it.
        """
        self.validate_size(problem, MAX_CLAUSES, with_objective=with_objective, detour=detour)
        return self.build(problem, detour)


def decode_model[P: BaseProblem, S](
    encoders: Iterable[Encoder[P, S]], problem: P, model: list[int]
) -> S | None:
    """Decode `model` with the first of `encoders` whose formula it satisfies, or return None."""
    for encoder in encoders:
        is_within_limit = encoder.estimate_clause_count(problem, False, None) <= MAX_CLAUSES
        if is_within_limit and (formula := encoder.build(problem, None)).is_satisfied_by(model):
            return formula.decode(model)
    return None
