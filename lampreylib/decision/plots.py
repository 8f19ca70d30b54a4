"""Figures for the decision analysis."""

from itertools import cycle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch

from lampreylib import style
from lampreylib.decision._model import Problem
from lampreylib.decision._portfolios import Analysis
from lampreylib.style._figures import COLUMN, PAGE, canvas, plotted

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

_MOST_POINTS = 20_000  # more portfolios than this are thinned, or the figure is slow to draw


def framing() -> Figure:
    """Figure 3.2: the steps of one decision, inside the slower loop that frames it."""
    figure, ax = canvas(3.7, xlim=(-5.2, 5.2), ylim=(-2.7, 2.7), aspect="equal")
    _inner_loop(ax)

    # On the left, the ways of knowing that frame the decision.
    for y, scale in [(0.95, "Across streams"), (-0.85, "Within a stream")]:
        for x, colour in [(-4.15, style.PALETTE[2]), (-3.55, style.PALETTE[3])]:
            ax.add_patch(Circle((x, y), 0.62, color=colour, alpha=0.25, lw=0))
        label = f"{scale}:\nseveral ways\nof knowing"
        ax.text(-3.85, y, label, ha="center", va="center", fontsize=7)
        style.arrow(ax, (-2.9, y), (-2.35, 0.6 * y))
    ax.text(-2.75, 0.05, "frame", ha="center", va="center", fontsize=7)

    # The outer loop leads from the outcomes, on the right, back to the framing.
    style.box(ax, 3.9, -0.15, "Expected learning,\nand outcomes\nof management", style.PALETTE[1])
    style.box(ax, 0, 2.3, "Values and constraints", style.PALETTE[1])
    style.box(ax, 0, -2.35, "Resources", style.PALETTE[1])
    style.arrow(ax, (2.35, -0.15), (3.05, -0.15))
    style.arrow(ax, (3.9, 0.25), (1, 2.3), bend=0.3)
    style.arrow(ax, (3.9, -0.55), (0.55, -2.35), bend=-0.3)
    style.arrow(ax, (-1, 2.3), (-3.7, 1.6), bend=0.15)
    style.arrow(ax, (-0.55, -2.35), (-3.7, -1.5), bend=-0.15)
    return figure


def _inner_loop(ax: Axes) -> None:
    """The steps of one decision, clockwise round an ellipse."""
    steps = [
        "Problem",
        "Objectives",
        "Alternatives",
        "Consequences",
        "Trade-offs",
        "Decide, act",
        "Monitor",
    ]
    turn = 2 * np.pi / len(steps)

    def on_loop(step: float) -> tuple[float, float]:
        angle = step * turn
        return 1.75 * np.sin(angle), 1.3 * np.cos(angle) - 0.15

    for step, name in enumerate(steps):
        style.box(ax, *on_loop(step), name)
        # An arrow spans part of the way to the next step. A wide box needs more room.
        start, end = (0.45, 0.65) if name == "Consequences" else (0.36, 0.66)
        style.arrow(ax, on_loop(step + start), on_loop(step + end), bend=-0.1)
    ax.text(0, -0.15, "One\nmanagement\nexperiment", ha="center", va="center")


