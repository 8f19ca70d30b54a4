"""A fit for the classroom: the compiled version, with a student's numbers in the priors."""

from typing import Any

import numpy as np

from lampreylib import bayes
from lampreylib._numerics.curve_steps import Curve
from lampreylib.curves import ricker
from lampreylib.errors import InputError
from lampreylib.superior._fit import _sample
from lampreylib.superior._model import PRIORS, Priors
from lampreylib.superior._same_model import has_chapter_form
from lampreylib.superior._survey import Survey

# The compiled version fixes these priors' locations, at zero or at their lower bound.
_SCALE_ONLY = {"recruitment_sd", "barrier_effect", "site_scale", "site_sd", "treatment_effect"}


def _numbers(model: Any, name: str) -> list[np.ndarray]:
    """Up to two parameters of a variable's prior: its location if it has one, and its scale."""
    node = model[name].owner
    parameters = node.op.dist_params(node)[:2]
    return [np.ravel(each.eval(mode="FAST_COMPILE")).astype(float) for each in parameters]


def read_priors(model: Any) -> Priors:
    """The location and scale of each prior: only a guess, until `has_chapter_form` confirms it."""
    priors = dict(PRIORS)
    readable = {rv.name for rv in model.free_RVs if hasattr(rv.owner.op, "dist_params")}
    for name in readable & PRIORS.keys():
        numbers = _numbers(model, name)
        if numbers:  # a flat prior has none
            location = PRIORS[name][0] if name in _SCALE_ONLY else numbers[0][0]
            scale = numbers[-1][0]
            priors[name] = location, scale

    # Notebook 01 has one variable for the excess of all young over 1: larvae first, juveniles last.
    if "initial_excess" in readable:
        scales = _numbers(model, "initial_excess")[-1]
        priors["initial_larvae"] = 1, scales[0]
        priors["initial_juveniles"] = 1, scales[-1]
    return priors


def quick_fit(model: Any, survey: Survey, seed: int = 1, curve: Curve = ricker) -> Any:
    """Four short chains for notebook 01's model, as InferenceData. Do not expect them to converge.

    If the model differs from the chapter's only in the numbers of its priors, the compiled version
    is sampled with those numbers, and nothing new is compiled. Otherwise PyMC compiles the model,
    which takes minutes. A line says which.

    Parameters
    ----------
    model : pymc.Model
    survey : Survey
        The catches and effort that it was built on.
    curve : callable
        Its recruitment curve.
    """
    if not model.observed_RVs:
        raise InputError(
            "The model has no data yet. Running the cell of priors starts a new, empty model. "
            "Run every cell from there down to this one: survival, recruitment and the catches."
        )
    priors = read_priors(model)
    if has_chapter_form(model, survey, priors, curve):
        print(
            "These cells have the chapter's form, so its compiled version is sampled, "
            "with the priors given here."
        )
        return _sample(survey, draws=400, seed=seed, target_accept=0.9, priors=priors, curve=curve)
    print(
        "These cells may differ from the chapter's model in form, so PyMC compiles them. "
        "That takes a few minutes."
    )
    return bayes.quick_fit(model, draws=100, tune=150, seed=seed)
