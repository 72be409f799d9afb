"""External solvers, the limits of a run, and comparisons that are killed."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from clockface import read, write
from clockface._compare.experiment import create_solver_config
from clockface._compare.worker import solve_job
from clockface._registry import get_registry
from clockface.instances import random_platoons
from clockface.instances.cancellation import Stopped
from clockface.search.comparison import supervisor
from clockface.search.comparison.core_allocation import get_available_cores, reserve_cores
from clockface.search.comparison.instance import ComparisonInstance
from clockface.search.comparison.job import Job, JobLimits
from tests.support.comparison import (
    build_external_solver_arguments,
    build_gated_arguments,
    needs_two_cores,
    open_gates,
    read_result_column,
    read_result_rows,
    read_solver_starts,
)
from tests.support.processes import get_parent_pids, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.subprocess]


def execute_single_job(method, seconds=100, memory_mib=4096, path="net.txt"):
    """Execute one job of `method` on `path` within `seconds` and `memory_mib`."""
    instance = ComparisonInstance.from_problem(
        get_registry().detect_kind(Path(path)).name, read(path), Path(path), {}
    )
    solver_config = create_solver_config(method, 1)
    job = Job(
        instance, solver_config, 0, JobLimits(seconds, memory_mib, shares_cores=True), solve_job
    )
    return supervisor.execute_job(job, instance.pack_files()).outcome


@pytest.mark.parametrize(
    ("formula", "arguments", "claim"),
    [
        ("wcnf", ["print_solution"], "optimal"),
        ("legacy-wcnf", ["write_model_file", "{model}", "{formula}"], "optimal"),
        ("cnf", ["print_solution"], ""),
    ],
)
def test_external_solver_model_is_checked_and_claim_gives_no_bound(formula, arguments, claim):
    outcome = execute_single_job(build_external_solver_arguments(*arguments, formula=formula)[1])
    assert (outcome.status, outcome.bound, outcome.claim) == ("feasible", None, claim)
    assert outcome.objective in ([2] if claim else [2, 4, 6])


def test_anytime_solver_answers_on_sigterm():
    assert (
        execute_single_job(
            build_external_solver_arguments("print_solution_on_sigterm")[1], seconds=3
        ).objective
        == 2
    )


@pytest.mark.parametrize(
    ("arguments", "status", "reason"),
    [
        (["raise_segfault"], "crashed", "the solver was terminated by signal 11"),
        (["kill_parent"], "crashed", "the process was terminated by signal 9"),
        (["print_text", "hello"], "crashed", "solver output: this is not a solver's output"),
        (["print_text", "s SATISFIABLE"], "unknown", "the solver printed no model"),
        (["print_text", "v 1 -2 0"], "wrong", "the solver's model does not satisfy the formula"),
        (["allocate_memory"], "out-of-memory", "the run exceeded the memory limit of 400 MiB"),
    ],
)
def test_failed_run_reports_status_and_reason(arguments, status, reason):
    outcome = execute_single_job(build_external_solver_arguments(*arguments)[1], memory_mib=400)
    assert (outcome.status, outcome.objective) == (status, None)
    assert outcome.cause.startswith(reason)


def test_solver_ignoring_sigterm_is_killed_with_descendants(monkeypatch):
    parameters = supervisor.SUPERVISOR_PARAMETERS._replace(grace_seconds=2)
    monkeypatch.setattr(supervisor, "SUPERVISOR_PARAMETERS", parameters)
    Path("ignore_sigterm.sh").write_text("trap '' TERM; sleep 1000 & echo $! > pid; wait")
    assert execute_single_job("cnf -- sh ignore_sigterm.sh", seconds=3).status == "overrun"
    wait_until(lambda: int(Path("pid").read_text()) not in get_parent_pids())


def test_run_kills_solver_after_directory_cleanup(launch):
    """Slow the cleanup with many entries, so that the run sees its directory disappear."""
    process = launch(*build_gated_arguments(1))
    ((_, solver_pid, *_),) = wait_until(read_solver_starts)
    (run_directory,) = Path("tmp").glob("clockface-run-*")
    for index in range(3000):
        (run_directory / str(index)).mkdir()
    process.kill()
    wait_until(lambda: solver_pid not in get_parent_pids())


def test_command_is_not_interpreted_by_shell():
    assert execute_single_job("cnf -- echo s UNKNOWN; touch a $(touch b) > c").status == "unknown"
    assert not list(Path().glob("[abc]"))


def test_compilation_restarts_run_to_exclude_it_from_metrics(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "empty"))
    outcomes = []
    run_job_process = supervisor._run_job_process
    monkeypatch.setattr(
        supervisor,
        "_run_job_process",
        lambda *arguments: outcomes.append(run_job_process(*arguments)) or outcomes[-1],
    )
    write(random_platoons(40_000), "many.json")
    assert execute_single_job("auto", path="many.json").status == "optimal"
    assert [outcome.status if outcome else None for outcome in outcomes] == [None, "optimal"]


def test_comparison_continues_after_crash_and_flags_false_claim(clockface):
    methods = (
        *build_external_solver_arguments("raise_segfault"),
        *build_external_solver_arguments("print_text", "s UNSATISFIABLE"),
        "--method",
        "auto",
    )
    command = "compare", "net.txt", *methods, "-o", "out"
    outcome = clockface(*command)
    assert read_result_column("status") == ["crashed", "unknown", "optimal"]
    assert outcome.exit_code == 1
    assert (
        "print_text (seed 0) calls it infeasible, but auto (seed 0) has a solution of 2"
        in outcome.stdout
    )
    assert "3 of 3 runs are finished" in clockface(*command).stderr
    assert "2 of 3 runs are finished" in clockface(*command, "--retry-failed").stderr


def test_reserve_cores_waits_for_free_cores():
    stop_event = threading.Event()
    stop_event.set()  # Any wait now raises Stopped.
    core_count = len(get_available_cores())
    with ThreadPoolExecutor(1) as executor:
        executor.submit(int).result()  # Start the thread before it can inherit the pinning.
        with reserve_cores(1, stop_event), pytest.raises(Stopped):
            executor.submit(reserve_cores(core_count, stop_event).__enter__).result()
    with reserve_cores(core_count, stop_event) as cores:
        assert len(set(cores)) == core_count


@needs_two_cores
@pytest.mark.parametrize("signal_number", [signal.SIGKILL, signal.SIGINT])
def test_killed_comparison_resumes_without_repeating_finished_runs(
    clockface, launch, signal_number
):
    open_gates(0, 1)
    process = launch(*build_gated_arguments(4), "--jobs", 2)
    wait_until(lambda: len(read_solver_starts()) == 4 and len(read_result_rows()) == 2)
    finished_rows = read_result_rows()
    unfinished_starts = [start for start in read_solver_starts() if start[0] > 1]
    assert len({start[2:] for start in unfinished_starts}) == 2  # The runs have different cores.
    process.send_signal(signal_number)
    assert process.wait(timeout=100) == (-signal_number if signal_number == signal.SIGKILL else 4)
    wait_until(lambda: not {start[1] for start in unfinished_starts} & set(get_parent_pids()))
    assert not list(Path("tmp").glob("clockface-run-*"))

    open_gates(2, 3)
    assert clockface(*build_gated_arguments(4)).exit_code == 0
    assert read_result_rows()[:2] == finished_rows
    assert read_result_column("objective") == ["2"] * 4
    assert sorted(start[0] for start in read_solver_starts()) == [0, 1, 2, 2, 3, 3]
