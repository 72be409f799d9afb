"""Export formats of a railway plan, and their validators. The writers load on first use."""

from collections.abc import Callable, Mapping
from pathlib import Path

from ...instances.periodic import Timetable
from ...instances.railway.plan import RailwayPlan
lazy from ...instances.railway.gtfs_export import export_gtfs_feed, validate_gtfs_export
lazy from ...instances.railway.trip_expansion import validate_service_day_size
lazy from .html_writer import write_booklet_html
lazy from .publication import build_booklet
lazy from .xlsx_writer import write_booklet_xlsx


def _write_booklet(plan: RailwayPlan, timetable: Timetable, path: Path) -> None:
    """Write the booklet of `timetable` to `path`: a workbook for .xlsx, otherwise HTML."""

    booklet = build_booklet(plan.railway, plan.compute_timing(timetable), plan.network.name)
    if path.suffix.lower() == ".xlsx":
        write_booklet_xlsx(booklet, path)
    else:
        write_booklet_html(booklet, path)


def _write_gtfs_feed(plan: RailwayPlan, timetable: Timetable, path: Path) -> None:

    export_gtfs_feed(plan.railway, plan.compute_timing(timetable), path)


RAILWAY_EXPORTS: Mapping[str, Callable[[RailwayPlan, Timetable, Path], None]] = {
    "publish": _write_booklet,
    "gtfs": _write_gtfs_feed,
}


def _validate_booklet_export(plan: RailwayPlan) -> None:

    validate_service_day_size(plan.railway)


def _validate_feed_export(plan: RailwayPlan) -> None:

    validate_gtfs_export(plan.railway)


RAILWAY_EXPORT_CHECKS: Mapping[str, Callable[[RailwayPlan], None]] = {
    "publish": _validate_booklet_export,
    "gtfs": _validate_feed_export,
}
