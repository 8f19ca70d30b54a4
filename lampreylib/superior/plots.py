"""Figures for the Lake Superior model and its forecasts."""

import math
from functools import partial
from itertools import pairwise
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lampreylib import style
from lampreylib.style._figures import PAGE, canvas, legend_above, plotted
from lampreylib.superior import Survey

__all__ = [
    "annual_residuals",
    "catches",
    "chance_grid",
    "crowding",
    "fans",
    "hindcasts",
    "history",
    "learning",
    "life_cycle",
    "prior_check",
    "productivity",
]

_TACTICS = {  # the name in a legend, and the style of line
    "tfm": ("TFM", "-"),
    "bayluscide": ("Bayluscide", "--"),
    "weirs": ("electric weirs", "-."),
    "barriers": ("barriers", ":"),
}
_PARAMETERS = {
    "recruitment_rate": "Recruitment rate (log)",
    "density_dependence": "Crowding (per adult)",
    "recruitment_sd": "SD of recruitment (log)",
    "weir_effect": "Weirs' effect (log)",
    "sterile_male_effect": "Sterile males' effect (log)",
    "logit_larval_survival": "Larval survival (logit)",
    "logit_lake_survival": "Lake survival (logit)",
    "logit_second_juvenile_year": "Second lake year (logit)",
    "logit_lotic": "Running water (log odds)",
    "logit_lentic": "Still water (log odds)",
    "log_tfm_hazard": "TFM hazard (log)",
    "barrier_effect": "Barriers' boost to TFM",
    "log_bayluscide_hazard": "Bayluscide hazard (log)",
    "log_initial_adults": "First adults (log)",
    "logit_metamorphosis_5": "Metamorphosis at 5 (logit)",
    "logit_metamorphosis_6": "Metamorphosis at 6 (logit)",
    "logit_metamorphosis_7": "Metamorphosis at 7 (logit)",
}


def _quantiles(draws: pd.DataFrame, levels: tuple[float, ...]) -> pd.DataFrame:
    """Quantiles over draws (rows), with one row a year and columns such as `q05`."""
    columns = {f"q{100 * level:02g}": draws.quantile(level) for level in levels}
    return pd.DataFrame(columns).rename_axis("year")


def _draw_fan(ax: Axes, draws: pd.DataFrame, colour: str, alpha: float, of: str) -> pd.DataFrame:
    """Shade the middle 90% and 50% of draws by year, and return their limits."""
    for tail in (0.05, 0.25):
        ax.fill_between(
            draws.columns,
            draws.quantile(tail),
            draws.quantile(1 - tail),
            color=colour,
            alpha=alpha + tail,  # the inner band is the darker
            lw=0,
            label=f"{1 - 2 * tail:.0%} of {of}",
        )
    return _quantiles(draws, (0.05, 0.25, 0.75, 0.95))


# The model and its fit


def life_cycle() -> Figure:
    """Figure 1.3: the 24 states, n1 to n24, and the rates that join them."""
    figure, ax = canvas(3.3, xlim=(-1.7, 11), ylim=(-1.4, 3.2))
    write = partial(ax.text, fontsize=7)

    # Larvae: a row for each habitat, with each age at x = age.
    habitats = {
        "invulnerable: S(inv)": style.PALETTE[3],
        "lotic (TFM): p(lotic), S(lotic)": style.PALETTE[4],
        "lentic (Bayluscide): p(lentic), S(lentic)": style.PALETTE[2],
    }
    for row, (habitat, colour) in enumerate(habitats.items()):
        y = 2 - row
        write(0.7, y + 0.36, habitat)
        style.arrow(ax, (-0.5, 1), (0.65, y))
        for age, older in pairwise(range(1, 8)):
            style.box(ax, age, y, f"n{7 * row + age}\nage {age}", colour)
            style.arrow(ax, (age + 0.33, y), (older - 0.35, y))
        style.box(ax, 7, y, f"n{7 * row + 7}\nage 7+", colour)
        style.arrow(ax, (7.38, y - 0.15), (7.38, y + 0.15), bend=1.5)  # the oldest may stay
    ax.add_patch(plt.Rectangle((4.55, -0.4), 3.25, 3.05, fill=False, ls=":", ec="0.3"))
    write(6.2, 2.8, "metamorphosis: ψ(5), ψ(6), ψ(7+)", ha="center")

    orange = style.PALETTE[1]
    style.box(ax, -1, 1, "Recruits\nu′", orange)
    style.box(ax, 8.7, 2, "n22\nJuveniles,\nyear 1", orange)
    style.box(ax, 10.4, 2, "n23\nJuveniles,\nyear 2", orange)
    style.box(ax, 9.5, 0, "n24\nAdults", orange)
    style.arrow(ax, (7.8, 2), (8.15, 2))  # metamorphosis
    style.arrow(ax, (9.2, 2), (9.85, 2))  # a second year in the lake
    style.arrow(ax, (8.8, 1.6), (9.35, 0.3))  # maturing after one year
    style.arrow(ax, (10.3, 1.6), (9.65, 0.3))  # or after two
    write(9.55, 2.5, "S(j) × (1 − ψ(juv))", ha="center")
    write(9, 0.8, "S(j) ×\nψ(juv)", ha="right")
    write(10.1, 0.8, "S(j)")

    ax.plot([9.5, 9.5, -1], [0, -0.9, -0.9], color="0.35", lw=1)
    style.arrow(ax, (-1, -0.9), (-1, 0.7))
    write(4, -1.2, "spawning, reduced by crowding, weirs and sterile males", ha="center")
    return figure


