"""Simulate, fit, and score the estimates against the truth."""

from collections.abc import Mapping
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from lampreylib.errors import InputError
from lampreylib.replicates import Runner
from lampreylib.sibship._fit import fit
from lampreylib.sibship._model import Design, simulate_with_total


def scenarios() -> dict[str, Design]:
    """The chapter's 16 designs, by name.

    They combine two levels of group size a, patches sampled H, share fished v and capture error σp.
    """
    designs = {}
    for size, patches, share, capture_sd in product((100, 500), (5, 10), (0.5, 1.0), (0.1, 0.5)):
        designs[f"a={size} H={patches} v={share} σp={capture_sd}"] = Design(
            group_size=size, patches_sampled=patches, share=share, capture_sd=capture_sd
        )
    return designs


def _replicate(
    design: Design, add_missed: bool, sampler_seed: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Simulate one survey and fit it. One row a parameter."""
    dataset, recruits = simulate_with_total(design, rng)
    truth = pd.Series(design.truth() | {"recruits": recruits}, name="truth").rename_axis(
        "parameter"
    )
    if sampler_seed:
        rng = np.random.default_rng([sampler_seed, *rng.integers(2**32, size=4)])
    max_draws = 8000 if add_missed else 4000
    try:
        table = fit(dataset, design.priors, add_missed, rng, max_draws).join(truth)
    except InputError:  # too few fish were caught to fit: a failure like any other
        table = truth.to_frame().assign(
            converged=False, mean=np.nan, q10=np.nan, q90=np.nan, seconds=0.0
        )
    siblings = dataset.captures.groupby("group")["count"].sum()
    return table.assign(groups_caught=len(siblings), siblings=siblings.mean())


def study(
    designs: Mapping[str, Design],
    replicates: int,
    seed: int = 1,
    add_missed: bool = False,
    top_up: bool = False,
    runner: Runner | None = None,
    sampler_seed: int = 0,
) -> pd.DataFrame:
    """Simulate and fit each design many times. Failed fits are kept.

    Parameters
    ----------
    designs : Mapping[str, Design]
        The scenarios, by name.
    add_missed : bool
        Whether groups that were never caught are estimated too.
    top_up : bool
        Whether a scenario gets more replicates, up to three times as many, until `replicates` of
        them have converged.
    runner : Runner
        Where the replicates run; by default on one process a core.
    sampler_seed : int
        Another value fits the same data sets with other chains.

    Returns
    -------
    DataFrame
        One row a scenario, replicate and parameter. It has `fit`'s summary, the `truth`, and the
        relative `error`, `width` and `coverage` in percent.
    """
    runner = runner or Runner()
    fits: dict[str, list[pd.DataFrame]] = {}
    unfinished = list(designs)
    count = replicates
    while unfinished and count <= 3 * replicates:
        tasks = [
            partial(_replicate, designs[name], add_missed, sampler_seed) for name in unfinished
        ]
        batches = runner.run_each(tasks, count, seed, 1, "sibship fits")
        lacking = {}
        for name, batch in zip(unfinished, batches, strict=True):
            fits[name] = batch
            lacking[name] = replicates - sum(table["converged"].all() for table in batch)
        unfinished = [name for name in unfinished if top_up and lacking[name] > 0]
        count += max(lacking.values())

    tables = {(name, i): table for name in fits for i, table in enumerate(fits[name])}
    table = pd.concat(tables, names=["scenario", "replicate"]).reset_index()
    covered = table["truth"].between(table["q10"], table["q90"])
    return table.assign(
        error=100 * (table["mean"] / table["truth"] - 1),
        width=100 * ((table["q90"] - table["q10"]) / table["mean"]).abs(),
        coverage=np.where(covered, 100.0, 0.0),
    )


def score(results: pd.DataFrame, by: str | list[str] = "scenario") -> pd.DataFrame:
    """The bias, precision and coverage of the converged fits.

    Parameters
    ----------
    results : DataFrame
        From `study`.
    by : str or list[str]
        The column or columns that name a case.

    Returns
    -------
    DataFrame
        One row a case and parameter, with the mean relative `error`, the relative `width` of the
        80% interval and its `coverage`, all in percent. Each has a Monte Carlo standard error,
        ending `_se`. `fits` and `failed` count the replicates.
    """
    case = [by] if isinstance(by, str) else by
    keys = [*case, "parameter"]
    converged = results.groupby(keys, sort=False)["converged"]
    table = converged.agg(fits="sum", failed=lambda passed: (~passed).sum())

    measures = results[results["converged"]].groupby(keys)[["error", "width", "coverage"]]
    table = table.join(measures.mean()).join(measures.sem().add_suffix("_se"))
    # A few replicates often all cover the truth, and then their own standard error is zero. The
    # binomial error at the nominal 80% does not collapse like that.
    return table.assign(coverage_se=100 * np.sqrt(0.8 * 0.2 / table["fits"]))
