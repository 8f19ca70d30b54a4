"""The compiled model's check of itself against `_model.py`, made once for each state of the two."""

from functools import cache

import numpy as np
import pytensor
from pymc.model.transform.conditioning import remove_value_transforms

from lampreylib._store import compiled
from lampreylib.superior._fast import density, layout
from lampreylib.superior._model import build_model
from lampreylib.superior._stand_in import stand_in_survey


@cache
def require_agreement() -> None:
    """Stop unless the compiled density is that of `build_model`."""
    if not compiled.passes("superior", _agrees):
        raise RuntimeError(
            "superior/_model.py and its compiled version in superior/_fast/ differ, so this result "
            "would not follow an edit. Make the edit in both, or sample _model.py as it stands "
            "with pm.sample(model=superior.build_model(survey))."
        )


def _agrees() -> bool:
    """Whether the two log densities differ only by a constant, at three scattered points."""
    survey = stand_in_survey(0)
    model = build_model(survey)
    model.set_initval(model["logit_metamorphosis"], None)  # or the transforms cannot be removed
    data = layout.pack(survey)
    centre = layout.starting_point(survey)
    names = [variable.name for variable in model.free_RVs]
    if set(names) != set(density.natural(centre[None], data)):
        return False
    with pytensor.config.change_flags(cxx=""):  # so few evaluations are not worth compiling
        plain = remove_value_transforms(model).compile_logp(mode="FAST_COMPILE")

    gaps = []
    for position in np.random.default_rng(1).normal(centre, 0.3, (3, len(centre))):
        # The compiled density is of other coordinates, so it includes the log of their Jacobian.
        values = density.natural(position + 1e-6 * np.eye(len(centre) + 1, len(centre), -1), data)
        flat = np.column_stack(list(values.values()))
        _, log_jacobian = np.linalg.slogdet(flat[1:] - flat[0])
        ours, *_ = density.evaluate(position, data, np.empty(len(centre)))
        gaps.append(ours - log_jacobian - plain({name: values[name][0] for name in names}))
    return bool(np.ptp(gaps) < 0.01)
