"""Where each number stands in the two flat arrays that NUTS hands to the density.

The *position* holds the parameters, each on a scale with no bounds. The *data* hold the survey, the
numbers of the priors and the steps of the recruitment curve, so that others need no new compile.
"""

from collections import namedtuple
from typing import Any

import numpy as np
from numba import njit

from lampreylib._numerics.curve_steps import Curve, steps_of
from lampreylib.curves import ricker
from lampreylib.superior._model import LAG, PRIORS, Priors
from lampreylib.superior._survey import Survey

# Places in a position.
RATE = 0  # the recruitment rate, plus mean log survival to adulthood
DENSITY = 1  # density dependence, through a softplus
LARVAL, LAKE, STAY = 2, 3, 4  # logits of larval survival, lake survival and a second juvenile year
LOTIC, LENTIC = 5, 6  # log odds of each habitat against invulnerable habitat
METAMORPHOSIS = 7  # its logit at age 5
LOG_RISE_6, LOG_RISE_7 = 8, 9  # the rise of that logit to age 6, and to age 7+
WEIR, STERILE = 10, 11
LOG_TFM, LOG_BARRIER, LOG_BAYLUSCIDE = 12, 13, 14
LOG_SD = 15  # of recruitment
ADULTS = 16  # initial adults, through a softplus
LOG_JUVENILES = 17  # initial juveniles, of 2 ages
LOG_LARVAE = 19  # initial larvae in all habitats, of 7 ages
LARVAL_ODDS = 26  # for each of those ages, the log odds of lotic and of lentic habitat
COHORTS = 40  # one for each cohort; then the sites' z-scores, their log SDs, and treatment effects

# The table of priors has a row for each name in `PRIORS`, and two columns. Some priors use only the
# scale, since their location is fixed at zero or at their lower bound.
ROW: Any = namedtuple("ROW", PRIORS)(*range(len(PRIORS)))  # type: ignore[misc]
LOCATION, SCALE = 0, 1

# The columns of the table of catches.
YEAR, STREAM, SINCE_TREATMENT, LOG_CATCH = range(4)

# The place and the prior of each parameter that is sampled on the scale of its normal prior.
NORMAL = np.array(
    [
        (LARVAL, ROW.logit_larval_survival),
        (LAKE, ROW.logit_lake_survival),
        (STAY, ROW.logit_second_juvenile_year),
        (LOTIC, ROW.logit_lotic),
        (LENTIC, ROW.logit_lentic),
        (WEIR, ROW.weir_effect),
        (STERILE, ROW.sterile_male_effect),
        (LOG_TFM, ROW.log_tfm_hazard),
        (LOG_BAYLUSCIDE, ROW.log_bayluscide_hazard),
    ]
)


def _prior_table(priors: Priors) -> np.ndarray:
    return np.array([priors[name] for name in PRIORS], float)


def pack(survey: Survey, priors: Priors = PRIORS, curve: Curve = ricker) -> np.ndarray:
    """The data as one flat array, which `split` takes apart."""
    codes = survey.codes()
    measured = survey.catches[["since_treatment", "log_catch"]]
    catches = np.column_stack([codes["year"], codes["stream"], measured])
    site_order = np.argsort(codes["site"], kind="stable")
    parts = [
        [len(survey.years), len(survey.sites), len(survey.catches)],
        survey.effort,
        np.bincount(codes["site"]).cumsum(),
        catches[site_order],
        _prior_table(priors),
        steps_of(curve),
    ]
    return np.concatenate([np.ravel(part) for part in parts])


@njit(inline="always")
def split(data: np.ndarray) -> tuple[np.ndarray, ...]:
    """Effort by (year, tactic), where each site's catches end, the catches, priors and curve."""
    sites_begin = 3 + 5 * int(data[0])
    catches_begin = sites_begin + int(data[1])
    priors_begin = catches_begin + 4 * int(data[2])
    curve_begins = priors_begin + 2 * len(ROW)
    return (
        data[3:sites_begin].reshape(-1, 5),
        data[sites_begin:catches_begin],
        data[catches_begin:priors_begin].reshape(-1, 4),
        data[priors_begin:curve_begins].reshape(-1, 2),
        data[curve_begins:].reshape(-1, 3),
    )


def starting_point(survey: Survey, priors: Priors = PRIORS) -> np.ndarray:
    """A plausible position, about which the chains start."""
    cohorts = len(survey.years) - LAG
    site_parameters = 2 * len(survey.sites) - 1  # the reference site has an SD but no scale
    position = np.zeros(COHORTS + cohorts + site_parameters + len(survey.streams))
    places, rows = NORMAL.T
    position[places] = _prior_table(priors)[rows, LOCATION]
    position[RATE] = 0.5
    position[METAMORPHOSIS] = -1
    position[LOG_BARRIER] = -1
    position[LOG_SD] = -0.3
    position[ADULTS] = -2
    position[LOG_JUVENILES:LOG_LARVAE] = np.log(100)
    position[LOG_LARVAE:LARVAL_ODDS] = np.log([20_000, 20_000, 10_000, 5_000, 2_000, 1_000, 1_000])
    return position