def prior_check(log_adults: pd.DataFrame, survey: Survey) -> Figure:
    """The adults that the priors allow, beside the reference site's catches.

    Parameters
    ----------
    log_adults : DataFrame
        One row a prior draw and one column a year.
    """
    adults = np.exp(log_adults)
    examples = adults.iloc[:4].T
    reference = survey.catches[survey.catches["site"] == survey.sites[0]]
    catch = np.exp(reference.set_index("year")["log_catch"])

    figure, ax = plt.subplots(figsize=(PAGE, 2.8))
    limits = _draw_fan(ax, adults, colour="0.5", alpha=0.15, of="prior draws")
    ax.plot(examples, color="0.3", lw=0.6)
    table = limits.join(examples.add_prefix("draw_"))
    ax.plot(catch, "o", ms=3, label="catch at the reference site")
    style.log_axis(ax)
    ax.set(xlabel="Year", ylabel="Adult index (catch at the reference site)", ylim=(0.1, 3e5))
    legend_above(figure, columns=3)
    return plotted(figure, table.assign(catch=catch))


def history(index: pd.DataFrame, survey: Survey, published: pd.Series | None = None) -> Figure:
    """Figure 1.2: draws of the adult index as a multiple of the target, above the control effort.

    Parameters
    ----------
    index : DataFrame
        One row a draw and one column a year.
    published : Series
        Table S4's values by year, to draw beside ours.
    """
    table = _quantiles(index, (0.025, 0.975)).assign(mean=index.mean(), published=published)

    figure, (top, bottom) = plt.subplots(2, figsize=(PAGE, 4.4), sharex=True)
    top.fill_between(table.index, table["q2.5"], table["q97.5"], color=style.OURS, alpha=0.25, lw=0)
    top.plot(table["mean"], color=style.OURS, label="ours, with 95% interval")
    if published is not None:
        top.plot(table["published"], "D", ms=2.5, color=style.PAPER, label="published (Table S4)")
    top.axhline(1, ls="--", color="0.3", label="target")
    top.set(ylabel="Adults ÷ target", ylim=0)
    top.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    _draw_effort(bottom, survey.effort)

    table = table.add_prefix("adults_over_target_")
    table = table.join(survey.effort.add_prefix("effort_"), how="outer")
    return plotted(figure, table.rename_axis("year"))


def _draw_effort(ax: Axes, effort: pd.DataFrame) -> None:
    """A line for each tactic that was used, and shading for the years of sterile males."""
    for tactic, (name, dashes) in _TACTICS.items():
        if effort[tactic].any():
            ax.plot(effort[tactic], dashes, label=name)
    sterile = effort["sterile_males"] > 0
    if sterile.any():
        ax.fill_between(effort.index, 0, 1, sterile, color="0.88", lw=0, label="sterile males")
    ax.set(xlabel="Year", ylabel="Effort ÷ its maximum")
    ax.legend(ncols=5, loc="lower center", bbox_to_anchor=(0.5, 1))


