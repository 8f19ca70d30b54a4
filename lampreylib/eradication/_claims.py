"""Our counterpart of each number in Jones & Adams (2021)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lampreylib import bayes
from lampreylib.audit import Value
from lampreylib.eradication._fit import empirical_draws
from lampreylib.tables import LAKES, published


def _arithmetic() -> dict[str, float]:
    empirical, synthetic = (
        published(f"eradication/{name}").set_index("parameter") for name in ("empirical", "synthetic")
    )
    alpha, uncontrolled_alpha = empirical.loc["alpha"], synthetic.loc["alpha"]
    return {
        **dict(zip(["u_from_alpha", "u_lower", "u_upper"], 1 - 1 / alpha, strict=True)),
        "synthetic_u": 1 - 1 / uncontrolled_alpha["median"],
        "safe_rate": 1 - 1 / uncontrolled_alpha["upper"],
        "synthetic_beta": 1e7 * np.log(uncontrolled_alpha["median"]) / synthetic.at["n0", "median"],
        "michigan_beta": 1e6 * np.log(alpha["median"]) / empirical.at["n0_Michigan", "median"],
        "lampricide_effect": 1 - np.exp(-empirical.at["gamma", "median"]),
        "productivity_loss": 1 - alpha["median"] / uncontrolled_alpha["median"],
        "suppression": 1 - 100_000 / synthetic.at["n0", "median"],
    }


def _medians(trace: Any, rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    draws, reach = empirical_draws(trace, rows), 0.5 / np.sqrt(bayes.require_convergence(trace)["least_bulk_ess"])
    return draws.median(), (draws.quantile(0.5 + reach) - draws.quantile(0.5 - reach)) / 2


def claims(rows: pd.DataFrame, trace: Any, slower: Any, synthetic: pd.DataFrame, source: str) -> Iterator[Value]:
    """The paper's claims.

    Parameters
    ----------
    rows : DataFrame
        Recruit years, from `model_rows`.
    trace, slower : InferenceData
        The empirical model's posteriors, with Lake Michigan's ages at spawning and with those of slower growth.
    synthetic : DataFrame
        One row a stand-in lake: its number of `pairs`, and the medians of `fit_synthetic`.
    source : {"mixed", "stand-in"}
        Where the adult counts came from. The ages are always a stand-in's.

    Yields
    ------
    Value
        For `Run.audit`.
    """
    for claim, value in _arithmetic().items():
        yield Value(claim, value, "published")
    yield Value("pairs", synthetic["pairs"].min(), "stand-in")
    for name in ("alpha", "u_ext", "n0"):
        note = f"The mean of {len(synthetic)} stand-in lakes."
        yield Value(f"synthetic_{name}", synthetic[name].mean(), "stand-in", synthetic[name].sem(), note)
    if set(rows["lake"]) == set(LAKES):  # other lakes cannot confirm the paper
        (ours, error), (slow, slow_error) = _medians(trace, rows), _medians(slower, rows)
        note = "Real counts, with a stand-in's ages at spawning." * (source == "mixed")
        yield Value("empirical", ours, source, error, note)
        yield Value("rate_with_lampricide", ours["u_ext"], source, error["u_ext"], note)
        yield Value("growth_sensitivity", (slow - ours)["u_ext"], source, np.hypot(error, slow_error)["u_ext"], note)
        yield Value("years", len(rows), source.replace("mixed", "field"))
    for claim in ("empirical", "rate_with_lampricide", "growth_sensitivity", "years"):
        yield Value(claim, None, source, note="These records are not of the five Great Lakes, or lack lampricide use.")
