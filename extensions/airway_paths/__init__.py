"""Minimum-time flight paths through an airway network with time-dependent wind."""

from .generator import random_airways
from .kind import KIND
from .planner import Flight, FlightPlanner
from .problem import AirwayProblem, Route, Routes

__all__ = ["KIND", "AirwayProblem", "Flight", "FlightPlanner", "Route", "Routes", "random_airways"]
