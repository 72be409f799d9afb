"""Shared colours, style and helpers of the plots. matplotlib loads on first use."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

lazy import matplotlib
lazy from matplotlib.axes import Axes
lazy from matplotlib.figure import Figure

from ..instances.io.atomic_write import save_bytes

COLOURS = "#0072b2", "#e69f00", "#009e73", "#c8401e", "#777777", "#cfe3f0"
"""Blue, orange, green, red, grey and pale blue. Most colour-blind readers can distinguish them."""
BLUE, ORANGE, GREEN, RED, GREY, PALE_BLUE = COLOURS

_RC_PARAMS: Any = {
    "text.parse_math": False,  # A "$" in a user-supplied name must not start mathtext.
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "clockface",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "legend.frameon": False,
}


@contextmanager
def new_figure(path: Path, title: str, height: float) -> Iterator[Figure]:
    """Yield a figure, and save it on exit to `path`, whose suffix selects the format.

    The figure is 11 inches wide and `height` inches high. Text is never parsed as mathtext.
    """

    with matplotlib.rc_context(_RC_PARAMS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(11, height), layout="constrained")
        figure.suptitle(title, x=0.01, ha="left", fontsize=13, fontweight="bold")
        yield figure
        image = io.BytesIO()
        figure.savefig(image, format=path.suffix[1:].lower(), dpi=110)
    save_bytes(path, [image.getvalue()])


def short_name(id: object, longest: int = 24) -> str:
    """Return `id` as text of at most `longest` characters.

    Unprintable characters, some of which are invalid in SVG, become spaces.
    """
    text = "".join(character if character.isprintable() else " " for character in str(id))
    return text if len(text) <= longest else text[: longest - 1] + "…"


def format_metric(value: float) -> str:
    """Format `value` with thousands separators and at most two decimals."""
    return f"{value:,.2f}".rstrip("0").rstrip(".")


def label_rows(axes: Axes, names: list[str], title: str) -> None:
    """Label the y axis of `axes` with `title` and one row per entry of `names`, top to bottom."""
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.set_ylabel(title)
    axes.grid(axis="x", color="#e5e5e5")
    axes.set_axisbelow(True)


def add_legend(figure: Figure, axes: Sequence[Axes]) -> None:
    """Add one legend below `figure` with the distinct labels of all `axes`."""
    handles_by_label = {
        label: handle
        for subplot in axes
        for handle, label in zip(*subplot.get_legend_handles_labels(), strict=True)
    }
    if handles_by_label:
        figure.legend(
            handles_by_label.values(),
            handles_by_label,
            loc="outside lower center",
            ncols=len(handles_by_label),
        )


def downsample_points[Value](points: Sequence[Value], target_count: int) -> list[Value]:
    """Return at most about `target_count` evenly spaced `points`, including the last."""
    return [*points[:-1][:: 1 + len(points) // target_count], *points[-1:]]
