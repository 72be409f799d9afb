"""The declaration, selection and execution of solution methods."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field

from ..instances.cancellation import Stopped, stop_when
from ..instances.errors import InputError, InputWarning, format_value
from ..instances.problem import BaseProblem
from ..instances.values import require_finite, validate_factor
from .run import Run
from .runtime.errors import WorkerCrashedError, describe_failure, is_out_of_memory
from .settings import MethodOptions


@dataclass(frozen=True)
class Method[P: BaseProblem, S]:
    """A solution method: a function of a `Run`, with its name and options.

    Each option becomes a keyword argument of `solve` and a command-line flag.
    """

    name: str
    """The value of `--method` that selects this method."""
    function: Callable[[Run[P, S]], None]
    """The function that publishes solutions and bounds, until it finishes or the run must stop."""
    summary: str = ""
    """A one-line description for `clockface methods`."""
    options: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The choices of each string option, with the default first. See `Run.choice`."""
    _: KW_ONLY
    numbers: Mapping[str, float] = field(default_factory=dict)
    """The default of each numeric option. See `Run.number`."""
    factors: Sequence[str] = ()
    """The names of options that take a number >= 1, and default to None. See `Run.factor`."""
    option_help: Mapping[str, str] = field(default_factory=dict)
    """The description of each option in `--help`, which appends the choices and the default."""
    problem_type: type[P] | None = None
    """The class of problems that it solves. Required only if the method has its own entry point."""

    @property
    def option_types(self) -> dict[str, type]:
        """The type of each option's value, `str` or `float`, by option name."""
        numeric_options = *self.numbers, *self.factors
        return {**dict.fromkeys(self.options, str), **dict.fromkeys(numeric_options, float)}

    def resolve_options(self, options: MethodOptions) -> MethodOptions:
        """Validate `options`, and return them together with the defaults of the omitted ones."""
        for name, value in options.items():
            if name not in self.option_types:
                raise InputError(f"the method {self.name} takes no {name}: see `clockface methods`")
            if name in self.options and value not in self.options[name]:
                choice_list = ", ".join(self.options[name])
                raise InputError(
                    f"{self.name} has no {name} {format_value(value)}: choose from {choice_list}"
                )
        return {
            **{name: options.get(name, choices[0]) for name, choices in self.options.items()},
            **{
                name: require_finite(options.get(name, default), name)
                for name, default in self.numbers.items()
            },
            **{name: validate_factor(options.get(name), name) for name in self.factors},
        }


def select_method[P: BaseProblem, S](
    kind_name: str, methods: Sequence[Method[P, S]], method_name: str, options: MethodOptions
) -> Method[P, S]:
    """Return the method called `method_name`. `auto` selects the first that accepts `options`."""
    methods_by_name = {method.name: method for method in methods}
    selected_method = methods_by_name.get(method_name)
    if selected_method is None and method_name == "auto" and methods:
        selected_method = methods[0]
    if selected_method is None:
        advice = f": choose from {', '.join(methods_by_name)}" if methods else ""
        raise InputError(f"a {kind_name} problem has no method {format_value(method_name)}{advice}")
    if method_name != "auto" or not options:
        return selected_method
    name_matches = [method for method in methods if set(options) <= set(method.option_types)]
    value_matches = [
        method
        for method in name_matches
        if all(options[name] in method.options[name] for name in method.options if name in options)
    ]
    return next(iter(value_matches or name_matches), selected_method)


def execute_method[P: BaseProblem, S](
    run: Run[P, S],
    method: Method[P, S],
    start: S | None = None,
    list_start_violations: Callable[[], Sequence[object]] = tuple,
) -> Exception | None:
    """Execute `method` from the optional solution `start`, until it returns or `run` must stop.

    If `start` is infeasible, the warning quotes `list_start_violations()`, which are in the user's
    terms, or else the violations of the run's own problem.

    Returns:
        The worker crash or failed allocation that ended the method early, or None.
    """
    if start is not None and (run_violations := run.offer_start(start).violations):
        violations = list_start_violations() or run_violations
        suffix = f" (and {len(violations) - 1} more)" if len(violations) > 1 else ""
        message = f"the start is infeasible, and will be repaired: {violations[0]}{suffix}"
        warnings.warn(message, InputWarning, stacklevel=4)
    try:
        with stop_when(run.should_stop), suppress(Stopped):
            return_value = method.function(run)  # type: ignore[func-returns-value]
            if return_value is not None:
                raise InputError(
                    f"the method {method.name} returned a value: "
                    "it must pass its solutions to `run.publish`"
                )
    except Exception as error:
        if not (isinstance(error, WorkerCrashedError) or is_out_of_memory(error)):
            raise
        run.say(f"The run ends early. {describe_failure(error)}")
        return error
    return None
