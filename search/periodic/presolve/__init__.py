"""Reductions of periodic problems that preserve the optimum, and their postsolve steps."""
