"""The Ricker model of Jones & Adams (2021, eqs. 1–4), and the ages at which its recruits spawn."""

import numpy as np
import pandas as pd
import pymc as pm

from lampreylib import mse

STOCK = ["stock_5", "stock_6", "stock_7"]


def maturation(
    reaches: pd.DataFrame, biology: mse.Biology, growth_factor: float = 1.0
) -> pd.Series:
    """The adults that one age-1 larva becomes without control, at the lake's average growth.

    Parameters
    ----------
    reaches : DataFrame
        One row a reach, from `read_reaches` or a stand-in lake.
    growth_factor : float
        Multiplies larval growth.

    Returns
    -------
    Series
        By age at spawning, 4 to 8.

    Examples
    --------
    >>> int(maturation(mse.stand_in_lake(1), mse.Biology()).idxmax())  # the commonest age
    5
    """
    annual_growth = growth_factor * (reaches["growth_mm_day"] * reaches["season_days"]).mean()
    transforming = mse.metamorphosis(biology, annual_growth)[1:, 0]  # at larval ages 1 to 6

    # A larva reaches the next age if it does not transform, and survives.
    staying = (1 - transforming[:-1]) * biology.larval_survival
    larvae = np.cumprod([1, *staying])
    adults = larvae * transforming * biology.transformer_survival * biology.parasite_survival

    # They spawn two years after they transform. None transforms at age 1, so none spawns at 3.
    return pd.Series(adults, pd.RangeIndex(3, 9, name="age")).loc[4:]


def build_model(rows: pd.DataFrame, maturing: np.ndarray) -> pm.Model:
    """Eq. 4 with vague priors: A = α exp(−γT) Σ p_a S exp(−β S), with lognormal error.

    `crowding` is β per mean stock of its lake, and `beta` is per adult.

    Parameters
    ----------
    rows : DataFrame
        Recruit years, from `model_rows`.
    maturing : ndarray
        p_a, the shares that spawn at ages 5, 6 and 7.
    """
    lake, lakes = pd.factorize(rows["lake"])
    in_lake = np.eye(len(lakes))[lake]  # one row a recruit year, with a 1 under its lake

    # Each lake is measured in its own mean stock, so that one prior suits lakes of any size.
    mean_stock = rows[STOCK].mean(axis=1).groupby(lake).mean().to_numpy()
    stock = rows[STOCK].to_numpy() / mean_stock[lake, None]
    recruits = rows["recruits"].to_numpy() / mean_stock[lake]

    with pm.Model(coords={"lake": list(lakes)}) as model:
        shares = pm.Data("maturing", np.asarray(maturing, float), shape=3)
        log_alpha = pm.Normal("log_alpha", 0, 10)
        crowding = pm.HalfNormal("crowding", 10, dims="lake")
        gamma = pm.Normal("gamma", 0, 10)
        sigma = pm.HalfNormal("sigma", 5)

        # The paper prints p_a inside the exponential, and no minus on γ. Its other equations and
        # its text need this form.
        own_crowding = (in_lake * crowding).sum(axis=1, keepdims=True)
        broods = (shares * stock * pm.math.exp(-own_crowding * stock)).sum(axis=1)
        expected = log_alpha + pm.math.log(broods) - gamma * rows["treatment"].to_numpy()
        pm.Normal("log_recruits", expected, sigma, observed=np.log(recruits))
        pm.Deterministic("beta", crowding / (1000 * mean_stock), dims="lake")
    return model
