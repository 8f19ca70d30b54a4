"""The chance that an experiment in n streams shows that a strategy works (Figure 3.5)."""

import numpy as np
import pandas as pd
from scipy import stats

from lampreylib.decision._problem import Settings


def power_curve(settings: Settings, streams: int = 12, simulations: int = 20_000, seed: int = 1) -> pd.Series:
    """The share of simulated experiments whose interval for efficacy clears the cutoff, for 0 to `streams` streams.

    The chapter's regression has one indicator and an offset, so it is a pooled two-sample comparison of log recruits
    per adult. Each added stream extends the same experiments, which keeps the curve smooth.
    """
    before, after = int(settings.years_before), int(settings.years_after)
    mean, spread = settings.true_efficacy, settings.true_efficacy * settings.efficacy_cv
    ends = stats.norm.cdf([0, 1], mean, spread)
    sums, squares, power = np.zeros((2, simulations)), np.zeros(simulations), [0.0]
    for count, rng in enumerate(np.random.default_rng(seed).spawn(streams), 1):
        efficacy = stats.norm.ppf(rng.uniform(ends[0], ends[1], (after, simulations)), mean, spread)
        log_rate = np.vstack([np.zeros((before, simulations)), np.log1p(-efficacy)])
        larval_sd = settings.larval_cv * np.abs(np.log(settings.larval_abundance) + log_rate)
        observed = log_rate + rng.normal(size=log_rate.shape) * np.sqrt(larval_sd**2 + np.log1p(settings.adult_cv**2))
        sums += observed[:before].sum(axis=0), observed[before:].sum(axis=0)
        squares += (observed**2).sum(axis=0)
        years = count * np.array([[before], [after]])
        freedom = years.sum() - 2
        error = np.sqrt((squares - (sums**2 / years).sum(axis=0)) / freedom * (1 / years).sum())
        upper = np.diff(sums / years, axis=0)[0] + stats.t.ppf((1 + settings.confidence) / 2, freedom) * error
        power.append(np.mean(upper < np.log1p(-settings.efficacy_cutoff)))
    return pd.Series(power, name="power").rename_axis("streams")
