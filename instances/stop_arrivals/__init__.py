"""Spacing of the arrivals of buses that share a stop."""

from .problem import BusArrival, StopArrivalsProblem

__all__ = ["BusArrival", "StopArrivalsProblem"]
