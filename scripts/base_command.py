"""The class of the commands: lazily created parameters, and help for one kind and method."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import click

from .._kind import AnyKind
from .._registry import get_registry
from .._write import EXPORT_FORMATS, has_export
from ..instances.errors import InputError, PluginWarning
from .option_help import HelpRecord, HelpSection, build_method_sections, build_reader_section
from .options import METHOD_OPTION_PREFIX, READER_OPTION_PREFIX

type ParameterFactory = Callable[[], Iterator[click.Parameter]]

# The general options of all commands, in display order. A flag not listed here is under "Options".
FLAGS_BY_SECTION = {
    "Limits": ("--time-limit", "--iterations", "--gap", "--memory-limit", "--workers", "--jobs"),
    "Search": ("--method", "--seed", "--seeds", "--first-seed"),
    "Input": ("--problem", "--start", "--fix", "--best-known", "--delays"),
    "Output": (
        "--output",
        "--format",
        "--json",
        "--proof",
        "--certificate",
        *(f"--{name}" for name in EXPORT_FORMATS),
    ),
}
_ARGUMENTS_KEY = "clockface.arguments"


class ClockfaceCommand(click.Command):
    """A command whose `--help` lists the options for the input and the method on its command line.

    The parser accepts the options of every installed kind and method. Only the help is filtered.
    """

    parameter_factories: Sequence[ParameterFactory] = ()
    """Factories that run at the first use of `params`, so `clockface --help` loads no kind."""
    input_flags: Sequence[str] = ()
    """Flags that this command lists under "Input", whatever `FLAGS_BY_SECTION` says."""
    flags_by_kind: Mapping[str, Sequence[str]] = frozendict()
    """The command's own flags that apply to only one kind of input, by the kind's name."""

    @property
    def params(self) -> list[click.Parameter]:
        """The declared parameters, plus those that `parameter_factories` create."""
        factories = self.parameter_factories
        self.parameter_factories = ()
        for parameter in (parameter for factory in factories for parameter in factory()):
            used_flags = {"--help", *(flag for existing in self._params for flag in existing.opts)}
            if isinstance(parameter, click.Argument):
                self._params.insert(0, parameter)
            elif used_flags.isdisjoint(parameter.opts):
                self._params.append(parameter)
            else:
                message = (
                    f"{parameter.opts[0]} is taken, so a plug-in's option of that name is left out"
                )
                warnings.warn(message, PluginWarning, stacklevel=2)
        return self._params

    @params.setter
    def params(self, params: list[click.Parameter]) -> None:
        self._params = params

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # `--help` is eager: it prints before click stores any other value in `ctx.params`.
        ctx.meta[_ARGUMENTS_KEY] = tuple(args)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the option sections for the kind and the methods that the arguments select."""
        values, _, _ = self.make_parser(ctx).parse_args(list(ctx.meta.get(_ARGUMENTS_KEY, ())))
        parameter_names = {parameter.name or "" for parameter in self.params}
        has_kind_options = "kind_name" in parameter_names or bool(self.flags_by_kind)
        kind = None
        hints = []
        if has_kind_options:
            try:
                kind = _resolve_kind(values)
            except InputError as error:
                hints.append(f"Cannot determine the kind of problem: {error}.")

        sections = self._build_general_sections(ctx, kind)
        if kind and "kind_name" in parameter_names:
            sections.append(build_reader_section(kind))
        elif has_kind_options and not kind:
            selector = "INPUT or --problem KIND" if "kind_name" in parameter_names else "INPUT"
            hints.append(f"Add {selector} to see the options for that kind of problem.")

        if parameter_names & {"method", "methods"}:
            method_names = _get_method_names(values)
            for method_name in method_names or ["auto"]:
                try:
                    sections += build_method_sections(kind, method_name)
                except InputError as error:
                    hints.append(f"No method options are listed: {error}.")
            if not method_names:
                hints.append(
                    "Add --method M to see the options of that method. "
                    "`clockface methods` lists the methods."
                )

        for title, records in sections:
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
        if hints:
            formatter.write_paragraph()
            formatter.write_text(" ".join(hints))

    def _build_general_sections(
        self, context: click.Context, kind: AnyKind | None
    ) -> list[HelpSection]:
        """Group the command's own options, without those that do not apply to `kind`."""
        titles = {flag: title for title, flags in FLAGS_BY_SECTION.items() for flag in flags}
        titles |= dict.fromkeys(self.input_flags, "Input")
        records_by_title: dict[str, list[HelpRecord]] = {
            title: [] for title in (*FLAGS_BY_SECTION, "Options")
        }
        excluded_flags: set[str] = set()
        for kind_name, flags in self.flags_by_kind.items():
            if kind and kind.name == kind_name:
                titles |= dict.fromkeys(flags, f"Options for {kind_name} input")
            else:
                excluded_flags.update(flags)
        if kind and "kind_name" in {parameter.name for parameter in self.params}:
            excluded_flags.update(
                f"--{name}" for name in EXPORT_FORMATS if not has_export(kind, name)
            )

        for option in self.get_params(context):
            flag = max(option.opts, key=len)
            is_general = not (option.name or "").startswith(
                (READER_OPTION_PREFIX, METHOD_OPTION_PREFIX)
            )
            if isinstance(option, click.Option) and is_general and flag not in excluded_flags:
                record = _build_general_record(option, context, kind)
                records_by_title.setdefault(titles.get(flag, "Options"), []).append(record)
        return [HelpSection(title, records) for title, records in records_by_title.items()]


