"""Writer of a comparison's HTML page, which is self-contained and has no script."""

from functools import partial
from pathlib import Path

from ...instances.comparison.results import ComparisonResults
from ..html.templates import render_image_uri, save_page
from ..text import escape_unprintable
from . import charts
from .summary import build_summary_tables, format_legend

MAX_PLOTTED_INSTANCES = 60


def write_comparison_page(comparison: ComparisonResults, path: Path) -> None:
    """Write the tables and charts of `comparison` to `path`, with contradictions first."""
    tables = sorted(
        build_summary_tables(comparison), key=lambda table: table.title != "Contradictions"
    )
    instances = list(comparison.records_by_instance)
    save_page(
        path,
        "comparison.html",
        title="Comparison",
        legend=format_legend(comparison),
        tables=[
            table._replace(rows=[list(map(escape_unprintable, row)) for row in table.rows])
            for table in tables
        ],
        cactus=render_image_uri(partial(charts.draw_cactus, comparison)),
        profiles=render_image_uri(partial(charts.draw_profiles, comparison)),
        progress=[
            (
                escape_unprintable(instance.name),
                render_image_uri(partial(charts.draw_progress, comparison, instance)),
            )
            for instance in instances[:MAX_PLOTTED_INSTANCES]
        ],
        omitted_instance_count=len(instances) - MAX_PLOTTED_INSTANCES,
    )
