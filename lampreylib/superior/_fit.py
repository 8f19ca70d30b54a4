"""Sampling the model, and reading its posterior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from lampreylib._nuts import az, sample
from lampreylib.bayes import converged
from lampreylib.superior._data import Survey
from lampreylib.superior._fast import density
from lampreylib.superior._fast.dynamics import RATES, project
from lampreylib.superior._model import LAG, PRIORS, Priors, coordinates

_DIMS = {"deviation": "cohort", "logit_metamorphosis": "age", "initial_young": "young", "site_scale": "other_site"}
_DIMS |= {"site_sd": "site", "treatment_effect": "stream", "log_adults": "year"}


def fit(survey: Survey, draws: int = 3000, seed: int = 1) -> Any:
    """Four chains of NUTS on the compiled twin of `build_model(survey)`. Returns an InferenceData with its variables.

    A run that diverges or mixes too slowly is repeated, at most twice, with smaller steps and twice the draws.

    Parameters
    ----------
    survey : Survey
        The catches and effort, from `make_survey` or `stand_in_survey`.
    draws : int
        Draws in each chain.
    seed : int
        Seeds the random numbers; the same seed gives the same result.

    Returns
    -------
    arviz.InferenceData
    """
    for attempt, target_accept in enumerate((0.97, 0.99, 0.998)):
        trace = _sample(survey, draws * 2**attempt, seed, target_accept)
        if converged(trace):
            break
    return trace


def _sample(survey: Survey, draws: int, seed: int, target_accept: float, priors: Priors = PRIORS) -> Any:
    data = density.pack(survey, priors)
    settings = {"draws": draws, "tune": 700, "chains": 4, "seed": seed, "target_accept": target_accept}
    positions, statistics = sample(density.nuts_step, data, density.starting_point(survey, priors), 0.3, **settings)
    values = density.natural(positions.reshape(4 * draws, -1), data)
    values["log_adults"] = np.log(replay(values, survey.effort.to_numpy())[0])
    posterior = {name: value.reshape(4, draws, *value.shape[1:]) for name, value in values.items()}
    trace = az.from_dict(posterior, coords=coordinates(survey), dims={name: [dim] for name, dim in _DIMS.items()})
    trace.add_groups(sample_stats=statistics)
    return trace


def flatten(trace: Any) -> dict[str, np.ndarray]:
    """Each variable with its chains laid end to end."""
    return {name: values.to_numpy().reshape(-1, *values.shape[2:]) for name, values in trace.posterior.items()}


def rates(values: Any) -> pd.DataFrame:
    """The rates on their natural scales, one row a draw. `values` are like `flatten`'s or `parameters`'."""
    if isinstance(values, pd.DataFrame):
        values = dict(values) | {"logit_metamorphosis": values.filter(like="logit_metamorphosis").to_numpy()}
    shares = softmax([0 * values["logit_lotic"], values["logit_lotic"], values["logit_lentic"]], axis=0)
    columns = [values["recruitment_rate"], values["density_dependence"]]
    columns += [expit(values[f"logit_{name}"]) for name in ("larval_survival", "lake_survival", "second_juvenile_year")]
    columns += [*shares, *expit(values["logit_metamorphosis"].T), values["weir_effect"], values["sterile_male_effect"]]
    columns += [np.exp(values["log_tfm_hazard"]), values["barrier_effect"], np.exp(values["log_bayluscide_hazard"])]
    return pd.DataFrame(np.column_stack(columns), columns=list(RATES))


def replay(
    values: Mapping[str, np.ndarray], effort: np.ndarray, recent: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Run each draw through the fitted years. `recent` replaces the zero deviations of the last cohorts."""
    start = np.column_stack([values["initial_young"], np.exp(values["log_initial_adults"])])
    deviations = np.column_stack([values["deviation"], np.zeros((len(start), LAG)) if recent is None else recent])
    arrays = start, rates(values).to_numpy(), effort.reshape(-1, *effort.shape[-2:]), deviations
    return project(*(np.array(array, float, order="C") for array in arrays))
