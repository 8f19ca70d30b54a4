"""Figures for the sibship study. Their `results` are tables from `study`."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from lampreylib import style
from lampreylib.style._figures import PAGE, box_values, canvas, plotted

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
_TICK_LABELS = {name: title.replace(" family", "\nfamily") for name, title in _TITLES.items()}
# The symbols in a scenario's name, and the words for them.
_FACTORS = {
    r"^a=(\d+)": r"\1 larvae",
    r"^H=(\d+)": r"\1 patches",
    r"^σp=(.+)": r"capture error \1",
    r"^v=0\.5$": "half of each patch fished",
    r"^v=1\.0$": "whole patches fished",
}
_SCENARIO_AXIS = "Family size before crowding, and patches fished"


def mechanisms() -> Figure:
    """Figure 2.1: how crowding, habitat and chance set a group's size."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(PAGE, 2.5))

    density = np.arange(11)
    crowded = pd.DataFrame({"estimate": 100 * np.exp(-0.3 * density)}, index=density)
    left.plot(crowded)
    left.set(
        title="A. Crowding",
        xlabel="Families spawned in the patch",
        ylabel="Median family size (larvae)",
    )

    quality = np.array([-1, 0, 1])
    sizes = 100 * np.exp(quality[:, None] + 0.5 * stats.norm.ppf([0.5, 0.1, 0.9]))
    by_habitat = pd.DataFrame(sizes, index=quality, columns=["estimate", "lower", "upper"])
    style.intervals(right, by_habitat, -1, style.OURS)
    right.set(
        title="B. Habitat and chance",
        xlabel="Habitat quality (index)",
        ylabel="Family size (median, 80% range)",
        xticks=quality,
    )
    values = pd.concat({"crowding": crowded, "habitat": by_habitat}, names=["panel", "x"])
    return plotted(figure, values)


def flowchart() -> Figure:
    """Figure 2.2: the ring of patches, and the steps of one replicate."""
    figure, ax = canvas(3.4, xlim=(-1.5, 9.7), ylim=(-2.6, 2.6), aspect="equal")
    survey = style.PALETTE[1]

    angles = np.linspace(0, 2 * np.pi, 11)
    sampled = angles[[0, 2, 3, 6, 8]]
    ax.plot(np.sin(angles), np.cos(angles), "o-", ms=10, color="0.5", mfc="white")
    ax.plot(np.sin(sampled), np.cos(sampled), "o", ms=10, color=survey)
    ax.text(0, 0, "10 patches;\norange ones\nare sampled", ha="center", va="center", fontsize=7)

    biology = [
        "40 families a year spawn,\neach in one random patch",
        "Log size: Normal(a, σa),\nplus the effects of\nhabitat X and crowding D",
        "Fish move and die:\nmultinomial, by the\nto-from matrix P",
    ]
    sampling = [
        "H patches are picked,\nand a share v of each",
        "Logit capture probability:\nNormal(logit p, σp)",
        "Catches are binomial;\nkeep families caught\nat age 1",
    ]
    estimation = [
        "Add a zero wherever a\nknown family was missed",
        "Sample the posterior, with\nthe priors of Table 2.1",
        "Compare the estimates\nwith the truth",
    ]
    rows = [
        (1.7, "A. Biology", biology, style.PALETTE[4]),
        (0, "B. Sampling", sampling, survey),
        (-1.7, "C. Estimation", estimation, style.PALETTE[2]),
    ]
    for y, title, steps, colour in rows:
        ax.text(1.6, y + 0.6, title, weight="bold")
        for x, step in zip((2.75, 5.65, 8.55), steps, strict=True):
            style.box(ax, x, y, step, colour)
        for x in (4, 6.95):
            style.arrow(ax, (x, y), (x + 0.4, y))
    return figure


def _shown(results: pd.DataFrame) -> pd.DataFrame:
    """The converged fits of the six parameters that the chapter draws."""
    return results[results["converged"] & results["parameter"].isin(_TITLES)]


