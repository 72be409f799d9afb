"""Scheduling of vehicle platoons at an unsignalised intersection."""

from .problem import PlatoonProblem

__all__ = ["PlatoonProblem"]
