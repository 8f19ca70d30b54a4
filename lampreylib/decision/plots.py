"""Figures for the decision analysis."""

from itertools import cycle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch

from lampreylib import style
from lampreylib._figures import COLUMN, PAGE, plotted
from lampreylib.decision._model import Problem
from lampreylib.decision._portfolios import Analysis

__all__ = [
    "feasibility",
    "framing",
    "objectives",
    "optimal",
    "power",
    "probability_tree",
    "sensitivity",
    "tactic_costs",
    "trade_off",
]


def framing() -> Figure:
    """Figure 3.2: the steps of one decision, inside the slower loop that frames it."""
    figure, ax = plt.subplots(figsize=(PAGE, 3.7))
    ax.set(xlim=(-5.2, 5.2), ylim=(-2.7, 2.7), aspect="equal")
    ax.axis("off")
    steps = ["Problem", "Objectives", "Alternatives", "Consequences", "Trade-offs", "Decide, act", "Monitor"]
    turn = 2 * np.pi / len(steps)

    def on_loop(step: float) -> tuple[float, float]:
        return 1.75 * np.sin(step * turn), 1.3 * np.cos(step * turn) - 0.15

    for step, name in enumerate(steps):
        style.box(ax, *on_loop(step), name)
        start, end = (0.45, 0.65) if name == "Consequences" else (0.36, 0.66)  # a wide box needs more room
        style.arrow(ax, on_loop(step + start), on_loop(step + end), bend=-0.1)
    ax.text(0, -0.15, "One\nmanagement\nexperiment", ha="center", va="center")

    for y, scale in [(0.95, "Across streams"), (-0.85, "Within a stream")]:
        for x, colour in [(-4.15, style.PALETTE[2]), (-3.55, style.PALETTE[3])]:
            ax.add_patch(Circle((x, y), 0.62, color=colour, alpha=0.25, lw=0))
        ax.text(-3.85, y, f"{scale}:\nseveral ways\nof knowing", ha="center", va="center", fontsize=7)
        style.arrow(ax, (-2.9, y), (-2.35, 0.6 * y))
    ax.text(-2.75, 0.05, "frame", ha="center", va="center", fontsize=7)
    style.box(ax, 3.9, -0.15, "Expected learning,\nand outcomes\nof management", style.PALETTE[1])
    style.box(ax, 0, 2.3, "Values and constraints", style.PALETTE[1])
    style.box(ax, 0, -2.35, "Resources", style.PALETTE[1])
    style.arrow(ax, (2.35, -0.15), (3.05, -0.15))
    style.arrow(ax, (3.9, 0.25), (1, 2.3), bend=0.3)
    style.arrow(ax, (3.9, -0.55), (0.55, -2.35), bend=-0.3)
    style.arrow(ax, (-1, 2.3), (-3.7, 1.6), bend=0.15)
    style.arrow(ax, (-0.55, -2.35), (-3.7, -1.5), bend=-0.15)
    return figure


def objectives() -> Figure:
    """Figure 3.3: the objectives of the whole experiment, and of one stream."""
    figure, ax = plt.subplots(figsize=(PAGE, 3.3))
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
    ax.text(5.1, 3.3, "local findings decide what is feasible", fontsize=7)
    return figure


def probability_tree() -> Figure:
    """Figure S3: the ways in which an adult can still spawn."""
    figure, ax = plt.subplots(figsize=(PAGE, 2.7))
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
        ax.text((x0 + x1) / 2, (y0 + y1) / 2, text, ha="center", fontsize=7, bbox={"fc": "white", "lw": 0, "pad": 1})
    style.arrow(ax, (2.6, 0.3), (7.4, 0.9), bend=0.2)
    ax.text(5.2, -0.25, "1 − max block", ha="center", fontsize=7)
    return figure


def tactic_costs(problem: Problem) -> Figure:
    """Figure 3.4: each tactic's annual gear and staff, for one wild male where cost depends on their number.

    Parameters
    ----------
    problem : Problem
        From `read_problem`.
    """
    tactics = problem.tactics
    staff = (tactics["staff_days"] + tactics["staff_days_per_male"]) * problem.settings.staff_day_usd
    costs = pd.DataFrame({"gear": tactics["gear_usd"] + tactics["gear_usd_per_male"], "staff": staff})
    per_male = tactics[["staff_days_per_male", "gear_usd_per_male"]].any(axis=1)
    names = costs.index + np.where(per_male, ", for one wild male", "")
    figure, ax = plt.subplots(figsize=(PAGE, 0.8 + 0.3 * len(costs)))
    ax.barh(names, costs["gear"], color=style.PALETTE[4], label="gear")
    bars = ax.barh(names, costs["staff"], left=costs["gear"], color=style.OURS, label="staff")
    ax.bar_label(bars, [f"${row.gear:,.0f} + ${row.staff:,.0f}" for row in costs.itertuples()], padding=3, fontsize=7)
    ax.set(xlabel="Cost (USD a year)", xlim=(0, 1.3 * max(costs.sum(axis=1).max(), 1)))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=2)
    return plotted(figure, costs.add_suffix("_usd").assign(for_one_wild_male=per_male).rename_axis("tactic"))