def _boxes(ax: Axes, rows: pd.DataFrame, x: str, y: str, hue: str) -> None:
    """Box plots whose whiskers span 80% of replicates, with a dot for the mean."""
    dot = {"marker": "o", "markerfacecolor": "black", "markeredgecolor": "black", "markersize": 2.5}
    sns.boxplot(
        rows,
        x=x,
        y=y,
        hue=hue,
        whis=(10, 90),
        showfliers=False,
        showmeans=True,
        meanprops=dot,
        linewidth=0.6,
        ax=ax,
    )


def _in_words(scenario: str) -> list[str]:
    """The factors in a scenario's name, each in words."""
    factors = scenario.split()
    for symbol, words in _FACTORS.items():
        factors = [re.sub(symbol, words, factor) for factor in factors]
    return factors


def _draw_scenarios(ax: Axes, rows: pd.DataFrame, column: str) -> None:
    """A column by scenario, with the first two factors along the axis and the rest in colour."""
    factors = rows["scenario"].map({name: _in_words(name) for name in rows["scenario"].unique()})
    rows = rows.assign(x=factors.str[:2].str.join("\n"), hue=factors.str[2:].str.join(", "))
    if column == "coverage":  # each replicate's is 0 or 100, so a box would say nothing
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
        _boxes(ax, rows, x="x", y=column, hue="hue")
    ax.set(xlabel="", ylabel="")


def siblings(results: pd.DataFrame) -> Figure:
    """Figure 2.3: fish caught from each group, in the `results` of a `study`."""
    figure, ax = plt.subplots(figsize=(PAGE, 2.9))
    rows = results.drop_duplicates(["scenario", "replicate"])
    _draw_scenarios(ax, rows, "siblings")
    ax.set(xlabel=_SCENARIO_AXIS, ylabel="Mean fish caught from a family", ylim=0)
    ax.legend()
    return plotted(figure, box_values(rows, ["scenario"], "siblings"))


def by_scenario(results: pd.DataFrame, column: str) -> Figure:
    """One measure of a `study`. Whiskers span 80% of replicates, and dots are means.

    Parameters
    ----------
    column : str
        "error" (Figure 2.4), "width" (Figure 2.5) or "coverage".
    """
    labels = {
        "error": "Relative error (%)",
        "width": "Relative 80% interval width (%)",
        "coverage": "80% interval coverage (%)",
    }
    figure, axes = plt.subplots(3, 2, figsize=(PAGE, 6.2), sharex=True)
    panels = dict(zip(_TITLES, axes.flat, strict=True))
    rows = _shown(results)
    for parameter, ax in panels.items():
        _draw_scenarios(ax, rows[rows["parameter"] == parameter], column)
        ax.axhline(80 if column == "coverage" else 0, color="0.4", lw=0.7)
        ax.set_title(_TITLES[parameter])
        ax.get_legend().remove()

    handles, names = axes[0, 0].get_legend_handles_labels()
    if column == "error":
        # The chapter's two large biases, over the boxes for the least data.
        for parameter, published in {"size_sd": -40, "mortality": 30}.items():
            marks = panels[parameter].plot(-0.2, published, "D", color=style.PAPER, zorder=5)
        handles = handles[:4] + marks
        names = [*names[:4], "published (mortality: over 30)"]
    figure.supylabel(labels[column])
    figure.supxlabel(_SCENARIO_AXIS)
    figure.legend(handles, names, loc="outside upper center", ncols=2)
    return plotted(figure, box_values(rows, ["parameter", "scenario"], column))


