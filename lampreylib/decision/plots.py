"""Figures for the decision analysis."""

from itertools import cycle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from lampreylib import style
from lampreylib.decision._model import Problem
from lampreylib.decision._portfolios import Analysis

__all__ = [
    "feasibility",
    "objectives",
    "optimal",
    "power",
    "probability_tree",
    "sensitivity",
    "tactic_costs",
    "trade_off",
]


def objectives() -> Figure:
    """Figure 3.3: the objectives of the whole experiment, and of one stream.

    Returns
    -------
    Figure
    """
    figure, ax = plt.subplots(figsize=(9.5, 4.4))
    ax.set(xlim=(0, 10), ylim=(-0.5, 6))
    ax.axis("off")
    ax.text(0, 5.7, "Across streams (scored here)", weight="bold")
    ax.text(0, 2.9, "Within a stream", weight="bold")
    aims = [
        (3, 5, "Learn what holds in other streams", ["Measure: gain in predictive power"]),
        (7, 5, "Spend little on the experiment", ["Measure: annual cost"]),
        (1.3, 2.1, "Produce few\njuvenile lampreys", ["Fewer larvae per spawner", "More larvae killed"]),
        (3.7, 2.1, "Learn what\nworks here", []),
        (
            6.2,
            2.1,
            "Do little\ncollateral damage",
            ["Less lampricide", "Less river blocked", "Keep access and scenery"],
        ),
        (8.8, 2.1, "Spend little\nlocally", []),
    ]
    for x, y, aim, means in aims:
        style.box(ax, x, y, aim)
        ax.plot([x, x], [y, y - 0.75 * len(means)], color="0.35")
        for step, text in enumerate(means, 1):
            style.box(ax, x, y - 0.75 * step, text, "white", dotted=y == 5)
    style.arrow(ax, (5, 2.8), (5, 4))
    ax.text(5.1, 3.3, "local findings decide what is feasible", fontsize=8)
    return figure


def probability_tree() -> Figure:
    """Figure S3: the ways in which an adult can still spawn.

    Returns
    -------
    Figure
    """
    figure, ax = plt.subplots(figsize=(9.5, 3.6))
    ax.set(xlim=(-0.6, 10.6), ylim=(-0.6, 3.4))
    ax.axis("off")
    nodes = {
        "Adult\nenters": (0, 1.4),
        "Within the\ntraps' reach": (2.2, 2.6),
        "Beyond\nthe traps": (2.2, 0.4),
        "Not\ntrapped": (4.8, 2.6),
        "Within the\nweir's reach": (4.8, 1.2),
        "Reaches\nthe gravel": (7.6, 1.2),
        "Spawns": (10, 1.2),
    }
    branches = [(0, 1, "max capture"), (0, 2, "1 − max capture"), (1, 3, "1 − capture"), (2, 4, "max block")]
    branches += [(3, 5, "1 − block"), (4, 5, "1 − block"), (5, 6, "1 − disrupt")]
    places = list(nodes.values())
    for text, place in nodes.items():
        style.box(ax, *place, text, style.PALETTE[1] if text == "Spawns" else style.PALETTE[4])
    for start, end, text in branches:
        (x0, y0), (x1, y1) = places[start], places[end]
        style.arrow(ax, (x0 + 0.45, y0), (x1 - 0.55, y1))
        ax.text((x0 + x1) / 2, (y0 + y1) / 2, text, ha="center", fontsize=8, bbox={"fc": "white", "lw": 0, "pad": 1})
    style.arrow(ax, (2.6, 0.3), (7.4, 0.9), bend=0.2)
    ax.text(5.2, -0.25, "1 − max block", ha="center", fontsize=8)
    return figure


def tactic_costs(problem: Problem) -> Figure:
    """Figure 3.4: each tactic's annual cost, for one wild male where cost depends on their number.

    Parameters
    ----------
    problem : Problem
        From `read_problem`.

    Returns
    -------
    Figure
    """
    tactics = problem.tactics
    staff = (tactics["staff_days"] + tactics["staff_days_per_male"]) * problem.settings.staff_day_usd
    costs = pd.DataFrame({"gear": tactics["gear_usd"] + tactics["gear_usd_per_male"], "staff": staff})
    totals = costs.sum(axis=1)[::-1]
    basis = np.where(tactics[["staff_days_per_male", "gear_usd_per_male"]].any(axis=1), ", for one wild male", "")[::-1]
    figure, ax = plt.subplots(figsize=(7.5, 0.9 + 0.42 * len(totals)))
    bars = ax.barh(totals.index + basis, totals, color=style.OURS)
    staff_share = (staff[::-1] / totals).fillna(0)
    ax.bar_label(bars, [f" ${t:,.0f} ({s:.0%} staff)" for t, s in zip(totals, staff_share, strict=True)], fontsize=8)
    style.log_axis(ax, "x")
    ax.set(xlabel="Cost (USD a year, log scale)", xlim=(max(totals.min(), 1) / 10, totals.max() * 12))
    return figure


