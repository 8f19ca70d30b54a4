"""Figures for the sibship study."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from lampreylib import style
from lampreylib._figures import PAGE, box_values, plotted

__all__ = [
    "by_scenario",
    "coverage",
    "estimators",
    "flowchart",
    "group_counts",
    "mechanisms",
    "missed_groups",
    "siblings",
]
_TITLES = {
    "log_size": "Log family size",
    "environment_effect": "Effect of habitat",
    "density_effect": "Effect of crowding",
    "size_sd": "Variation in family size",
    "mortality": "Mortality",
    "dispersal": "Dispersal",
}
# The symbols in a scenario's name.
_FACTORS = {r"^a=(\d+)": r"\1 larvae", r"^H=(\d+)": r"\1 patches", r"^σp=(.+)": r"capture error \1"}
_FACTORS |= {r"^v=0\.5$": "half of each patch fished", r"^v=1\.0$": "whole patches fished"}
_SCENARIO_AXIS = "Median family size, and patches fished"
_BOXES = {"whis": (10, 90), "showfliers": False, "showmeans": True, "linewidth": 0.6}
_MEANS = {"marker": "o", "markerfacecolor": "black", "markeredgecolor": "black", "markersize": 2.5}


def mechanisms() -> Figure:
    """Figure 2.1: how crowding, habitat and chance set a group's size."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(PAGE, 2.5))
    density, quality = np.arange(11), np.array([-1, 0, 1])
    crowded = pd.DataFrame({"estimate": 100 * np.exp(-0.3 * density)}, density)
    left.plot(crowded)
    left.set(title="A. Crowding", xlabel="Families spawned in the patch", ylabel="Median family size (larvae)")
    sizes = 100 * np.exp(quality[:, None] + 0.5 * stats.norm.ppf([0.5, 0.1, 0.9]))
    by_habitat = pd.DataFrame(sizes, quality, ["estimate", "lower", "upper"])
    style.intervals(right, by_habitat, -1, style.OURS)
    right.set(
        title="B. Habitat and chance",
        xlabel="Habitat quality (index)",
        ylabel="Family size (median, 80% range)",
        xticks=quality,
    )
    return plotted(figure, pd.concat({"crowding": crowded, "habitat": by_habitat}, names=["panel", "x"]))


def flowchart() -> Figure:
    """Figure 2.2: the ring of patches, and the steps of one replicate."""
    figure, ax = plt.subplots(figsize=(PAGE, 2.1))
    ax.set(xlim=(-1.5, 9.6), ylim=(-1.6, 1.6), aspect="equal")
    ax.axis("off")
    angle = np.linspace(0, 2 * np.pi, 11)
    ax.plot(np.sin(angle), np.cos(angle), "o-", ms=10, color="0.5", mfc="white")
    ax.plot(np.sin(angle[[0, 2, 3, 6, 8]]), np.cos(angle[[0, 2, 3, 6, 8]]), "o", ms=10, color=style.PALETTE[1])
    ax.text(0, 0, "10 patches;\norange ones\nare sampled", ha="center", va="center", fontsize=7)
    steps = [
        "40 groups spawn,\neach in one patch",
        "Habitat, crowding and\nchance set their sizes",
        "Fish spread to\nneighbours, and die",
    ]
    steps += [
        "Some patches are\nfished each year",
        "Keep the groups\ncaught at age 1",
        "Fit the model, and\ncompare with the truth",
    ]
    places = [(2.7, 0.8), (5.4, 0.8), (8.1, 0.8), (8.1, -0.8), (5.4, -0.8), (2.7, -0.8)]
    for number, (text, (x, y)) in enumerate(zip(steps, places, strict=True)):
        style.box(ax, x, y, text, style.PALETTE[4 if number < 3 else 1])
    for start, end in [
        ((3.6, 0.8), (4.35, 0.8)),
        ((6.45, 0.8), (7.1, 0.8)),
        ((8.1, 0.5), (8.1, -0.5)),
        ((7.2, -0.8), (6.25, -0.8)),
        ((4.6, -0.8), (3.85, -0.8)),
    ]:
        style.arrow(ax, start, end)
    return figure


