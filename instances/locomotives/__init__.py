"""The assignment of locomotives to trains."""

from .problem import Duty, LocomotiveProblem, Task

__all__ = ["Duty", "LocomotiveProblem", "Task"]
