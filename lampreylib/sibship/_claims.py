"""Our counterpart of each statement in the chapter's results."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lampreylib.audit import Value
from lampreylib.sibship._study import scenarios

_Estimate = tuple[float, float]  # a value and its Monte Carlo error

# Sets of scenarios, as queries on their designs.
_SMALL = "group_size == 100"
_LARGE = "group_size == 500"
_LEAST_EFFORT = "patches_sampled == 5 and share == 0.5"
_MIDDLING_EFFORT = "patches_sampled * share == 5"
_MOST_EFFORT = "patches_sampled == 10 and share == 1"
_LEAST_DATA = f"{_SMALL} and {_LEAST_EFFORT}"
_STEADY_CAPTURE = "capture_sd == 0.1"
_NOISY_CAPTURE = "capture_sd == 0.5"


def _by_replicate(rows: pd.DataFrame, where: str, column: str) -> pd.Series:
    """Each replicate's mean over the scenarios that meet a query."""
    return rows.query(where).groupby("replicate")[column].mean()


def _mean(fits: pd.DataFrame, parameter: str, where: str, column: str = "error") -> _Estimate:
    """A column's mean for one parameter, over the converged fits that meet a query."""
    rows = fits[fits["converged"] & (fits["parameter"] == parameter)]
    values = _by_replicate(rows, where, column)
    return values.mean(), values.sem()


def _width_ratio(fits: pd.DataFrame, parameter: str, wider: str, narrower: str) -> _Estimate:
    """The ratio of the geometric mean widths of a parameter's interval in two sets of scenarios."""
    log_wider, wider_error = _mean(fits, parameter, wider, "log_width")
    log_narrower, narrower_error = _mean(fits, parameter, narrower, "log_width")
    ratio = np.exp(log_wider - log_narrower)
    return ratio, ratio * np.hypot(wider_error, narrower_error)


def _sibling_ratio(fits: pd.DataFrame, more: str, fewer: str) -> _Estimate:
    """Likewise for the fish caught from a group. It needs no fit, so every replicate is paired."""
    gaps = _by_replicate(fits, more, "log_siblings") - _by_replicate(fits, fewer, "log_siblings")
    ratio = np.exp(gaps.mean())
    return ratio, ratio * gaps.sem()


def claim_values(results: pd.DataFrame, counts: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """A value and its Monte Carlo error, by claim id.

    Replicate i shares its random numbers across scenarios, so errors come from each replicate's
    mean over scenarios. A bound that the chapter states for many scenarios is tested on those with
    the least data, not on their average.

    Parameters
    ----------
    results : DataFrame
        `study` of the 16 `scenarios`.
    counts : DataFrame
        `study` of the group-count experiment, with scenarios named by their group size.
    """
    designs = pd.DataFrame(map(vars, scenarios().values()), index=list(scenarios()))
    factors = designs[["group_size", "patches_sampled", "share", "capture_sd"]]
    fits = results.join(factors, on="scenario")
    fits["log_width"] = np.log(fits["width"])
    fits["log_siblings"] = np.log(fits["siblings"])
    by_size = counts.astype({"scenario": int})
    # The groups caught need no fit, so every data set counts.
    caught = _by_replicate(by_size, "scenario == 300", "groups_caught")

    # The chapter calls a positive error in this negative effect an underestimate. Ours is divided
    # by the signed truth, as its formula prints, so the same underestimate has the other sign.
    density_bias, density_error = _mean(fits, "density_effect", "converged")  # in every scenario

    rich = f"{_LARGE} and patches_sampled == 10"
    return {
        # Bias (Fig. 2.4).
        "log_size_error": _mean(fits, "log_size", _LEAST_DATA),
        "environment_effect_error": _mean(fits, "environment_effect", _LEAST_DATA),
        "dispersal_error": _mean(fits, "dispersal", _LEAST_DATA),
        "density_effect_error": (-density_bias, density_error),
        "size_sd_low_effort": _mean(fits, "size_sd", _LEAST_DATA),
        "size_sd_large_groups": _mean(fits, "size_sd", f"{_LARGE} and {_LEAST_EFFORT}"),
        "size_sd_high_effort": _mean(fits, "size_sd", f"{_SMALL} and {_MOST_EFFORT}"),
        "mortality_low_effort": _mean(fits, "mortality", _LEAST_DATA),
        "mortality_elsewhere": _mean(fits, "mortality", f"{_SMALL} and {_MIDDLING_EFFORT}"),
        # Precision (Fig. 2.5).
        "mortality_width": _width_ratio(
            fits, "mortality", f"{rich} and {_NOISY_CAPTURE}", f"{rich} and {_STEADY_CAPTURE}"
        ),
        "dispersal_width": _width_ratio(fits, "dispersal", _NOISY_CAPTURE, _STEADY_CAPTURE),
        "effort_width": _width_ratio(
            fits, "dispersal", _LEAST_DATA, f"{_LARGE} and {_MOST_EFFORT}"
        ),
        # Siblings caught (Fig. 2.3).
        "siblings_size": _sibling_ratio(fits, _LARGE, _SMALL),
        "siblings_patches": _sibling_ratio(fits, "patches_sampled == 10", "patches_sampled == 5"),
        "siblings_share": _sibling_ratio(fits, "share == 1", "share == 0.5"),
        "siblings_capture_error": _sibling_ratio(fits, _NOISY_CAPTURE, _STEADY_CAPTURE),
        # The number of groups (Fig. 2.6).
        "groups_large": _mean(by_size, "groups", "scenario > 100", "mean"),
        "groups_small": _mean(by_size, "groups", "scenario <= 100", "mean"),
        "groups_caught": (caught.mean(), caught.sem()),
    }


def claims(results: pd.DataFrame, counts: pd.DataFrame) -> Iterator[Value]:
    """The chapter's claims, for `Run.audit`. The arguments are those of `claim_values`.

    Our estimator differs from the printed one, so its results count as a stand-in's.
    """
    yield Value("scenarios", len(scenarios()), "published")
    for claim, (value, error) in claim_values(results, counts).items():
        yield Value(claim, value, "stand-in", error)
