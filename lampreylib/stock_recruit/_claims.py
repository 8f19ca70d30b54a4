"""Our counterpart of each number in Adams & Jones (2022)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lampreylib import _ties
from lampreylib.audit import Value
from lampreylib.stock_recruit._checks import best_model, residual_checks
from lampreylib.stock_recruit._data import recruit_years, summarise_lakes
from lampreylib.stock_recruit._fit import Fit, model_table, starting_values
from lampreylib.stock_recruit._model import MODELS, SAME_FIT, STOCK
from lampreylib.tables import LAKES, published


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
    supported = [MODELS[number] for number in ranking.index[ranking <= 2 + SAME_FIT]]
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
    values |= starting_values(recruit_years(lakes)).add_prefix("start_").to_dict()
    stocks = [pd.Series(rows[STOCK].to_numpy().ravel()).drop_duplicates() for rows in by_lake]
    values["scarce_stock"] = sum((_ties.widen(stock) < 0.1 * stock.max()).sum() for stock in stocks)
    return values


def _arithmetic() -> dict[str, float | pd.Series]:
    printed = published("stock_recruit/table5").set_index("parameter")
    width, betas = printed.eval("(upper - lower) / abs(estimate)"), printed.filter(like="beta", axis=0)
    misfit = published("stock_recruit/table3").set_index("model").eval("delta_aic - 2 * n_params")
    nested = [(a, b) for a in MODELS for b in MODELS if MODELS[a].contains(MODELS[b])]
    return {
        "n_params": pd.Series({number: model.n_params() for number, model in MODELS.items()}),
        "model_count": len(MODELS),
        "largest_model": MODELS[4].n_params(),
        "nesting": sum(round(misfit[a] - misfit[b], 6) > 0.1 for a, b in nested),
        **{f"width_{name}": width[name] for name in ("alpha", "gamma", "delta")},
        "width_beta_least": width[betas.index].min(),
        "width_beta_most": width[betas.index].max(),
        **dict(zip(["doubling", "doubling_lower", "doubling_upper"], np.exp(printed.loc["gamma"]), strict=True)),
        "halving": np.exp(-printed.at["gamma", "estimate"]),
        "erie_exceeds": (betas["upper"].iloc[:3] < betas.at["beta_Erie", "lower"]).sum(),
        "ontario_exceeds": betas.at["beta_Huron", "upper"] < betas.at["beta_Ontario", "lower"],
    }


def claims(lakes: pd.DataFrame, fits: dict[int, Fit], source: str) -> Iterator[Value]:
    """The paper's claims: its printed arithmetic, and `claim_values` if these are the five Great Lakes.

    Parameters
    ----------
    lakes : DataFrame
        As `read_lakes` gives them.
    fits : dict
        From `fit_models` with the paper's search.
    source : {"field", "stand-in"}
        Where the lakes came from.

    Yields
    ------
    Value
        For `Run.audit`.
    """
    for claim, value in _arithmetic().items():
        yield Value(claim, value, "published")
    summary, model = summarise_lakes(lakes), max(fits.keys() & {21, 22, 23, 24})
    if set(summary.index) == set(LAKES):
        for claim, value in {"sample_size": summary["years"].sum(), **summary, **claim_values(lakes, fits)}.items():
            in_table_5 = claim in ("alpha", "gamma", "estimates", "lower", "upper")
            yield Value(claim, value, source, note=f"From model {model}." * in_table_5)
    yield Value("", None, source, note="These records are not of the five Great Lakes, or lack weights or lampricide.")
