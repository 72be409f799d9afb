"""Detection of an external MIP solver's solution file, and of the status that it reports."""

import re
from enum import Enum, auto


class MipStatus(Enum):
    """The result that a solution file reports. It is not verified."""

    INFEASIBLE = auto()
    NO_SOLUTION = auto()
    SOLUTION = auto()


# The first match counts, since CBC and GLPK list variables even if they have no solution.
_STATUS_PATTERNS = {
    MipStatus.INFEASIBLE: (
        r"^Model status\s+(?:Primal i|I)nfeasible",  # HiGHS
        r"^solution status: infeasible",  # SCIP
        r"^(?:Integer i|I)nfeasible - objective value",  # CBC
        # GLPK reports UNDEFINED if its presolver detects the infeasibility.
        r"^(?:c )?Status: {5}(?:INTEGER EMPTY|INFEASIBLE|UNDEFINED)",
    ),
    MipStatus.NO_SOLUTION: (
        r"^# Primal solution values\s+(?:None|Infeasible)",  # HiGHS
        r"^no solution available",  # SCIP
        r"^Stopped on .{0,40}\(no integer solution",  # CBC
        r"^(?:c )?Status: {5}INTEGER UNDEFINED",  # GLPK
    ),
    # A file may omit the variables that are 0, and hence all of them.
    MipStatus.SOLUTION: (
        r"\b(?:slack|periods)_\d",
        r"^# Primal solution values\s+Feasible",  # HiGHS
        r"^objective value:",  # SCIP
        r"^(?:Optimal|Stopped on).{0,40} - objective value",  # CBC
    ),
}


def parse_mip_status(text: str) -> MipStatus | None:
    """Return the status in the solution file content `text`, or None if no MIP solver wrote it."""
    for status, patterns in _STATUS_PATTERNS.items():
        if re.search("|".join(patterns), text, re.MULTILINE):
            return status
    return None
