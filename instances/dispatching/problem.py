"""The public problem type for delay management."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

from ..documents.problem import DocumentProblem
from ..errors import InputError
from ..io.fields import Field, Id
from ..limits import MAX_MINUTE
from ..objective_grid import Grid
from ..problem import Problem
from ..values import JsonObject
from .decision import Decision, serialise_connection
lazy from .data import DispatchingData

OBJECTIVES = "delay", "coupled", "sensitivity"
MIN_STRANDED_DELAY = 120  # minutes, so that stranded passengers reach every delay threshold


class DispatchingProblem(DocumentProblem, Problem[Decision]):
    """A delay management problem: which trains wait for late passengers. Times are minutes.

    Args:
        trains: Records with `id` and `stops`. A stop has `station`, `arrival` and `departure`.
            It may have a `delay`, a `reserve` that the train can recover on the run to the
            stop, and a `dwell_reserve` that it can recover at the stop.
        groups: Records with `id`, `passengers` and `legs`. A leg has `train`, `from` and `to`.
        objective: `delay` for the plan of minimum total delay. For the vote on one `transfer`,
            `coupled` for the best further holds, or `sensitivity` for the fewest passengers who
            would reverse it.
        transfer: The transfer to vote on, with the trains `from` and `to`, and the `station`.
        change_time: The minimum time to change trains.
        standard_wait: The time that a train waits for any connection without a hold.
        stranded_delay: The delay of a passenger with no acceptable route. It caps all delays.
        walks: Records with `from`, `to` and `time`. From a station to itself, it replaces the
            `change_time`.
    """

    KIND = "dispatching"

    def __init__(
        self,
        trains: Sequence[Mapping[str, Any]],
        groups: Sequence[Mapping[str, Any]],
        *,
        objective: str = "delay",
        transfer: Mapping[str, Id] | None = None,
        change_time: int = 5,
        standard_wait: int = 0,
        stranded_delay: int = 180,
        walks: Sequence[Mapping[str, Any]] = (),
    ) -> None:
        self.data = DispatchingData(
            Field(trains, "trains"),
            Field(groups, "groups"),
            Field(walks, "walks"),
            Field(change_time, "change_time").whole(0, MAX_MINUTE),
            Field(standard_wait, "standard_wait").whole(0, MAX_MINUTE),
            Field(stranded_delay, "stranded_delay").whole(MIN_STRANDED_DELAY, MAX_MINUTE),
        )
        self._set_objective(objective, transfer)

    def asking(self, objective: str, transfer: Mapping[str, Id] | None = None) -> Self:
        """Return a copy with another `objective` and `transfer` that shares the parsed data."""
        problem = copy.copy(self)
        problem._set_objective(objective, transfer)
        return problem

    @property
    def grid(self) -> Grid:
        return Grid(1)

    def to_dict(self) -> JsonObject:
        """Return the constructor arguments of this problem, which are also its JSON keys."""
        settings: JsonObject = {"objective": self.objective}
        if self.transfer_index is not None:
            settings["transfer"] = serialise_connection(
                self.data.get_connection(self.transfer_index)
            )
        return settings | self.data.to_dict()

    def _set_objective(self, objective: str, transfer: Mapping[str, Id] | None) -> None:
        """Validate and store `objective` and `transfer`."""
        self.objective = Field(objective, "objective").among("objective", OBJECTIVES)
        self.transfer_index = None
        if transfer is not None:
            self.transfer_index = self.data.find_transfer(Field(transfer, "transfer"))
        elif objective != "delay":
            raise InputError(f"the key 'transfer' is missing: the objective {objective} needs it")
