"""The built-in kinds, assembled from the lower layers.

Modules that are slow to load are imported lazily, so that the commands start quickly. Storing a
lazily imported function in a `Kind` would resolve the import, so each has a forwarding function.
"""

from .bus_scheduling import STOP_ARRIVALS, TERMINAL, TRANSFERS
from .gtfs import GTFS
from .intersections import PLATOONS, SIGNAL_PLAN
from .line_concept import LINE_CONCEPT
from .operations import DISPATCHING, LOCOMOTIVES
from .periodic import PERIODIC
from .railway import LINE_PLAN, NETZGRAFIK, RAILWAY
from .routing import ROUTING

# Format detection tries the kinds in this order.
BUILT_IN_KINDS = (
    PERIODIC,
    GTFS,
    LINE_PLAN,
    ROUTING,
    LINE_CONCEPT,
    PLATOONS,
    STOP_ARRIVALS,
    SIGNAL_PLAN,
    TRANSFERS,
    TERMINAL,
    LOCOMOTIVES,
    DISPATCHING,
    NETZGRAFIK,
    RAILWAY,
)
