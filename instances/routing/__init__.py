"""Timetabling with passenger routing. Importing this package does not load NumPy."""

from .problem import Demand, RoutingProblem, StopEvent

__all__ = ["Demand", "RoutingProblem", "StopEvent"]