def _in_words(factors: list[str]) -> list[str]:
    for symbol, words in _FACTORS.items():
        factors = [re.sub(symbol, words, factor) for factor in factors]
    return factors


def _scenario_boxes(ax: Axes, rows: pd.DataFrame, column: str) -> None:
    factors = rows["scenario"].map({name: _in_words(name.split()) for name in rows["scenario"].unique()})
    rows = rows.assign(x=factors.str[:2].str.join("\n"), hue=factors.str[2:].str.join(", "))
    if column == "coverage":
        points = {"errorbar": "se", "dodge": 0.5, "linestyle": "none", "markersize": 3, "err_kws": {"lw": 0.8}}
        sns.pointplot(rows, x="x", y=column, hue="hue", ax=ax, **points)
    else:
        sns.boxplot(rows, x="x", y=column, hue="hue", meanprops=_MEANS, ax=ax, **_BOXES)
    ax.set(xlabel="", ylabel="")


def siblings(results: pd.DataFrame) -> Figure:
    """Figure 2.3: fish caught from each group.

    Parameters
    ----------
    results : DataFrame
        From `study`.
    """
    figure, ax = plt.subplots(figsize=(PAGE, 2.9))
    rows = results.drop_duplicates(["scenario", "replicate"])
    _scenario_boxes(ax, rows, "siblings")
    ax.set(xlabel=_SCENARIO_AXIS, ylabel="Mean fish caught from a family", ylim=0)
    ax.legend()
    return plotted(figure, box_values(rows, ["scenario"], "siblings"))


def by_scenario(results: pd.DataFrame, column: str) -> Figure:
    """Figures 2.4 (`error`) and 2.5 (`width`), or `coverage`. Whiskers span 80% of replicates; dots are means.

    Parameters
    ----------
    results : DataFrame
        From `study`.
    column : str
        "error", "width" or "coverage".
    """
    label = {
        "error": "Relative error (%)",
        "width": "Relative 80% interval width (%)",
        "coverage": "80% interval coverage (%)",
    }
    figure, axes = plt.subplots(3, 2, figsize=(PAGE, 6.2), sharex=True)
    rows = results[results["converged"] & results["parameter"].isin(_TITLES)]
    for ax, (parameter, title) in zip(axes.flat, _TITLES.items(), strict=True):
        _scenario_boxes(ax, rows[rows["parameter"] == parameter], column)
        ax.axhline(80 if column == "coverage" else 0, color="0.4", lw=0.7)
        ax.set_title(title)
        ax.get_legend().remove()
    handles, names = axes[0, 0].get_legend_handles_labels()
    for ax, value in {axes[1, 1]: -40, axes[2, 0]: 30}.items() if column == "error" else ():
        handles[4:], names[4:] = (
            ax.plot(-0.2, value, "D", color=style.PAPER, zorder=5),
            ["published (mortality: over 30)"],
        )
    figure.supylabel(label[column])
    figure.supxlabel(_SCENARIO_AXIS)
    figure.legend(handles, names, loc="outside upper center", ncols=2)
    return plotted(figure, box_values(rows, ["parameter", "scenario"], column))


def group_counts(results: pd.DataFrame) -> Figure:
    """Figure 2.6: groups caught and estimated, against group size.

    Parameters
    ----------
    results : DataFrame
        From `study`.
    """
    rows = results[results["converged"] & (results["parameter"] == "groups")]
    table = rows.rename(columns={"groups_caught": "caught", "mean": "estimated (eq. 10)"}).melt(
        "scenario", ["caught", "estimated (eq. 10)"]
    )
    figure, ax = plt.subplots(figsize=(PAGE, 2.9))
    sns.boxplot(table, x="scenario", y="value", hue="variable", meanprops=_MEANS, ax=ax, **_BOXES)
    ax.axhline(rows["truth"].iloc[0], color="0.3", ls="--", label="truth")
    ax.set(xlabel="Median family size (larvae)", ylabel="Number of families", ylim=0)
    ax.legend(loc="lower right")
    return plotted(figure, box_values(table, ["scenario", "variable"], "value"))


