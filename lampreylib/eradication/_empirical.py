"""A Ricker model of the five lakes' adult counts (eqs. 1–4)."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from lampreylib import bayes
from lampreylib._sampling import nutpie
from lampreylib.stock_recruit import recruit_years
from lampreylib.tables import InputError

STOCK = ["stock_5", "stock_6", "stock_7"]


def model_rows(lakes: pd.DataFrame) -> pd.DataFrame:
    """Recruit years with their parents (thousands), and `treatment`: TFM two years earlier over the lake's mean.

    Years without a TFM record are dropped, unless most lack one; then `treatment` is zero throughout.
    """
    rows = recruit_years(lakes[["lake", "year", "adults"]])[["lake", "year", "recruits", *STOCK]]
    earlier = lakes.reindex(columns=["lake", "year", "tfm_kg"]).assign(year=lakes["year"] + 2)
    rows = rows.merge(earlier, how="left")
    rows = rows.dropna() if rows["tfm_kg"].notna().mean() >= 0.5 else rows.assign(tfm_kg=0.0)
    if len(rows) < rows["lake"].nunique() + 6:
        raise InputError(
            f"too little data: only {len(rows)} recruit year(s) have adult counts 5, 6 and 7 years earlier"
        )
    treatment = rows["tfm_kg"] / rows.groupby("lake")["tfm_kg"].transform("mean")
    return rows.assign(treatment=treatment.fillna(0)).drop(columns="tfm_kg").reset_index(drop=True)


def build_model(rows: pd.DataFrame, maturing: np.ndarray) -> Any:
    """Eq. 4 with vague priors. `maturing` is p_a for ages 5, 6 and 7. β is sampled per mean stock of its lake."""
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


def fit_empirical(rows: pd.DataFrame, schedules: dict[str, np.ndarray], seed: int = 1) -> dict[str, Any]:
    """An InferenceData for each maturation schedule. The model is compiled once."""
    compiled = nutpie.compile_pymc_model(build_model(rows, next(iter(schedules.values()))))
    traces = {}
    for name, maturing in schedules.items():
        for target_accept in (0.95, 0.99, 0.999):
            settings = {"draws": 2500, "tune": 1000, "chains": 4, "seed": seed, "target_accept": target_accept}
            traces[name] = nutpie.sample(
                compiled.with_data(maturing=maturing), progress_bar=False, save_warmup=False, **settings
            )
            if bayes.converged(traces[name]):
                break
    return traces


def summarise_empirical(trace: Any, rows: pd.DataFrame) -> pd.DataFrame:
    """Table 3's empirical half: α, u_ext (eq. 2), γ if lampricide was recorded, and each lake's β and N0 = ln α ÷ β."""
    draws = trace.posterior.stack(sample=["chain", "draw"])
    log_alpha, beta = (
        draws["log_alpha"].to_numpy(),
        pd.DataFrame(draws["beta"].to_numpy().T, columns=draws["lake"].to_numpy()),
    )
    table = pd.DataFrame(
        {"alpha": np.exp(log_alpha), "u_ext": 1 - np.exp(-log_alpha), "gamma": draws["gamma"].to_numpy()}
    )
    table = table.drop(columns=[] if rows["treatment"].any() else ["gamma"])
    table = pd.concat([table, beta.rdiv(log_alpha, axis=0).add_prefix("n0_"), beta.add_prefix("beta_")], axis=1)
    return bayes.summarise(table)[["median", "lower", "upper"]].rename_axis("parameter")
