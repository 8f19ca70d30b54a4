"""Figures for the operating model and the trapping study."""

from itertools import cycle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.figure import Figure

from lampreylib import style
from lampreylib._figures import COLUMN, PAGE, box_values, plotted

__all__ = ["across_lakes", "boxes", "calibration", "curves", "life_history", "trade_off", "trajectories"]


def life_history() -> Figure:
    """Figure 1 of Jones et al.: one year of the model, with its equations."""
    figure, ax = plt.subplots(figsize=(PAGE, 2.8))
    ax.set(xlim=(-0.8, 10.1), ylim=(-1.7, 2.9))
    ax.axis("off")
    ax.axhspan(1.3, 2.9, color=style.PALETTE[4], alpha=0.12, lw=0)
    ax.text(-0.7, 2.55, "Lake", weight="bold")
    ax.text(-0.7, -1.5, "Streams", weight="bold")
    stages = {"Adults": (2, 2), "Spawners in\neach reach": (0.3, 0), "Age 0": (3, 0), "Ages 1–6": (5.7, 0)}
    stages |= {"Transformers": (8.6, 0), "Parasites": (7, 2)}
    for name, (x, y) in stages.items():
        style.box(ax, x, y, name)
    arrows = {
        "drainage and smell (1)": ((1.7, 1.8), (0.4, 0.35), (1.2, 0.9)),
        "Ricker curve (2)": ((0.9, 0), (2.65, 0), (1.05, 0.12)),
        "survive, grow\n(4, 9, 10)": ((3.35, 0), (5.2, 0), (3.7, 0.12)),
        "by length (7, 8)": ((6.2, 0), (7.95, 0), (6.35, 0.12)),
        "escape treatment (11)": ((8.5, 0.2), (7.2, 1.8), (8.05, 0.9)),
        "survive a year (12)": ((6.55, 2), (2.4, 2), (3.8, 2.12)),
        "drift (A2)": ((3, -0.2), (3, -0.95), (3.1, -0.65)),
    }
    for text, (start, end, place) in arrows.items():
        style.arrow(ax, start, end)
        ax.text(*place, text, fontsize=7)
    style.box(ax, 3, -1.2, "Lentic habitat")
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
    ours : float
        Our calibrated larval survival.
    published : float
        The paper's values, to draw beside ours.
    """
    figure, ax = plt.subplots(figsize=(COLUMN, 3))
    ax.plot(adults, "o-")
    ax.axhline(target, ls="--", color="0.3", label=f"target, {target:,.0f}")
    ax.axvline(ours, color=style.OURS, lw=0.8, label=f"ours, {ours:.3f}")
    ax.axvline(published, color=style.PAPER, ls=":", label=f"published, {published:.3f}, for the real lake")
    style.log_axis(ax)
    ax.set(xlabel="Annual larval survival", ylabel="Mean adults, years 91–100")
    figure.legend(loc="outside upper center", ncols=1)
    return plotted(figure, adults.rename("mean_adults").rename_axis("larval_survival").to_frame())


def trajectories(result: xr.Dataset, published: pd.Series | None) -> Figure:
    """Figure 4 of Jones et al.: mean adults by year, in a band of two Monte Carlo errors.

    Parameters
    ----------
    result : Dataset
        From `simulate`.
    published : Series
        The paper's values, to draw beside ours.
    """
    figure, ax = plt.subplots(figsize=(PAGE, 3.1))
    tables = {}
    for step, (name, marker) in enumerate(zip(result["strategy"].values, cycle("v^sox"))):
        adults = result["adults"].sel(strategy=name).to_pandas()
        tables[name] = pd.DataFrame({"mean_adults": adults.mean(), "monte_carlo_error": adults.sem()})
        (line,) = ax.plot(adults.mean(), marker + "-", ms=2.5, label=style.legend_text(name))
        ax.fill_between(
            adults.columns, adults.mean() - 2 * adults.sem(), adults.mean() + 2 * adults.sem(), alpha=0.2, lw=0
        )
        if published is not None:
            tables[name]["published_mean"] = published[name]
            ax.plot(adults.columns[-1] + 1.5 + 0.4 * step, published[name], "D", color=line.get_color(), mec="black")
    if published is not None:
        ax.plot([], [], "D", color="white", mec="black", label="published mean, years 91–100")
    style.log_axis(ax)
    ax.set(xlabel="Year", ylabel="Mean adults")
    figure.legend(loc="outside right center")
    return plotted(figure, pd.concat(tables, names=["strategy", "year"]))


def across_lakes(adults: pd.DataFrame, published: pd.Series) -> Figure:
    """Each strategy's mean adults (columns) in each of several lakes (rows).

    Parameters
    ----------
    adults : DataFrame
        Mean adults, with a row for each lake.
    published : Series
        The paper's values, to draw beside ours.
    """
    figure, ax = plt.subplots(figsize=(PAGE, 2.6))
    rows = np.arange(adults.shape[1])
    for spot, (_, lake) in zip(np.linspace(-0.2, 0.2, len(adults)), adults.iterrows(), strict=True):
        ax.plot(
            lake, rows + spot, "o", ms=3, color=style.OURS, alpha=0.7, label="one stand-in lake" * bool(spot == -0.2)
        )
    ax.plot(published[adults.columns], rows, "D", color=style.PAPER, label="published")
    ax.set_yticks(rows, adults.columns)
    style.log_axis(ax, "x")
    ax.set(xlabel="Mean adults, years 91–100", ylim=(len(rows) - 0.5, -0.5))
    ax.legend()
    return plotted(figure, pd.concat([adults, published[adults.columns].to_frame("published").T]).rename_axis("lake"))


def curves(panels: dict[str, pd.DataFrame], ylabel: str, levels: dict[str, float]) -> Figure:
    """A panel for each x-axis label, a line for each column, and dashed lines at the named levels.

    Parameters
    ----------
    panels : dict[str, DataFrame]
        Tables by the label of their index.
    ylabel : str
        The label of the values.
    levels : dict[str, float]
        Values to mark, by name.
    """
    figure, axes = plt.subplots(1, len(panels), figsize=(PAGE, 3), sharey=True, squeeze=False)
    for ax, (xlabel, table) in zip(axes.flat, panels.items(), strict=True):
        sns.lineplot(table.rename(columns=style.legend_text), markers=len(table) < 30, dashes=False, ax=ax)
        for (name, level), dashes in zip(levels.items(), ["--", ":"], strict=False):
            ax.axhline(level, ls=dashes, color="0.3", lw=0.8, label=name)
        style.log_axis(ax)
        ax.set(xlabel=xlabel, ylabel=ylabel)
        ax.get_legend().remove()
    figure.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return plotted(figure, pd.concat(panels, names=["x_axis", "x"]))


def boxes(result: xr.Dataset, published_means: pd.Series | None) -> Figure:
    """Figure 2 of Dawson et al.: quartiles, the 10th and 90th percentiles, and dots at the 5th and 95th.

    Parameters
    ----------
    result : Dataset
        From `simulate`.
    published_means : Series
        The paper's mean adults, by strategy.
    """
    final = result["final"].to_pandas().T
    figure, ax = plt.subplots(figsize=(PAGE, 3.2))
    sns.boxplot(final, whis=(10, 90), showfliers=False, color=style.PALETTE[4], width=0.5, ax=ax)
    places = np.arange(final.shape[1])
    ax.plot(places, final.quantile([0.05, 0.95]).T, ".", color="0.2")
    ax.plot(places, final.mean(), "o", color=style.OURS, label="our mean")
    if published_means is not None:
        ax.plot(places + 0.33, published_means[final.columns], "D", color=style.PAPER, label="published mean")
    ax.axhline(final.iloc[:, 0].mean(), ls="--", color="0.3", lw=0.8)
    style.log_axis(ax)
    ax.set_xticks(places, [name.replace(", ", " activation,\n") for name in final.columns])
    ax.set(xlabel="", ylabel="Adults, years 91–100")
    ax.legend(loc="best")
    table = box_values(final.melt(var_name="strategy", value_name="adults"), ["strategy"], "adults")
    return plotted(
        figure, table.assign(q05=final.quantile(0.05), q95=final.quantile(0.95), published_mean=published_means)
    )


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
        point = row["spending"] / 1e6, row["adults"], 2 * row["adults_error"]
        ax.errorbar(*point, fmt=marker, ms=5, label=style.legend_text(name))
    if target:
        ax.axhline(target, ls="--", color="0.3", lw=0.8, label="target")
    ax.set(xlabel="Spent on lampricide (million USD a year)", ylabel="Mean adults, last ten years", ylim=0)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    figure.legend(loc="outside right center")
    return plotted(figure, comparison[["spending", "adults", "adults_error"]].rename_axis("strategy"))
