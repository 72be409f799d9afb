"""The solution type of a dispatching problem, and the connections that it refers to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..io.fields import Id


class Connection(NamedTuple):
    """A change of trains that at least one group makes."""

    feeder: Id
    """The id of the train that the group leaves."""
    onward: Id
    """The id of the train that the group boards."""
    station: Id
    """The station at which the group leaves the feeder."""


def serialise_connection(connection: Connection) -> dict[str, Id]:
    """Return `connection` with the keys that JSON and CSV files use."""
    return dict(zip(("from", "to", "station"), connection, strict=True))


@dataclass(frozen=True)
class Decision:
    """A solution of a dispatching problem."""

    holds: tuple[Connection, ...] = ()
    """The connections for which the onward train waits, however long."""
    changes: Mapping[Id, int] = field(default_factory=dict)
    """The signed change in passengers by group id, for the objective `sensitivity` only."""
