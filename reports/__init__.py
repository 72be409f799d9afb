"""Text summaries, tables, plots and HTML reports of problems and solutions."""

from .figures import COLOURS, new_figure, short_name
from .text import Abridged

__all__ = ["COLOURS", "Abridged", "new_figure", "short_name"]
