"""Help sections for the options that kinds and methods declare."""

from typing import NamedTuple

from .._kind import AnyKind
from .._registry import get_registry
from ..instances.errors import InputError
from ..instances.problem import Problem
from ..search.method import Method
from ..search.method_options import SHARED_OPTION_HELP
from .options import format_flag

type HelpRecord = tuple[str, str]
"""An option's usage, such as `--period T`, and its description."""


class HelpSection(NamedTuple):
    """A titled group of options in `--help`."""

    title: str
    records: list[HelpRecord]


def build_reader_section(kind: AnyKind) -> HelpSection:
    """Return the help for the reader options of `kind`."""
    records = []
    for name, option in kind.options.items():
        usage = format_flag(name)
        if option.type is not bool:
            usage += f" {option.metavar or 'VALUE'}"
        records.append((usage, option.help))
    return HelpSection(f"Options for {kind.name} input", records)


def build_method_sections(kind: AnyKind | None, method_name: str) -> list[HelpSection]:
    """Return the help for the options of the method `method_name`.

    If `kind` is None, the first kind that has such a method is used. A kind that is solved by
    transformation gets a section for each target kind, without the options already listed.

    Raises:
        InputError: If there is no method `method_name`.
    """
    if kind:
        candidate_kinds = get_registry().get_method_kinds(kind)
    else:
        candidate_kinds = [
            method_kind for method_kind in get_registry() if not method_kind.hides_options
        ]
    matches = [
        (method_kind, method)
        for method_kind in candidate_kinds
        for index, method in enumerate(method_kind.methods)
        if method.name == method_name or (method_name == "auto" and index == 0)
    ]
    if not matches:
        scope = f"the kind {kind.name}" if kind else "the built-in kinds"
        raise InputError(f"{method_name!r} is not a method of {scope}")
    sections: list[HelpSection] = []
    for method_kind, method in matches if kind else matches[:1]:
        listed_usages = {usage for section in sections for usage, _ in section.records}
        records = [
            record for record in _build_method_records(method) if record[0] not in listed_usages
        ]
        sections.append(
            HelpSection(f"Options of the {method_kind.name} method {method.name}", records)
        )
    return sections


def _build_method_records(method: Method[Problem[object], object]) -> list[HelpRecord]:
    """Return the help for each option of `method`, with its choices and its default."""
    metavars_and_defaults: dict[str, tuple[str, object]] = {
        **{name: ("|".join(choices), choices[0]) for name, choices in method.options.items()},
        **{name: ("NUMBER", default) for name, default in method.numbers.items()},
        **dict.fromkeys(method.factors, ("FACTOR", "none")),
    }
    descriptions = {**SHARED_OPTION_HELP, **method.option_help}
    return [
        (
            f"{format_flag(name)} {metavar}",
            f"{descriptions.get(name, '')}  [default: {default}]".strip(),
        )
        for name, (metavar, default) in metavars_and_defaults.items()
    ]
