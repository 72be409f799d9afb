"""Execution of external SAT and MaxSAT solvers. Models are checked, and proofs are only claims."""

import math
import re
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil

from ...instances import InputError
from ...instances.cancellation import stop_when
from ...instances.check_result import Verdict
from ...instances.comparison.results import RunOutcome
from ...instances.limits import MAX_FILE_BYTES
from ...instances.problem import BaseProblem
from ..runtime.worker_process import POLL_INTERVAL_SECONDS
from .job import JobContext
from .process_tree import describe_exit_status, list_descendants
from .solver_config import FORMULA_SUFFIXES
lazy from ...encoders.dimacs import is_wcnf_path, read_model, write_dimacs
lazy from ...encoders.encoder import Encoder

# The exit statuses that the SAT Competition and the MaxSAT Evaluation define for an answer.
_NORMAL_EXIT_STATUSES = 0, 10, 20, 30


def solve_with_external_solver[P: BaseProblem, S](
    problem: P, encoder: Encoder[P, S], check: Callable[[P, S], Verdict], context: JobContext
) -> tuple[RunOutcome, S | None]:
    """Run the job's command on the formula of `problem`. Return the outcome and any solution."""
    job = context.job
    solver_config = job.solver_config
    directory = context.run_directory.path
    formula_path = directory / f"formula{FORMULA_SUFFIXES[solver_config.method]}"
    stdout_path = directory / "stdout"
    model_path = directory / "model"
    with stop_when(lambda: context.get_remaining_seconds() <= 0):
        is_weighted = is_wcnf_path(formula_path)
        formula = encoder.build_formula(problem, solver_config.detour, with_objective=is_weighted)
        if is_weighted:
            formula.add_objective()
        write_dimacs(formula, formula_path, legacy=solver_config.method == "legacy-wcnf")
    placeholders = {
        "formula": formula_path,
        "model": model_path,
        "seed": job.seed,
        "workers": solver_config.workers,
        "seconds": max(1, math.floor(context.get_remaining_seconds())),
    }
    command = _expand_placeholders(solver_config.command, placeholders)
    exit_status = _run_solver(command, stdout_path, context.get_remaining_seconds)
    if stdout_path.stat().st_size > MAX_FILE_BYTES:
        reason = f"the solver's output exceeded {MAX_FILE_BYTES >> 20} MiB"
        return RunOutcome("crashed", cause=reason), None
    try:
        status_line, literals = read_model(model_path if model_path.exists() else stdout_path)
    except InputError as error:
        if exit_status is None:
            return RunOutcome("unknown", cause="the solver had no answer at the time limit"), None
        if exit_status in _NORMAL_EXIT_STATUSES:
            reason = str(error).replace(str(stdout_path), "solver output")
            reason = reason.replace(str(model_path), "model file")
        else:
            reason = f"the solver {describe_exit_status(exit_status)}"
        return RunOutcome("crashed", cause=reason), None

    claims = {"UNSATISFIABLE": "infeasible", "OPTIMUM FOUND": "optimal" if is_weighted else ""}
    # A detour limit excludes solutions, so a claim about the formula does not hold for the problem.
    claim = "" if solver_config.detour else claims.get(status_line, "")
    if literals is None:
        is_model_expected = status_line in ("SATISFIABLE", "OPTIMUM FOUND")
        reason = "the solver printed no model" if is_model_expected else ""
        return RunOutcome("unknown", cause=reason, claim=claim), None
    if not formula.is_satisfied_by(literals):
        if exit_status not in _NORMAL_EXIT_STATUSES:
            reason = "the solver was terminated before its model was complete"
            return RunOutcome("unknown", cause=reason), None
        return RunOutcome("wrong", cause="the solver's model does not satisfy the formula"), None
    solution = formula.decode(literals)
    check_result = check(problem, solution)
    if not check_result.feasible:
        return RunOutcome("wrong", cause=str(check_result.violations[0])), None
    return RunOutcome("feasible", check_result.objective, claim=claim), solution


def _expand_placeholders(command: tuple[str, ...], placeholders: dict[str, object]) -> list[str]:
    """Substitute each known `{name}` in `command`, after appending `{formula}` if it is absent."""
    if not any("{formula}" in argument for argument in command):
        command = (*command, "{formula}")
    return [
        re.sub(r"\{(\w+)\}", lambda match: str(placeholders.get(match[1], match[0])), argument)
        for argument in command
    ]


def _run_solver(
    command: list[str], stdout_path: Path, get_remaining_seconds: Callable[[], float]
) -> int | None:
    """Run `command`. Return its exit status, or None if it hit the time or output size limit."""
    try:
        with stdout_path.open("wb") as file:
            solver = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=file)
    except OSError as error:
        raise InputError(f"cannot run {command[0]}: {error.strerror}") from None
    while (
        solver.poll() is None
        and get_remaining_seconds() > 0
        and stdout_path.stat().st_size <= MAX_FILE_BYTES
    ):
        time.sleep(POLL_INTERVAL_SECONDS)
    if solver.returncode is not None:
        return solver.returncode
    # An anytime solver prints its best model on SIGTERM. The supervisor kills one that ignores it.
    descendants = list_descendants(psutil.Process())
    for process in descendants:
        with suppress(psutil.Error):
            process.terminate()
    while solver.poll() is None or any(map(_is_alive, descendants)):
        time.sleep(POLL_INTERVAL_SECONDS)
    return None


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.status() != psutil.STATUS_ZOMBIE
    return False