def learning(prior: pd.DataFrame, posterior: pd.DataFrame, published: pd.DataFrame) -> Figure:
    """Prior against posterior for each parameter, with Table S1's 95% interval.

    Parameters
    ----------
    prior : DataFrame
        From `prior_draws`. A parameter that it lacks is drawn with no prior.
    posterior : DataFrame
        From `parameters`.
    published : DataFrame
        The `lower` and `upper` limits, by parameter.
    """
    names = list(posterior.columns)
    rows = math.ceil(len(names) / 4)
    figure, axes = plt.subplots(rows, 4, figsize=(PAGE, 1.05 * rows + 0.3))
    histograms = {}
    for ax, name in zip(axes.flat, names, strict=False):
        histograms[name] = _draw_histograms(ax, prior.get(name), posterior[name])
        if name in published.index:
            interval = published.loc[name, ["lower", "upper"]]
            ax.plot(interval, [0, 0], lw=4, color=style.PAPER, label="published 95%")
        ax.set_xlabel(_PARAMETERS.get(name, name.replace("_", " ")), fontsize=7)
        ax.set_yticks([])
        ax.locator_params("x", nbins=3)
    for ax in axes.flat[len(names) :]:
        ax.axis("off")
    legend_above(figure, columns=3)
    figure.supylabel("Probability density")

    table = pd.concat(histograms, names=["parameter", "bin"]).droplevel("bin")
    intervals = published.reindex(names, columns=["lower", "upper"]).add_prefix("published_")
    return plotted(figure, table.join(intervals, on="parameter"))


def _draw_histograms(ax: Axes, prior: pd.Series | None, posterior: pd.Series) -> pd.DataFrame:
    """Draw one parameter's two densities on the same bins, and return them."""
    # The prior is resampled to the posterior's size, so that both have an equal say in the range.
    resampled = [] if prior is None else prior.sample(len(posterior), replace=True, random_state=0)
    low, high = np.quantile(np.r_[resampled, posterior], [0.002, 0.998])
    edges = np.linspace(low, high, 35)
    after, _ = np.histogram(posterior, edges, density=True)
    before = np.nan * after if prior is None else np.histogram(prior, edges, density=True)[0]
    ax.stairs(before, edges, fill=True, color="0.8", label="prior")
    ax.stairs(after, edges, color=style.OURS, lw=1, label="posterior")
    return pd.DataFrame({"from": edges[:-1], "to": edges[1:], "prior": before, "posterior": after})


def catches(predicted: pd.DataFrame) -> Figure:
    """Figure S1: each site's log catches inside their 95% band, from `predict_catches`."""
    sites = predicted.sort_values("year").groupby("site")
    columns = 4 if len(sites) <= 12 else 5
    rows = math.ceil(len(sites) / columns)
    height = 4 / columns * rows + 0.5
    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=(PAGE, height),
        sharex=True,
        sharey=True,
        squeeze=False,
        layout="none",
    )
    axes[0, 0].locator_params(nbins=3, integer=True)
    for ax, site in zip(axes.flat, predicted["site"].unique(), strict=False):
        table = sites.get_group(site)
        ax.fill_between(table["year"], table["lower"], table["upper"], color="0.85", lw=0)
        ax.plot(table["year"], table["predicted"], color="0.3", lw=0.6)
        ax.plot(table["year"], table["log_catch"], ".", color=style.OURS, ms=2)
        ax.text(0.04, 0.88, f"site {site}", transform=ax.transAxes, fontsize=7)

    # The last row may be part empty. The lowest panel in use in each column shows the years.
    for ax in axes.flat[len(sites) :]:
        ax.set_visible(False)
    in_use = axes.flat[: len(sites)]
    for ax in in_use[-columns:]:
        ax.tick_params(labelbottom=True)

    figure.subplots_adjust(
        left=0.08, right=0.98, bottom=0.45 / height, top=1 - 0.08 / height, wspace=0.1, hspace=0.12
    )
    figure.supxlabel("Year", y=0.05 / height)
    figure.supylabel("Log catch (points), and the prediction (line)")
    return plotted(figure, predicted[["site", "year", "log_catch", "predicted", "lower", "upper"]])


