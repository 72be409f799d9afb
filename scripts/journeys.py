"""The `journeys` command, which queries a GTFS feed."""

import sys
from pathlib import Path
from typing import get_args

import click

from .._journeys import query_feeds
from ..instances.cancellation import Stopwatch
from ..instances.errors import InputError
from ..instances.schedule.journey import JourneyQuery, JourneyQueryResult, SearchTreeKind
from ..instances.schedule.query_times import parse_query_time, parse_query_window
from ..reports.journeys import format_query_results, serialise_query_result
from .interrupts import handle_interrupts
from .options import PATH_TYPE, json_option
from .output import EXIT_CODES, print_json, print_message
lazy from ..instances.gtfs.trip_instances import parse_time_window
lazy from ..instances.io.times import format_time

DEFAULT_TIME = "08:00"


@click.command("journeys")
@click.argument("feed", type=PATH_TYPE)
@click.argument("origin", metavar="FROM")
@click.argument("destination", metavar="TO")
@click.option(
    "--date", metavar="DAY", help="The date, such as 2026-03-17.  [default: the busiest weekday]"
)
@click.option(
    "--at",
    "departure_time",
    metavar="TIME",
    help=f"List the earliest arrivals from this time.  [default: {DEFAULT_TIME}]",
)
@click.option(
    "--window", metavar="FROM-TO", help="List the best journeys that leave in this window."
)
@click.option(
    "--walk", type=float, default=250, metavar="METRES", help="The longest walk.  [default: 250]"
)
@click.option(
    "--compare",
    "comparison_feed",
    type=PATH_TYPE,
    metavar="FEED",
    help="Query this feed too, such as a retimed one.",
)
@click.option(
    "--trees",
    type=click.Choice(get_args(SearchTreeKind)),
    help="Search with condensed search trees.",
)
@json_option
def list_journeys(
    feed: Path,
    origin: str,
    destination: str,
    date: str | None,
    departure_time: str | None,
    window: str | None,
    walk: float,
    comparison_feed: Path | None,
    trees: SearchTreeKind | None,
    as_json: bool,
) -> None:
    """List the best journeys in a GTFS FEED between two stops, given by their ids or names."""
    stopwatch = Stopwatch()
    query = _build_query(origin, destination, departure_time, window)
    results: list[JourneyQueryResult] = []
    try:
        with handle_interrupts(None):
            feeds = [feed, *filter(None, [comparison_feed])]
            results = query_feeds(
                feeds, query, date=date, walk=walk, trees=trees, log=print_message
            )
        status = "optimal" if any(result.is_reachable for result in results) else "infeasible"
    except KeyboardInterrupt:
        print_message("The search was interrupted before it had an answer.")
        status = "unknown"
    if as_json:
        result_fields = serialise_query_result(results[0]) if results else {"status": status}
        fields = {
            "problem": "journeys",
            "method": f"{trees}-trees" if trees else "trip-based",
            "objective": None,
            "bound": None,
            "seconds": round(stopwatch.seconds, 3),
            "earliest_departure": query.earliest_departure,
            "latest_departure": query.latest_departure,
            **result_fields,
        }
        if len(results) > 1:
            fields["compared"] = serialise_query_result(results[1])
        print_json(fields)
    elif results:
        if departure_time is None and window is None:
            print_message(f"With no --at or --window, the time is {DEFAULT_TIME}.")
        click.echo("\n".join(format_query_results(query, results)))
    sys.exit(EXIT_CODES[status])


def _build_query(
    origin: str, destination: str, departure_time: str | None, window: str | None
) -> JourneyQuery:
    """Return a profile query for `window`, or an earliest-arrival query for `departure_time`."""
    if window is None:
        time_text = DEFAULT_TIME if departure_time is None else departure_time
        return JourneyQuery(origin, destination, parse_query_time(time_text), None)
    if departure_time is not None:
        raise InputError("give either --at or --window, not both")
    return JourneyQuery(
        origin, destination, *parse_query_window(*map(format_time, parse_time_window(window)))
    )
