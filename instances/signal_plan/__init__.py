"""Optimisation of the green times at a signalised intersection."""

from .problem import Green, SignalPlanProblem

__all__ = ["Green", "SignalPlanProblem"]