def objectives() -> Figure:
    """Figure 3.3: the objectives of the whole experiment, and of one stream."""
    figure, ax = canvas(3.3, xlim=(0, 10), ylim=(-0.5, 6))
    ax.text(0, 5.7, "Across streams (scored here)", weight="bold")
    ax.text(0, 2.9, "Within a stream", weight="bold")

    measured = {
        "Learn what holds in other streams": "gain in predictive power",
        "Spend little on the experiment": "annual cost",
    }

    # Each aim within a stream has a place, and the means that hang below it.
    upper = 5
    lower = 2.1
    fewer_juveniles = ["Fewer larvae per spawner", "More larvae killed"]
    less_damage = ["Less lampricide", "Less river blocked", "Keep access and scenery"]
    aims = [
        (1.3, lower, "Produce few\njuvenile lampreys", fewer_juveniles),
        (3.7, lower, "Learn what\nworks here", []),
        (6.2, lower, "Do little\ncollateral damage", less_damage),
        (8.8, lower, "Spend little\nlocally", []),
    ]
    for x, y, aim, means in aims:
        style.box(ax, x, y, aim)
        # Each serves the aim directly, so each has a branch of its own.
        for step, text in enumerate(means, 1):
            height = y - 0.2 - 0.65 * step
            ax.plot([x, x - 1.15, x - 1.15, x], [y, y, height, height], color="0.35")
            style.box(ax, x, height, text, "white")
    for x, (aim, measure) in zip((3, 7), measured.items(), strict=True):
        style.box(ax, x, upper, aim)
        ax.plot([x, x], [upper, upper - 0.75], color="0.35")
        style.box(ax, x, upper - 0.75, f"Measure: {measure}", "white", dotted=True)
    style.arrow(ax, (5, 2.8), (5, 4))
    ax.text(5.1, 3.3, "local findings decide what is feasible", fontsize=7)
    return figure


def probability_tree() -> Figure:
    """Figure S3: the ways in which an adult can still spawn."""
    figure, ax = canvas(2.7, xlim=(-0.6, 10.6), ylim=(-0.6, 3.4))

    def node(x: float, y: float, text: str, colour: str = style.PALETTE[4]) -> tuple[float, float]:
        style.box(ax, x, y, text, colour)
        return x, y

    enters = node(0, 1.4, "Adult\nenters")
    near_traps = node(2.2, 2.6, "Within the\ntraps' reach")
    beyond_traps = node(2.2, 0.4, "Beyond\nthe traps")
    not_trapped = node(4.8, 2.6, "Not\ntrapped")
    near_weir = node(4.8, 1.2, "Within the\nweir's reach")
    on_gravel = node(7.6, 1.2, "Reaches\nthe gravel")
    spawns = node(10, 1.2, "Spawns", style.PALETTE[1])

    branches = [
        (enters, near_traps, "max capture"),
        (enters, beyond_traps, "1 − max capture"),
        (near_traps, not_trapped, "1 − capture"),
        (beyond_traps, near_weir, "max block"),
        (not_trapped, on_gravel, "1 − block"),
        (near_weir, on_gravel, "1 − block"),
        (on_gravel, spawns, "1 − disrupt"),
    ]
    backing = {"fc": "white", "lw": 0, "pad": 1}
    for (x0, y0), (x1, y1), chance in branches:
        style.arrow(ax, (x0 + 0.45, y0), (x1 - 0.55, y1))
        ax.text((x0 + x1) / 2, (y0 + y1) / 2, chance, ha="center", fontsize=7, bbox=backing)

    # The branch that misses both traps and weir bends below the others.
    style.arrow(ax, (2.6, 0.3), (7.4, 0.9), bend=0.2)
    ax.text(5.2, -0.25, "1 − max block", ha="center", fontsize=7)
    return figure


def tactic_costs(problem: Problem) -> Figure:
    """Figure 3.4: each tactic's annual gear and staff, for one wild male if paid by the male."""
    tactics = problem.tactics
    gear = tactics["gear_usd"] + tactics["gear_usd_per_male"]
    days = tactics["staff_days"] + tactics["staff_days_per_male"]
    staff = days * problem.settings.staff_day_usd
    per_male = tactics[["staff_days_per_male", "gear_usd_per_male"]].any(axis=1)
    costs = pd.DataFrame({"gear_usd": gear, "staff_usd": staff, "for_one_wild_male": per_male})

    names = tactics.index + np.where(per_male, ", for one wild male", "")
    amounts = [f"${row.gear_usd:,.0f} + ${row.staff_usd:,.0f}" for row in costs.itertuples()]
    dearest = max((gear + staff).max(), 1)

    figure, ax = plt.subplots(figsize=(PAGE, 0.8 + 0.3 * len(costs)))
    ax.barh(names, gear, color=style.PALETTE[4], label="gear")
    bars = ax.barh(names, staff, left=gear, color=style.OURS, label="staff")
    ax.bar_label(bars, amounts, padding=3, fontsize=7)
    ax.set(xlabel="Cost (USD a year)", xlim=(0, 1.3 * dearest))  # with room for the amounts
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=2)
    return plotted(figure, costs.rename_axis("tactic"))


