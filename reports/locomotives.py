"""Tables and Gantt chart of a locomotive assignment."""

from pathlib import Path

from ..instances.locomotives.checker import check_duties, parse_locomotives
from ..instances.locomotives.io import build_summary_tables
from ..instances.locomotives.problem import Duties, LocomotiveProblem
from ..instances.values import JsonTables
from .figures import (
    BLUE,
    GREEN,
    ORANGE,
    PALE_BLUE,
    add_legend,
    format_metric,
    label_rows,
    new_figure,
    short_name,
)
from .text import Abridged

MAX_PLOTTED_LOCOMOTIVES = 80
MAX_LABELLED_LOCOMOTIVES = 25
MAX_PRINTED_ROWS = 20

# The colour and legend label of each activity.
_BAR_STYLES = {
    "turn": (PALE_BLUE, "waits in its consist"),
    "pull": (BLUE, "pulls"),
    "ride": (ORANGE, "rides dead"),
    "shop": (GREEN, "in the shop"),
}


def build_tables(problem: LocomotiveProblem, duties: Duties) -> JsonTables:
    """Return the summary tables of `duties`. All but the fleet table print abridged."""
    tables = build_summary_tables(problem, duties)
    return {
        table_name: rows if table_name == "fleet" else Abridged(rows, MAX_PRINTED_ROWS)
        for table_name, rows in tables.items()
    }


def write_plot(problem: LocomotiveProblem, duties: Duties, path: Path) -> None:
    """Write a Gantt chart of `duties` to `path`, with one row per sampled locomotive."""
    fleet = parse_locomotives(problem, duties)
    check_result = check_duties(problem, duties)
    fleet.sort(key=lambda locomotive: (locomotive.type_index, locomotive.spans[0].start))
    plotted_locomotives = fleet[:: 1 + (len(fleet) - 1) // MAX_PLOTTED_LOCOMOTIVES or 1]
    title = (
        f"{len(fleet):,} locomotives in {check_result.figures['plans']:,} plans, "
        f"total cost {format_metric(check_result.objective)}"
    )
    bars: dict[str, list[tuple[int, int, int]]] = {activity: [] for activity in _BAR_STYLES}
    for row_index, locomotive in enumerate(plotted_locomotives):
        for span in locomotive.spans:
            bars["turn" if span.activity == "pull" else span.activity].append(
                (row_index, span.start, span.end)
            )
            bars["pull"] += [
                (row_index, *train[3:5]) for train in span.trains if span.activity == "pull"
            ]
    has_train_labels = len(plotted_locomotives) <= MAX_LABELLED_LOCOMOTIVES
    with new_figure(
        path, title, 2 + len(plotted_locomotives) * (0.35 if has_train_labels else 0.15)
    ) as figure:
        axes = figure.subplots()
        for activity, (colour, label) in (
            (activity, _BAR_STYLES[activity]) for activity in bars if bars[activity]
        ):
            row_indices, starts, ends = zip(*bars[activity], strict=True)
            widths = [(end - start) / 60 for start, end in zip(starts, ends, strict=True)]
            axes.barh(
                row_indices,
                widths,
                0.7,
                [start / 60 for start in starts],
                color=colour,
                label=label,
            )
        for row_index, locomotive in enumerate(plotted_locomotives if has_train_labels else ()):
            for train in (train for span in locomotive.spans for train in span.trains):
                midpoint_hours = (train.departure + train.arrival) / 120
                axes.text(
                    midpoint_hours,
                    row_index,
                    short_name(train.id, 8),
                    ha="center",
                    va="center",
                    color="white",
                )
        row_labels = [
            f"{locomotive.number}: {short_name(problem.types[locomotive.type_index].id)}"
            + (f", {locomotive.source}" if locomotive.source != "stock" else "")
            for locomotive in plotted_locomotives
        ]
        label_rows(axes, row_labels, "Locomotive")
        axes.tick_params(axis="y", labelsize=10 if has_train_labels else 7)
        axes.set(xlabel="Hour", xlim=(0, None))
        axes.set_title(
            f"A sample of {len(plotted_locomotives)} locomotives"
            if len(plotted_locomotives) < len(fleet)
            else ""
        )
        add_legend(figure, [axes])
