"""Figures for the Lake Superior model and its forecasts."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lampreylib import style
from lampreylib._figures import PAGE, plotted
from lampreylib.superior._data import Survey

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
_NAMES = {"tfm": "TFM", "bayluscide": "Bayluscide", "weirs": "electric weirs", "barriers": "barriers"}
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
    **{f"logit_metamorphosis_{age}": f"Metamorphosis at {age} (logit)" for age in (5, 6, 7)},
}


def _spread(draws: pd.DataFrame, levels: tuple[float, ...]) -> pd.DataFrame:
    """Quantiles over draws (rows), with one row a year."""
    return pd.DataFrame({f"q{100 * level:02g}": draws.quantile(level) for level in levels}).rename_axis("year")


def history(index: pd.DataFrame, survey: Survey, published: pd.Series | None = None) -> Figure:
    """Figure 1.2: draws of the adult index as a multiple of the target, above the control effort.

    Parameters
    ----------
    index : DataFrame
        One row a draw and one column a year.
    survey : Survey
        The catches and effort, from `make_survey` or `stand_in_survey`.
    published : Series
        The paper's values, to draw beside ours.
    """
    figure, (top, bottom) = plt.subplots(2, figsize=(PAGE, 4.4), sharex=True)
    top.fill_between(index.columns, index.quantile(0.025), index.quantile(0.975), color=style.OURS, alpha=0.25, lw=0)
    top.plot(index.mean(), color=style.OURS, label="ours, with 95% interval")
    if published is not None:
        top.plot(published.reindex(index.columns), "D", ms=2.5, color=style.PAPER, label="published (Table S4)")
    top.axhline(1, ls="--", color="0.3", label="target")
    top.set(ylabel="Adults ÷ target", ylim=0)
    top.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    for (tactic, name), dashes in zip(_NAMES.items(), ["-", "--", "-.", ":"], strict=True):
        if survey.effort[tactic].any():
            bottom.plot(survey.effort[tactic], dashes, label=name)
    if (sterile := survey.effort["sterile_males"] > 0).any():
        bottom.fill_between(sterile.index, 0, 1, where=sterile, color="0.88", lw=0, label="sterile males")
    bottom.set(xlabel="Year", ylabel="Effort ÷ its maximum")
    bottom.legend(ncols=5, loc="lower center", bbox_to_anchor=(0.5, 1))
    table = _spread(index, (0.025, 0.975)).assign(mean=index.mean(), published=published)
    table = table.add_prefix("adults_over_target_").join(survey.effort.add_prefix("effort_"), how="outer")
    return plotted(figure, table.rename_axis("year"))


def life_cycle() -> Figure:
    """Figure 1.3: the 24 states and the flows among them."""
    figure, ax = plt.subplots(figsize=(PAGE, 2.8))
    ax.set(xlim=(-1.6, 11), ylim=(-1.4, 3))
    ax.axis("off")
    for y, habitat in enumerate(["lentic (Bayluscide)", "lotic (TFM)", "invulnerable"]):
        ax.text(0.75, y + 0.28, habitat, fontsize=7)
        style.arrow(ax, (-0.5, 1), (0.7, y))
        for age in range(1, 8):
            style.box(ax, age, y, f"age {age}" + "+" * (age == 7), style.PALETTE[(2, 4, 3)[y]])
            if age < 7:
                style.arrow(ax, (age + 0.33, y), (age + 0.67, y))
    ax.add_patch(plt.Rectangle((4.5, -0.4), 3.05, 2.8, fill=False, ls=":", ec="0.3"))
    ax.text(6, 2.55, "can transform into juveniles", ha="center", fontsize=7)
    for x, height, text in [
        (-1, 1, "Recruits"),
        (8.6, 1.8, "Juveniles,\nyear 1"),
        (10.3, 1.8, "Juveniles,\nyear 2"),
        (9.5, 0, "Adults"),
    ]:
        style.box(ax, x, height, text, style.PALETTE[1])
    for start, end in [
        ((7.55, 1.2), (8.05, 1.7)),
        ((9.1, 1.8), (9.75, 1.8)),
        ((8.7, 1.5), (9.35, 0.2)),
        ((10.2, 1.5), (9.65, 0.2)),
    ]:
        style.arrow(ax, start, end)
    ax.plot([9.5, 9.5, -1], [0, -0.9, -0.9], color="0.35", lw=1)
    style.arrow(ax, (-1, -0.9), (-1, 0.8))
    ax.text(4, -1.2, "spawning, reduced by crowding, weirs and sterile males", ha="center", fontsize=7)
    return figure


def learning(prior: pd.DataFrame, posterior: pd.DataFrame, published: pd.DataFrame) -> Figure:
    """Prior against posterior for each parameter, with Table S1's 95% interval.

    Parameters
    ----------
    prior : DataFrame
        From `prior_draws`.
    posterior : DataFrame
        From `parameters`.
    published : DataFrame
        The paper's values, to draw beside ours.
    """
    rows = -(-posterior.shape[1] // 4)
    figure, axes = plt.subplots(rows, 4, figsize=(PAGE, 1.05 * rows + 0.3))
    histograms = {}
    for ax, name in zip(axes.flat, posterior, strict=False):
        both = pd.concat([prior[name].sample(len(posterior), replace=True, random_state=0), posterior[name]])
        bins = np.linspace(both.quantile(0.002), both.quantile(0.998), 35)
        before = np.histogram(prior[name], bins, density=True)[0]
        after = np.histogram(posterior[name], bins, density=True)[0]
        histograms[name] = pd.DataFrame({"from": bins[:-1], "to": bins[1:], "prior": before, "posterior": after})
        ax.stairs(before, bins, fill=True, color="0.8", label="prior")
        ax.stairs(after, bins, color=style.OURS, lw=1, label="posterior")
        if name in published.index:
            ax.plot(published.loc[name, ["lower", "upper"]], [0, 0], lw=4, color=style.PAPER, label="published 95%")
        ax.set_xlabel(_PARAMETERS.get(name, name.replace("_", " ")), fontsize=7)
        ax.set_yticks([])
        ax.locator_params("x", nbins=3)
    for ax in axes.flat[posterior.shape[1] :]:
        ax.axis("off")
    figure.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.supylabel("Probability density")
    table = pd.concat(histograms, names=["parameter", "bin"]).droplevel("bin")
    return plotted(
        figure,
        table.join(
            published.reindex(list(histograms), columns=["lower", "upper"]).add_prefix("published_"), on="parameter"
        ),
    )


def catches(predicted: pd.DataFrame) -> Figure:
    """Figure S1: each site's log catches inside their 95% predictive band.

    Parameters
    ----------
    predicted : DataFrame
        From `predict_catches`.
    """
    sites = predicted.sort_values("year").groupby("site")
    columns = 4 if len(sites) <= 12 else 5
    rows = -(-len(sites) // columns)
    height = 4 / columns * rows + 0.5
    figure, axes = plt.subplots(
        rows, columns, figsize=(PAGE, height), sharex=True, sharey=True, squeeze=False, layout="none"
    )
    axes[0, 0].locator_params(nbins=3, integer=True)
    for ax, site in zip(axes.flat, predicted["site"].unique(), strict=False):
        table = sites.get_group(site)
        ax.fill_between(table["year"], table["lower"], table["upper"], color="0.85", lw=0)
        ax.plot(table["year"], table["predicted"], color="0.3", lw=0.6)
        ax.plot(table["year"], table["log_catch"], ".", color=style.OURS, ms=2)
        ax.text(0.04, 0.88, f"site {site}", transform=ax.transAxes, fontsize=7)
    for ax in axes.flat[len(sites) :]:
        ax.set_visible(False)
    for ax in axes.flat[max(len(sites) - columns, 0) : len(sites)]:
        ax.tick_params(labelbottom=True)
    figure.subplots_adjust(0.08, 0.45 / height, 0.98, 1 - 0.08 / height, 0.1, 0.12)
    figure.supxlabel("Year", y=0.05 / height)
    figure.supylabel("Log catch (points observed, line predicted)")
    return plotted(figure, predicted[["site", "year", "log_catch", "predicted", "lower", "upper"]])


def annual_residuals(predicted: pd.DataFrame) -> Figure:
    """Figure S2: residuals by year, with their mean and SD.

    Parameters
    ----------
    predicted : DataFrame
        From `predict_catches`.
    """
    figure, ax = plt.subplots(figsize=(PAGE, 2.6))
    yearly = predicted.groupby("year")["residual"]
    ax.plot(predicted["year"], predicted["residual"], ".", color="0.8", ms=3)
    ax.errorbar(yearly.mean().index, yearly.mean(), yearly.std().fillna(0), fmt="o", ms=3, color=style.OURS, lw=0.8)
    ax.axhline(0, color="0.3", lw=0.8)
    ax.set(xlabel="Year", ylabel="Predicted − observed (site SDs)")
    table = predicted[["year", "site", "residual"]]
    return plotted(figure, table.assign(year_mean=yearly.transform("mean"), year_sd=yearly.transform("std")))


def crowding(panels: dict[str, tuple[Any, float]]) -> Figure:
    """The misfit of one generation against its spawners. A tilt is crowding that the stated b lacks.

    Parameters
    ----------
    panels : dict
        By title: a result of `implied_by_tables`, and the stated b.
    """
    figure, axes = plt.subplots(1, len(panels), figsize=(PAGE, 3), sharex=True, sharey=True, squeeze=False)
    for ax, (title, (implied, stated)) in zip(axes.flat, panels.items(), strict=True):
        spawners = implied.misfit["spawners"]
        ax.plot(spawners, implied.misfit["log_ratio"], "o", ms=3, label="one year")
        ends = np.array([0, spawners.max()])
        line = implied.intercept + (implied.density_dependence - stated) * ends
        ax.plot(ends, line, color=style.PALETTE[1], label="least squares")
        ax.axhline(0, ls="--", color="0.3", lw=0.8, label="exact agreement")
        ax.set_title(f"{title}\nstated b = {stated:.4f}; implied b = {implied.density_dependence:.4f}")
        ax.set(xlabel="Spawners (adult index)", ylabel="Log of predicted ÷ estimated adults")
        ax.label_outer()
    figure.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return plotted(
        figure, pd.concat({title: implied.misfit for title, (implied, _) in panels.items()}, names=["panel"])
    )


def chance_grid(grid: pd.DataFrame, survey: Survey, published: dict[float, float]) -> Figure:
    """Figure 1.4: the chance of meeting the target. `published` is the chance at mean effort, by reduction.

    Parameters
    ----------
    grid : DataFrame
        From `Forecast.grid`.
    survey : Survey
        The catches and effort, from `make_survey` or `stand_in_survey`.
    published : dict[float, float]
        The paper's values, to draw beside ours.

    Returns
    -------
    Figure
    """
    most = survey.maximum[["tfm", "bayluscide"]].replace(0, 1)  # a record may have no Bayluscide
    usual = 100 * survey.mean[most.index] / most
    grid = grid.join((100 * grid[most.index] / most).add_suffix("_percent"))
    panels = grid.groupby("reduction")
    figure, axes = plt.subplots(1, len(panels), figsize=(PAGE, 2.3), sharey=True)
    for ax, (reduction, rows) in zip(axes, panels, strict=True):
        table = rows.pivot(index="bayluscide_percent", columns="tfm_percent", values="chance")
        table = table if len(table) > 1 else table.reindex([0, 100], method="ffill")
        bands = ax.contourf(table.columns, table.index, 100 * table, np.arange(0, 101, 5), cmap="viridis")
        ax.axvline(usual["tfm"], ls=":", color="white")
        ax.axhline(usual["bayluscide"], ls=":", color="white")
        if reduction in published:
            ax.scatter(*usual, 50, [100 * published[reduction]], "D", vmin=0, vmax=100, edgecolor="white", zorder=3)
            look = {"textcoords": "offset points", "ha": "center", "bbox": {"fc": "white", "lw": 0, "pad": 1}}
            ax.annotate(f"published {published[reduction]:.0%}", usual, (0, 9), fontsize=7, **look)
        ax.set_title(f"{reduction:.0%} fewer recruits")
    figure.supxlabel("TFM (% of the most used in a year)")
    axes[0].set_ylabel("Bayluscide (% of the most used)")
    figure.colorbar(bands, ax=axes, label="Chance of the target (%)", ticks=range(0, 101, 25), pad=0.02)
    return plotted(figure, grid.assign(published_at_mean_effort=grid["reduction"].map(published)))


def fans(paths: dict[str, pd.DataFrame], published: pd.DataFrame | None = None) -> Figure:
    """Figure 1.5: the spread of forecasts, with three single draws. `published` has `q05` and `q95` by scenario.

    Parameters
    ----------
    paths : dict[str, DataFrame]
        Results of `Forecast.run`, by name.
    published : DataFrame
        The paper's values, to draw beside ours.
    """
    rows, columns = (2, 2) if len(paths) > 2 else (1, len(paths))
    figure, axes = plt.subplots(rows, columns, figsize=(PAGE, 2 * rows + 0.7), sharex=True, sharey=True, squeeze=False)
    tables = {}
    for ax, (name, table) in zip(axes.flat, paths.items(), strict=False):
        for tail in (0.05, 0.25):
            band = table.quantile(tail), table.quantile(1 - tail)
            ax.fill_between(
                table.columns, *band, color=style.OURS, alpha=0.2 + tail, lw=0, label=f"{1 - 2 * tail:.0%} of draws"
            )
        examples = table.iloc[:: len(table) // 3 + 1].T
        ax.plot(examples, color="0.35", lw=0.6)
        tables[name] = _spread(table, (0.05, 0.25, 0.75, 0.95)).join(examples.add_prefix("draw_"))
        ax.axhline(1, ls="--", color="black", label="target")
        if published is not None:
            tables[name].loc[table.columns[-1], ["published_q05", "published_q95"]] = published.loc[
                name, ["q05", "q95"]
            ].to_list()
            ax.vlines(
                table.columns[-1] + 0.5, *published.loc[name, ["q05", "q95"]], style.PAPER, lw=3, label="published 90%"
            )
        style.log_axis(ax)
        ax.locator_params("x", integer=True, nbins=5)
        ax.set(title=name, xlabel="Year", ylabel="Adults ÷ target", ylim=(0.005, 40))
        ax.label_outer()
    figure.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return plotted(figure, pd.concat(tables, names=["plan"]))


def productivity(chances: pd.DataFrame, published: pd.Series) -> Figure:
    """Each scenario's chance (columns) against a multiplier on recruitment (rows), marked where it is as published.

    Parameters
    ----------
    chances : DataFrame
        Shares from 0 to 1.
    published : Series
        The paper's values, to draw beside ours.
    """
    figure, ax = plt.subplots(figsize=(PAGE, 3))
    for name, curve in chances.items():
        (line,) = ax.plot(100 * curve, label=name)
        crossing = np.interp(-published[name], -curve, curve.index, np.nan, np.nan)
        ax.plot(crossing, 100 * published[name], "D", color=line.get_color(), mec="black")
    ax.plot([], [], "D", color="white", mec="black", label="meets the published chance")
    ax.set(xlabel="Future recruitment ÷ our estimate", ylabel="Chance of meeting the target (%)")
    figure.legend(loc="outside right center")
    return plotted(figure, chances.rename_axis("recruitment_multiplier"))


def hindcasts(tables: dict[int, pd.DataFrame]) -> Figure:
    """Forecasts from earlier years, against what followed.

    Parameters
    ----------
    tables : dict[int, DataFrame]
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
    figure.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return plotted(figure, pd.concat(tables, names=["fitted_to", "year"]))


