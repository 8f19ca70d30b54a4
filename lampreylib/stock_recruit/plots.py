"""Figures for the stock-recruitment study."""

import textwrap

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from lampreylib import style
from lampreylib.curves import ricker
from lampreylib.stock_recruit._checks import residual_checks
from lampreylib.stock_recruit._estimates import Fit
from lampreylib.stock_recruit._model import AGES, STOCK, expected_recruits
from lampreylib.stock_recruit._recruit_years import recruit_years
from lampreylib.style._figures import COLUMN, PAGE, box_values, legend_above, plotted

__all__ = ["covariates", "curves", "density_dependence", "recovery", "residuals", "timeline"]

_INTERVAL = ["estimate", "lower", "upper"]


def covariates(lakes: pd.DataFrame) -> Figure:
    """Figure 1: the weights and lampricide of `read_lakes`, raw and relative to the lake's mean."""
    rows = recruit_years(lakes)
    figure, axes = plt.subplots(2, 2, figsize=(PAGE, 4.2), sharex="col")
    tables = {}
    for lake, series in lakes.groupby("lake", sort=False):
        mass = series.set_index("year")["mass_g"]
        # Years that are no recruit years stay in as blanks, and so break the line.
        recruits = rows[rows["lake"] == lake].set_index("year").reindex(series["year"])
        panels = {
            "mass_g": mass,
            "tfm_t": recruits["tfm"],
            "relative_mass": mass / mass.mean() - 1,
            "relative_tfm": recruits["effort"],
        }
        for ax, values in zip(axes.flat, panels.values(), strict=True):
            ax.plot(values, ".-", label=style.legend_text(lake))
        tables[lake] = pd.DataFrame(panels)

    columns_by_label = {
        "Median adult weight (g)": "mass_g",
        "TFM 2–4 years earlier (t)": "tfm_kg",
        "Weight ÷ lake's mean − 1": "mass_g",
        "TFM ÷ lake's mean − 1": "tfm_kg",
    }
    for ax, (label, column) in zip(axes.flat, columns_by_label.items(), strict=True):
        ax.set_ylabel(label)
        if lakes[column].isna().all():
            ax.text(0.5, 0.5, "not in this record", ha="center", transform=ax.transAxes)
            ax.set(xticks=[], yticks=[])
    axes[1, 0].set_xlabel("Spawning year")
    axes[1, 1].set_xlabel("Recruit year")
    legend_above(figure, columns=5, panel=1)
    return plotted(figure, pd.concat(tables, names=["lake", "year"]))


def timeline(year: int = 2017) -> Figure:
    """Figure 2: which years feed the recruits of `year`."""
    figure, ax = plt.subplots(figsize=(PAGE, 2.4))
    ax.axvspan(year - 4.4, year - 1.6, color=style.PALETTE[1], alpha=0.25, lw=0)
    ax.text(year - 3, 3.6, "Lampricide, E\n(mean of three years)", ha="center", va="center")
    for height, age in enumerate(AGES):
        style.box(ax, year - age, height, f"Stock S, weight M\nshare π{age}")
        tip_height = 1 + 0.15 * (height - 1)  # the three tips stand a little apart
        style.arrow(ax, (year - age + 0.8, height), (year - 0.55, tip_height))
    style.box(ax, year, 1, "Recruits\nR", style.PALETTE[2])
    ax.set(
        xlim=(year - 8, year + 0.8),
        ylim=(-0.7, 4.2),
        xticks=range(year - 7, year + 1),
        yticks=[],
        xlabel="Year",
    )
    ax.spines["left"].set_visible(False)
    return figure


def curves(fit: Fit, published: pd.DataFrame | None = None) -> Figure:
    """Figure 3: recruits against stock, with the curves at low and high lampricide use.

    Given the `published` Table 5, the paper's own curves are drawn too.
    """
    efforts = (-0.5, 0.5) if fit.model.lampricide else (0,)
    lakes = fit.predictions().groupby("lake", sort=False)
    printed = {} if published is None else published.set_index("parameter")["estimate"].to_dict()
    with style.stock_panels([lake for lake, _ in lakes]) as (figure, panels):
        for lake, rows in lakes:
            ax = panels[lake]
            stock = rows[STOCK].mean(axis=1)
            ax.plot(stock, rows["recruits"], "o", mfc="none", color="0.5", label="input recruits")
            prediction = f"our prediction, model {fit.model.number}"
            ax.plot(stock, rows["predicted"], "+", color=style.OURS, label=prediction)

            grid = np.linspace(0, 1.3 * stock.max(), 100)
            for effort, dashes in zip(efforts, "-:", strict=False):
                label = f"ours, TFM {effort:+.0%}" if effort else "our curve"
                ax.plot(grid, fit.curve(lake, grid, effort), dashes, color=style.OURS, label=label)
            if f"beta_{lake}" in printed:
                for effort, dashes in {-0.5: "-", 0.5: ":"}.items():
                    recruits = _printed_curve(printed, lake, grid, effort)
                    label = f"published, TFM {effort:+.0%}"
                    ax.plot(grid, recruits, dashes, color=style.PAPER, lw=1.8, label=label)
    return figure