def annual_residuals(predicted: pd.DataFrame) -> Figure:
    """Figure S2: the residuals of `predict_catches` by year, with their mean and SD."""
    yearly = predicted.groupby("year")["residual"]
    mean = yearly.mean()
    sd = yearly.std().fillna(0)  # a year with one catch has none

    figure, ax = plt.subplots(figsize=(PAGE, 2.6))
    ax.plot(predicted["year"], predicted["residual"], ".", color="0.8", ms=3)
    ax.errorbar(mean.index, mean, sd, fmt="o", ms=3, color=style.OURS, lw=0.8)
    ax.axhline(0, color="0.3", lw=0.8)
    ax.set(xlabel="Year", ylabel="Prediction − log catch (site SDs)")

    table = predicted[["year", "site", "residual"]]
    table = table.assign(year_mean=yearly.transform("mean"), year_sd=yearly.transform("std"))
    return plotted(figure, table)


def crowding(panels: dict[str, tuple[Any, float]]) -> Figure:
    """Yearly changes in the misfit against those in spawners. A tilt is crowding that b lacks.

    Parameters
    ----------
    panels : dict
        By title: a result of `implied_by_tables`, and the stated b.
    """
    figure, axes = plt.subplots(
        1, len(panels), figsize=(PAGE, 3), sharex=True, sharey=True, squeeze=False
    )
    misfits = {}
    for ax, title in zip(axes.flat, panels, strict=True):
        implied, stated_b = panels[title]
        implied_b = implied.density_dependence
        changes = implied.misfit.diff().dropna()
        misfits[title] = implied.misfit.join(changes.add_suffix("_change"))
        spawners = changes["spawners"]
        ax.plot(spawners, changes["log_ratio"], "o", ms=3, label="one year")

        ends = spawners.agg(["min", "max"])
        line = changes["log_ratio"].mean() + (implied_b - stated_b) * (ends - spawners.mean())
        ax.plot(ends, line, color=style.PALETTE[1], label="least squares")
        ax.axhline(0, ls="--", color="0.3", lw=0.8, label="exact agreement")
        ax.set_title(f"{title}\nstated b = {stated_b:.4f}; implied b = {implied_b:.4f}")
        ax.set_xlabel("Yearly change in spawners (adult index)")
        ax.set_ylabel("Yearly change in the log of\npredicted ÷ estimated adults")
        ax.label_outer()
    legend_above(figure, columns=3)
    return plotted(figure, pd.concat(misfits, names=["panel"]))


# Forecasts


def chance_grid(
    grid: pd.DataFrame,
    survey: Survey,
    published: dict[float, float],
    ours: dict[float, float] | None = None,
) -> Figure:
    """Figure 1.4: the chance of meeting the target. Dotted lines mark the mean effort.

    Parameters
    ----------
    grid : DataFrame
        From `Forecast.grid`.
    published, ours : dict
        The paper's chance at mean effort, and our own, by reduction in recruitment.
    """
    # Effort is shown as a percentage of the most that was used in a year.
    lampricides = ["tfm", "bayluscide"]
    most = survey.maximum[lampricides].replace(0, 1)  # a record may have no Bayluscide
    usual = 100 * survey.mean[lampricides] / most
    percent = 100 * grid[lampricides] / most
    grid = grid.join(percent.add_suffix("_percent"))

    at_mean_effort = {"published": published, "ours": ours or {}}

    panels = grid.groupby("reduction")
    figure, axes = plt.subplots(1, len(panels), figsize=(PAGE, 2.5), sharey=True)
    levels = np.arange(0, 101, 5)
    for ax, (reduction, rows) in zip(axes, panels, strict=True):
        chance = rows.pivot(index="bayluscide_percent", columns="tfm_percent", values="chance")
        if len(chance) == 1:  # no Bayluscide, but contours need two rows
            chance = chance.reindex([0, 100], method="ffill")
        bands = ax.contourf(chance.columns, chance.index, 100 * chance, levels, cmap="viridis")
        ax.axvline(usual["tfm"], ls=":", color="white")
        ax.axhline(usual["bayluscide"], ls=":", color="white")
        lines = [
            f"{whose} {chances[reduction]:.0%}"
            for whose, chances in at_mean_effort.items()
            if reduction in chances
        ]
        if lines:
            _mark_point(ax, usual["tfm"], usual["bayluscide"], "\n".join(lines))
        ax.set_title(f"{reduction:.0%} fewer recruits")
    figure.supxlabel("TFM (% of the most used in a year)")
    axes[0].set_ylabel("Bayluscide (% of the most used)")
    ticks = range(0, 101, 25)
    figure.colorbar(bands, ax=axes, label="Chance of the target (%)", ticks=ticks, pad=0.02)
    for whose, chances in at_mean_effort.items():
        grid[f"{whose}_at_mean_effort"] = grid["reduction"].map(chances)
    return plotted(figure, grid)


