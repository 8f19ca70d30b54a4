"""A figure as a journal wants it: at print size, with a table of what it plots."""

import io
from collections.abc import Iterator
from pathlib import Path
from weakref import WeakKeyDictionary

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from lampreylib._store import files, sources

COLUMN = 3.5  # inches: 89 mm
PAGE = 7.1  # inches: 180 mm
SMALLEST_TEXT = 7  # points
_PLOTTED: WeakKeyDictionary[Figure, pd.DataFrame] = WeakKeyDictionary()


def canvas(height: float, **limits: object) -> tuple[Figure, Axes]:
    """A blank figure for a diagram, as wide as the page."""
    figure, ax = plt.subplots(figsize=(PAGE, height))
    ax.set(**limits)
    ax.axis("off")
    return figure, ax


def legend_above(figure: Figure, columns: int, panel: int = 0) -> None:
    """One legend for all panels, taken from one of them."""
    handles, labels = figure.axes[panel].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=columns)


def plotted(figure: Figure, table: pd.DataFrame) -> Figure:
    """Note the values that a figure shows, and hand it back. An index is kept if it has a name.

    Our figures hold users' names and no mathematics, so a dollar sign in one stays a dollar sign.
    """
    for ax in figure.axes:
        ax.get_xticklabels()  # these write the ticks' text, which otherwise waits for the drawing
        ax.get_yticklabels()
    for text in figure.findobj(Text):
        if "$" in text.get_text().replace(r"\$", ""):  # unless it is escaped already
            text.set_parse_math(False)
    _PLOTTED[figure] = table.reset_index() if any(table.index.names) else table
    return figure


def box_values(
    rows: pd.DataFrame, by: list[str], column: str, whisker: float = 0.1
) -> pd.DataFrame:
    """What a box plot of `column` shows: the count, mean and five quantiles of each group."""
    groups = rows.groupby(by, sort=False)[column]
    table = groups.agg(["count", "mean"])
    for level in (whisker, 0.25, 0.5, 0.75, 1 - whisker):
        table[f"q{100 * level:02.0f}"] = groups.quantile(level)
    return table


def values(figure: Figure) -> pd.DataFrame | None:
    """The table given to `plotted`, or else the lines, points and bars. A diagram has none."""
    if figure in _PLOTTED:
        return _PLOTTED[figure]
    tables = []
    for panel, ax in enumerate(figure.axes, start=1):
        if ax.axison:
            tables += _panel_values(ax, panel)
    return pd.concat(tables, ignore_index=True) if tables else None


def _panel_values(ax: Axes, panel: int) -> list[pd.DataFrame]:
    """A table for each series of one panel. Panels and series that have no name are numbered."""
    tables: list[pd.DataFrame] = []
    for label, pairs in _drawn_series(ax):
        points = np.asarray(pairs)
        if not points.size:
            continue
        unnamed = label.startswith("_")  # as Matplotlib's own labels do
        columns = {
            "panel": ax.get_title() or panel,
            "x_axis": ax.get_xlabel(),
            "y_axis": ax.get_ylabel(),
            "series": len(tables) + 1 if unnamed else label,
            "x": points[:, 0],
            "y": points[:, 1],
        }
        tables.append(pd.DataFrame(columns))
    return tables


def _drawn_series(ax: Axes) -> Iterator[tuple[str, ArrayLike]]:
    """The label and the (x, y) pairs of each line, set of points and set of bars."""
    for line in ax.lines:
        if line.get_transform() is ax.transData:  # not a rule across the whole panel
            yield str(line.get_label()), line.get_xydata()
    for dots in ax.collections:
        if isinstance(dots, PathCollection):
            yield str(dots.get_label()), dots.get_offsets()
    for bars in ax.containers:
        orientation = getattr(bars, "orientation", None)  # error bars have none
        if orientation == "vertical":
            yield str(bars.get_label()), [(bar.get_center()[0], bar.get_height()) for bar in bars]
        elif orientation == "horizontal":
            yield str(bars.get_label()), [(bar.get_width(), bar.get_center()[1]) for bar in bars]


def fit_to_print(figure: Figure) -> None:
    """Give a figure the nearer of a journal's two widths, and no text too small to print."""
    width, height = figure.get_size_inches()
    new_width = COLUMN if width < (COLUMN + PAGE) / 2 else PAGE
    figure.set_size_inches(new_width, height * new_width / width)
    for text in figure.findobj(Text):
        if float(text.get_fontsize()) < SMALLEST_TEXT:
            text.set_fontsize(SMALLEST_TEXT)


def _page(figure: Figure) -> Bbox:
    """The figure's own box, in inches, grown to hold all that is drawn, such as a label below."""
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    with_margin = Bbox.from_extents(drawn.x0, drawn.y0 - 0.03, drawn.x1, drawn.y1)
    return Bbox.union([figure.bbox_inches, with_margin])


def save(figure: Figure, folder: Path, stem: str) -> bytes:
    """Write `stem.png` and `stem.pdf`, and return the first."""
    page = _page(figure)
    options = {
        "figure.constrained_layout.use": False,
        "figure.autolayout": False,
        "pdf.fonttype": 42,  # TrueType
    }
    with mpl.rc_context(options):
        figure.set_layout_engine(None)  # the layout is done, and both files share it
        # Each file names the version and commit but no date, so that a rerun gives the same bytes.
        made_by = sources.release()
        png = io.BytesIO()
        figure.savefig(png, format="png", bbox_inches=page, metadata={"Software": made_by})
        files.write(folder / f"{stem}.png", png.getvalue())
        with files.replacing(folder / f"{stem}.pdf") as scratch:
            undated = {"Creator": made_by, "CreationDate": None}
            figure.savefig(scratch, format="pdf", bbox_inches=page, dpi=600, metadata=undated)
    return png.getvalue()
