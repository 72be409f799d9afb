"""The delay management problem: which trains wait for late passengers."""

from .decision import Connection, Decision
from .problem import DispatchingProblem

__all__ = ["Connection", "Decision", "DispatchingProblem"]