def _mark_point(ax: Axes, x: float, y: float, text: str) -> None:
    ax.plot(x, y, "o", color="white", mec="black")
    ax.annotate(
        text,
        xy=(x, y),
        xytext=(0, 9),
        textcoords="offset points",
        fontsize=7,
        ha="center",
        bbox={"fc": "white", "lw": 0, "pad": 1},
    )


def fans(paths: dict[str, pd.DataFrame], published: pd.DataFrame | None = None) -> Figure:
    """Figure 1.5: the spread of forecasts, with three single draws.

    Parameters
    ----------
    paths : dict
        Up to four results of `Forecast.run`, by name.
    published : DataFrame
        The paper's `q05` and `q95` in the last year, by the same names.
    """
    rows, columns = (2, 2) if len(paths) > 2 else (1, len(paths))
    figure, axes = plt.subplots(
        rows, columns, figsize=(PAGE, 2 * rows + 0.7), sharex=True, sharey=True, squeeze=False
    )
    tables = {}
    for ax, (name, draws) in zip(axes.flat, paths.items(), strict=False):
        step = len(draws) // 3 + 1
        examples = draws.iloc[::step].T
        limits = _draw_fan(ax, draws, colour=style.OURS, alpha=0.2, of="draws")
        ax.plot(examples, color="0.35", lw=0.6)
        table = limits.join(examples.add_prefix("draw_"))
        ax.axhline(1, ls="--", color="black", label="target")
        if published is not None:
            last_year = draws.columns[-1]
            low, high = published.loc[name, ["q05", "q95"]]
            ax.vlines(last_year + 0.5, low, high, style.PAPER, lw=3, label="published 90%")
            table.loc[last_year, ["published_q05", "published_q95"]] = [low, high]
        tables[name] = table

        style.log_axis(ax)
        ax.locator_params("x", integer=True, nbins=5)
        ax.set(title=name, xlabel="Year", ylabel="Adults ÷ target", ylim=(0.005, 40))
        ax.label_outer()
    legend_above(figure, columns=4)
    return plotted(figure, pd.concat(tables, names=["plan"]))


def productivity(chances: pd.DataFrame, published: pd.Series) -> Figure:
    """Each scenario's chance against a multiplier on recruitment, marked where it is as published.

    Parameters
    ----------
    chances : DataFrame
        Shares from 0 to 1, with one row a multiplier and one column a scenario.
    published : Series
        The paper's chance, by scenario.
    """
    figure, ax = plt.subplots(figsize=(PAGE, 3))
    for name, curve in chances.items():
        (line,) = ax.plot(100 * curve, label=name)
        # The chance falls as recruitment rises, and `interp` needs a rising curve: hence the signs.
        crossing = np.interp(-published[name], -curve, curve.index, left=np.nan, right=np.nan)
        ax.plot(crossing, 100 * published[name], "D", color=line.get_color(), mec="black")
    # An empty series gives the diamonds one entry in the legend.
    ax.plot([], [], "D", color="white", mec="black", label="meets the published chance")
    ax.set(xlabel="Future recruitment ÷ our estimate", ylabel="Chance of meeting the target (%)")
    figure.legend(loc="outside right center")
    return plotted(figure, chances.rename_axis("recruitment_multiplier"))


def hindcasts(tables: dict[int, pd.DataFrame]) -> Figure:
    """Forecasts from earlier years, against what followed.

    Parameters
    ----------
    tables : dict
        Results of `hindcast`, by the last fitted year.
    """
    figure, axes = plt.subplots(1, len(tables), figsize=(PAGE, 2.7), sharey=True, squeeze=False)
    for ax, (year, table) in zip(axes.flat, tables.items(), strict=True):
        ax.fill_between(table.index, table["q05"], table["q95"], color=style.OURS, alpha=0.25, lw=0)
        ax.plot(table["forecast"], color=style.OURS, label="forecast, with 90% band")
        ax.plot(table["no_change"], "--", color=style.PALETTE[1], label="no change")
        ax.plot(table["observed"], "o", color="0.2", label="later catches")
        ax.locator_params("x", integer=True, nbins=5)
        ax.set(title=f"Fitted to {year}", xlabel="Year", ylabel="Log adult index")
        ax.label_outer()
    legend_above(figure, columns=3)
    return plotted(figure, pd.concat(tables, names=["fitted_to", "year"]))
