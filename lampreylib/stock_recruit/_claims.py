"""Our counterpart of each number in Adams & Jones (2022)."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from lampreylib._numerics import ties
from lampreylib.audit import Value
from lampreylib.stock_recruit._checks import GENERATION_LAGS, best_model, residual_checks, supported
from lampreylib.stock_recruit._estimates import Fit
from lampreylib.stock_recruit._fit import model_table, starting_values
from lampreylib.stock_recruit._model import MODELS, STOCK
from lampreylib.stock_recruit._recruit_years import recruit_years, summarise_lakes
from lampreylib.tables import LAKES, published

_Values = dict[str, float | pd.Series]  # by claim id


def claims(lakes: pd.DataFrame, fits: dict[int, Fit], source: str) -> Iterator[Value]:
    """For `Run.audit`: the paper's printed arithmetic, and `claim_values` for the five Great Lakes.

    Parameters
    ----------
    lakes : DataFrame
        As `read_lakes` gives them.
    fits : dict
        From `fit_models` with the paper's search.
    source : {"field", "stand-in"}
        Where the lakes came from.
    """
    for claim, value in (_table_3_arithmetic() | _table_5_arithmetic()).items():
        yield Value(claim, value, "published")

    table4 = summarise_lakes(lakes)
    if set(table4.index) == set(LAKES):
        values = {"sample_size": table4["years"].sum(), **table4, **claim_values(lakes, fits)}
        for claim, value in values.items():
            note = ""
            if claim in ("alpha", "gamma", "estimates", "lower", "upper"):
                note = f"From model {_closest_to_24(fits)}."
            yield Value(claim, value, source, note=note)

    # This reason stands for every claim that is still without a value.
    reason = "These records are not of the five Great Lakes, or lack weights or lampricide."
    yield Value("", None, source, note=reason)


def claim_values(lakes: pd.DataFrame, fits: dict[int, Fit]) -> dict[str, float | pd.Series]:
    """Values by claim id, for the claims that these lakes and their `fit_models` allow.

    Table 5's come from the closest model to 24.
    """
    return _estimates(fits) | _model_choice(fits) | _free_shares(fits) | _record(lakes)


def _closest_to_24(fits: dict[int, Fit]) -> int:
    """The paper's best model, less any covariate that the records lack."""
    return max(fits.keys() & {21, 22, 23, 24})


def _estimates(fits: dict[int, Fit]) -> _Values:
    """Table 5."""
    table = fits[_closest_to_24(fits)].parameters()
    return {
        **table["estimate"].filter(["alpha", "gamma", "delta"]),
        "estimates": table["estimate"],
        "lower": table["lower"],
        "upper": table["upper"],
    }


def _model_choice(fits: dict[int, Fit]) -> _Values:
    """Table 3, and the residual checks that decide between models 23 and 24."""
    delta_aic = model_table(fits).set_index("model")["delta_aic"]
    with_lake_cohorts = [number for number in fits if MODELS[number].cohorts == "by lake"]
    values = {"delta_aic": delta_aic, "lake_cohorts": delta_aic[with_lake_cohorts].min()}

    plausible = supported(fits)
    if 23 in fits:
        values["supported_with_tfm"] = np.mean([fit.model.lampricide for fit in plausible])
        values["trend_23"] = residual_checks(fits[23]).at["year", "p_value"]
    if 24 in fits:
        p_value = residual_checks(fits[24])["p_value"]
        values["best_model"] = best_model(fits)
        values["supported"] = len(plausible)
        values["trend_24"] = p_value["year"]
        values["autocorrelation"] = p_value[GENERATION_LAGS].min()
    return values


def _free_shares(fits: dict[int, Fit]) -> _Values:
    """What the text says of models 7, 8 and 19, which estimate common cohort shares."""
    numbers = sorted(fits.keys() & {7, 8, 19})
    if not numbers:
        return {}
    by_model = pd.DataFrame({number: fits[number].parameters()["estimate"] for number in numbers}).T
    alphas = by_model.filter(like="alpha_").rename(columns=lambda name: name.removeprefix("alpha_"))
    return {
        "pi5": by_model["pi5"].median(),
        "pi6": by_model["pi6"].median(),
        "pi7": by_model.eval("1 - pi5 - pi6").max(),
        "lake_alpha": alphas.stack(),
        "middle_alpha": alphas.filter(["Superior", "Huron", "Ontario"]).stack().median(),
    }


def _record(lakes: pd.DataFrame) -> _Values:
    """The starting values, and the number of stocks under a tenth of their lake's greatest."""
    rows = recruit_years(lakes)
    scarce = 0
    for _, lake in rows.groupby("lake"):
        stocks = np.unique(lake[STOCK])  # one year's adults are parents in up to three rows
        scarce += (ties.widen(stocks) < 0.1 * stocks.max()).sum()
    return {**starting_values(rows).add_prefix("start_"), "scarce_stock": scarce}


def _table_3_arithmetic() -> _Values:
    # AIC − 2k is twice the negative log likelihood, so no model's should exceed a nested one's.
    table3 = published("stock_recruit/table3").set_index("model")
    misfit = table3.eval("delta_aic - 2 * n_params")
    stopped_short = 0
    for larger, smaller in product(MODELS, MODELS):
        excess = round(misfit[larger] - misfit[smaller], 6)
        if MODELS[larger].contains(MODELS[smaller]) and excess > 0.1:  # more than the rounding
            stopped_short += 1
    return {
        "n_params": pd.Series({number: model.n_params() for number, model in MODELS.items()}),
        "model_count": len(MODELS),
        "largest_model": MODELS[4].n_params(),
        "nesting": stopped_short,
    }


def _table_5_arithmetic() -> _Values:
    table5 = published("stock_recruit/table5").set_index("parameter")
    widths = table5.eval("(upper - lower) / abs(estimate)")
    beta_widths = widths.filter(like="beta")
    doubling = np.exp(table5.loc["gamma"])  # twice the mean lampricide is E = 1
    lower = table5["lower"]
    upper = table5["upper"]
    upper_lakes = ["beta_Superior", "beta_Michigan", "beta_Huron"]
    return {
        **widths[["alpha", "gamma", "delta"]].add_prefix("width_"),
        "width_beta_least": beta_widths.min(),
        "width_beta_most": beta_widths.max(),
        "doubling": doubling["estimate"],
        "doubling_lower": doubling["lower"],
        "doubling_upper": doubling["upper"],
        "halving": np.exp(-table5.at["gamma", "estimate"]),
        # One lake's β exceeds another's where their intervals do not overlap.
        "erie_exceeds": (upper[upper_lakes] < lower["beta_Erie"]).sum(),
        "ontario_exceeds": upper["beta_Huron"] < lower["beta_Ontario"],
    }