def power(curves: dict[str, pd.Series]) -> Figure:
    """Figure 3.5: predictive power against the number of streams.

    Parameters
    ----------
    curves : dict[str, Series]
        Results of `power_curve`, by name. One whose name ends "(used)" is drawn heavy.
    """
    figure, ax = plt.subplots(figsize=(COLUMN, 2.7))
    colours = cycle(style.PALETTE[1:4])
    for name, curve in curves.items():
        if name.endswith("(used)"):
            look = {"lw": 2, "color": style.OURS}
        else:
            look = {"lw": 1, "ls": "--", "color": next(colours)}
        ax.plot(curve, marker="o", ms=3, label=style.legend_text(name), **look)
    ax.legend()
    ax.set_xlabel("Streams testing a strategy")
    ax.set_ylabel("Chance of passing the prediction test")
    ax.set_ylim(0, 1.03)
    return plotted(figure, pd.DataFrame(curves).rename_axis("streams"))


def _grid(table: pd.DataFrame, colours: dict[str, str]) -> tuple[Figure, Axes]:
    """A table of names drawn as coloured cells, with a legend."""
    figure, ax = plt.subplots(figsize=(PAGE, 1.1 + 0.19 * len(table)))
    # A heat map needs numbers, so each name becomes the position of its colour.
    codes = table.map(list(colours).index)
    codes = codes.rename(index=style.legend_text, columns=style.legend_text)  # drawn at once
    palette = list(colours.values())
    sns.heatmap(codes, cmap=palette, vmin=-0.5, vmax=len(colours) - 0.5, cbar=False, ax=ax)
    ax.collections[0].set(edgecolor="face", linewidth=0.2)  # or a PDF shows seams between the cells
    ax.hlines(range(len(table)), 0, table.shape[1], color="white")
    keys = [Patch(color=colour, label=style.legend_text(name)) for name, colour in colours.items()]
    ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set(xlabel="", ylabel="")
    return figure, ax


def feasibility(options: pd.DataFrame) -> Figure:
    """Figure 3.6: which strategies are available in which streams, from `evaluate_options`."""
    streams = options.index.unique("stream")
    strategies = options.index.unique("strategy")
    table = options["status"].unstack("stream").loc[strategies, streams]
    colours = {"available": style.OURS, "low technical": "0.85", "low social": style.PALETTE[1]}
    words = {
        "low technical": "low technical: too weak,\ntoo costly or impractical",
        "low social": "low social: would\ncost public trust",
    }
    in_words = {words.get(status, status): colour for status, colour in colours.items()}
    figure, ax = _grid(table.replace(words), in_words)
    ax.vlines(range(len(streams)), 0, len(strategies), color="white")
    return plotted(figure, table)


