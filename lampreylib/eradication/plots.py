"""Figures for the eradication study."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from lampreylib import style
from lampreylib._figures import PAGE, plotted
from lampreylib.eradication._model import STOCK

__all__ = ["abundance", "empirical_curves", "refuges", "synthetic_curve"]


def abundance(lakes: pd.DataFrame) -> Figure:
    """Figure 1: adults in each lake of a `read_lakes` table."""
    figure, ax = plt.subplots(figsize=(PAGE, 3))
    for lake, series in lakes.groupby("lake", sort=False):
        # A missing year becomes a blank, and so breaks the line.
        every_year = range(series["year"].min(), series["year"].max() + 1)
        adults = series.set_index("year")["adults"].reindex(every_year)
        ax.plot(adults, ".-", label=style.legend_text(lake))
    style.log_axis(ax)
    ax.set(xlabel="Year", ylabel="Adults")
    figure.legend(loc="outside upper center", ncols=5)
    return plotted(figure, lakes[["lake", "year", "adults"]])


def _ricker(stock: np.ndarray, alpha: float, equilibrium: float) -> np.ndarray:
    """R = α S exp(−β S), with β = ln α ÷ N0."""
    return stock * alpha ** (1 - stock / equilibrium)


def empirical_curves(rows: pd.DataFrame, ours: pd.Series, published: pd.Series) -> Figure:
    """Figure 2: each lake's curve without lampricide, from the medians of α and N0.

    Parameters
    ----------
    rows : DataFrame
        Recruit years, from `model_rows`.
    ours, published : Series
        Medians by parameter. A lake with no N0 in one of them gets no curve from it.
    """
    curves = [("ours", ours, style.OURS), ("published", published, style.PAPER)]
    lakes = rows.groupby("lake", sort=False)
    with style.stock_panels([lake for lake, _ in lakes]) as (figure, panels):
        for lake, years in lakes:
            ax = panels[lake]
            stock = years[STOCK].mean(axis=1)
            ax.plot(
                stock,
                years["recruits"],
                "o",
                mfc="none",
                color="0.2",
                label="years, with lampricide",
            )
            grid = np.linspace(0, 1.5 * stock.max(), 100)
            for name, medians, colour in curves:
                if f"n0_{lake}" in medians:
                    recruits = _ricker(grid, medians["alpha"], medians[f"n0_{lake}"] / 1000)
                    ax.plot(grid, recruits, color=colour, label=f"{name}, without")
    return figure


def synthetic_curve(pairs: pd.DataFrame, ours: pd.Series, published: pd.Series) -> Figure:
    """Figure 3: the simulated pairs, in millions, with both fitted curves.

    Parameters
    ----------
    pairs : DataFrame
        `stock` and `recruits`, in adults, from `synthetic_pairs`.
    ours, published : Series
        Medians by parameter.
    """
    figure, ax = plt.subplots(figsize=(PAGE, 3.6))
    for (removal, broods), marker in zip(pairs.groupby("removal"), "os^v", strict=False):
        stock = broods["stock"] / 1e6
        recruits = broods["recruits"] / 1e6
        ax.plot(stock, recruits, marker, ms=3, alpha=0.7, label=f"{removal:.0%} removed")
    grid = np.linspace(0, pairs["stock"].max() / 1e6, 200)
    for name, medians, colour in [("ours", ours, "black"), ("published", published, style.PAPER)]:
        curve = _ricker(grid, medians["alpha"], medians["n0"] / 1e6)
        ax.plot(grid, curve, color=colour, label=name)
    ax.set(xlabel="Spawners (millions)", ylabel="Recruits (millions)")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def _two_digits(count: float) -> str:
    """Such as 12,000 for 12,345."""
    if count < 1:
        return "under 1"
    rounded = float(f"{count:.2g}")
    return f"{rounded:,.0f}"


def refuges(adults: pd.DataFrame) -> Figure:
    """The long-run adults of `refuge_map`, by refuge size (rows) and adult removal (columns)."""
    figure, ax = plt.subplots(figsize=(PAGE, 2.9))
    table = adults.iloc[::-1]  # a heat map puts its first row at the top
    table = table.rename(index="{:.1%}".format, columns="{:.0%}".format)
    shades = np.log10(table.clip(lower=1))
    sns.heatmap(shades, annot=table.map(_two_digits), fmt="", cmap="viridis", cbar=False, ax=ax)
    ax.tick_params("y", rotation=0)
    ax.set(
        xlabel="Adults removed, on top of lampricide",
        ylabel="Untreatable habitat",
        title="Mean adults, years 91–100",
    )
    return plotted(figure, adults.stack().to_frame("mean_adults"))
