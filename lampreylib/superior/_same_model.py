"""Whether a notebook's model is the chapter's, so that the compiled twin may be sampled in its place.

Two smooth densities with the same range that agree at random points agree everywhere. So we check those three things,
and answer no for any model whose smoothness or range we cannot be sure of.
"""

from typing import Any

import numpy as np
import pymc as pm
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.graph.basic import equal_computations

from lampreylib.superior._data import Survey
from lampreylib.superior._model import PRIORS, Priors, build_model

_DISTRIBUTIONS = {"NormalRV", "HalfNormalRV", "TruncatedNormalRV", "ExponentialRV", "FlatRV"}
_ARITHMETIC = {"Add", "Sub", "Mul", "TrueDiv", "Neg", "Pow", "Sqr", "Exp", "Log", "Sigmoid", "Softmax", "CumOp", "Dot"}
_ARRANGEMENT = {"Alloc", "AllocEmpty", "DimShuffle", "Join", "MakeVector", "Reshape", "Scan", "Shape", "ViewOp"}
_SELECTION = {"Subtensor", "AdvancedSubtensor", "IncSubtensor"}
_SLOW = {"mode": "FAST_COMPILE"}  # runs at once, with no compiler


def _is_smooth(outputs: list[Any], known: dict[Any, bool]) -> bool:
    """Whether the unknowns reach these expressions through no switch, limit or other corner.

    `known` says of each expression seen so far whether it depends on an unknown.
    """
    for variable in outputs:
        node = variable.owner
        if variable in known or node is None:
            continue
        name = type(getattr(node.op, "scalar_op", node.op)).__name__
        inputs = node.inputs[:1] if name == "CheckParameterValue" else node.inputs  # the rest check a parameter's range
        if not _is_smooth(inputs, known):
            return False
        random = name.endswith("RV") or hasattr(node.op, "ndim_supp")
        known[variable] = random or (name != "Shape" and any(known.get(value) for value in inputs))
        smooth = _DISTRIBUTIONS | _ARITHMETIC | _ARRANGEMENT | _SELECTION | {"CheckParameterValue"}
        if known[variable] and name not in smooth:
            return False
        if name == "Scan" and not _is_smooth(node.op.inner_outputs, dict.fromkeys(node.op.inner_inputs, True)):
            return False
    return True


def _same_truncation(model: Any, chapter: Any) -> bool:
    for variable in model.basic_RVs:
        if type(variable.owner.op).__name__ == "TruncatedNormalRV":
            theirs = chapter.named_vars.get(variable.name)
            if theirs is None or not equal_computations(variable.owner.inputs[-2:], theirs.owner.inputs[-2:]):
                return False
    return True


def _same_range(model: Any, chapter: Any) -> bool:
    """Whether the sampler can reach the same values in both. A transform limits them, and no density shows it."""
    limited = [variable.name for variable in chapter.free_RVs if chapter.rvs_to_transforms[variable] is not None]
    if sum(model.rvs_to_transforms[variable] is not None for variable in model.free_RVs) != len(limited):
        return False
    reached = []
    for one in (model, chapter):
        values = one.replace_rvs_by_values([one[name] for name in limited])
        evaluate = one.compile_fn(values, inputs=one.value_vars, on_unused_input="ignore", **_SLOW)
        shapes = one.eval_rv_shapes()
        ends = [evaluate({v.name: np.full(shapes[v.name], end) for v in one.value_vars}) for end in (-20.0, 20.0)]
        reached.append(np.hstack([*ends[0], *ends[1]]))
    ours, theirs = reached
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-12, atol=0)


def _same_density(model: Any, chapter: Any) -> bool:
    """At three scattered points, up to a constant."""
    names = [variable.name for variable in chapter.free_RVs]
    outputs = [model.logp(jacobian=False), *model.replace_rvs_by_values([model[name] for name in names])]
    ours = model.compile_fn(outputs, inputs=model.value_vars, **_SLOW)
    theirs = remove_value_transforms(chapter).compile_logp(**_SLOW)
    mild = {model["density_dependence"]: PRIORS["density_dependence"][0]}  # strong crowding makes the loop chaotic
    start = pm.initial_point.make_initial_point_fn(model=model, overrides=mild)(1)
    rng = np.random.default_rng(1)
    gaps = []
    for _ in range(3):
        logp, *values = ours({name: value + rng.normal(0, 0.5, value.shape) for name, value in start.items()})
        gaps.append(logp - theirs(dict(zip(names, values, strict=True))))
    return bool(np.ptp(gaps) < 1e-5)


def is_chapter_model(model: Any, survey: Survey) -> bool:
    """Whether a PyMC model is sure to have the posterior of `build_model(survey)`, so that `fit` can sample it instead.

    An edit to any prior, bound, transform or equation gives False. So does a switch, a limit or a distribution of the
    user's, even one that changes nothing.

    Parameters
    ----------
    model : pymc.Model
        It must name all of `build_model`'s variables, as free or deterministic ones, with a Jacobian of one.
    survey : Survey
        The catches and effort.
    """
    return has_chapter_form(model, survey, PRIORS)


def has_chapter_form(model: Any, survey: Survey, priors: Priors) -> bool:
    """`is_chapter_model`, but with these numbers in the chapter's priors."""
    chapter = build_model(survey, priors)
    chapter.set_initval(chapter["logit_metamorphosis"], None)
    return (
        all(variable.name in model.named_vars for variable in chapter.free_RVs)
        and _is_smooth(list(model.named_vars.values()), {})
        and _same_truncation(model, chapter)
        and _same_range(model, chapter)
        and _same_density(model, chapter)
    )
