"""Figures for the eradication study."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from lampreylib import style
from lampreylib._numerics.curve_shape import checked, crowding_at
from lampreylib._numerics.curve_steps import Curve
from lampreylib.curves import ricker
from lampreylib.eradication._fit import steady_curve
from lampreylib.eradication._model import STOCK
from lampreylib.style._figures import PAGE, plotted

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


def _recruits(stock: np.ndarray, alpha: float, equilibrium: float, curve: Curve) -> np.ndarray:
    """R = α S curve(β S), with the β at which the stock `equilibrium` replaces itself."""
    beta = crowding_at(curve, 1 / alpha) / max(
        equilibrium, 1e-300
    )  # no β fits a lake that dies out
    return alpha * stock * curve(beta * stock)


def empirical_curves(
    rows: pd.DataFrame, ours: pd.Series, published: pd.Series, curve: Curve = ricker
) -> Figure:
    """Figure 2: each lake's curve without lampricide, from the medians of α and N0.

    Parameters
    ----------
    rows : DataFrame
        Recruit years, from `model_rows`.
    ours, published : Series
        Medians by parameter. A lake with no N0 in one of them gets no curve from it.
    curve : callable
        Our recruitment curve. The paper's is Ricker's.
    """
    curves = [
        ("ours", ours, steady_curve(checked(curve)), style.OURS),
        ("published", published, ricker, style.PAPER),
    ]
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
            for name, medians, shape, colour in curves:
                if f"n0_{lake}" in medians:
                    recruits = _recruits(
                        grid, medians["alpha"], medians[f"n0_{lake}"] / 1000, shape
                    )
                    ax.plot(grid, recruits, color=colour, label=f"{name}, without")
    return figure


def synthetic_curve(
    pairs: pd.DataFrame, ours: pd.Series, published: pd.Series, curve: Curve = ricker
) -> Figure:
    """Figure 3: the simulated pairs, in millions, with both fitted curves.

    Parameters
    ----------
    pairs : DataFrame
        `stock` and `recruits`, in adults, from `synthetic_pairs`.
    ours, published : Series
        Medians by parameter.
    curve : callable
        Our recruitment curve. The paper's is Ricker's.
    """
    figure, ax = plt.subplots(figsize=(PAGE, 3.6))
    for (removal, broods), marker in zip(pairs.groupby("removal"), "os^v", strict=False):
        stock = broods["stock"] / 1e6
        recruits = broods["recruits"] / 1e6
        ax.plot(stock, recruits, marker, ms=3, alpha=0.7, label=f"{removal:.0%} removed")
    grid = np.linspace(0, pairs["stock"].max() / 1e6, 200)
    curves = [
        ("ours", ours, checked(curve), "black"),
        ("published", published, ricker, style.PAPER),
    ]
    for name, medians, shape, colour in curves:
        fitted = _recruits(grid, medians["alpha"], medians["n0"] / 1e6, shape)
        ax.plot(grid, fitted, color=colour, label=name)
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