def power(curves: dict[str, pd.Series]) -> Figure:
    """Figure 3.5: predictive power against the number of streams.

    Parameters
    ----------
    curves : dict[str, Series]
        Results of `power_curve`, by name. One whose name ends "(used)" is drawn heavy.
    """
    (figure, ax), colours = plt.subplots(figsize=(COLUMN, 2.7)), cycle(style.PALETTE[1:4])
    for name, curve in curves.items():
        look = (
            {"lw": 2, "color": style.OURS} if name.endswith("(used)") else {"lw": 1, "ls": "--", "color": next(colours)}
        )
        ax.plot(curve, marker="o", ms=3, label=style.legend_text(name), **look)
    ax.legend()
    ax.set(xlabel="Streams testing a strategy", ylabel="Chance of passing the prediction test", ylim=(0, 1.03))
    return plotted(figure, pd.DataFrame(curves).rename_axis("streams"))


def _grid(table: pd.DataFrame, colours: dict[str, str]) -> Figure:
    figure, ax = plt.subplots(figsize=(PAGE, 1.1 + 0.19 * len(table)))
    codes = table.map(list(colours).index)
    sns.heatmap(codes, cmap=list(colours.values()), vmin=-0.5, vmax=len(colours) - 0.5, cbar=False, ax=ax)
    ax.collections[0].set(edgecolor="face", linewidth=0.2)  # or a PDF shows seams between the cells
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
    """
    table = options["status"].unstack(0).loc[options.index.unique(1), options.index.unique(0)]
    figure = _grid(table, {"available": style.OURS, "low technical": "0.85", "low social": style.PALETTE[1]})
    figure.axes[0].vlines(range(table.shape[1]), 0, len(table), color="white")
    return plotted(figure, table.rename_axis("strategy"))


def trade_off(analysis: Analysis, weight: float | None = None) -> Figure:
    """Figure 3.7: cost against learning for all portfolios, marking the best at one weight if given.

    Parameters
    ----------
    analysis : Analysis
        From `analyse`.
    weight : float
        A weight on learning, from 0.01 to 0.99.
    """
    scores = analysis.scores.assign(cost=analysis.scores["cost_usd"] / analysis.scores["cost_usd"].max())
    shown, front = scores.iloc[:: len(scores) // 20_000 + 1], scores[scores["non_dominated"]]
    figure, ax = plt.subplots(figsize=(COLUMN, 3))
    ax.plot(
        shown["cost"], shown["learning"], ".", color="0.75", ms=2, rasterized=True, label=f"feasible ({len(scores):,})"
    )
    ax.plot(front["cost"], front["learning"], "o", color=style.OURS, label=f"non-dominated ({len(front)})")
    best = analysis.best()["portfolio"]
    best = scores.loc[best if weight is None else [best[round(weight, 2)]]]
    name = "best at some weight" if weight is None else f"best at weight {weight:.2f}"
    ax.plot(best["cost"], best["learning"], "o", ms=8, mfc="none", mec=style.PALETTE[1], mew=1.5, label=name)
    ax.set(xlabel="Annual cost ÷ the dearest portfolio's", ylabel="Gain in predictive power (summed chances)")
    figure.legend(loc="outside upper center", ncols=2)
    drawn = scores.loc[shown.index.union(front.index), ["cost_usd", "cost", "learning", "non_dominated"]]
    return plotted(
        figure, drawn.assign(best=drawn.index.isin(best.index)).rename(columns={"cost": "cost_over_dearest"})
    )


def optimal(analysis: Analysis, published_switches: tuple[float, ...] = ()) -> Figure:
    """Figure 3.8: the best strategy for each stream as the weight on learning grows.

    Parameters
    ----------
    analysis : Analysis
        From `analyse`.
    published_switches : tuple[float, ...]
        Weights to mark with dashed lines.
    """
    table = analysis.choices().T
    used = [name for name in analysis.options.index.unique("strategy") if name in table.to_numpy()]
    palette = [*style.PALETTE[:7], *sns.color_palette("Greys", max(len(used) - 7, 1)).as_hex()]
    figure = _grid(table, dict(zip(used, palette, strict=False)))
    ax = figure.axes[0]
    ax.set_xticks(np.arange(9.5, 99, 10), [f"{weight / 10:.1f}" for weight in range(1, 10)], rotation=0)
    ax.vlines(100 * np.array(published_switches) - 1, 0, len(table), color="black", ls="--")
    ax.set(xlabel="Weight on learning" + " (dashed: the published switches)" * bool(published_switches))
    return plotted(figure, table.T.rename_axis("weight_on_learning"))


def sensitivity(changes: dict[str, pd.DataFrame]) -> Figure:
    """Figure 3.9: how each test changes the best portfolio.

    Parameters
    ----------
    changes : dict[str, DataFrame]
        Results of `compare_choices`, by test.
    """
    labels = {"changed": "A. Streams with another strategy", "unique": "B. Change in unique strategies"}
    labels |= {"weirs": "C. Change in weirs used", "traps": "D. Change in traps used"}
    figure, axes = plt.subplots(2, 2, figsize=(PAGE, 3.9), sharex=True, sharey=True)
    for ax, (column, label) in zip(axes.flat, labels.items(), strict=True):
        table = pd.DataFrame({name: change[column] for name, change in changes.items()}).T
        image = ax.imshow(table, cmap="RdBu_r", vmin=-80, vmax=80, aspect="auto", extent=(0.005, 0.995, len(table), 0))
        ax.hlines(range(len(table)), 0.005, 0.995, color="white", lw=2)
        ax.set_yticks(np.arange(len(table)) + 0.5, table.index)
        ax.set_title(label)
    for ax in axes[1]:
        ax.set_xlabel("Weight on learning")
    figure.colorbar(image, ax=axes, label="Percent", shrink=0.7, pad=0.02)
    return plotted(figure, pd.concat(changes, names=["test", "weight_on_learning"])[list(labels)])
