"""Whether a notebook's model is the chapter's, so that the compiled version may be sampled instead.

Two smooth densities with the same range that agree at random points agree everywhere. So we check
those three things, and answer no for any model whose smoothness or range we cannot be sure of.

PyTensor's FAST_COMPILE mode runs at once, with no compiler, which suits so few evaluations.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.graph.basic import equal_computations

from lampreylib._numerics.curve_steps import Curve
from lampreylib.curves import ricker
from lampreylib.superior._model import PRIORS, Priors, build_model
from lampreylib.superior._survey import Survey

# The operations of PyTensor that are known to have no corner.
_SMOOTH = {
    # Distributions.
    "NormalRV", "HalfNormalRV", "TruncatedNormalRV", "ExponentialRV", "FlatRV",
    # Arithmetic.
    "Add", "Sub", "Mul", "TrueDiv", "Neg", "Pow", "Sqr", "Exp", "Log", "Sigmoid", "Softmax",
    "Sqrt", "CumOp", "Dot",
    # Arranging and selecting.
    "Alloc", "AllocEmpty", "DimShuffle", "Join", "MakeVector", "Reshape", "Scan", "Shape", "ViewOp",
    "Subtensor", "AdvancedSubtensor", "IncSubtensor", "CheckParameterValue",
}  # fmt: skip


def _is_smooth(outputs: list[Any], varies: dict[Any, bool]) -> bool:
    """Whether the unknowns reach these expressions through no switch, limit or other corner.

    `varies` says of each expression seen so far whether it depends on an unknown.
    """
    for variable in outputs:
        node = variable.owner
        if variable in varies or node is None:  # seen already, or a plain input
            continue
        operation = type(getattr(node.op, "scalar_op", node.op)).__name__
        inputs = node.inputs
        if operation == "CheckParameterValue":
            inputs = inputs[:1]  # the rest only check a parameter's range
        if not _is_smooth(inputs, varies):
            return False

        # Any operation may act on constants, and the shape of an unknown is a constant.
        is_random = operation.endswith("RV") or hasattr(node.op, "ndim_supp")
        has_unknown_input = any(varies.get(value) for value in inputs)
        varies[variable] = is_random or (has_unknown_input and operation != "Shape")
        if varies[variable] and operation not in _SMOOTH:
            return False

        # A loop's body is a graph of its own, in which every input is taken to vary.
        if operation == "Scan":
            inner_inputs = dict.fromkeys(node.op.inner_inputs, True)
            if not _is_smooth(node.op.inner_outputs, inner_inputs):
                return False
    return True


def _same_truncation(model: Any, chapter: Any) -> bool:
    """Whether each truncated normal has the chapter's bounds, which are its last two inputs."""
    for ours in model.basic_RVs:
        if type(ours.owner.op).__name__ != "TruncatedNormalRV":
            continue
        theirs = chapter.named_vars.get(ours.name)
        if theirs is None:
            return False
        if not equal_computations(ours.owner.inputs[-2:], theirs.owner.inputs[-2:]):
            return False
    return True


def _transformed(model: Any) -> list[str]:
    """The names of the variables that are sampled through a transform."""
    return [rv.name for rv in model.free_RVs if model.rvs_to_transforms[rv] is not None]


def _extremes(model: Any, names: list[str]) -> np.ndarray:
    """The values of these variables when every coordinate is far below zero, and then far above."""
    outputs = model.replace_rvs_by_values([model[name] for name in names])
    evaluate = model.compile_fn(
        outputs, inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
    )
    shapes = model.eval_rv_shapes()
    reached = []
    for far in (-20.0, 20.0):
        point = {value.name: np.full(shapes[value.name], far) for value in model.value_vars}
        reached.extend(evaluate(point))
    return np.hstack(reached)


def _same_range(model: Any, chapter: Any) -> bool:
    """Whether the sampler can reach the same values in both. No density shows a transform."""
    limited = _transformed(chapter)
    if len(_transformed(model)) != len(limited):
        return False
    ours = _extremes(model, limited)
    theirs = _extremes(chapter, limited)
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-12, atol=0)


def _same_density(model: Any, chapter: Any) -> bool:
    """Whether the log densities differ only by a constant, at three scattered points."""
    # The notebook's coordinates may differ, so its model also gives the chapter's variables.
    names = [variable.name for variable in chapter.free_RVs]
    variables = model.replace_rvs_by_values([model[name] for name in names])
    outputs = [model.logp(jacobian=False), *variables]
    with pytensor.config.change_flags(cxx=""):  # or a loop's body would go to the C compiler
        ours = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
        theirs = remove_value_transforms(chapter).compile_logp(mode="FAST_COMPILE")

    # Strong crowding makes the loop chaotic, so the points lie about the chapter's mild value.
    mild = {model["density_dependence"]: PRIORS["density_dependence"][0]}
    start = pm.initial_point.make_initial_point_fn(model=model, overrides=mild)(1)
    rng = np.random.default_rng(1)
    gaps = []
    for _ in range(3):
        point = {name: value + rng.normal(0, 0.5, value.shape) for name, value in start.items()}
        logp, *values = ours(point)
        gaps.append(logp - theirs(dict(zip(names, values, strict=True))))
    return bool(np.ptp(gaps) < 1e-5)


def is_chapter_model(model: Any, survey: Survey, curve: Curve = ricker) -> bool:
    """Whether a model is sure to have the posterior of `build_model(survey)`, which `fit` samples.

    An edit to any prior, bound, transform or equation gives False. So does a switch, a limit or a
    distribution of the user's, even one that changes nothing.

    Parameters
    ----------
    model : pymc.Model
        It must name all of `build_model`'s variables, as free or deterministic ones, with a
        Jacobian of one.
    curve : callable
        The recruitment curve to give `build_model`.
    """
    return has_chapter_form(model, survey, PRIORS, curve)


def has_chapter_form(model: Any, survey: Survey, priors: Priors, curve: Curve = ricker) -> bool:
    """`is_chapter_model`, but with these numbers in the chapter's priors."""
    chapter = build_model(survey, priors, curve)
    # PyMC cannot remove the transforms of a model that has starting values.
    chapter.set_initval(chapter["logit_metamorphosis"], None)
    return (
        all(variable.name in model.named_vars for variable in chapter.free_RVs)
        and _is_smooth(list(model.named_vars.values()), {})
        and _same_truncation(model, chapter)
        and _same_range(model, chapter)
        and _same_density(model, chapter)
    )
