"""The base class of problems that are stored as JSON documents."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import ClassVar

from ..errors import InputError, format_value
from ..io.fields import Field, Id, format_unknown_name
from ..objective_grid import Grid
from ..problem import BaseProblem
from ..values import JsonObject


class DocumentProblem(BaseProblem, ABC):
    """A problem whose constructor arguments are the keys of its JSON document."""

    KIND: ClassVar[str]
    """The value of the document's key `problem`."""

    @property
    @abstractmethod
    def grid(self) -> Grid:
        """The values that the objective can take."""

    @abstractmethod
    def to_dict(self) -> JsonObject:
        """Return the constructor arguments that recreate this problem."""


def get_solution_fields(
    solution: Mapping[Id, object], entity_type: str, ids: Collection[Id]
) -> list[Field]:
    """Return the value of `solution` for each of `ids`, in order. Errors name the `entity_type`.

    Raises:
        InputError: If `solution` is not a mapping whose keys, as strings, are exactly `ids`.
    """
    if not isinstance(solution, Mapping):
        raise InputError(
            f"solution must be a mapping by {entity_type} id, got {type(solution).__name__}"
        )
    value_by_id = {str(id): value for id, value in solution.items()}
    expected_ids = dict.fromkeys(map(str, ids))
    for id in value_by_id:
        if id not in expected_ids:
            raise InputError(format_unknown_name(entity_type, id, expected_ids))
    for id in expected_ids:
        if id not in value_by_id:
            raise InputError(f"the solution has no entry for {entity_type} {format_value(id)}")
    return [Field(value_by_id[id], f"{entity_type} {format_value(id)}") for id in expected_ids]
