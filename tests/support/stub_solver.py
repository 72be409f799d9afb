"""A stub of an external solver: python stub_solver.py FUNCTION [ARGUMENT ...] FORMULA."""

import os
import signal
import sys
import time
from pathlib import Path

lazy from pysat.examples.rc2 import RC2
lazy from pysat.formula import CNF, WCNF


def compute_output(formula_path):
    """Return the solver output for the DIMACS file at `formula_path`."""
    if formula_path.endswith(".wcnf"):
        wcnf, status_line = WCNF(from_file=formula_path), "OPTIMUM FOUND"
    else:
        wcnf, status_line = WCNF(), "SATISFIABLE"
        wcnf.extend(CNF(from_file=formula_path).clauses)
    with RC2(wcnf) as solver:
        return f"s {status_line}\nv {' '.join(map(str, solver.compute()))} 0"


def print_solution(formula_path):
    print(compute_output(formula_path))


def print_solution_on_sigterm(formula_path):
    """Solve, but print the answer only after SIGTERM, as an anytime solver does."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    text = compute_output(formula_path)
    signal.sigwait([signal.SIGTERM])
    print(text)


def write_model_file(model_path, formula_path):
    Path(model_path).write_text(compute_output(formula_path))


def print_text(text, formula_path):
    print(text)


def raise_segfault(formula_path):
    os.kill(os.getpid(), signal.SIGSEGV)


def kill_parent(formula_path):
    os.kill(os.getppid(), signal.SIGKILL)


def allocate_memory(formula_path):
    memory = b"x" * 2**29
    time.sleep(len(memory))


def solve_when_gate_opens(directory, seed, formula_path):
    """Log the start in `directory`, and solve once the gate file of `seed` exists."""
    with Path(directory, "starts").open("a") as starts_file:
        print(seed, os.getpid(), *os.sched_getaffinity(0), file=starts_file)
    while not Path(directory, f"gate-{seed}").exists():
        time.sleep(0.02)
    print_solution(formula_path)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
