"""The chapter's estimator as printed, in PyMC. It is apart from the package so that workers need not import PyMC."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from scipy.special import expit, gammaln, logit

from lampreylib._nuts import az, sample
from lampreylib.sibship._data import Dataset
from lampreylib.sibship._fast import printed
from lampreylib.sibship._fit import PARAMETERS, summarise_chains
from lampreylib.sibship._model import SPAWNING_SD, Priors
from lampreylib.sibship._network import MAX_DISPERSAL, MAX_MORTALITY

__all__ = ["fit_reference", "reference_model", "summarise_trace"]


def reference_model(dataset: Dataset, priors: Priors) -> Any:
    """Eqs. 1–8 with the priors of Table 2.1.

    Parameters
    ----------
    dataset : Dataset
        The captures and samples, from `simulate` or `read_dataset`.
    priors : Priors
        The centres of the priors that vary by scenario.

    Returns
    -------
    pymc.Model
    """
    counts, age, patch = dataset._arrays()
    cohort, network = np.nonzero(counts.any(axis=2))[0], dataset.network
    counts, member = counts[counts.any(axis=2)], np.eye(len(age))[cohort]  # group by sample; group by cohort
    normals = priors._normals()
    with pm.Model() as model:
        log_size = pm.Normal("log_size", *normals["log_size"])
        environment_effect = pm.Normal("environment_effect", *normals["environment_effect"])
        density_effect = pm.Normal("density_effect", *normals["density_effect"])
        size_sd = pm.TruncatedNormal("size_sd", *normals["size_sd"], lower=0)
        dispersal, mortality = pm.Uniform("dispersal", 0, MAX_DISPERSAL), pm.Uniform("mortality", 0, MAX_MORTALITY)
        capture_sd = pm.TruncatedNormal("capture_sd", *normals["capture_sd"], lower=0)

        # Each group's spawning is shared out among all patches: ten parameters a group.
        spawning = pm.math.softmax(
            pm.Normal("log_spawning", 0, SPAWNING_SD, shape=(len(counts), len(network.area))), axis=1
        )
        density = member.T @ spawning / network.area  # eq. 3
        typical = pm.math.exp(log_size + environment_effect * network.covariate + density_effect * density)  # eq. 1
        luck = pm.math.exp(size_sd * pm.Normal("deviation", shape=(len(counts), 1)))  # eq. 2
        fish = spawning * (member @ typical) * luck

        # Eq. 5. The matrix exponential is a Poisson mixture over the number of jumps, which compiles quickly.
        rate, jumps = network._jumps(age.max())
        n, ages = np.arange(len(jumps)), np.arange(1, age.max() + 1)
        expected_jumps = dispersal * rate * ages[:, None]
        weights = pm.math.exp(n * pm.math.log(expected_jumps) - expected_jumps - gammaln(n + 1))
        moved = (weights @ jumps[:, :, patch].reshape(len(n), -1)).reshape((len(ages), -1, len(patch)))

        known = logit(dataset.samples["capture_probability"].to_numpy())
        capture = pm.math.invlogit(known + capture_sd * pm.Normal("capture_deviation", shape=len(patch)))  # eq. 6
        present = sum(fish @ moved[a - 1] * (age[cohort] == a) * pm.math.exp(mortality * (1.0 - a)) for a in ages)
        pm.Poisson("catch", present * capture * dataset.samples["share"].to_numpy() + 1e-30, observed=counts)  # eq. 8
    return model


def fit_reference(dataset: Dataset, priors: Priors, draws: int = 500, seed: int = 1) -> pd.DataFrame:
    """Four chains of NUTS on a compiled twin of `reference_model`, summarised as by `fit`.

    Parameters
    ----------
    dataset : Dataset
        The captures and samples, from `simulate` or `read_dataset`.
    priors : Priors
        The centres of the priors that vary by scenario.
    draws : int
        Draws in each chain.
    seed : int
        Seeds the random numbers; the same seed gives the same result.

    Returns
    -------
    DataFrame
        One row a parameter, with the count of `divergences`.
    """
    data, size = printed.pack(dataset, priors)
    start = np.r_[np.log(priors.group_size), 0, -0.1, -1, -3, -3, -1, np.zeros(size - 7)]
    positions, statistics = sample(printed.nuts_step, data, start, 0.5, draws=draws, tune=400, chains=4, seed=seed)
    x = positions[..., :7].transpose(2, 0, 1)
    values = [*x[:3], np.exp(x[3]), MAX_DISPERSAL * expit(x[4]), MAX_MORTALITY * expit(x[5]), np.exp(x[6])]
    posterior = dict(zip(PARAMETERS, values, strict=False))
    return summarise_trace(az.from_dict(posterior, sample_stats={"diverging": statistics["diverging"].to_numpy()}))


def summarise_trace(trace: Any) -> pd.DataFrame:
    """A NUTS fit of the printed estimator, summarised as by `fit`. One divergence fails it.

    Parameters
    ----------
    trace : InferenceData
        With the seven parameters under the names of `reference_model`.

    Returns
    -------
    DataFrame
        One row a parameter, with the count of `divergences`.
    """
    table = summarise_chains({name: trace.posterior[name].to_numpy() for name in PARAMETERS[:-1]})
    divergences = int(trace.sample_stats["diverging"].sum())
    return table.assign(converged=table["converged"] & (divergences == 0), divergences=divergences)
