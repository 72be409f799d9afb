"""Summary, tables and plot of a delay simulation."""

from collections import Counter, defaultdict
from functools import partial
from pathlib import Path
from statistics import fmean, stdev

from ...instances.operations.results import PUNCTUALITY_THRESHOLD_SECONDS, SimulationSummary
from ...instances.values import JsonRows
from ..figures import BLUE, GREY, ORANGE, RED, label_rows, new_figure, short_name
from ..text import Abridged
from .summary import OperationsSummary

MAX_PRINTED_ROWS = 10
MAX_PLOTTED_SITES = 15


def build_simulation_summary(title: str, simulation: SimulationSummary) -> OperationsSummary:
    """Return the summary of `simulation`. Counts are daily means, and times are in minutes."""
    mean_delay = fmean(simulation.daily_delay_minutes)
    missed_count = sum(simulation.missed_transfers_by_site.values())
    delay_model = simulation.delay_model
    missed_share = missed_count / (simulation.connection_count or 1)
    total_slack = sum(
        simulation.transfers_by_site[site] * minutes
        for site, minutes in simulation.slack_minutes_by_site.items()
    )
    standard_error = (
        stdev(simulation.daily_delay_minutes) / simulation.day_count**0.5
        if simulation.day_count > 1
        else 0
    )
    metrics = {
        "days": simulation.day_count,
        "punctuality": round(100 * simulation.punctual_fraction, 2),
        "mean_lateness": round(simulation.mean_lateness_minutes, 3),
        "passengers": round(simulation.passenger_count, 1),
        "late_passengers": round(simulation.late_passenger_count, 1),
        "stranded_passengers": round(simulation.stranded_passenger_count, 1),
        "connections": round(simulation.connection_count, 1),
        "missed_connections": round(missed_count, 1),
        "missed_percent": round(100 * missed_share, 2),
        "mean_time_to_spare": round(total_slack / (simulation.connection_count or 1), 4),
        "planned_mean_journey": round(simulation.planned_journey_minutes, 4),
        "mean_journey": round(simulation.planned_journey_minutes + mean_delay, 4),
        "standard_error": round(standard_error, 4),
    }
    delay_noun = "delay" if delay_model.delays_per_hour == 1 else "delays"
    sentences = [
        f"{simulation.punctual_fraction:.1%} of arrivals are under "
        f"{PUNCTUALITY_THRESHOLD_SECONDS // 60} min late, and passengers "
        f"miss {missed_share:.1%} of their connections.",
        f"An hour of running brings {delay_model.delays_per_hour:g} {delay_noun}, of "
        f"{delay_model.mean_minutes:g} min on average, and a late train can make up "
        f"{delay_model.reserve_percent:g}% of its running time. "
        "No train waits for a connection. "
        "Counts are those of a mean day, and times are minutes.",
    ]
    minutes_by_category = defaultdict[str, float](float)
    for site, minutes in simulation.delay_minutes_by_site.items():
        minutes_by_category[site.cause] += minutes
    total_minutes = sum(simulation.delay_minutes_by_site.values())
    return OperationsSummary(
        "simulate",
        title,
        f"The mean journey takes {simulation.planned_journey_minutes + mean_delay:.1f} min, "
        f"where the timetable promises {simulation.planned_journey_minutes:.1f}.",
        sentences,
        metrics,
        {
            "causes": [
                {"cause": category, **_build_delay_cells(minutes, total_minutes)}
                for category, minutes in Counter(minutes_by_category).most_common()
            ],
            "places": Abridged(_build_site_rows(simulation), MAX_PRINTED_ROWS),
            "connections_missed_most": Abridged(
                _build_missed_connection_rows(simulation), MAX_PRINTED_ROWS
            ),
        },
        partial(_write_plot, simulation),
    )


def _build_delay_cells(minutes: float, total_minutes: float) -> dict[str, float]:
    return {"passenger_minutes": round(minutes), "percent": round(100 * minutes / total_minutes, 1)}


def _build_site_rows(simulation: SimulationSummary) -> JsonRows:
    """Return one row per delay site of `simulation`, by descending passenger minutes."""
    total_minutes = sum(simulation.delay_minutes_by_site.values())
    ranked_sites = Counter(simulation.delay_minutes_by_site).most_common()
    return [
        {**site._asdict(), **_build_delay_cells(minutes, total_minutes)}
        for site, minutes in ranked_sites
    ]


def _build_missed_connection_rows(simulation: SimulationSummary) -> JsonRows:
    """Return one row per missed connection of `simulation`, by descending missed count."""
    return [
        {
            "connection": site.place,
            "minutes_to_spare": round(simulation.slack_minutes_by_site.get(site, 0), 1),
            "passengers": round(simulation.transfers_by_site[site]),
            "missed": round(missed_count, 1),
            "percent": round(100 * missed_count / simulation.transfers_by_site[site], 1),
        }
        for site, missed_count in Counter(simulation.missed_transfers_by_site).most_common()
    ]


def _write_plot(simulation: SimulationSummary, path: Path) -> None:
    """Write the largest delay sites and a histogram of the daily mean journey time to `path`."""
    site_rows = _build_site_rows(simulation)[:MAX_PLOTTED_SITES]
    mean_delay = fmean(simulation.daily_delay_minutes)
    title = f"Passengers lose {mean_delay:.1f} min on average, over {simulation.day_count:,} days"
    with new_figure(path, title, 4.2 + 0.25 * len(site_rows)) as figure:
        grid = figure.add_gridspec(2, height_ratios=[1.5 + 0.25 * len(site_rows), 2.5])
        site_subfigure, histogram_subfigure = map(figure.add_subfigure, (grid[0], grid[1]))
        axes = site_subfigure.subplots()
        colours = {"connection": RED, "running": BLUE}
        bar_colours = [colours.get(row["cause"], ORANGE) for row in site_rows]
        axes.barh(
            range(len(site_rows)),
            [row["passenger_minutes"] for row in site_rows],
            color=bar_colours,
        )
        label_rows(
            axes, [short_name(f"{row['cause']} {row['place']}", 85) for row in site_rows], ""
        )
        axes.tick_params(axis="y", labelsize=8)
        axes.set(title="The places that cause most of it", xlabel="Passenger minutes a day")
        axes = histogram_subfigure.subplots()
        axes.hist(
            [
                simulation.planned_journey_minutes + delay
                for delay in simulation.daily_delay_minutes
            ],
            40,
            color=BLUE,
        )
        axes.axvline(simulation.planned_journey_minutes, color=GREY, ls="--", label="as planned")
        axes.set(xlabel="The day's mean journey, in minutes", ylabel="Days")
        axes.legend()
