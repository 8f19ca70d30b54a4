"""One plot style, with a colour-blind-safe palette (Okabe and Ito)."""

import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lampreylib._figures import PAGE, SMALLEST_TEXT

__all__ = [
    "OURS",
    "PALETTE",
    "PAPER",
    "arrow",
    "box",
    "intervals",
    "label",
    "legend_text",
    "log_axis",
    "readable",
    "stock_panels",
    "use",
]

PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
OURS = PALETTE[0]
PAPER = PALETTE[5]


def use() -> None:
    """Apply the style to every later figure."""
    sns.set_theme(context="paper", style="ticks", palette=PALETTE, font="DejaVu Sans")
    mpl.rcParams.update(
        {
            "figure.constrained_layout.use": True,
            "figure.figsize": (PAGE, 4),
            "figure.dpi": 140,
            **dict.fromkeys(["font.size", "axes.labelsize", "axes.titlesize", "figure.labelsize"], 8),
            **dict.fromkeys(["xtick.labelsize", "ytick.labelsize", "legend.fontsize", "legend.title_fontsize"], 7.5),
            **dict.fromkeys(["axes.linewidth", "xtick.major.width", "ytick.major.width"], 0.7),
            **dict.fromkeys(["xtick.major.size", "ytick.major.size"], 3),
            **dict.fromkeys(["xtick.minor.size", "ytick.minor.size"], 1.5),
            **dict.fromkeys(["xtick.minor.width", "ytick.minor.width"], 0.5),
            "lines.markersize": 4,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "legend.frameon": False,
            "image.cmap": "viridis",
            "text.parse_math": False,  # a stream named with dollar signs stays text
        }
    )


def legend_text(name: object) -> str:
    """A name for a legend. Matplotlib would leave out one that starts with an underscore.

    Parameters
    ----------
    name : str
        A name of the user's.

    Returns
    -------
    str
    """
    return "\u200b" * str(name).startswith("_") + str(name)


def readable(table: pd.DataFrame, digits: int = 3, title: str = "") -> pd.DataFrame:
    """A table for people: words and units in place of our column names, and numbers as rounded text.

    Parameters
    ----------
    table : DataFrame
        A result. It is not changed.
    digits : int
        Significant digits. Whole numbers are shown whole.
    title : str
        Shown in the corner.

    Returns
    -------
    DataFrame
    """
    known = pd.read_csv(Path(__file__).with_name("labels.csv"), index_col=0)["words"].to_dict()

    def words(name: object) -> object:
        if not isinstance(name, str) or name in known:
            return known.get(name, name)
        if found := re.fullmatch(r"published_(.+)", name):
            return f"published: {words(found[1])}"
        name = re.sub(r"^(alpha|beta|n0)_", lambda m: {"beta": "β"}.get(m[1], known.get(m[1])) + ", ", name)
        return re.sub(r"(?<=\w)_", " ", re.sub(r"^pi(?=\d)", "π", name))

    def text(cell: object) -> object:
        if isinstance(cell, bool | np.bool_):
            return "yes" if cell else "no"
        if isinstance(cell, float) and not np.isnan(cell):
            steady = float(f"{cell:.12g}")  # so that a last bit cannot decide which way a final 5 goes
            return f"{float(f'{steady:.{digits}g}') + 0:,.10g}"
        if isinstance(cell, int | np.integer) and cell >= 10_000:  # smaller ones may be years
            return f"{cell:,}"
        return "" if pd.isna(cell) is True else cell

    shown = table.astype(object).map(text).rename(index=words, columns=words)
    corner = {"columns": [words(title)]} if title and shown.columns.nlevels == 1 else {}
    return shown.rename_axis(index=list(map(words, shown.index.names)), **corner)


def _notebook_display() -> None:
    pd.set_option("display.html.use_mathjax", False)  # dollar signs in a table stay text
    pd.set_option("display.max_colwidth", 200, "display.max_rows", 130, "display.max_columns", 30)
    np.set_printoptions(legacy="1.25")  # show 0.5, not np.float64(0.5)


