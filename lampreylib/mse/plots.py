"""Figures for the operating model and the trapping study.

Each function returns a figure. `plotted` attaches the values that it shows, to be saved beside it.
"""

from itertools import cycle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lampreylib import style
from lampreylib.style._figures import COLUMN, PAGE, box_values, canvas, legend_above, plotted

__all__ = [
    "across_lakes",
    "boxes",
    "calibration",
    "curves",
    "life_history",
    "trade_off",
    "trajectories",
]

# The diagram of the life history: the centre of each stage's box,
_STAGES = {
    "Adults": (2, 2),
    "Spawners in\neach reach": (0.3, 0),
    "Age 0": (3, 0),
    "Ages 1–6": (5.7, 0),
    "Transformers": (8.6, 0),
    "Parasites": (7, 2),
}
# and each arrow's tail, its head, and the place of its label.
_ARROWS = {
    "drainage and smell (1)": ((1.7, 1.8), (0.4, 0.35), (1.2, 0.9)),
    "recruitment (2)": ((0.9, 0), (2.65, 0), (1.05, 0.12)),
    "survive, grow\n(4, 9, 10)": ((3.35, 0), (5.2, 0), (3.7, 0.12)),
    "by length (7, 8)": ((6.2, 0), (7.95, 0), (6.35, 0.12)),
    "escape treatment (11)": ((8.5, 0.2), (7.2, 1.8), (8.05, 0.9)),
    "survive a year (12)": ((6.55, 2), (2.4, 2), (3.8, 2.12)),
    "drift (A2)": ((3, -0.2), (3, -0.95), (2.05, -0.65)),
    "survive, grow": ((3.7, -1.05), (5.35, -0.22), (4.45, -0.9)),
}


def life_history() -> Figure:
    """Figure 1 of Jones et al.: one year of the model, with its equations."""
    figure, ax = canvas(2.8, xlim=(-0.8, 10.1), ylim=(-1.7, 2.9))
    ax.axhspan(1.3, 2.9, color=style.PALETTE[4], alpha=0.12, lw=0)
    ax.text(-0.7, 2.55, "Lake", weight="bold")
    ax.text(-0.7, -1.5, "Streams", weight="bold")

    for name, centre in _STAGES.items():
        style.box(ax, *centre, name)
    for label, (tail, head, place) in _ARROWS.items():
        style.arrow(ax, tail, head)
        ax.text(*place, label, fontsize=7)
    style.box(ax, 3, -1.2, "Lentic habitat")

    # The manager, whose treatments kill both larvae and transformers.
    style.box(ax, 7, -1.2, "Assess (13), rank (14), treat", style.PALETTE[1])
    style.arrow(ax, (6.7, -0.95), (5.9, -0.22))
    style.arrow(ax, (7.3, -0.95), (8.4, -0.22))
    return figure


def calibration(adults: pd.Series, target: float, ours: float, published: float) -> Figure:
    """Figure 3 of Jones et al.: long-run adults against larval survival.

    Parameters
    ----------
    adults : Series
        Mean adults by larval survival.
    target : float
        Mean adults over the last ten years.
    ours, published : float
        Our calibrated larval survival, and the paper's.
    """
    figure, ax = plt.subplots(figsize=(COLUMN, 3))
    ax.plot(adults, "o-")
    ax.axhline(target, ls="--", color="0.3", label=f"target, {target:,.0f}")
    ax.axvline(ours, color=style.OURS, lw=0.8, label=f"ours, {ours:.3f}")
    published_label = f"published, {published:.3f}, for the real lake"
    ax.axvline(published, color=style.PAPER, ls=":", label=published_label)
    style.log_axis(ax)
    ax.set(xlabel="Annual larval survival", ylabel="Mean adults, years 91–100")
    figure.legend(loc="outside upper center", ncols=1)
    return plotted(figure, adults.to_frame("mean_adults").rename_axis("larval_survival"))


def trajectories(result: xr.Dataset, published: pd.Series | None) -> Figure:
    """Figure 4 of Jones et al.: mean adults by year, in a band of two Monte Carlo errors.

    Parameters
    ----------
    result : Dataset
        From `simulate`.
    published : Series
        The paper's mean adults, by strategy.
    """
    figure, ax = plt.subplots(figsize=(PAGE, 3.1))
    tables = {}
    markers = cycle("v^sox")
    for i, name in enumerate(result["strategy"].values):
        adults = result["adults"].sel(strategy=name).to_pandas()
        years = adults.columns
        mean = adults.mean()
        error = adults.sem()
        tables[name] = pd.DataFrame({"mean_adults": mean, "monte_carlo_error": error})
        (line,) = ax.plot(mean, next(markers) + "-", ms=2.5, label=style.legend_text(name))
        ax.fill_between(years, mean - 2 * error, mean + 2 * error, alpha=0.2, lw=0)
        if published is not None:
            tables[name]["published_mean"] = published[name]
            past_the_end = years[-1] + 1.5 + 0.4 * i
            ax.plot(past_the_end, published[name], "D", color=line.get_color(), mec="black")
    if published is not None:  # one entry in the legend serves all the diamonds
        ax.plot([], [], "D", color="white", mec="black", label="published mean, years 91–100")
    style.log_axis(ax)
    ax.set(xlabel="Year", ylabel="Mean adults")
    figure.legend(loc="outside right center")
    return plotted(figure, pd.concat(tables, names=["strategy", "year"]))


