"""The model of Jones & Adams (2021, eqs. 1–4), and the ages at which its recruits spawn."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from lampreylib import mse
from lampreylib._numerics.curve_shape import checked
from lampreylib._numerics.curve_steps import Curve
from lampreylib.curves import ricker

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
    >>> from lampreylib import mse
    >>> from lampreylib.eradication import maturation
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


def log_expected(
    stock: Any, beta: Any, shares: Any, treatment: Any, log_alpha: Any, gamma: Any, curve: Curve
) -> Any:
    """The log of eq. 4, A = α exp(−γT) Σ p_a S curve(β S), for arrays or for PyMC's tensors.

    `stock` (S) has a column for each age, and `shares` (p_a) a value for each. The paper prints p_a
    inside its Ricker curve, and no minus on γ. Its other equations and its text need this form.
    """
    broods = shares * stock * curve(beta * stock)
    return log_alpha + np.log(broods.sum(axis=-1)) - gamma * treatment


def in_mean_stocks(rows: pd.DataFrame) -> tuple[np.ndarray, ...]:
    """Each row's lake as 0, 1, ..., each lake's mean stock, and stock and recruits over that mean.

    One prior then suits lakes of any size.
    """
    lake, _ = pd.factorize(rows["lake"])
    mean_stock = rows[STOCK].mean(axis=1).groupby(lake).mean().to_numpy()
    stock = rows[STOCK].to_numpy() / mean_stock[lake, None]
    return lake, mean_stock, stock, rows["recruits"].to_numpy() / mean_stock[lake]


def build_model(rows: pd.DataFrame, maturing: np.ndarray, curve: Curve = ricker) -> pm.Model:
    """Eq. 4 with vague priors: A = α exp(−γT) Σ p_a S curve(β S), with lognormal error.

    `crowding` is β per mean stock of its lake, and `beta` is per adult. `expected` is the log of
    each year's expected recruits, in mean stocks.

    Parameters
    ----------
    rows : DataFrame
        Recruit years, from `model_rows`.
    maturing : ndarray
        p_a, the shares that spawn at ages 5, 6 and 7.
    curve : callable
        The recruitment curve; see `lampreylib.curves`.
    """
    lake, mean_stock, stock, recruits = in_mean_stocks(rows)
    treatment = rows["treatment"].to_numpy()

    with pm.Model(coords={"lake": list(rows["lake"].unique())}) as model:
        shares = pm.Data("maturing", np.asarray(maturing, float), shape=3)
        log_alpha = pm.Normal("log_alpha", 0, 10)
        crowding = pm.HalfNormal("crowding", 10, dims="lake")
        gamma = pm.Normal("gamma", 0, 10)
        sigma = pm.HalfNormal("sigma", 5)

        beta = crowding[lake][:, None]
        expected = log_expected(stock, beta, shares, treatment, log_alpha, gamma, checked(curve))
        pm.Normal(
            "log_recruits", pm.Deterministic("expected", expected), sigma, observed=np.log(recruits)
        )
        pm.Deterministic("beta", crowding / (1000 * mean_stock), dims="lake")
    return model
