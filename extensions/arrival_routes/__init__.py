"""Aircraft arrival routes: a tree from a terminal area's entries to its runway."""

from .generator import random_arrival_routes
from .kind import KIND
from .problem import ArrivalRoutesProblem, ArrivalTree

__all__ = ["KIND", "ArrivalRoutesProblem", "ArrivalTree", "random_arrival_routes"]
