"""Our counterpart of each statement in the chapter's results."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lampreylib.audit import Value
from lampreylib.sibship._study import scenarios


def claim_values(results: pd.DataFrame, counts: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """A value and its Monte Carlo error by claim id, from the 16 scenarios and from the group-count experiment.

    Replicate i shares its random numbers across scenarios, so errors come from each replicate's mean over scenarios.
    A bound that the chapter states for many scenarios is tested on those with the least data, not on their average.

    Parameters
    ----------
    results : DataFrame
        From `study`.
    counts : DataFrame
        From `study`, with scenarios named by their group size.

    Returns
    -------
    dict[str, tuple[float, float]]
        By claim id.
    """
    designs = pd.DataFrame(map(vars, scenarios().values()), list(scenarios())).filter(
        regex="group_size|sampled|share|capture_sd"
    )
    good = results[results["converged"]].join(designs, on="scenario")

    def mean(
        parameter: str, where: str = "converged", column: str = "error", table: pd.DataFrame = good
    ) -> tuple[float, float]:
        values = table[table["parameter"] == parameter].query(where).groupby("replicate")[column].mean()
        return values.mean(), values.sem()

    def log_width_ratio(parameter: str, wider: str, narrower: str) -> tuple[float, float]:
        logs = good.assign(width=np.log(good["width"]))
        (a, a_error), (b, b_error) = (mean(parameter, where, "width", logs) for where in (wider, narrower))
        return np.exp(a - b), np.exp(a - b) * np.hypot(a_error, b_error)

    least_effort = "patches_sampled == 5 and share == 0.5"
    least = f"group_size == 100 and {least_effort}"
    values = {f"{name}_error": mean(name, least) for name in ("log_size", "environment_effect", "dispersal")}
    values["density_effect_error"] = mean("density_effect")
    values |= {
        "size_sd_low_effort": mean("size_sd", least),
        "size_sd_large_groups": mean("size_sd", f"group_size == 500 and {least_effort}"),
    }
    values["size_sd_high_effort"] = mean("size_sd", "group_size == 100 and patches_sampled == 10 and share == 1")
    values |= {
        "mortality_low_effort": mean("mortality", least),
        "mortality_elsewhere": mean("mortality", "group_size == 100 and patches_sampled * share == 5"),
    }
    rich = "group_size == 500 and patches_sampled == 10 and capture_sd == "
    values["mortality_width"] = log_width_ratio("mortality", rich + "0.5", rich + "0.1")
    values["dispersal_width"] = log_width_ratio("dispersal", "capture_sd == 0.5", "capture_sd == 0.1")
    values["effort_width"] = log_width_ratio(
        "dispersal", least, "group_size == 500 and patches_sampled == 10 and share == 1"
    )
    fits = results.join(designs, on="scenario").assign(siblings=np.log(results["siblings"]))

    def sibling_ratio(more: str, fewer: str) -> tuple[float, float]:
        a, b = (fits.query(where).groupby("replicate")["siblings"].mean() for where in (more, fewer))
        return np.exp((a - b).mean()), np.exp((a - b).mean()) * (a - b).sem()

    values["siblings_size"] = sibling_ratio("group_size == 500", "group_size == 100")
    values["siblings_patches"] = sibling_ratio("patches_sampled == 10", "patches_sampled == 5")
    values["siblings_share"] = sibling_ratio("share == 1", "share == 0.5")
    values["siblings_capture_error"] = sibling_ratio("capture_sd == 0.5", "capture_sd == 0.1")
    counted = counts[counts["converged"]].astype({"scenario": int})
    values["groups_large"] = mean("groups", "scenario > 100", "mean", counted)
    values["groups_small"] = mean("groups", "scenario <= 100", "mean", counted)
    values["groups_caught"] = mean("groups", "scenario == 300", "groups_caught", counted)
    return values


def claims(results: pd.DataFrame, counts: pd.DataFrame) -> Iterator[Value]:
    """The chapter's claims. Our estimator differs from the printed one, so its results count as a stand-in's.

    Parameters
    ----------
    results : DataFrame
        `study` of the 16 `scenarios`.
    counts : DataFrame
        `study` of the group-count experiment, with scenarios named by their group size.

    Yields
    ------
    Value
        For `Run.audit`.
    """
    yield Value("scenarios", len(scenarios()), "published")
    for claim, (value, error) in claim_values(results, counts).items():
        yield Value(claim, value, "stand-in", error)
