"""The configurations to compare: built-in methods, custom methods and external solvers."""

import hashlib
import os
import shlex
import shutil
import sys
from collections.abc import Mapping
from dataclasses import dataclass

import click
lazy import cloudpickle

from ...instances.errors import InputError, format_value
from ...instances.values import JsonObject
from ..settings import MethodOptions, RunSettings
from .instance import compute_file_digest

# The file suffix of each formula format that an external solver can receive.
FORMULA_SUFFIXES = {"cnf": ".cnf", "wcnf": ".wcnf", "legacy-wcnf": ".wcnf"}
_FORMULA_OPTIONS = {"encoding", "detour"}


@dataclass(frozen=True)
class SolverConfig:
    """A method with its options. The field names are part of the stored fingerprint."""

    label: str
    method: str
    options: MethodOptions
    workers: int
    command: tuple[str, ...] = ()
    command_digests: tuple[str, ...] = ()  # the digests of the command's files, or of `function`
    function: bytes = b""  # the pickle of a custom method

    @property
    def settings(self) -> JsonObject:
        """The fields that can affect a result. `command_digests` represents `function`."""
        return {key: value for key, value in vars(self).items() if key not in ("label", "function")}

    @property
    def encoding(self) -> str | None:
        """The value of the `encoding` option, or None."""
        return str(self.options["encoding"]) if "encoding" in self.options else None

    @property
    def detour(self) -> float | None:
        """The value of the `detour` option, or None."""
        detour = self.options.get("detour")
        return None if isinstance(detour, str) else detour


def parse_solver_config(
    text: str, workers: int, option_types: Mapping[str, type], *, is_local: bool
) -> SolverConfig:
    """Parse `text`, a value of `--method`. `workers` applies unless `text` has `--workers`.

    If `is_local` is true, the executable of an external solver must exist on this machine.
    """
    try:
        return _parse_arguments(shlex.split(text), workers, option_types, is_local)
    except (ValueError, click.UsageError) as error:
        reason = error.format_message() if isinstance(error, click.UsageError) else error
        raise InputError(f"--method {format_value(text)}: {reason}") from None


def create_custom_solver_config(
    name: str, method: object, module_name: str, workers: int
) -> SolverConfig:
    """Return the configuration of the custom `method`, which is defined in `module_name`.

    cloudpickle serialises a script's function by value, but a module's function by reference, so
    the digest of the module's file is part of the fingerprint too.
    """
    try:
        method_pickle = cloudpickle.dumps(method)
    except Exception as error:
        raise InputError(f"the method {name} cannot be pickled for its runs: {error}") from None
    digests = [hashlib.sha256(method_pickle).hexdigest()]
    source_path = getattr(sys.modules.get(module_name), "__file__", None)
    if source_path and module_name != "__main__":
        digests.append(compute_file_digest(source_path))
    return SolverConfig(name, name, {}, workers, (), tuple(digests), method_pickle)


def _parse_arguments(
    arguments: list[str], default_workers: int, option_types: Mapping[str, type], is_local: bool
) -> SolverConfig:
    """Parse `arguments` of the form `METHOD [OPTIONS] [-- COMMAND]`."""
    flag_types = {**option_types, "name": str, "workers": int}
    flags = [
        click.Option([f"--{name.replace('_', '-')}"], type=flag_type)
        for name, flag_type in flag_types.items()
    ]
    parser = click.Command("", params=[click.Argument(["method"]), *flags], add_help_option=False)
    separator_index = arguments.index("--") if "--" in arguments else len(arguments)
    method_arguments, command = arguments[:separator_index], arguments[separator_index + 1 :]
    parameters = parser.make_context("method", method_arguments).params
    options = {name: value for name, value in parameters.items() if value is not None}
    method = options.pop("method")
    label = options.pop("name", "") or " ".join(arguments)
    workers = options.pop("workers", default_workers)
    RunSettings(workers=workers)  # The constructor validates `workers`.
    if (method in FORMULA_SUFFIXES) != bool(command):
        raise InputError(
            f"an external solver must be given as {'|'.join(FORMULA_SUFFIXES)} -- COMMAND"
        )
    if not command:
        return SolverConfig(label, method, options, workers)
    if invalid_options := options.keys() - _FORMULA_OPTIONS:
        raise InputError(
            f"--{min(invalid_options)} is not a formula option: put the solver's options after --"
        )
    executable = shutil.which(command[0])
    if not executable and is_local:
        raise InputError(f"cannot find the executable {format_value(command[0])}")
    files = [argument for argument in (executable or "", *command[1:]) if os.path.isfile(argument)]
    return SolverConfig(
        label, method, options, workers, tuple(command), tuple(map(compute_file_digest, files))
    )
