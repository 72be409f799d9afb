"""The journey time saved by retiming feeds, as measured by Clockface and by a reference tool."""

import json
import os
import subprocess
import sys
from pathlib import Path

from clockface.instances.gtfs.generator import generate_feed

from .harness import (
    BenchmarkContext,
    build_json_command,
    print_table_header,
    print_table_row,
    run_json_command,
)

SERVICE_DATES = {"cairns.zip": "20140602", "caltrain": "20170724"}
# The numbers of origin-destination pairs that the reference tool samples, and its seed offset.
PAIR_COUNT = 10_000
LARGE_FEED_PAIR_COUNT = 1500
REFERENCE_SEED_OFFSET = 77


def measure_retiming(context: BenchmarkContext) -> None:
    """Retime the public feeds, with and without `--single-trips`."""
    _prepare_measurement(context)
    for name, date in SERVICE_DATES.items():
        for options in "--time-limit 60", "--single-trips --time-limit 60":
            _measure_feed(context, context.get_data_path("gtfs", name), date, options)


def measure_large_retiming(context: BenchmarkContext) -> None:
    """Retime a generated feed with 230 routes."""
    feed = context.output_directory / "million.zip"
    feed.write_bytes(generate_feed(230, seed=context.seed))
    _prepare_measurement(context)
    _measure_feed(context, feed, "20260106", "--time-limit 120", LARGE_FEED_PAIR_COUNT)


def _prepare_measurement(context: BenchmarkContext) -> None:
    """Compile the kernels by solving a small feed, and print the table header."""
    small_feed = context.output_directory / "small.zip"
    small_feed.write_bytes(generate_feed(4, stops_per_trip=6))
    run_json_command("solve", small_feed, "--iterations", 1)
    columns = "Today, min", "Gain", "Held out", "Referee", "Vehicles", "Seconds", "MiB"
    print_table_header("Feed", "Options", *columns)


def _measure_feed(
    context: BenchmarkContext, feed: Path, date: str, options: str, pair_count: int = PAIR_COUNT
) -> None:
    """Retime `feed` on `date` with the command line `options`, and print one table row."""
    retimed_feed = context.output_directory / f"{feed.stem}{''.join(options.split())}.zip"
    arguments = feed, "--date", date, *options.split(), "--seed", context.seed, "-o", retimed_feed
    with subprocess.Popen(
        build_json_command("solve", *arguments), stdout=subprocess.PIPE
    ) as process:
        assert process.stdout
        fields = json.load(process.stdout)
        resource_usage = os.wait4(process.pid, 0)[2]
    held_out_gain = fields.get("held_out_gain_percent")
    print_table_row(
        feed.stem,
        f"`{options}`",
        f"{fields['journey_today']:.1f}",
        f"{fields['journey_gain_percent']:.2f}%",
        "" if held_out_gain is None else f"{held_out_gain:.2f}%",
        _measure_reference_gain(context, feed, retimed_feed, date, pair_count),
        f"{fields['vehicles_today']:,} to {fields['vehicles']:,}",
        f"{fields['seconds']:.1f}",
        f"{resource_usage.ru_maxrss >> 10:,}",
    )


def _measure_reference_gain(
    context: BenchmarkContext, feed: Path, retimed_feed: Path, date: str, pair_count: int
) -> str:
    """Return the gain of `retimed_feed` by the external tool `journeys`, or "" if it is absent.

    The tool fails if `retimed_feed` violates a constraint.
    """
    tool = context.find_reference_tool("journeys")
    if tool is None:
        return ""
    options = "--date", date, "--pairs", pair_count, "--seed", REFERENCE_SEED_OFFSET + context.seed
    command = [sys.executable, *map(str, (tool, feed, retimed_feed, *options))]
    return f"{json.loads(subprocess.check_output(command))['gain_percent']:.2f}%"
