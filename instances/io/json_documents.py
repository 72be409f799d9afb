"""JSON documents of problems and solutions, for built-in and plug-in kinds.

A document starts with its kind and its format version. It may store large values in separate CSV
or NumPy files.
"""

import inspect
import io
from annotationlib import Format
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError

lazy import numpy as np

from ..arrays import Float64Array
from ..errors import InputError
from ..limits import MAX_FILE_BYTES
from ..problem import BaseProblem
from ..values import JsonObject
from .atomic_write import save_bytes, save_text
from .fields import Field, LocatedError
from .format_detection import get_kind_name
from .json_codec import iter_json_chunks, read_json

FORMAT_VERSION = 1
_MAX_ARRAY_BYTES = 4 * MAX_FILE_BYTES


def build_document_header(kind: str) -> JsonObject:
    """Return the keys that start every document of `kind`."""
    return {"problem": kind, "version": FORMAT_VERSION}


def require_known_version(document: Field) -> None:
    """Raise `InputError` if `document` has a `version` other than `FORMAT_VERSION`."""
    if (version := document.get("version", FORMAT_VERSION).whole()) != FORMAT_VERSION:
        raise InputError(
            f"version must be {FORMAT_VERSION}, got {version}: the file may need a newer Clockface"
        )


def read_solution_field(path: Path, kind: str, key: str) -> Field:
    """Return the value of `key` in the solution file at `path`, which must be of `kind`."""
    document = Field(read_json(path))
    with prefix_errors_with_path(path):
        if (actual_kind := get_kind_name(document, [kind])) != kind:
            raise InputError(f"this is the solution of a {actual_kind} problem, expected {kind}")
        require_known_version(document.record(key, others=True))
    return document[key]


@contextmanager
def prefix_errors_with_path(path: Path) -> Iterator[None]:
    """Prefix each `InputError` from this block with `path`, unless it is a `LocatedError`."""
    try:
        yield
    except InputError as error:
        prefix = "" if isinstance(error, LocatedError) else f"{path}: "
        raise InputError(f"{prefix}{error}") from None


def read_document[P: BaseProblem](
    path: Path,
    kind: str,
    problem_type: type[P],
    beside: Mapping[str, Callable[[Path], object]] | None = None,
    options: Mapping[str, object] | None = None,
) -> P:
    """Read a JSON problem whose keys are the arguments of `problem_type`. Errors name the file.

    Args:
        path: The file, which may contain comments and the keys `problem` and `version`.
        kind: The required value of the key `problem`, if that key is present.
        problem_type: The problem class. Decimals are passed as `Decimal`, and nulls are omitted.
        beside: The reader function for each key whose value may be the name of another file.
        options: Values that override those in the file.
    """
    document = read_json(path)
    if isinstance(document, dict):
        document = {**document, **(options or {})}
    return build_problem(path, document, kind, problem_type, beside or {})


def _get_parameters(problem_type: type[BaseProblem]) -> Mapping[str, inspect.Parameter]:
    """Return the constructor's parameters, whose annotations may name unimported types."""
    return inspect.signature(problem_type, annotation_format=Format.FORWARDREF).parameters


def get_required_keys(problem_type: type[BaseProblem]) -> list[str]:
    """Return the names of the constructor parameters of `problem_type` that have no default."""
    parameters = _get_parameters(problem_type)
    return [name for name in parameters if parameters[name].default is inspect.Parameter.empty]


def build_problem[P: BaseProblem](
    path: Path,
    document: object,
    kind: str,
    problem_type: type[P],
    file_readers: Mapping[str, Callable[[Path], object]],
) -> P:
    """Validate the parsed `document` from `path`, and construct a `problem_type` from its keys.

    If a key of `file_readers` has a string value, its reader loads that file, relative to `path`.
    """
    parameters = _get_parameters(problem_type)
    required_keys = get_required_keys(problem_type)
    input_paths = [path]
    with prefix_errors_with_path(path):
        root = Field(document).record("", others=True)
        if "problem" in root.value:
            actual_kind = get_kind_name(root, [kind])
            if actual_kind != kind:
                raise InputError(f"this is a {actual_kind} problem, not a {kind} problem")
        optional_keys = [key for key in parameters if key not in required_keys]
        root.record(" ".join(required_keys), " ".join([*optional_keys, "problem", "version"]))
        require_known_version(root)
    arguments = {key: root.value[key] for key in parameters if root.value.get(key) is not None}
    for key, read_file in file_readers.items():
        file_name = arguments.get(key)
        if isinstance(file_name, str):
            input_paths.append(path.parent / file_name.replace("\\", "/").replace("\0", ""))
            arguments[key] = read_file(input_paths[-1])
    with prefix_errors_with_path(path):
        problem = problem_type(**arguments)
    problem.files = tuple(input_path.absolute() for input_path in input_paths)
    return problem


def write_document(path: Path, kind: str, keys: Mapping[str, object]) -> None:
    """Write `keys` to `path` atomically as JSON, after `problem` (set to `kind`) and `version`."""
    save_text(path, iter_json_chunks({**build_document_header(kind), **keys}))


def read_array(path: Path) -> Float64Array:
    """Read finite numbers from the `.npy` file at `path`, of up to 512 MiB. No pickle is loaded."""
    try:
        if path.stat().st_size > _MAX_ARRAY_BYTES:
            raise InputError(f"{path}: the file is over the limit of {_MAX_ARRAY_BYTES >> 20} MiB")
        mapped_array = np.lib.format.open_memmap(path, "r")
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None
    except ValueError, EOFError, SyntaxError, TokenError:
        raise InputError(
            f"{path}: the file is not a complete numeric array in the format of numpy.save"
        ) from None
    if mapped_array.dtype.kind not in "iuf" or not np.isfinite(mapped_array).all():
        raise InputError(f"{path}: every entry must be a finite number")
    return np.array(mapped_array, np.float64)


def write_array(path: Path, array: Float64Array) -> None:
    """Write `array` to `path` atomically, in NumPy's `.npy` format."""
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    save_bytes(path, [buffer.getvalue()])
