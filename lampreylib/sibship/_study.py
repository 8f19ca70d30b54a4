"""Simulate, fit, and score the estimates against the truth."""

from collections.abc import Mapping
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from lampreylib.errors import InputError
from lampreylib.replicates import Runner
from lampreylib.sibship._fit import fit
from lampreylib.sibship._model import Design, simulate


def scenarios() -> dict[str, Design]:
    """The 16 combinations of group size a, patches sampled H, share fished v and capture error σp.

    Returns
    -------
    dict[str, Design]
        By name.
    """
    levels = product((100, 500), (5, 10), (0.5, 1.0), (0.1, 0.5))
    return {"a={} H={} v={} σp={}".format(*level): Design(*level) for level in levels}


def _replicate(design: Design, add_missed: bool, sampler_seed: int, rng: np.random.Generator) -> pd.DataFrame:
    dataset, truth = simulate(design, rng), pd.Series(design.truth(), name="truth").rename_axis("parameter")
    if sampler_seed:
        rng = np.random.default_rng([sampler_seed, *rng.integers(2**32, size=4)])
    try:
        table = fit(dataset, design.priors, add_missed, rng, max_draws=8000 if add_missed else 4000).join(truth)
    except InputError:  # too few fish were caught to fit: a failure like any other
        table = truth.to_frame().assign(converged=False, mean=np.nan, q10=np.nan, q90=np.nan, seconds=0.0)
    caught = dataset.captures.groupby("group")["count"].sum()
    return table.assign(groups_caught=len(caught), siblings=caught.mean())


def study(
    designs: Mapping[str, Design],
    replicates: int,
    seed: int = 1,
    add_missed: bool = False,
    top_up: bool = False,
    runner: Runner | None = None,
    sampler_seed: int = 0,
) -> pd.DataFrame:
    """One row a scenario, replicate and parameter, with `fit`'s summary and the `truth`. Failed fits are kept.

    With `top_up`, a scenario gets more replicates, up to three times as many, until that many have converged.
    Another `sampler_seed` fits the same data sets with other chains.

    Parameters
    ----------
    designs : Mapping[str, Design]
        The scenarios, by name.
    replicates : int
        The number of independent simulations.
    seed : int
        Seeds the random numbers; the same seed gives the same result.
    add_missed : bool
        Whether groups that were never caught are estimated too.
    top_up : bool
        Whether failed fits are replaced.
    runner : Runner
        Where the replicates run; by default on one process a core.
    sampler_seed : int
        Changes the chains and not the data.

    Returns
    -------
    DataFrame
        With the relative `error`, `width` and `coverage` in percent.
    """
    results: dict[str, list[pd.DataFrame]] = {}
    wanted, count = list(designs), replicates
    while wanted and count <= 3 * replicates:
        tasks = [partial(_replicate, designs[name], add_missed, sampler_seed) for name in wanted]
        results |= zip(wanted, (runner or Runner()).run_each(tasks, count, seed, 1, "sibship fits"), strict=True)
        lacking = {name: replicates - sum(table["converged"].all() for table in results[name]) for name in wanted}
        wanted = [name for name in wanted if top_up and lacking[name] > 0]
        count += max(lacking.values())
    tables = {(name, i): table for name, tables in results.items() for i, table in enumerate(tables)}
    table = pd.concat(tables, names=["scenario", "replicate"]).reset_index()
    return table.assign(
        error=100 * (table["mean"] / table["truth"] - 1),
        width=100 * ((table["q90"] - table["q10"]) / table["mean"]).abs(),
        coverage=100.0 * table["truth"].between(table["q10"], table["q90"]),
    )


def score(results: pd.DataFrame, by: str | list[str] = "scenario") -> pd.DataFrame:
    """Mean relative `error`, relative 80% interval `width` and its `coverage`, all in percent, over converged fits.

    Each has a Monte Carlo standard error, ending `_se`. `fits` and `failed` count the replicates.

    Parameters
    ----------
    results : DataFrame
        From `study`.
    by : str or list[str]
        The column or columns that name a case.

    Returns
    -------
    DataFrame
        One row a case and parameter.
    """
    keys = [*([by] if isinstance(by, str) else by), "parameter"]
    table = results.groupby(keys, sort=False)["converged"].agg(fits="sum", failed=lambda passed: (~passed).sum())
    good = results[results["converged"]].groupby(keys)[["error", "width", "coverage"]]
    table = table.join(good.mean()).join(good.sem().add_suffix("_se"))
    # A few replicates often all cover the truth; the binomial error at the nominal 80% does not collapse to zero.
    return table.assign(coverage_se=100 * np.sqrt(0.8 * 0.2 / table["fits"]))
