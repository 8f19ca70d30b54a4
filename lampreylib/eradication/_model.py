"""The Ricker model of Jones & Adams (2021, eqs. 1–4), and the ages at which its recruits spawn."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from lampreylib import mse

STOCK = ["stock_5", "stock_6", "stock_7"]


def maturation(reaches: pd.DataFrame, biology: mse.Biology, growth_factor: float = 1.0) -> pd.Series:
    """The adults that one age-1 larva becomes without control, by their age, at the lake's average growth.

    Parameters
    ----------
    reaches : DataFrame
        One row a reach, from `read_reaches` or a stand-in lake.
    biology : Biology
        The population's parameters.
    growth_factor : float
        Multiplies larval growth.

    Returns
    -------
    Series
        Adults for each age-1 larva, by age 4 to 8.

    Examples
    --------
    >>> int(maturation(mse.stand_in_lake(1), mse.Biology()).idxmax())  # the commonest age at spawning
    5
    """
    growth = growth_factor * (reaches["growth_mm_day"] * reaches["season_days"]).mean()
    transforming = mse.metamorphosis(biology, growth)[1:, 0]
    larvae = np.cumprod(np.r_[1, (1 - transforming[:-1]) * biology.larval_survival])
    adults = larvae * transforming * biology.transformer_survival * biology.parasite_survival
    return pd.Series(adults, pd.RangeIndex(3, 9, name="age")).loc[4:]


def build_model(rows: pd.DataFrame, maturing: np.ndarray) -> Any:
    """Eq. 4 with vague priors. `maturing` is p_a for ages 5, 6 and 7. β is sampled per mean stock of its lake.

    Parameters
    ----------
    rows : DataFrame
        Recruit years, from `model_rows`.
    maturing : ndarray
        p_a, the shares that spawn at ages 5, 6 and 7.

    Returns
    -------
    pymc.Model
    """
    lake, lakes = pd.factorize(rows["lake"])
    typical = rows[STOCK].mean(axis=1).groupby(lake).mean().to_numpy()
    stock, in_lake = rows[STOCK].to_numpy() / typical[lake, None], np.eye(len(lakes))[lake]
    with pm.Model(coords={"lake": list(lakes)}) as model:
        share = pm.Data("maturing", np.asarray(maturing, float), shape=3)
        log_alpha, crowding = pm.Normal("log_alpha", 0, 10), pm.HalfNormal("crowding", 10, dims="lake")
        gamma, sigma = pm.Normal("gamma", 0, 10), pm.HalfNormal("sigma", 5)
        brood = (share * stock * pm.math.exp(-(in_lake * crowding).sum(axis=1, keepdims=True) * stock)).sum(axis=1)
        expected = log_alpha + pm.math.log(brood) - gamma * rows["treatment"].to_numpy()
        pm.Normal("log_recruits", expected, sigma, observed=np.log(rows["recruits"].to_numpy() / typical[lake]))
        pm.Deterministic("beta", crowding / (1000 * typical), dims="lake")
    return model
