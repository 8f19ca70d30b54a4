"""Figures for the eradication study."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from lampreylib import style
from lampreylib._figures import PAGE, plotted

__all__ = ["abundance", "empirical_curves", "refuges", "synthetic_curve"]


def abundance(lakes: pd.DataFrame) -> Figure:
    """Figure 1: adults in each lake.

    Parameters
    ----------
    lakes : DataFrame
        `lake, year, adults, tfm_kg, mass_g`, as `read_lakes` gives them.
    """
    figure, ax = plt.subplots(figsize=(PAGE, 3))
    for lake, series in lakes.groupby("lake", sort=False):
        ax.plot(
            series.set_index("year")["adults"].reindex(range(series["year"].min(), series["year"].max() + 1)),
            ".-",
            label=style.legend_text(lake),
        )
    style.log_axis(ax)
    ax.set(xlabel="Year", ylabel="Adults")
    figure.legend(loc="outside upper center", ncols=5)
    return plotted(figure, lakes[["lake", "year", "adults"]])


def _ricker(stock: np.ndarray, alpha: float, equilibrium: float) -> np.ndarray:
    return stock * alpha ** (1 - stock / equilibrium)


def empirical_curves(rows: pd.DataFrame, ours: pd.Series, published: pd.Series) -> Figure:
    """Figure 2: each lake's curve without lampricide, from the medians of α and N0.

    Parameters
    ----------
    rows : DataFrame
        Recruit years, from `model_rows`.
    ours : Series
        Our posterior medians, by parameter.
    published : Series
        The paper's values, to draw beside ours.
    """
    lakes = rows.groupby("lake", sort=False)
    with style.stock_panels([lake for lake, _ in lakes]) as (figure, panels):
        for lake, table in lakes:
            ax = panels[lake]
            stock = table.filter(like="stock_").mean(axis=1)
            grid = np.linspace(0, 1.5 * stock.max(), 100)
            ax.plot(stock, table["recruits"], "o", mfc="none", color="0.2", label="years, with lampricide")
            for name, medians, colour in (("ours", ours, style.OURS), ("published", published, style.PAPER)):
                if f"n0_{lake}" in medians:
                    ax.plot(
                        grid,
                        _ricker(grid, medians["alpha"], medians[f"n0_{lake}"] / 1000),
                        color=colour,
                        label=f"{name}, without",
                    )
    return figure


def synthetic_curve(pairs: pd.DataFrame, ours: pd.Series, published: pd.Series) -> Figure:
    """Figure 3: the simulated pairs, in millions, with both fitted curves.

    Parameters
    ----------
    pairs : DataFrame
        `stock` and `recruits`, in adults, from `synthetic_pairs`.
    ours : Series
        Our posterior medians, by parameter.
    published : Series
        The paper's values, to draw beside ours.
    """
    figure, ax = plt.subplots(figsize=(PAGE, 3.6))
    for (removal, table), marker in zip(pairs.groupby("removal"), "os^v", strict=False):
        ax.plot(table["stock"] / 1e6, table["recruits"] / 1e6, marker, ms=3, alpha=0.7, label=f"{removal:.0%} removed")
    grid = np.linspace(0, pairs["stock"].max() / 1e6, 200)
    for name, medians, colour in (("ours", ours, "black"), ("published", published, style.PAPER)):
        ax.plot(grid, _ricker(grid, medians["alpha"], medians["n0"] / 1e6), color=colour, label=name)
    ax.set(xlabel="Spawners (millions)", ylabel="Recruits (millions)")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def refuges(adults: pd.DataFrame) -> Figure:
    """Long-run adults by refuge size (rows) and adult removal (columns).

    Parameters
    ----------
    adults : DataFrame
        From `refuge_map`.
    """
    figure, ax = plt.subplots(figsize=(PAGE, 2.9))
    table = adults.iloc[::-1].rename(index="{:.1%}".format, columns="{:.0%}".format)
    text = table.map(lambda count: "under 1" if count < 1 else f"{float(f'{count:.2g}'):,.0f}")
    sns.heatmap(np.log10(table.clip(lower=1)), annot=text, fmt="", cmap="viridis", cbar=False, ax=ax)
    ax.tick_params("y", rotation=0)
    ax.set(
        xlabel="Adults removed, on top of lampricide", ylabel="Untreatable habitat", title="Mean adults, years 91–100"
    )
    return plotted(figure, adults.stack().to_frame("mean_adults"))
