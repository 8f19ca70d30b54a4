"""Our counterpart of each number in the paper that needs the annual data."""

import pandas as pd

from lampreylib.stock_recruit._checks import best_model, residual_checks
from lampreylib.stock_recruit._data import recruit_years
from lampreylib.stock_recruit._fit import Fit, model_table
from lampreylib.stock_recruit._model import MODELS, STOCK
from lampreylib.stock_recruit._ricker import fit_ricker


def claim_values(lakes: pd.DataFrame, fits: dict[int, Fit]) -> dict[str, float | pd.Series]:
    """Values by claim id, for the claims that these fits allow. Table 5's come from the closest model to 24.

    Parameters
    ----------
    lakes : DataFrame
        `lake, year, adults, tfm_kg, mass_g`, as `read_lakes` gives them.
    fits : dict[int, Fit]
        Fitted models by number, from `fit_models`.

    Returns
    -------
    dict[str, float or Series]
        By claim id.
    """
    estimates = fits[max(fits.keys() & {21, 22, 23, 24})].parameters()
    ranking = model_table(fits).set_index("model")["delta_aic"]
    supported = [MODELS[number] for number in ranking.index[ranking <= 2]]
    values = {name: estimates.at[name, "estimate"] for name in ("alpha", "gamma", "delta") if name in estimates.index}
    values |= {"estimates": estimates["estimate"], "lower": estimates["lower"], "upper": estimates["upper"]}
    values |= {"delta_aic": ranking, "lake_cohorts": ranking[[n for n in fits if MODELS[n].cohorts == "by lake"]].min()}
    if 23 in fits:
        values["supported_with_tfm"] = sum(model.lampricide for model in supported) / len(supported)
        values["trend_23"] = residual_checks(fits[23]).at["year", "p_value"]
    if 24 in fits:
        p_value = residual_checks(fits[24])["p_value"]
        values |= {"best_model": best_model(fits), "supported": len(supported), "trend_24": p_value["year"]}
        values["autocorrelation"] = p_value[["lag 5", "lag 6", "lag 7"]].min()
    if free := {n: fits[n].parameters()["estimate"] for n in (7, 8, 19) if n in fits}:
        table = pd.DataFrame(free).T
        values |= {"pi5": table["pi5"].median(), "pi6": table["pi6"].median(), "pi7": table.eval("1 - pi5 - pi6").max()}
        alphas = table.filter(like="alpha_").rename(columns=lambda name: name.removeprefix("alpha_"))
        values["lake_alpha"] = alphas.stack()
        values["middle_alpha"] = alphas.filter(["Superior", "Huron", "Ontario"]).stack().median()
    by_lake = [rows for _, rows in recruit_years(lakes).groupby("lake")]
    simple = [fit_ricker(r[age], r["recruits"]) for r in by_lake for age in STOCK if r[age].nunique() >= 3]
    values |= {
        f"start_{name}": pd.Series([getattr(fit, name) for fit in simple]).median() for name in ("alpha", "beta")
    }
    stocks = [pd.Series(rows[STOCK].to_numpy().ravel()).drop_duplicates() for rows in by_lake]
    values["scarce_stock"] = sum((stock < 0.1 * stock.max()).sum() for stock in stocks)
    return values
