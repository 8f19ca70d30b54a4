"""The chapter's estimator as printed, in PyMC. It is apart from the package so that workers need not import PyMC."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from scipy.special import expit, gammaln, logit

from lampreylib._sampling import sample
from lampreylib.sibship import _printed
from lampreylib.sibship._data import Dataset, Priors
from lampreylib.sibship._fit import PARAMETERS, summarise_chains

__all__ = ["fit_reference", "reference_model"]


def reference_model(dataset: Dataset, priors: Priors) -> Any:
    """Eqs. 1–8 with the priors of Table 2.1."""
    counts, age, patch = dataset._arrays()
    cohort, network = np.nonzero(counts.any(axis=2))[0], dataset.network
    counts, member = counts[counts.any(axis=2)], np.eye(len(age))[cohort]  # group by sample; group by cohort
    with pm.Model() as model:
        log_size = pm.Normal("log_size", np.log(priors.group_size), 5)
        environment_effect = pm.Normal("environment_effect", 0.5, 2)
        density_effect = pm.Normal("density_effect", -0.3, 2)
        size_sd = pm.TruncatedNormal("size_sd", 0.5, 2, lower=0)
        dispersal, mortality = pm.Uniform("dispersal", 0, 10), pm.Uniform("mortality", 0, 5)
        capture_sd = pm.TruncatedNormal("capture_sd", priors.capture_sd, 1, lower=0)

        # Each group's spawning is shared out among all patches: ten parameters a group.
        spawning = pm.math.softmax(pm.Normal("log_spawning", 0, 10, shape=(len(counts), len(network.area))), axis=1)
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
    """Four chains of NUTS on a compiled twin of `reference_model`, summarised as by `fit`."""
    data, size = _printed.pack(dataset, priors)
    start = np.r_[np.log(priors.group_size), 0, -0.1, -1, -3, -3, -1, np.zeros(size - 7)]
    positions, statistics = sample(_printed.log_density, data, start, 0.5, draws=draws, tune=400, chains=4, seed=seed)
    x = positions[..., :7].transpose(2, 0, 1)
    values = [*x[:3], np.exp(x[3]), 10 * expit(x[4]), 5 * expit(x[5]), np.exp(x[6])]
    table, divergences = (
        summarise_chains(dict(zip(PARAMETERS, values, strict=False))),
        int(statistics["diverging"].sum()),
    )
    return table.assign(converged=table["converged"] & (divergences == 0), divergences=divergences)
