"""Encodings of the periodic problem."""

from ...instances.periodic import PeriodicProblem, Timetable
from ..encoder import Encoder
from .direct import DirectEncoding
from .encoding import PeriodicEncoding
from .order import OrderEncoding

PERIODIC_ENCODINGS: dict[str, type[PeriodicEncoding]] = {
    "order": OrderEncoding,
    "direct": DirectEncoding,
}


def _create_encoder(encoding: type[PeriodicEncoding]) -> Encoder[PeriodicProblem, Timetable]:
    return Encoder(
        lambda problem, _: encoding(problem),
        lambda problem, with_objective, _: encoding.estimate_clause_count(
            problem, with_objective=with_objective
        ),
        "use a coarser unit of time, or leave out the objective",
    )


PERIODIC_ENCODERS = {
    name: _create_encoder(encoding) for name, encoding in PERIODIC_ENCODINGS.items()
}

__all__ = [
    "PERIODIC_ENCODERS",
    "PERIODIC_ENCODINGS",
    "DirectEncoding",
    "OrderEncoding",
    "PeriodicEncoding",
]
