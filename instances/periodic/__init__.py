"""Periodic timetabling: the problem, its checker, its files and a generator."""

from .checker import ActivityViolation, check_timetable
from .generator import random_network
from .pins import PinTransformation
from .problem import Activity, PeriodicProblem, Timetable, build_objective_grid
from .problem_io import read_periodic_problem
from .timetable_io import format_timetable, read_pins, read_timetable

__all__ = [
    "Activity",
    "ActivityViolation",
    "PeriodicProblem",
    "PinTransformation",
    "Timetable",
    "build_objective_grid",
    "check_timetable",
    "format_timetable",
    "random_network",
    "read_periodic_problem",
    "read_pins",
    "read_timetable",
]