def label(figure: Figure, text: str) -> None:
    """Say under a figure, in a quiet line, what it was computed from.

    Parameters
    ----------
    figure : Figure
        The figure to label.
    text : str
        The words to show.
    """
    characters = int(17 * figure.get_figwidth())  # as many as fit on a line
    lines = [textwrap.fill(line, characters) for line in text.splitlines()]
    figure.text(0.01, -0.005, "\n".join(lines), va="top", fontsize=SMALLEST_TEXT, color="0.35")


def box(ax: Axes, x: float, y: float, text: str, colour: str = PALETTE[4], dotted: bool = False) -> None:
    """A labelled box in a diagram.

    Parameters
    ----------
    ax : Axes
        The axes to draw on.
    x : float
        The centre, in data coordinates.
    y : float
        The centre, in data coordinates.
    text : str
        The words to show.
    colour : str
        Any Matplotlib colour.
    dotted : bool
        Whether the outline is dotted.
    """
    face = sns.light_palette(colour, 4)[1] if colour != "white" else colour
    outline = {"boxstyle": "round,pad=0.35", "facecolor": face, "edgecolor": "0.3", "linestyle": ":" if dotted else "-"}
    ax.text(x, y, text, ha="center", va="center", fontsize=SMALLEST_TEXT, bbox=outline, zorder=5)


def arrow(ax: Axes, start: tuple[float, float], end: tuple[float, float], bend: float = 0.0) -> None:
    """An arrow in a diagram.

    Parameters
    ----------
    ax : Axes
        The axes to draw on.
    start : tuple[float, float]
        The tail, in data coordinates.
    end : tuple[float, float]
        The head.
    bend : float
        The curvature; 0 is straight.
    """
    shape = {"arrowstyle": "-|>", "color": "0.35", "connectionstyle": f"arc3,rad={bend}", "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", end, start, arrowprops=shape)


def intervals(ax: Axes, table: pd.DataFrame, offset: float, colour: str, name: str | None = None) -> None:
    """Points with bars, from the columns `estimate`, `lower` and `upper`, at x = offset, offset + 1, ...

    Parameters
    ----------
    ax : Axes
        The axes to draw on.
    table : DataFrame
        One row a point.
    offset : float
        The first point's position.
    colour : str
        Any Matplotlib colour.
    name : str
        The label for the legend.
    """
    x = np.arange(len(table)) + offset
    ax.vlines(x, table["lower"], table["upper"].clip(upper=1e12), color=colour)
    ax.plot(x, table["estimate"], "D" if colour == PAPER else "o", color=colour, label=name)


def log_axis(ax: Axes, which: str = "y") -> None:
    """Make the x or y axis logarithmic, with ticks written as plain numbers.

    Parameters
    ----------
    ax : Axes
        The axes to draw on.
    which : str
        "x" or "y".
    """
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")

    def between_decades(value: float, _: int) -> str:
        low, high = sorted(axis.get_view_interval())
        digits = "123456789" if high < 3 * low else "25" if high < 150 * low else ""
        return f"{value:,.10g}" if f"{value:e}"[0] in digits else ""

    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(between_decades)


@contextmanager
def stock_panels(lakes: list[str]) -> Iterator[tuple[Figure, dict[str, Axes]]]:
    """A panel of recruits against stock for each lake. After the block each gets its labels and replacement line.

    Parameters
    ----------
    lakes : list[str]
        The names of the panels.

    Returns
    -------
    Iterator[tuple[Figure, dict[str, Axes]]]
        The figure, and its axes by lake.
    """
    rows = len(lakes) // 3 + 1
    figure, axes = plt.subplots(rows, 3, figsize=(PAGE, 2.2 * rows), squeeze=False)
    panels = dict(zip(lakes, axes.flat, strict=False))
    yield figure, panels
    for lake, ax in panels.items():
        ax.axline((0, 0), slope=1, ls="--", color="0.6", label="replacement")
        ax.set(title=lake, xlim=0, ylim=0, xlabel="Mean stock (thousands)", ylabel="Recruits (thousands)")
    for ax in axes.flat[len(lakes) :]:
        ax.axis("off")
    axes.flat[-1].legend(*axes.flat[0].get_legend_handles_labels(), loc="center")