def prior_check(log_adults: pd.DataFrame, survey: Survey) -> Figure:
    """The adults that the priors allow, beside the reference site's catches.

    Parameters
    ----------
    log_adults : DataFrame
        One row a prior draw and one column a year.
    survey : Survey
        The catches.
    """
    figure, ax = plt.subplots(figsize=(PAGE, 2.8))
    adults, reference = np.exp(log_adults), survey.catches[survey.catches["site"] == survey.sites[0]]
    for tail in (0.05, 0.25):
        band = adults.quantile(tail), adults.quantile(1 - tail)
        ax.fill_between(
            adults.columns, *band, color="0.5", alpha=0.15 + tail, lw=0, label=f"{1 - 2 * tail:.0%} of prior draws"
        )
    ax.plot(adults.iloc[:4].T, color="0.3", lw=0.6)
    ax.plot(reference["year"], np.exp(reference["log_catch"]), "o", ms=3, label="catch at the reference site")
    style.log_axis(ax)
    ax.set(xlabel="Year", ylabel="Adult index (catch at the reference site)", ylim=(0.1, 3e5))
    figure.legend(loc="outside upper center", ncols=3)
    table = _spread(adults, (0.05, 0.25, 0.75, 0.95)).join(adults.iloc[:4].T.add_prefix("draw_"))
    return plotted(figure, table.assign(catch=np.exp(reference.set_index("year")["log_catch"])))