def define_command(
    name: str,
    *parameter_factories: ParameterFactory,
    input_flags: Sequence[str] = (),
    flags_by_kind: Mapping[str, Sequence[str]] = frozendict(),
) -> Callable[[Callable[..., None]], ClockfaceCommand]:
    """Return a decorator like `click.command(name)`. `ClockfaceCommand` has the other arguments."""

    def decorate_function(function: Callable[..., None]) -> ClockfaceCommand:
        command = click.command(name, cls=ClockfaceCommand)(function)
        command.parameter_factories = parameter_factories
        command.input_flags = input_flags
        command.flags_by_kind = flags_by_kind
        return command

    return decorate_function


def _resolve_kind(values: Mapping[str, object]) -> AnyKind | None:
    """Return the kind that `--problem` or the first INPUT in the parser's `values` selects."""
    kind_name = values.get("kind_name")
    if isinstance(kind_name, str):
        return get_registry().get_by_name(kind_name)
    paths = _get_strings(values.get("inputs", values.get("path")))
    return get_registry().detect_kind(Path(paths[0])) if paths else None


def _get_method_names(values: Mapping[str, object]) -> list[str]:
    """Return the distinct names given to `--method`, without the options that `compare` allows."""
    specifications = _get_strings(values.get("methods", values.get("method")))
    return list(dict.fromkeys(name for text in specifications for name in text.split()[:1]))


def _get_strings(value: object) -> list[str]:
    """Return the strings in a raw parser `value`, which may be single, repeated or unset."""
    items = value if isinstance(value, list | tuple) else [value]
    return [item for item in items if isinstance(item, str)]


def _build_general_record(
    option: click.Option, context: click.Context, kind: AnyKind | None
) -> HelpRecord:
    """Return the help of `option`, with the choices that depend on `kind`."""
    record = option.get_help_record(context)
    assert record is not None
    usage, description = record
    if kind and option.name == "method":
        method_kinds = get_registry().get_method_kinds(kind)
        names = dict.fromkeys(
            method.name for method_kind in method_kinds for method in method_kind.methods
        )
        description = f"One of {', '.join(names)}.  [default: {next(iter(names), 'auto')}]"
    elif kind and option.name == "format" and not isinstance(option.type, click.Choice):
        usage = f"--format {'|'.join(kind.formats)}"
        description = f"The solution's format.  [default: by its file, else {kind.formats[0]}]"
    return usage, description
