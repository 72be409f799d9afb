"""The default solution format of a kind: JSON that is decoded according to the solution type."""

import typing
from fractions import Fraction
from pathlib import Path

import msgspec
lazy import numpy as np

from ..errors import InputError
from ..problem import BaseProblem, Problem
from ..values import JsonObject
from .json_codec import format_json
from .json_documents import read_solution_field


def get_solution_type(problem_type: type[BaseProblem]) -> type:
    """Return the `S` with which `problem_type` derives from `Problem[S]`, or else `object`."""
    for ancestor in problem_type.__mro__:
        for generic_base in vars(ancestor).get("__orig_bases__", ()):
            if typing.get_origin(generic_base) is Problem:
                solution_type: type = typing.get_args(generic_base)[0]
                return solution_type
    return object


def encode_typed_solution(solution: object) -> JsonObject:
    """Return a JSON object that contains `solution` under the key "solution"."""
    try:
        return {"solution": msgspec.to_builtins(solution, str_keys=True, enc_hook=_encode_value)}
    except TypeError as error:
        raise _create_unsupported_type_error(error) from None


def decode_typed_solution[S](value: object, solution_type: type[S]) -> S:
    """Validate the parsed JSON `value`, and convert it to `solution_type`."""
    try:
        return msgspec.json.decode(format_json(value), type=solution_type, dec_hook=_decode_value)
    except msgspec.ValidationError as error:
        raise InputError(f"solution: {error}".replace("`$", "`solution")) from None
    except TypeError as error:
        raise _create_unsupported_type_error(error) from None


def read_typed_solution[S](path: Path, kind: str, solution_type: type[S]) -> S:
    """Read a solution of `kind` from the JSON file at `path`, as a `solution_type`."""
    value = read_solution_field(path, kind, "solution").value
    try:
        return decode_typed_solution(value, solution_type)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _create_unsupported_type_error(error: TypeError) -> InputError:
    return InputError(
        f"JSON cannot represent this solution ({error}): "
        "give the kind a `write_solution` and a `read_solution`"
    )


def _encode_value(value: object) -> object:
    """Convert `value`, a `Fraction` or a NumPy array or scalar, to a type that msgspec supports."""
    if isinstance(value, Fraction):
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"unsupported type {type(value).__name__}")


def _decode_value(expected_type: type, value: object) -> object:
    """Convert `value` to `expected_type` if that is `Fraction` or a NumPy array."""
    if expected_type is Fraction:
        return Fraction(str(value))
    if (typing.get_origin(expected_type) or expected_type).__name__ == "ndarray":
        return np.array(value)
    return value
