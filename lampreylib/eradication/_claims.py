"""Our counterpart of each number in Jones & Adams (2021)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lampreylib import bayes
from lampreylib.audit import Value
from lampreylib.eradication._fit import empirical_draws
from lampreylib.tables import LAKES, published


def claims(
    rows: pd.DataFrame, trace: Any, slower: Any, synthetic: pd.DataFrame, source: str
) -> Iterator[Value]:
    """The paper's claims, for `Run.audit`.

    Parameters
    ----------
    rows : DataFrame
        Recruit years, from `model_rows`.
    trace, slower : InferenceData
        The empirical model's posteriors, with Lake Michigan's ages at spawning and with those of
        slower growth.
    synthetic : DataFrame
        One row a stand-in lake: its number of `pairs`, and the medians of `fit_synthetic`.
    source : {"mixed", "stand-in"}
        Where the adult counts came from. The ages are always a stand-in's.
    """
    for claim, value in _arithmetic().items():
        yield Value(claim, value, "published")

    yield Value("pairs", synthetic["pairs"].min(), "stand-in")
    note = f"The mean of {len(synthetic)} stand-in lakes."
    for name in ("alpha", "u_ext", "n0"):
        medians = synthetic[name]
        yield Value(f"synthetic_{name}", medians.mean(), "stand-in", medians.sem(), note)

    if set(rows["lake"]) == set(LAKES):  # other lakes cannot confirm the paper
        yield from _empirical(rows, trace, slower, source)

    # This reason stands for each of these claims that is still without a value.
    reason = "These records are not of the five Great Lakes, or lack lampricide use."
    for claim in ("empirical", "rate_with_lampricide", "growth_sensitivity", "years"):
        yield Value(claim, None, source, note=reason)


def _arithmetic() -> dict[str, float]:
    """What follows from the printed Table 3 alone."""
    empirical = published("eradication/empirical").set_index("parameter")
    synthetic = published("eradication/synthetic").set_index("parameter")
    controlled = empirical["median"]
    uncontrolled = synthetic["median"]
    # Eq. 2, at the median of α and at its limits.
    rate = 1 - 1 / empirical.loc["alpha"]
    uncontrolled_rate = 1 - 1 / synthetic.loc["alpha"]
    return {
        "u_from_alpha": rate["median"],
        "u_lower": rate["lower"],
        "u_upper": rate["upper"],
        "synthetic_u": uncontrolled_rate["median"],
        "safe_rate": uncontrolled_rate["upper"],
        # β = ln α ÷ N0, per ten million adults and per million.
        "synthetic_beta": 1e7 * np.log(uncontrolled["alpha"]) / uncontrolled["n0"],
        "michigan_beta": 1e6 * np.log(controlled["alpha"]) / controlled["n0_Michigan"],
        "lampricide_effect": 1 - np.exp(-controlled["gamma"]),
        "productivity_loss": 1 - controlled["alpha"] / uncontrolled["alpha"],
        "suppression": 1 - 100_000 / uncontrolled["n0"],  # 100,000 adults remain under control
    }


def _empirical(rows: pd.DataFrame, trace: Any, slower: Any, source: str) -> Iterator[Value]:
    """The claims that rest on adult counts."""
    real_counts = source == "mixed"
    note = "Real counts, with a stand-in's ages at spawning." if real_counts else ""
    medians, errors = _medians(trace, rows)
    yield Value("empirical", medians, source, errors, note)
    yield Value("rate_with_lampricide", medians["u_ext"], source, errors["u_ext"], note)

    slow_medians, slow_errors = _medians(slower, rows)
    change = slow_medians["u_ext"] - medians["u_ext"]
    change_error = np.hypot(errors["u_ext"], slow_errors["u_ext"])
    yield Value("growth_sensitivity", change, source, change_error, note)

    # The number of years owes nothing to the stand-in's ages.
    yield Value("years", len(rows), "field" if real_counts else source)


def _medians(trace: Any, rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The posterior medians, and their Monte Carlo standard errors."""
    draws = empirical_draws(trace, rows)
    # The share of n independent draws that lie below the true median has an SD of 0.5 ÷ √n.
    share_error = 0.5 / np.sqrt(bayes.require_convergence(trace)["least_bulk_ess"])
    errors = (draws.quantile(0.5 + share_error) - draws.quantile(0.5 - share_error)) / 2
    return draws.median(), errors
