"""Scheduling of vehicle departures from a terminal."""

from .problem import TerminalProblem

__all__ = ["TerminalProblem"]
