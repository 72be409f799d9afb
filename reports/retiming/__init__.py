"""Tables and diagram data of a retimed GTFS feed."""

from .diagrams import build_view
from .tables import build_tables

__all__ = ["build_tables", "build_view"]
