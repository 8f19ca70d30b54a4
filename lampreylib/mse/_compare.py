"""Summaries of the result of `simulate`: how the strategies compare, and what meets a target."""

import numpy as np
import pandas as pd
import xarray as xr

from lampreylib.mse._simulate import FINAL_YEARS


def compare(result: xr.Dataset, baseline: str) -> pd.DataFrame:
    """Each strategy's adults and spending, and its record against `baseline` in paired replicates.

    Parameters
    ----------
    result : Dataset
        From `simulate`.
    baseline : str
        The name of the strategy to compare with.

    Returns
    -------
    DataFrame
        One row a strategy. Spending is in USD a year. `change` compares the means; `mean_change`
        averages each replicate's own change, as Jones et al. do. Both are percentages, like
        `better`, the share of replicates with fewer adults than their pair, and `below_mean`, the
        share with fewer than the baseline's mean, which is Dawson et al.'s measure. A column ending
        `_error` holds Monte Carlo standard errors.
    """
    final = result["final"].to_pandas().T  # one row a replicate, one column a strategy
    base = final[baseline]

    # Spending varies from year to year within a replicate, and also among replicates.
    variance_within = (result["spending_sd"] ** 2).mean("replicate")
    spending_variance = variance_within + result["spending"].var("replicate")

    # The SD is of single years. Its error counts replicates, since only they are independent.
    adults = result["adults"][..., -FINAL_YEARS:]
    adults_sd = adults.std(["replicate", "year"]).to_pandas()
    deviations = adults - adults.mean(["replicate", "year"])
    mean_squares = (deviations**2).mean("year").to_pandas().T

    # The delta method gives the error of a ratio of paired means, from these residuals.
    means = final.mean()
    ratio = means / means[baseline]  # exactly 1 for the baseline, however the sums were rounded
    residuals = final - np.outer(base, ratio)

    paired_change = 100 * (final.div(base, axis=0) - 1)
    better = 100.0 * final.lt(base, axis=0)
    below_mean = final < base.mean()
    return pd.DataFrame(
        {
            "spending": result["spending"].mean("replicate").to_pandas(),
            "spending_sd": spending_variance.to_pandas() ** 0.5,
            "adults": means,
            "adults_error": final.sem(),
            "adults_sd": adults_sd,
            "adults_sd_error": mean_squares.sem() / (2 * adults_sd),
            "change": 100 * (ratio - 1),
            "change_error": 100 * residuals.sem() / base.mean(),
            "mean_change": paired_change.mean(),
            "mean_change_error": paired_change.sem(),
            "better": better.mean(),
            "better_error": better.sem(),
            "below_mean": 100 * below_mean.mean(),
            "below_mean_error": 100 * below_mean.sem(),
        }
    )


def chance_of_target(result: xr.Dataset, target: float) -> pd.DataFrame:
    """The probability that mean adults over the last ten years are at or below `target`.

    Parameters
    ----------
    result : Dataset
        From `simulate`.

    Returns
    -------
    DataFrame
        By strategy: the `chance`, from 0 to 1, and its Monte Carlo standard error, `chance_error`.
        The error adds two successes and two failures (Agresti and Coull), so that it is not zero
        when every replicate agrees.
    """
    met = (result["final"] <= target).to_pandas()
    trials = met.shape[1] + 4
    adjusted = (met.sum(axis=1) + 2) / trials
    variance = adjusted * (1 - adjusted) / trials
    return pd.DataFrame({"chance": met.mean(axis=1), "chance_error": variance**0.5})


def crossing(curve: pd.Series, level: float) -> float:
    """The index at which a curve first reaches `level`, by interpolation; NaN if it never does.

    Parameters
    ----------
    curve : Series
        Values by a numeric index.
    """
    index = curve.index.to_numpy(float)
    gap = curve.to_numpy() - level
    for i in range(len(gap) - 1):
        if gap[i] * gap[i + 1] <= 0:  # the level lies between these two points
            fall = gap[i] - gap[i + 1]
            if fall == 0:  # both are on it
                return float(index[i])
            return float(index[i] + (index[i + 1] - index[i]) * gap[i] / fall)
    return np.nan
