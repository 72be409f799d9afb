"""Build a checker and a method that enforce the user's constraints, given as `solve(rules=...)`."""

import functools
import inspect
import traceback
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import cast

from ._kind import Kind
from .instances.cancellation import Stopped
from .instances.check_result import Verdict
from .instances.errors import InputError, InputWarning, format_value
from .instances.periodic import PeriodicProblem, Timetable, build_objective_grid
from .instances.problem import BaseProblem, Problem
from .search.method import Method
from .search.periodic.lns.methods import CP_SAT_LNS_METHOD
from .search.periodic.run_type import PeriodicRun
from .search.run import SolutionChecker
from .search.user_rules import CompiledRules, Rules, is_constraint
lazy from .search.periodic.lns.rule_checker import RuleChecker
lazy from .search.periodic.lns.rule_driver import solve_with_rules


def build_constrained_solver[P: BaseProblem, S](
    kind: Kind[P, S], problem: P, add_rules: Callable[[Rules], object], method: object
) -> tuple[SolutionChecker[Problem[S], S], Method[P, S]]:
    """Return a checker and a variant of `method` that enforce the constraints of `add_rules`.

    Raises:
        InputError: If `problem` is not periodic, `method` is neither "auto" nor "cp-sat-lns", or
            `add_rules` is not callable.
    """
    if not isinstance(problem, PeriodicProblem):
        raise InputError(f"`rules` requires a periodic problem, got a {kind.name} problem")
    if method not in ("auto", CP_SAT_LNS_METHOD.name):
        method_name = getattr(method, "name", getattr(method, "__name__", method))
        raise InputError(
            f"`rules` requires the method auto or cp-sat-lns, got {format_value(method_name)}"
        )
    if not callable(add_rules):
        raise InputError(
            f"`rules` must be a function of a clockface.Rules, got {format_value(add_rules)}"
        )

    # The rules are compiled on first use, so that compilation counts against the run's time limit.
    @functools.cache
    def get_rule_checker() -> RuleChecker:
        return RuleChecker(problem, _compile_rules(problem, add_rules))

    def check_timetable(pinned_problem: PeriodicProblem, timetable: Timetable) -> Verdict:
        return get_rule_checker().check(pinned_problem, timetable)

    def run_search(run: PeriodicRun) -> None:
        solve_with_rules(
            run, get_rule_checker(), "auto" if method == "auto" else run.choice("first")
        )

    if method == "auto":
        constrained_method = Method("auto", run_search)
    else:
        constrained_method = replace(CP_SAT_LNS_METHOD, function=run_search)
    # The cast is safe: `problem` is a `PeriodicProblem`, so `S` is `Timetable`.
    return cast(
        tuple[SolutionChecker[Problem[S], S], Method[P, S]],
        (SolutionChecker(check_timetable, build_objective_grid), constrained_method),
    )


def _compile_rules(problem: PeriodicProblem, add_rules: Callable[[Rules], object]) -> CompiledRules:
    """Call `add_rules` for `problem`, and return the constraints that it added.

    Raises:
        InputError: If `add_rules` raises an exception, is a generator or coroutine function, or
            returns a constraint without adding it.
    """
    rules = Rules(problem)
    try:
        return_value = add_rules(rules)
    except MemoryError, Stopped:
        raise
    except Exception as error:
        reason = error.args[0] if isinstance(error, KeyError) and error.args else error
        frames = traceback.extract_tb(error.__traceback__)[1:2]
        location = "".join(f" at {frame.filename}, line {frame.lineno}" for frame in frames)
        raise InputError(f"`rules` raised {type(error).__name__}{location}: {reason}") from error
    if inspect.isgenerator(return_value) or inspect.iscoroutine(return_value):
        raise InputError("`rules` must be a regular function, got a generator or coroutine")
    for value in return_value if isinstance(return_value, list | tuple) else [return_value]:
        if is_constraint(value):
            raise InputError("`rules` returned a constraint: pass it to `rules.model.add` instead")
    compiled_rules = CompiledRules(rules)
    if compiled_rules.is_empty:
        message = "`rules` added no constraint and no clause"
        warnings.warn(message, InputWarning, stacklevel=2)
    return compiled_rules