def power(curves: dict[str, pd.Series]) -> Figure:
    """Figure 3.5: predictive power against the number of streams.

    Parameters
    ----------
    curves : dict[str, Series]
        Results of `power_curve`, by name. One whose name ends "(used)" is drawn heavy.

    Returns
    -------
    Figure
    """
    (figure, ax), colours = plt.subplots(figsize=(6, 3.4)), cycle(style.PALETTE[1:4])
    for name, curve in curves.items():
        look = (
            {"lw": 3, "color": style.OURS} if name.endswith("(used)") else {"lw": 1, "ls": "--", "color": next(colours)}
        )
        ax.plot(curve, marker="o", ms=4, label=style.legend_text(name), **look)
    ax.legend()
    ax.set(xlabel="Streams testing a strategy", ylabel="Chance of passing the prediction test", ylim=(0, 1.03))
    return figure


def _grid(table: pd.DataFrame, colours: dict[str, str], width: float) -> Figure:
    figure, ax = plt.subplots(figsize=(width, 1.6 + 0.28 * len(table)))
    codes = table.map(list(colours).index)
    sns.heatmap(codes, cmap=list(colours.values()), vmin=-0.5, vmax=len(colours) - 0.5, cbar=False, ax=ax)
    ax.hlines(range(len(table)), 0, table.shape[1], color="white")
    ax.legend(
        handles=[Patch(color=c, label=style.legend_text(name)) for name, c in colours.items()],
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    ax.set(xlabel="", ylabel="")
    return figure


def feasibility(options: pd.DataFrame) -> Figure:
    """Figure 3.6: which strategies are available in which streams.

    Parameters
    ----------
    options : DataFrame
        From `evaluate_options`.

    Returns
    -------
    Figure
    """
    table = options["status"].unstack(0).loc[options.index.unique(1), options.index.unique(0)]
    figure = _grid(table, {"available": style.OURS, "low technical": "0.85", "low social": style.PALETTE[1]}, 8)
    figure.axes[0].vlines(range(table.shape[1]), 0, len(table), color="white")
    return figure


def trade_off(analysis: Analysis, weight: float | None = None) -> Figure:
    """Figure 3.7: cost against learning for all portfolios, marking the best at one weight if given.

    Parameters
    ----------
    analysis : Analysis
        From `analyse`.
    weight : float
        A weight on learning, from 0.01 to 0.99.

    Returns
    -------
    Figure
    """
    scores = analysis.scores.assign(cost=analysis.scores["cost_usd"] / analysis.scores["cost_usd"].max())
    shown, front = scores.iloc[:: len(scores) // 20_000 + 1], scores[scores["non_dominated"]]
    figure, ax = plt.subplots(figsize=(6.5, 4))
    ax.plot(shown["cost"], shown["learning"], ".", color="0.75", ms=3, label=f"feasible ({len(scores):,})")
    ax.plot(front["cost"], front["learning"], "o", color=style.OURS, label=f"non-dominated ({len(front)})")
    best = analysis.best()["portfolio"]
    best = scores.loc[best if weight is None else [best[round(weight, 2)]]]
    name = "best at some weight" if weight is None else f"best at weight {weight:.2f}"
    ax.plot(best["cost"], best["learning"], "o", ms=10, mfc="none", mec=style.PALETTE[1], mew=1.5, label=name)
    ax.set(xlabel="Annual cost ÷ the dearest portfolio's", ylabel="Gain in predictive power, ΔP")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def optimal(analysis: Analysis, published_switches: tuple[float, ...] = ()) -> Figure:
    """Figure 3.8: the best strategy for each stream as the weight on learning grows.

    Parameters
    ----------
    analysis : Analysis
        From `analyse`.
    published_switches : tuple[float, ...]
        Weights to mark with dashed lines.

    Returns
    -------
    Figure
    """
    table = analysis.choices().T
    used = [name for name in analysis.options.index.unique("strategy") if name in table.to_numpy()]
    palette = [*style.PALETTE[:7], *sns.color_palette("Greys", max(len(used) - 7, 1)).as_hex()]
    figure = _grid(table, dict(zip(used, palette, strict=False)), 9)
    ax = figure.axes[0]
    ax.set_xticks(np.arange(9.5, 99, 10), [f"{weight / 10:.1f}" for weight in range(1, 10)], rotation=0)
    ax.vlines(100 * np.array(published_switches) - 1, 0, len(table), color="black", ls="--")
    ax.set(xlabel="Weight on learning" + " (dashed: the published switches)" * bool(published_switches))
    return figure


def sensitivity(changes: dict[str, pd.DataFrame]) -> Figure:
    """Figure 3.9: how each test changes the best portfolio.

    Parameters
    ----------
    changes : dict[str, DataFrame]
        Results of `compare_choices`, by test.

    Returns
    -------
    Figure
    """
    labels = {"changed": "A. Streams with another strategy (%)", "unique": "B. Change in unique strategies (%)"}
    labels |= {"weirs": "C. Change in weir deployments (%)", "traps": "D. Change in trap deployments (%)"}
    figure, axes = plt.subplots(2, 2, figsize=(10.5, 5), sharex=True, sharey=True)
    for ax, (column, label) in zip(axes.flat, labels.items(), strict=True):
        table = pd.DataFrame({name: change[column] for name, change in changes.items()}).T
        image = ax.imshow(table, cmap="RdBu_r", vmin=-80, vmax=80, aspect="auto", extent=(0.005, 0.995, len(table), 0))
        ax.hlines(range(len(table)), 0.005, 0.995, color="white", lw=2)
        ax.set_yticks(np.arange(len(table)) + 0.5, table.index)
        ax.set_title(label)
    for ax in axes[1]:
        ax.set_xlabel("Weight on learning")
    figure.colorbar(image, ax=axes, label="Percent", shrink=0.7)
    return figure