def missed_groups(results: pd.DataFrame) -> Figure:
    """Relative errors by `estimator`, for the same data sets.

    Parameters
    ----------
    results : DataFrame
        From `study`.
    """
    rows = results[results["converged"] & results["parameter"].isin(_TITLES)]
    figure, ax = plt.subplots(figsize=(PAGE, 2.9))
    sns.boxplot(
        rows.assign(name=rows["parameter"].map(_TITLES).str.replace(" family", "\nfamily")),
        x="name",
        y="error",
        hue="estimator",
        meanprops=_MEANS,
        ax=ax,
        **_BOXES,
    )
    ax.axhline(0, color="0.4", lw=0.7)
    ax.set(xlabel="", ylabel="Relative error (%)")
    ax.legend()
    return plotted(figure, box_values(rows, ["parameter", "estimator"], "error"))


def estimators(pairs: pd.DataFrame) -> Figure:
    """The fast estimator's means and 80% intervals against the printed one's (columns ending `_printed`).

    Parameters
    ----------
    pairs : DataFrame
        Summaries from both estimators, by data set and parameter.
    """
    figure, axes = plt.subplots(2, 3, figsize=(PAGE, 4.4))
    for ax, (parameter, title) in zip(axes.flat, _TITLES.items(), strict=True):
        rows = pairs.xs(parameter, level="parameter")
        ax.hlines(rows["mean"], rows["q10_printed"], rows["q90_printed"], color="0.75", lw=0.8)
        ax.vlines(rows["mean_printed"], rows["q10"], rows["q90"], color="0.75", lw=0.8)
        ax.plot(rows["mean_printed"], rows["mean"], "o", color=style.OURS)
        ax.axline((rows["mean"].mean(),) * 2, slope=1, color="0.3", ls="--", lw=0.8)
        ax.set(title=title, xlabel="Printed estimator", ylabel="Fast estimator")
    return plotted(
        figure,
        pairs[["mean", "q10", "q90", "mean_printed", "q10_printed", "q90_printed"]].query("parameter in @_TITLES"),
    )


def coverage(results: pd.DataFrame) -> Figure:
    """How often the 80% interval holds the truth, with the 16 scenarios pooled into three levels of information.

    Parameters
    ----------
    results : DataFrame
        `study` of the `scenarios`.

    Returns
    -------
    Figure
        Bars are two standard errors, taken over replicates.
    """
    rows = results[results["converged"] & results["parameter"].isin(_TITLES)]
    levels = {
        "a=100 H=5 v=0.5": "small families, least effort",
        "a=100": "small families, more effort",
        "": "large families",
    }
    level = np.select([rows["scenario"].str.startswith(start) for start in levels], list(levels.values()), "")
    pooled = (
        rows.assign(level=level).groupby(["level", "parameter", "replicate"])["coverage"].mean().groupby(level=[0, 1])
    )
    figure, ax = plt.subplots(figsize=(PAGE, 2.9))
    for k, name in enumerate(levels.values()):
        mean, error = (table[name][list(_TITLES)] for table in (pooled.mean(), pooled.sem()))
        ax.errorbar(np.arange(len(mean)) + 0.2 * (k - 1), mean, 2 * error, fmt="osD"[k], label=name)
    ax.axhline(80, color="0.4", ls="--", label="an honest interval")
    ax.set_xticks(range(len(_TITLES)), [title.replace(" family", "\nfamily") for title in _TITLES.values()])
    ax.set(ylabel="Intervals that hold the truth (%)", ylim=(0, 100))
    figure.legend(loc="outside upper center", ncols=2)
    return plotted(figure, pd.DataFrame({"coverage": pooled.mean(), "standard_error": pooled.sem()}))
