"""Run type and solution checker of the periodic problem."""

from ...instances.periodic import PeriodicProblem, Timetable, build_objective_grid, check_timetable
from ..run import Run, SolutionChecker

PeriodicRun = Run[PeriodicProblem, Timetable]
PERIODIC_CHECKER = SolutionChecker(check_timetable, build_objective_grid)