def group_counts(results: pd.DataFrame) -> Figure:
    """Figure 2.6: groups caught and estimated, in a `study` whose scenarios are group sizes."""
    rows = results[results["parameter"] == "groups"]
    rows = rows.assign(mean=rows["mean"].where(rows["converged"]))  # a catch needs no fit
    labels = {"groups_caught": "caught", "mean": "estimated (eq. 10)"}
    table = rows.rename(columns=labels).melt("scenario", list(labels.values()))
    figure, ax = plt.subplots(figsize=(PAGE, 2.9))
    _boxes(ax, table, x="scenario", y="value", hue="variable")
    ax.axhline(rows["truth"].iloc[0], color="0.3", ls="--", label="truth")
    ax.set(xlabel="Family size before crowding (larvae)", ylabel="Number of families", ylim=0)
    ax.legend(loc="lower right")
    return plotted(figure, box_values(table, ["scenario", "variable"], "value"))


def missed_groups(results: pd.DataFrame) -> Figure:
    """Relative errors from studies of the same data sets, told apart by an `estimator` column."""
    rows = _shown(results)
    named = rows.assign(name=rows["parameter"].map(_TICK_LABELS))
    figure, ax = plt.subplots(figsize=(PAGE, 2.9))
    _boxes(ax, named, x="name", y="error", hue="estimator")
    ax.axhline(0, color="0.4", lw=0.7)
    ax.set(xlabel="", ylabel="Relative error (%)")
    ax.legend()
    return plotted(figure, box_values(rows, ["parameter", "estimator"], "error"))


def estimators(pairs: pd.DataFrame) -> Figure:
    """The fast estimator's means and 80% intervals against the printed one's.

    Parameters
    ----------
    pairs : DataFrame
        Summaries from both, by data set and parameter. The printed one's columns end `_printed`.
    """
    figure, axes = plt.subplots(2, 3, figsize=(PAGE, 4.4))
    for ax, (parameter, title) in zip(axes.flat, _TITLES.items(), strict=True):
        rows = pairs.xs(parameter, level="parameter")
        ax.hlines(rows["mean"], rows["q10_printed"], rows["q90_printed"], color="0.75", lw=0.8)
        ax.vlines(rows["mean_printed"], rows["q10"], rows["q90"], color="0.75", lw=0.8)
        ax.plot(rows["mean_printed"], rows["mean"], "o", color=style.OURS)
        centre = rows["mean"].mean()
        ax.axline((centre, centre), slope=1, color="0.3", ls="--", lw=0.8)
        ax.set(title=title, xlabel="Printed estimator", ylabel="Fast estimator")
    values = pairs[["mean", "q10", "q90", "mean_printed", "q10_printed", "q90_printed"]]
    return plotted(figure, values.query("parameter in @_TITLES"))


def coverage(results: pd.DataFrame) -> Figure:
    """How often the 80% interval holds the truth, in a `study` of the 16 `scenarios`.

    They are pooled into three levels of information. Bars are two standard errors, taken over
    replicates.
    """
    # A scenario has the first level that fits the start of its name.
    levels = {
        "a=100 H=5 v=0.5": "small families, least effort",
        "a=100": "small families, more effort",
        "": "large families",
    }
    rows = _shown(results)
    matches = [rows["scenario"].str.startswith(start) for start in levels]
    rows = rows.assign(level=np.select(matches, list(levels.values()), ""))
    by_replicate = rows.groupby(["level", "parameter", "replicate"])["coverage"].mean()
    pooled = by_replicate.groupby(["level", "parameter"]).agg(coverage="mean", standard_error="sem")

    figure, ax = plt.subplots(figsize=(PAGE, 2.9))
    ticks = np.arange(len(_TITLES))
    for level, offset, marker in zip(levels.values(), (-0.2, 0, 0.2), "osD", strict=True):
        points = pooled.loc[level].loc[list(_TITLES)]
        bars = 2 * points["standard_error"]
        ax.errorbar(ticks + offset, points["coverage"], bars, fmt=marker, label=level)
    ax.axhline(80, color="0.4", ls="--", label="an honest interval")
    ax.set_xticks(ticks, list(_TICK_LABELS.values()))
    ax.set(ylabel="Intervals that hold the truth (%)", ylim=(0, 100))
    figure.legend(loc="outside upper center", ncols=2)
    return plotted(figure, pooled)