def across_lakes(adults: pd.DataFrame, published: pd.Series) -> Figure:
    """Each strategy's mean adults in each of several lakes.

    Parameters
    ----------
    adults : DataFrame
        Mean adults, with a row for each lake and a column for each strategy.
    published : Series
        The paper's mean adults, by strategy.
    """
    figure, ax = plt.subplots(figsize=(PAGE, 2.6))
    published = published[adults.columns]
    rows = np.arange(adults.shape[1])
    offsets = np.linspace(-0.2, 0.2, len(adults))  # so that the lakes do not hide one another
    for i, offset in enumerate(offsets):
        label = "one stand-in lake" if i == 0 else ""
        ax.plot(adults.iloc[i], rows + offset, "o", ms=3, color=style.OURS, alpha=0.7, label=label)
    ax.plot(published, rows, "D", color=style.PAPER, label="published")
    ax.set_yticks(rows, adults.columns)
    style.log_axis(ax, "x")
    ax.set(xlabel="Mean adults, years 91–100", ylim=(len(rows) - 0.5, -0.5))
    ax.legend()
    table = pd.concat([adults, published.to_frame("published").T])
    return plotted(figure, table.rename_axis("lake"))


def curves(panels: dict[str, pd.DataFrame], ylabel: str, levels: dict[str, float]) -> Figure:
    """A panel for each table, with a line for each of its columns.

    Parameters
    ----------
    panels : dict[str, DataFrame]
        Tables by the label of their index, which is the x axis.
    levels : dict[str, float]
        Up to two values to mark with broken lines, by name.
    """
    figure, axes = plt.subplots(1, len(panels), figsize=(PAGE, 3), sharey=True, squeeze=False)
    for ax, (xlabel, table) in zip(axes.flat, panels.items(), strict=True):
        lines = table.rename(columns=style.legend_text)
        sns.lineplot(lines, markers=len(table) < 30, dashes=False, ax=ax)
        for (name, level), dashes in zip(levels.items(), ["--", ":"], strict=False):
            ax.axhline(level, ls=dashes, color="0.3", lw=0.8, label=name)
        style.log_axis(ax)
        ax.set(xlabel=xlabel, ylabel=ylabel)
        ax.get_legend().remove()  # the panels share one legend
    legend_above(figure, columns=3)
    return plotted(figure, pd.concat(panels, names=["x_axis", "x"]))


def boxes(result: xr.Dataset, published_means: pd.Series | None) -> Figure:
    """Figure 2 of Dawson et al.: each strategy's adults, as a box plot.

    It shows quartiles, whiskers at the 10th and 90th percentiles, and dots at the 5th and 95th.

    Parameters
    ----------
    result : Dataset
        From `simulate`, with the status quo first.
    published_means : Series
        The paper's mean adults, by strategy. They get a panel of their own, above ours.
    """
    final = result["final"].to_pandas().T
    places = np.arange(final.shape[1])
    if published_means is None:
        figure, ax = plt.subplots(figsize=(PAGE, 3.2))
    else:
        figure, (top, ax) = plt.subplots(2, figsize=(PAGE, 4.8), sharex=True)
        _draw_published_means(top, published_means[final.columns])
        ax.set_title("B. Our invented lake shows directions only, not sizes", loc="left")

    sns.boxplot(final, whis=(10, 90), showfliers=False, color=style.PALETTE[4], width=0.5, ax=ax)
    ax.plot(places, final.quantile([0.05, 0.95]).T, ".", color="0.2")
    ax.plot(places, final.mean(), "o", color=style.OURS, label="our mean")
    status_quo = final.iloc[:, 0]
    ax.axhline(status_quo.mean(), ls="--", color="0.3", lw=0.8)
    style.log_axis(ax)
    ax.set_xticks(places, [name.replace(", ", " activation,\n") for name in final.columns])
    ax.set(xlabel="", ylabel="Adults, years 91–100")
    ax.legend(loc="best")

    long_form = final.melt(var_name="strategy", value_name="adults")
    table = box_values(long_form, ["strategy"], "adults").assign(
        q05=final.quantile(0.05), q95=final.quantile(0.95), published_mean=published_means
    )
    return plotted(figure, table)


def _draw_published_means(ax: Axes, means: pd.Series) -> None:
    """Each mean, with its change from the first, which is the status quo's."""
    status_quo = means.iloc[0]
    ax.axhline(status_quo, ls="--", color="0.3", lw=0.8)
    ax.plot(means.to_numpy(), "D", ms=6, color=style.PAPER)
    for place, mean in enumerate(means):
        text = f"{mean / status_quo - 1:+.0%}".replace("-", "−") if place else f"{mean:,.0f}"
        ax.annotate(text, (place, mean), (7, 2), textcoords="offset points")
    ax.set_title("A. The paper's means", loc="left")
    ax.set_ylabel("Mean adults, years 91–100")
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.margins(y=0.2)


def trade_off(comparison: pd.DataFrame, target: float | None = None) -> Figure:
    """Spending against adults for each strategy. Bars are two Monte Carlo errors.

    Parameters
    ----------
    comparison : DataFrame
        From `compare`.
    target : float
        Adults, to mark with a line.
    """
    figure, ax = plt.subplots(figsize=(PAGE, 2.8))
    for (name, row), marker in zip(comparison.iterrows(), cycle("v^soDP")):
        ax.errorbar(
            row["spending"] / 1e6,
            row["adults"],
            yerr=2 * row["adults_error"],
            fmt=marker,
            ms=5,
            label=style.legend_text(name),
        )
    if target:
        ax.axhline(target, ls="--", color="0.3", lw=0.8, label="target")
    ax.set(
        xlabel="Spent on lampricide (million USD a year)",
        ylabel="Mean adults, last ten years",
        ylim=0,
    )
    ax.yaxis.set_major_formatter("{x:,.0f}")
    figure.legend(loc="outside right center")
    table = comparison[["spending", "adults", "adults_error"]]
    return plotted(figure, table.rename_axis("strategy"))
