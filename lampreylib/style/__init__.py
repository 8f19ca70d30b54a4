"""One plot style, with a colour-blind-safe palette (Okabe and Ito)."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lampreylib._run.display import readable
from lampreylib.style._figures import PAGE, SMALLEST_TEXT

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
"""Blue, orange, green, purple, sky blue, vermilion, yellow and black, in the order of their use."""

OURS = PALETTE[0]
"""The colour of our own results: blue."""

PAPER = PALETTE[5]
"""The colour of a published value: vermilion."""


def use() -> None:
    """Apply the style to every later figure."""
    sns.set_theme(context="paper", style="ticks", palette=PALETTE, font="DejaVu Sans")
    mpl.rc("figure", figsize=(PAGE, 4), dpi=140, labelsize=8)
    mpl.rc("figure.constrained_layout", use=True)
    mpl.rc("font", size=8)
    mpl.rc("axes", labelsize=8, titlesize=8, linewidth=0.7)
    mpl.rc("axes.spines", top=False, right=False)
    for ticks in ("xtick", "ytick"):
        mpl.rc(ticks, labelsize=7.5)
        mpl.rc(f"{ticks}.major", size=3, width=0.7)
        mpl.rc(f"{ticks}.minor", size=1.5, width=0.5)
    mpl.rc("legend", fontsize=7.5, title_fontsize=7.5, frameon=False)
    mpl.rc("lines", markersize=4)
    mpl.rc("image", cmap="viridis")


def _escaped(text: object) -> str:
    return str(text).replace("$", r"\$")


def legend_text(name: object) -> str:
    """A user's name for a legend or a label, to be drawn as it was typed.

    Matplotlib would take dollar signs for mathematics, and leave out of a legend a name that starts
    with an underscore.
    """
    text = _escaped(name)
    if text.startswith("_"):
        return "\u200b" + text  # a space of no width
    return text


def label(figure: Figure, text: str) -> None:
    """Say under a figure, in a quiet line, what it was computed from."""
    characters = int(17 * figure.get_figwidth())  # as many as fit on a line
    lines = [textwrap.fill(line, characters) for line in text.splitlines()]
    wrapped = _escaped("\n".join(lines))
    figure.text(0.01, -0.005, wrapped, va="top", fontsize=SMALLEST_TEXT, color="0.35")


def box(
    ax: Axes, x: float, y: float, text: str, colour: str = PALETTE[4], dotted: bool = False
) -> None:
    """A labelled box in a diagram.

    Parameters
    ----------
    x, y : float
        The centre, in data coordinates.
    colour : str
        Any Matplotlib colour. The box is filled with a tint of it.
    dotted : bool
        Whether the outline is dotted.
    """
    outline = {
        "boxstyle": "round,pad=0.35",
        "facecolor": colour if colour == "white" else sns.light_palette(colour, 4)[1],
        "edgecolor": "0.3",
        "linestyle": ":" if dotted else "-",
    }
    text = _escaped(text)
    ax.text(x, y, text, ha="center", va="center", fontsize=SMALLEST_TEXT, bbox=outline, zorder=5)


def arrow(
    ax: Axes, start: tuple[float, float], end: tuple[float, float], bend: float = 0.0
) -> None:
    """An arrow in a diagram, in data coordinates. `bend` is its curvature; 0 is straight."""
    shape = {
        "arrowstyle": "-|>",
        "color": "0.35",
        "connectionstyle": f"arc3,rad={bend}",
        "shrinkA": 0,  # no gap at the tail
        "shrinkB": 0,  # or at the head
    }
    ax.annotate("", xy=end, xytext=start, arrowprops=shape)


def intervals(
    ax: Axes, table: pd.DataFrame, offset: float, colour: str, name: str | None = None
) -> None:
    """Points with bars, at x = offset, offset + 1, ...

    Parameters
    ----------
    table : DataFrame
        One row a point, with the columns `estimate`, `lower` and `upper`.
    colour : str
        Any Matplotlib colour. With `PAPER` the points are diamonds.
    name : str
        The label for the legend.
    """
    x = np.arange(len(table)) + offset
    upper = table["upper"].clip(upper=1e12)  # a bar that ends at infinity would not be drawn
    ax.vlines(x, table["lower"], upper, color=colour)
    marker = "D" if colour == PAPER else "o"
    ax.plot(x, table["estimate"], marker, color=colour, label=name and _escaped(name))


def log_axis(ax: Axes, which: str = "y") -> None:
    """Make the "x" or "y" axis logarithmic, with ticks written as plain numbers."""
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")

    def between_decades(value: float, _position: int) -> str:
        """The narrower the axis's range, the more of its minor ticks are labelled."""
        low, high = sorted(axis.get_view_interval())
        first_digit = f"{value:e}"[0]
        if high < 3 * low or (high < 150 * low and first_digit in "25"):
            return f"{value:,.10g}"
        return ""

    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(between_decades)


@contextmanager
def stock_panels(lakes: list[str]) -> Iterator[tuple[Figure, dict[str, Axes]]]:
    """A panel of recruits against stock for each lake: the figure, and its axes by lake.

    After the `with` block, each panel gets its labels and its replacement line.
    """
    rows = len(lakes) // 3 + 1  # at least one panel is left over, for the legend
    figure, axes = plt.subplots(rows, 3, figsize=(PAGE, 2.2 * rows), squeeze=False)
    panels = dict(zip(lakes, axes.flat, strict=False))
    yield figure, panels

    for lake, ax in panels.items():
        ax.axline((0, 0), slope=1, ls="--", color="0.6", label="replacement")
        ax.set(title=_escaped(lake), xlim=0, ylim=0)
        ax.set(xlabel="Mean stock (thousands)", ylabel="Recruits (thousands)")
    for ax in axes.flat[len(lakes) :]:
        ax.axis("off")
    axes.flat[-1].legend(*axes.flat[0].get_legend_handles_labels(), loc="center")
