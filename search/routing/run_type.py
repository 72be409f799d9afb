"""Run type of the routing problem."""

from ...instances.periodic import Timetable
from ...instances.routing import RoutingProblem
from ..run import Run

RoutingRun = Run[RoutingProblem, Timetable]