def _printed_curve(
    table5: dict[str, float], lake: str, stock: np.ndarray, effort: float
) -> np.ndarray:
    """Model 24 at the printed estimates, with three equal cohorts of mean weight."""
    return expected_recruits(
        stock,
        mass=0,
        effort=effort,
        alpha=table5["alpha"],
        beta=table5[f"beta_{lake}"],
        shares=np.full((3, 1), 1 / 3),
        delta=table5["delta"],
        gamma=table5["gamma"],
        curve=ricker,
    )


def density_dependence(fit: Fit, published: pd.DataFrame) -> Figure:
    """Figure 4: each lake's β with its 95% interval, beside that of the `published` Table 5."""
    ours = fit.parameters().filter(like="beta_", axis=0)
    theirs = published.set_index("parameter").reindex(ours.index)
    figure, ax = plt.subplots(figsize=(COLUMN, 2.8))
    style.intervals(ax, ours, -0.1, style.OURS, f"ours, model {fit.model.number}")
    if theirs["estimate"].notna().any():
        style.intervals(ax, theirs, 0.1, style.PAPER, "published, model 24")

    # Our own limits can be endless, so the axis follows our estimates and the paper's limits.
    shown = pd.concat([ours["estimate"], theirs["lower"], theirs["upper"]])
    shown = shown[shown.between(0, np.inf, inclusive="neither")]
    if shown.empty:
        shown = pd.Series([0.03])  # a typical β, since a log axis needs some positive value
    style.log_axis(ax)
    ax.set(
        ylabel="Crowding, β (per thousand adults)",
        xlim=(-0.5, len(ours) - 0.5),
        ylim=(shown.min() / 5, shown.max() * 5),
    )

    labels = []
    for name, flag in ours["flag"].items():
        lake = name.removeprefix("beta_")
        labels.append(f"{lake}\n{textwrap.fill(flag, 10)}".strip())
    ax.set_xticks(range(len(ours)), labels)
    figure.legend(loc="outside upper center", ncols=2)
    return plotted(figure, ours.join(theirs[_INTERVAL].add_prefix("published_")))


def residuals(fit: Fit) -> Figure:
    """The residuals over time, and their autocorrelation."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(PAGE, 2.7))

    rows = fit.predictions()[["lake", "year", "residual"]]
    labelled = rows.assign(lake=rows["lake"].map(style.legend_text))
    sns.scatterplot(labelled, x="year", y="residual", hue="lake", style="lake", ax=left)
    left.set(xlabel="Recruit year", ylabel="Residual (log scale)")
    left.legend(
        ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), columnspacing=0.5, handletextpad=0
    )

    checks = residual_checks(fit).rename(columns={"correlation": "estimate"})
    lags = checks.filter(like="lag", axis=0)
    style.intervals(right, lags, 1, style.OURS)
    right.set(xlabel="Lag (years)", ylabel="Autocorrelation, with 95% interval")

    for ax in (left, right):
        ax.axhline(0, color="0.6", lw=0.8)
    panels = {"residuals": rows, "autocorrelation": lags[_INTERVAL]}
    return plotted(figure, pd.concat(panels, names=["panel", "row"]))


def _in_words(parameter: str) -> str:
    words = {"alpha": "productivity, α", "gamma": "lampricide, γ", "delta": "adult weight, δ"}
    return words.get(parameter, parameter.replace("beta_", "crowding, "))


def recovery(study: pd.DataFrame) -> Figure:
    """How well the tables of a `recovery_study` give back their parameters and their model."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(PAGE, 2.8))

    ratio = (study["estimate"] / study["truth"]).clip(upper=10)  # or an infinite one is dropped
    ratios = study.assign(ratio=ratio, name=study["parameter"].map(_in_words))
    sns.boxplot(
        ratios, y="name", x="ratio", whis=(5, 95), showfliers=False, color=style.PALETTE[4], ax=left
    )
    left.axvline(1, color=style.PAPER)
    left.set(xlabel="Estimate ÷ truth, up to 10 (5th to 95th percentile)", ylabel="")

    picks = study.drop_duplicates("replicate")[["lowest_aic", "chosen"]]
    percent_picked = 100 * picks.apply(pd.Series.value_counts, normalize=True)
    bars = percent_picked.set_axis(["lowest AIC", "the paper's rule"], axis=1)
    bars.plot.bar(ax=right, rot=0)
    right.set(xlabel="Model picked (24 is the truth)", ylabel="Replicates (%)")

    panels = {
        "estimate over truth": box_values(ratios, ["parameter"], "ratio", whisker=0.05),
        "percent picked": percent_picked,
    }
    return plotted(figure, pd.concat(panels, names=["panel", "parameter_or_model"]))
