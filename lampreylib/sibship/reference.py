"""The chapter's estimator as printed, in PyMC.

It is imported apart from the package, so that workers need not import PyMC.
"""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from scipy.special import gammaln, logit

from lampreylib.bayes._pymc import sample_model
from lampreylib.sibship._data import Dataset
from lampreylib.sibship._fit import PARAMETERS, summarise_chains
from lampreylib.sibship._model import SPAWNING_SD, Priors
from lampreylib.sibship._network import MAX_DISPERSAL, MAX_MORTALITY, Network

__all__ = ["fit_reference", "reference_model", "summarise_trace"]

_TUNING_DRAWS = 400


def reference_model(dataset: Dataset, priors: Priors) -> Any:
    """Eqs. 1–8 with the priors of Table 2.1, as a `pymc.Model`."""
    network = dataset.network
    slot_counts, cohort_age, patch = dataset._arrays()
    caught = slot_counts.any(axis=2)
    cohort = np.nonzero(caught)[0]  # of each group
    counts = slot_counts[caught]  # group, sample
    age = cohort_age[cohort]  # group, sample
    member = np.eye(len(cohort_age))[cohort]  # group, cohort: 1 for its own
    groups, samples = counts.shape
    normals = priors._normals()

    with pm.Model() as model:
        log_size = pm.Normal("log_size", *normals["log_size"])
        environment_effect = pm.Normal("environment_effect", *normals["environment_effect"])
        density_effect = pm.Normal("density_effect", *normals["density_effect"])
        size_sd = pm.TruncatedNormal("size_sd", *normals["size_sd"], lower=0)
        dispersal = pm.Uniform("dispersal", 0, MAX_DISPERSAL)
        mortality = pm.Uniform("mortality", 0, MAX_MORTALITY)
        capture_sd = pm.TruncatedNormal("capture_sd", *normals["capture_sd"], lower=0)

        # Each group's spawning is shared out among all patches: on the ring, ten unknowns a group.
        log_spawning = pm.Normal("log_spawning", 0, SPAWNING_SD, shape=(groups, len(network.area)))
        spawning = pm.math.softmax(log_spawning, axis=1)
        density = member.T @ spawning / network.area  # eq. 3
        habitat = log_size + environment_effect * network.covariate
        typical = pm.math.exp(habitat + density_effect * density)  # eq. 1
        size_factor = pm.math.exp(size_sd * pm.Normal("deviation", shape=(groups, 1)))  # eq. 2
        fish = spawning * (member @ typical) * size_factor  # group, patch

        # Eq. 5, for each age in turn, in the samples that met the group at that age.
        ages = np.arange(1, cohort_age.max() + 1)
        moved = _movement(network, dispersal, ages, patch)
        present = 0
        for years in ages:
            survival = pm.math.exp(mortality * (1.0 - years))
            present += fish @ moved[years - 1] * (age == years) * survival

        known = logit(dataset.samples["capture_probability"].to_numpy())
        capture_deviation = pm.Normal("capture_deviation", shape=samples)
        capture = pm.math.invlogit(known + capture_sd * capture_deviation)  # eq. 6
        expected = present * capture * dataset.samples["share"].to_numpy()  # eq. 7
        pm.Poisson("catch", expected + 1e-30, observed=counts)  # eq. 8; the mean is 0 before birth
    return model


def _movement(network: Network, dispersal: Any, ages: np.ndarray, patch: np.ndarray) -> Any:
    """The chance of getting from each home to each sample's `patch`, as (age − 1, home, sample)."""
    # The matrix exponential is a Poisson mixture over the number of jumps, which compiles quickly.
    jump_rate, jumps = network._jumps(ages.max())
    n = np.arange(len(jumps))
    mean_jumps = dispersal * jump_rate * ages[:, None]
    chance_of_n = pm.math.exp(n * pm.math.log(mean_jumps) - mean_jumps - gammaln(n + 1))
    moved = chance_of_n @ jumps[:, :, patch].reshape(len(n), -1)
    return moved.reshape((len(ages), -1, len(patch)))


def fit_reference(
    dataset: Dataset, priors: Priors, draws: int = 500, seed: int = 1
) -> pd.DataFrame:
    """Four chains of NUTS on `reference_model`, summarised as by `fit`.

    A data set of the chapter's size takes several minutes.

    Parameters
    ----------
    draws : int
        Draws in each chain.

    Returns
    -------
    DataFrame
        One row a parameter, with the count of `divergences`.
    """
    model = reference_model(dataset, priors)
    trace = sample_model(model, draws, _TUNING_DRAWS, seed, var_names=list(PARAMETERS[:-1]))
    return summarise_trace(trace)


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