def trade_off(analysis: Analysis, weight: float | None = None) -> Figure:
    """Figure 3.7: cost against learning for all portfolios.

    Parameters
    ----------
    weight : float
        The weight on learning, from 0.01 to 0.99, whose best portfolio is ringed. By default each
        portfolio that is best at some weight is.
    """
    scores = analysis.scores.copy()
    scores.insert(1, "cost_over_dearest", scores["cost_usd"] / scores["cost_usd"].max())
    stride = len(scores) // _MOST_POINTS + 1
    shown = scores.iloc[::stride]
    front = scores[scores["non_dominated"]]

    best_by_weight = analysis.best()["portfolio"]
    if weight is None:
        best = scores.loc[best_by_weight]
        best_label = "best at some weight"
    else:
        best = scores.loc[[best_by_weight[round(weight, 2)]]]
        best_label = f"best at weight {weight:.2f}"

    figure, ax = plt.subplots(figsize=(COLUMN, 3))

    def draw(portfolios: pd.DataFrame, marker: str, label: str, **look: object) -> None:
        ax.plot(
            portfolios["cost_over_dearest"], portfolios["learning"], marker, label=label, **look
        )

    draw(shown, ".", f"feasible ({len(scores):,})", color="0.75", ms=2, rasterized=True)
    draw(front, "o", f"non-dominated ({len(front)})", color=style.OURS)
    draw(best, "o", best_label, ms=8, mfc="none", mec=style.PALETTE[1], mew=1.5)
    ax.set_xlabel("Annual cost ÷ the dearest portfolio's")
    ax.set_ylabel("Learning (gain in predictive power)")
    figure.legend(loc="outside upper center", ncols=2)

    drawn = scores.loc[shown.index.union(front.index)]
    return plotted(figure, drawn.assign(best=drawn.index.isin(best.index)))


def optimal(analysis: Analysis, published_switches: tuple[float, ...] = ()) -> Figure:
    """Figure 3.8: the best strategy for each stream as the weight on learning grows.

    Parameters
    ----------
    published_switches : tuple[float, ...]
        Weights to mark with dashed lines.
    """
    choices = analysis.choices()
    strategies = analysis.options.index.unique("strategy")
    used = [name for name in strategies if name in choices.to_numpy()]
    # Strategies beyond the seventh are drawn in greys.
    greys = sns.color_palette("Greys", max(len(used) - 7, 1)).as_hex()
    colours = dict(zip(used, [*style.PALETTE[:7], *greys], strict=False))
    figure, ax = _grid(choices.T, colours)

    # The cell of weight w runs from 100 w − 1 to 100 w.
    tick_labels = [f"{tenths / 10:.1f}" for tenths in range(1, 10)]
    ax.set_xticks(np.arange(9.5, 99, 10), tick_labels, rotation=0)
    switch_edges = 100 * np.array(published_switches) - 1
    ax.vlines(switch_edges, 0, len(choices.columns), color="black", ls="--")

    label = "Weight on learning"
    if published_switches:
        label += " (dashed: the published switches)"
    ax.set_xlabel(label)
    return plotted(figure, choices.rename_axis("weight_on_learning"))


def sensitivity(changes: dict[str, pd.DataFrame]) -> Figure:
    """Figure 3.9: how each test changes the best portfolio.

    Parameters
    ----------
    changes : dict[str, DataFrame]
        Results of `compare_choices`, by test.
    """
    titles = {
        "changed": "A. Streams with another strategy",
        "unique": "B. Change in unique strategies",
        "weirs": "C. Change in weirs used",
        "traps": "D. Change in traps used",
    }
    rows = np.arange(len(changes))
    extent = (0.005, 0.995, len(changes), 0)  # centres a cell on each weight, 0.01 to 0.99
    figure, axes = plt.subplots(2, 2, figsize=(PAGE, 3.9), sharex=True, sharey=True)
    for ax, (measure, title) in zip(axes.flat, titles.items(), strict=True):
        table = pd.DataFrame({test: change[measure] for test, change in changes.items()}).T
        colours = {"cmap": "RdBu_r", "vmin": -80, "vmax": 80, "interpolation": "nearest"}
        image = ax.imshow(table, aspect="auto", extent=extent, **colours)
        ax.hlines(rows, 0.005, 0.995, color="white", lw=2)
        ax.set_yticks(rows + 0.5, table.index)
        ax.set_title(title)
    for ax in axes[1]:
        ax.set_xlabel("Weight on learning")
    figure.colorbar(image, ax=axes, label="Percent", shrink=0.7, pad=0.02)
    values = pd.concat(changes, names=["test", "weight_on_learning"])
    return plotted(figure, values[list(titles)])
