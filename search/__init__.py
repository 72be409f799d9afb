"""The search layer: run state, solver drivers and the methods for each kind of problem."""

from .decider import Answer, Decider
from .runtime.isolation import Publisher, work_apart
from .strategies import apply_strategy

__all__ = ["Answer", "Decider", "Publisher", "apply_strategy", "work_apart"]
