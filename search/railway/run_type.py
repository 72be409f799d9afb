"""The `Run` type of railway problems."""

from ...instances.periodic import Timetable
from ...instances.railway.side_constraints import RailwayProblem
from ..run import Run

RailwayRun = Run[RailwayProblem, Timetable]
