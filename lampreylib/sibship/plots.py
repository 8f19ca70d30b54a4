"""Figures for the sibship study."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from lampreylib import style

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
    "log_size": "Log group size, a",
    "environment_effect": "Habitat effect, a_env",
    "density_effect": "Density effect, a_dd",
}
_TITLES |= {"size_sd": "Variation in size, σ_a", "mortality": "Mortality, M", "dispersal": "Dispersal, q"}
_BOXES = {"whis": (10, 90), "showfliers": False, "showmeans": True, "linewidth": 0.6}
_MEANS = {"marker": "o", "markerfacecolor": "black", "markeredgecolor": "black", "markersize": 2.5}


def mechanisms() -> Figure:
    """Figure 2.1: how crowding, habitat and chance set a group's size.

    Returns
    -------
    Figure
    """
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3))
    density, quality = np.arange(11), np.array([-1, 0, 1])
    left.plot(density, 100 * np.exp(-0.3 * density))
    left.set(title="A. Crowding", xlabel="Groups spawned in the patch, D", ylabel="Median group size")
    sizes = 100 * np.exp(quality[:, None] + 0.5 * stats.norm.ppf([0.5, 0.1, 0.9]))
    style.intervals(right, pd.DataFrame(sizes, columns=["estimate", "lower", "upper"]), -1, style.OURS)
    right.set(
        title="B. Habitat and chance",
        xlabel="Habitat quality, X",
        ylabel="Group size (median, 80% range)",
        xticks=quality,
    )
    return figure


def flowchart() -> Figure:
    """Figure 2.2: the ring of patches, and the steps of one replicate.

    Returns
    -------
    Figure
    """
    figure, ax = plt.subplots(figsize=(9.5, 3))
    ax.set(xlim=(-1.5, 9.6), ylim=(-1.6, 1.6), aspect="equal")
    ax.axis("off")
    angle = np.linspace(0, 2 * np.pi, 11)
    ax.plot(np.sin(angle), np.cos(angle), "o-", ms=13, color="0.5", mfc="white")
    ax.plot(np.sin(angle[[0, 2, 3, 6, 8]]), np.cos(angle[[0, 2, 3, 6, 8]]), "o", ms=13, color=style.PALETTE[1])
    ax.text(0, 0, "10 patches;\norange ones\nare sampled", ha="center", va="center", fontsize=8)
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
        ((3.6, 0.8), (4.4, 0.8)),
        ((6.4, 0.8), (7.2, 0.8)),
        ((8.1, 0.5), (8.1, -0.5)),
        ((7.2, -0.8), (6.3, -0.8)),
        ((4.6, -0.8), (3.75, -0.8)),
    ]:
        style.arrow(ax, start, end)
    return figure


def _scenario_boxes(ax: Axes, rows: pd.DataFrame, column: str) -> None:
    parts = rows["scenario"].str.split()
    rows = rows.assign(x=parts.str[:2].str.join("\n"), hue=parts.str[2:].str.join(", "))
    if column == "coverage":
        sns.pointplot(
            rows,
            x="x",
            y=column,
            hue="hue",
            errorbar="se",
            dodge=0.5,
            linestyle="none",
            markersize=3,
            err_kws={"lw": 0.8},
            ax=ax,
        )
    else:
        sns.boxplot(rows, x="x", y=column, hue="hue", meanprops=_MEANS, ax=ax, **_BOXES)
    ax.set(xlabel="", ylabel="")


def siblings(results: pd.DataFrame) -> Figure:
    """Figure 2.3: fish caught from each group.

    Parameters
    ----------
    results : DataFrame
        From `study`.

    Returns
    -------
    Figure
    """
    figure, ax = plt.subplots(figsize=(6.5, 3.4))
    _scenario_boxes(ax, results.drop_duplicates(["scenario", "replicate"]), "siblings")
    ax.set(ylabel="Mean fish caught from a group", ylim=0)
    ax.legend()
    return figure


def by_scenario(results: pd.DataFrame, column: str) -> Figure:
    """Figures 2.4 (`error`) and 2.5 (`width`), or `coverage`. Whiskers span 80% of replicates; dots are means.

    Parameters
    ----------
    results : DataFrame
        From `study`.
    column : str
        "error", "width" or "coverage".

    Returns
    -------
    Figure
    """
    label = {
        "error": "Relative error (%)",
        "width": "Relative 80% interval width (%)",
        "coverage": "80% interval coverage (%)",
    }
    figure, axes = plt.subplots(2, 3, figsize=(10.5, 5.8), sharex=True)
    for ax, (parameter, title) in zip(axes.flat, _TITLES.items(), strict=True):
        _scenario_boxes(ax, results[results["converged"] & (results["parameter"] == parameter)], column)
        ax.axhline(80 if column == "coverage" else 0, color="0.4", lw=0.7)
        ax.set_title(title)
        ax.get_legend().remove()
    handles, names = axes[0, 0].get_legend_handles_labels()
    for ax, value in {axes[1, 0]: -40, axes[1, 1]: 30}.items() if column == "error" else ():
        handles[4:], names[4:] = ax.plot(-0.2, value, "D", color=style.PAPER, zorder=5), ["published (M: over 30)"]
    figure.supylabel(label[column], fontsize=10)
    figure.legend(handles, names, loc="outside upper center", ncols=5)
    return figure


def group_counts(results: pd.DataFrame) -> Figure:
    """Figure 2.6: groups caught and estimated, against group size.

    Parameters
    ----------
    results : DataFrame
        From `study`.

    Returns
    -------
    Figure
    """
    rows = results[results["converged"] & (results["parameter"] == "groups")]
    table = rows.rename(columns={"groups_caught": "caught", "mean": "estimated (eq. 10)"}).melt(
        "scenario", ["caught", "estimated (eq. 10)"]
    )
    figure, ax = plt.subplots(figsize=(7, 3.5))
    sns.boxplot(table, x="scenario", y="value", hue="variable", meanprops=_MEANS, ax=ax, **_BOXES)
    ax.axhline(rows["truth"].iloc[0], color="0.3", ls="--", label="truth")
    ax.set(xlabel="Group size, exp(a)", ylabel="Number of groups", ylim=0)
    ax.legend(loc="lower right")
    return figure


def missed_groups(results: pd.DataFrame) -> Figure:
    """Relative errors by `estimator`, for the same data sets.

    Parameters
    ----------
    results : DataFrame
        From `study`.

    Returns
    -------
    Figure
    """
    rows = results[results["converged"] & results["parameter"].isin(_TITLES)]
    figure, ax = plt.subplots(figsize=(9, 3.5))
    sns.boxplot(
        rows.assign(name=rows["parameter"].map(_TITLES).str.replace(", ", ",\n")),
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
    return figure


def estimators(pairs: pd.DataFrame) -> Figure:
    """The fast estimator's means and 80% intervals against the printed one's (columns ending `_printed`).

    Parameters
    ----------
    pairs : DataFrame
        Summaries from both estimators, by data set and parameter.

    Returns
    -------
    Figure
    """
    figure, axes = plt.subplots(2, 3, figsize=(9.5, 5.8))
    for ax, (parameter, title) in zip(axes.flat, _TITLES.items(), strict=True):
        rows = pairs.xs(parameter, level="parameter")
        ax.hlines(rows["mean"], rows["q10_printed"], rows["q90_printed"], color="0.75", lw=0.8)
        ax.vlines(rows["mean_printed"], rows["q10"], rows["q90"], color="0.75", lw=0.8)
        ax.plot(rows["mean_printed"], rows["mean"], "o", color=style.OURS)
        ax.axline((rows["mean"].mean(),) * 2, slope=1, color="0.3", ls="--", lw=0.8)
        ax.set(title=title, xlabel="As printed", ylabel="Fast")
    return figure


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
    figure, ax = plt.subplots(figsize=(9, 3.4))
    for k, name in enumerate(levels.values()):
        mean, error = (table[name][list(_TITLES)] for table in (pooled.mean(), pooled.sem()))
        ax.errorbar(np.arange(len(mean)) + 0.2 * (k - 1), mean, 2 * error, fmt="osD"[k], label=name)
    ax.axhline(80, color="0.4", ls="--", label="an honest interval")
    ax.set_xticks(range(len(_TITLES)), [title.replace(", ", ",\n") for title in _TITLES.values()])
    ax.set(ylabel="Intervals that hold the truth (%)", ylim=(0, 100))
    figure.legend(loc="outside upper center", ncols=4)
    return figure
