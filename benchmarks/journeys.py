"""The time to prepare a feed for journeys, and to answer queries on it."""

import csv
import io
import multiprocessing
import random
import resource
import sys
import time
import zipfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

from clockface import JourneyPlanner
from clockface.instances.gtfs.generator import generate_feed
from clockface.instances.schedule.journey import SECONDS_PER_DAY, SearchTreeKind

from .harness import BenchmarkContext, measure_seconds, print_table_header, print_table_row

LARGE_ROUTE_COUNT = 1250  # over five million connections a day
MEDIUM_ROUTE_COUNT = 60
QUERY_COUNT = 300
PROFILE_QUERY_COUNT = 100
TREE_KINDS: tuple[SearchTreeKind | None, ...] = None, "prefix", "middle", "central"
_RESULT_COLUMNS = (
    "Read and prepare, s",
    "Peak GiB",
    "Earliest arrival, ms",
    "Day's profile, ms",
    "Journeys",
)
_BYTES_PER_MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024


def measure_journey_queries(context: BenchmarkContext) -> None:
    """Print median query times. Each row runs in a new process, to measure its peak memory."""
    spawn_context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn_context, max_tasks_per_child=1) as executor:
        large_feed, medium_feed = (
            executor.submit(_prepare_feed, context, route_count).result()
            for route_count in (LARGE_ROUTE_COUNT, MEDIUM_ROUTE_COUNT)
        )
        # Compile the kernels before any measurement.
        executor.submit(_measure_feed, medium_feed, None, 0, None, context.seed).result()
        print_table_header("Feed", "Walk, m", "Trees", *_RESULT_COLUMNS)
        # Generated stops lie 540 m apart, so at 600 m each has four footpaths.
        cases: list[tuple[Path, str | None, int, SearchTreeKind | None]] = [
            *((large_feed, None, walk, None) for walk in (250, 600)),
            *((medium_feed, None, 600, tree_kind) for tree_kind in TREE_KINDS),
        ]
        for feed, date, walk, tree_kind in cases:
            cells = executor.submit(
                _measure_feed, feed, date, walk, tree_kind, context.seed
            ).result()
            print_table_row(feed.stem, walk, tree_kind or "none", *cells)
        cairns_feed = context.get_data_path("gtfs", "cairns.zip")
        for tree_kind in TREE_KINDS:
            cells = executor.submit(
                _measure_feed, cairns_feed, "20140602", 250, tree_kind, context.seed
            ).result()
            print_table_row("Cairns", 250, tree_kind or "none", *cells)


def _prepare_feed(context: BenchmarkContext, route_count: int) -> Path:
    """Return the path of a generated feed with `route_count` routes, writing it if necessary."""
    path = context.output_directory / f"{route_count}-routes.zip"
    if not path.exists():
        path.write_bytes(generate_feed(route_count, seed=context.seed))
    return path


def _measure_feed(
    feed: Path, date: str | None, walk: int, trees: SearchTreeKind | None, seed: int
) -> list[str]:
    """Return the cells for `_RESULT_COLUMNS`, from queries between random stops of `feed`."""
    start_time = time.perf_counter()
    planner = JourneyPlanner(feed, date=date, walk=walk, trees=trees)
    preparation_seconds = time.perf_counter() - start_time
    with zipfile.ZipFile(feed) as archive:
        rows = csv.DictReader(io.StringIO(archive.read("stops.txt").decode("utf-8-sig")))
    stop_ids = [row["stop_id"] for row in rows]
    rng = random.Random(seed)
    pairs = [rng.sample(stop_ids, 2) for _ in range(QUERY_COUNT)]
    arrival_query_seconds = [
        measure_seconds(planner.earliest_arrivals, *pair, rng.randrange(SECONDS_PER_DAY))
        for pair in pairs
    ]
    profile_query_seconds, journey_counts = [], []
    for origin, destination in pairs[:PROFILE_QUERY_COUNT]:
        start_time = time.perf_counter()
        journey_counts.append(len(planner.profile(origin, destination, 0, SECONDS_PER_DAY)))
        profile_query_seconds.append(time.perf_counter() - start_time)
    peak_gib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _BYTES_PER_MAXRSS_UNIT / 2**30
    medians = (
        f"{1000 * median(seconds):.1f}"
        for seconds in (arrival_query_seconds, profile_query_seconds)
    )
    return [
        f"{preparation_seconds:.1f}",
        f"{peak_gib:.2f}",
        *medians,
        f"{median(journey_counts):.0f}",
    ]
