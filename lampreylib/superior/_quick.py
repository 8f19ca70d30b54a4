"""A fit for the classroom: the compiled twin, with whatever numbers a student has put in the priors."""

from typing import Any

import numpy as np
import pymc as pm

from lampreylib.replicates import Runner
from lampreylib.superior._data import Survey
from lampreylib.superior._fit import _sample
from lampreylib.superior._model import PRIORS, Priors
from lampreylib.superior._same_model import _SLOW, has_chapter_form

# The twin fixes these priors' locations, at zero or at their lower bound.
_SCALE_ONLY = {"recruitment_sd", "barrier_effect", "site_scale", "site_sd", "treatment_effect"}


def _numbers(model: Any, name: str) -> list[np.ndarray]:
    node = model[name].owner
    return [np.ravel(parameter.eval(**_SLOW)).astype(float) for parameter in node.op.dist_params(node)[:2]]


def read_priors(model: Any) -> Priors:
    """The location and scale of each prior. This is only a guess, until `has_chapter_form` has confirmed it."""
    priors = dict(PRIORS)
    free = {variable.name for variable in model.free_RVs if hasattr(variable.owner.op, "dist_params")}
    for name in free & PRIORS.keys():
        numbers = _numbers(model, name)
        if numbers:
            location = PRIORS[name][0] if name in _SCALE_ONLY else numbers[0][0]
            priors[name] = location, numbers[-1][0]
    if "initial_excess" in free:
        scales = _numbers(model, "initial_excess")[-1]
        priors |= {"initial_larvae": (1, scales[0]), "initial_juveniles": (1, scales[-1])}
    return priors


def quick_fit(model: Any, survey: Survey, seed: int = 1) -> Any:
    """Four short chains for notebook 01's model. Do not expect them to converge.

    If the model differs from the chapter's only in the numbers of its priors, the compiled twin is sampled with those
    numbers, and nothing new is compiled. Otherwise PyMC compiles the model, which takes minutes. A line says which.

    Parameters
    ----------
    model : pymc.Model
    survey : Survey
        The catches and effort that it was built on.
    seed : int

    Returns
    -------
    InferenceData
    """
    priors = read_priors(model)
    if has_chapter_form(model, survey, priors):
        print("These cells have the chapter's form, so its compiled twin is sampled, with the priors given here.")
        return _sample(survey, 400, seed, 0.9, priors)
    print("These cells may differ from the chapter's model in form, so PyMC compiles them. That takes a few minutes.")
    options = {"chains": 4, "nuts_sampler": "nutpie", "progressbar": False, "compute_convergence_checks": False}
    options["nuts_sampler_kwargs"] = {"cores": Runner().cores}
    return pm.sample(100, tune=150, random_seed=seed, model=model, **options)
