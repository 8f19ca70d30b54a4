"""The state-space model as the chapter writes it: states, priors, life cycle and observations.

`_fast/` repeats it in compiled form. If the two differ after an edit, `fit` and the forecasts stop
and say so; `pm.sample(model=build_model(survey))` always runs what is written here.
"""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from lampreylib._numerics.curve_shape import checked
from lampreylib._numerics.curve_steps import Curve
from lampreylib.curves import ricker
from lampreylib.errors import InputError
from lampreylib.superior._survey import Survey

HABITATS = ("invulnerable", "lotic", "lentic")
TACTICS = ("tfm", "bayluscide", "weirs", "barriers", "sterile_males")
# The states other than adults.
YOUNG = [f"{habitat} larvae {age}" for habitat in HABITATS for age in range(1, 8)]
YOUNG += ["juveniles 1", "juveniles 2"]
LAG = 6  # years from age 1 to the earliest return as an adult

Priors = dict[str, tuple[float, float]]
# The location and scale of each prior. Comments give the names in Tables S1 to S3, and any shape
# other than normal.
PRIORS: Priors = {
    "recruitment_rate": (7.1, 1.25),  # u
    "density_dependence": (0.00038, 0.00019),  # b; above 0
    "recruitment_sd": (0, 1),  # sd_q; half-normal
    "weir_effect": (0.69, 0.4),  # b_weir
    "sterile_male_effect": (0.35, 0.25),  # b_smrt
    "logit_larval_survival": (0.282, 0.25),  # surv_river_logit
    "logit_lake_survival": (0.405, 0.5),  # surv_lake_logit
    "logit_second_juvenile_year": (0, 0.2),  # juv_a2_logit
    "logit_lotic": (0, 1.4),  # p_lotic
    "logit_lentic": (0, 1.4),  # p_lentic
    "logit_metamorphosis": (0, 1.4),  # not printed; rising with age
    "log_tfm_hazard": (-2.3, 1),  # c_log
    "barrier_effect": (0, 0.5),  # c_barrier; exponential
    "log_bayluscide_hazard": (-0.38, 1),  # balu_log
    "initial_larvae": (1, 10_000),  # x1; above 1
    "initial_juveniles": (1, 100),  # x2; above 1
    "log_initial_adults": (5.13, 2),  # x3; above 1
    "site_scale": (0, 2),  # μ
    "site_sd": (0, 2),  # sd_r; half-normal
    "treatment_effect": (0, 0.5),  # not printed
}


def with_priors(changes: Priors | None) -> Priors:
    """The chapter's priors, with these in their place."""
    priors = PRIORS | (changes or {})
    unknown = [name for name in priors if name not in PRIORS]
    if unknown:
        raise InputError(f"there is no prior {unknown[0]!r}; choose from {', '.join(PRIORS)}")
    return priors


def one_year(
    effort: Any,
    deviation: Any,
    larvae: Any,
    juveniles: Any,
    adults: Any,
    *rates: Any,
    curve: Curve = ricker,
) -> tuple[Any, Any, Any]:
    """Next year's larvae, juveniles and adults, as PyTensor expressions (appendix A).

    Parameters
    ----------
    effort : tensor
        Each tactic's effort as a share of its maximum.
    deviation : tensor
        ε, the year's deviation in log recruits for each adult.
    larvae, juveniles, adults : tensor
        In units of the adult index. Larvae are by habitat and age, and juveniles by their first
        and second year.
    *rates : tensor
        The rates of `build_model`, in the order in which they are unpacked.
    curve : callable
        The recruitment curve; see `lampreylib.curves`.
    """
    tfm, bayluscide, weirs, barriers, sterile_males = effort
    recruitment, lampricide, share, metamorphosis = rates[:4]
    larval_survival, lake_survival, second_year = rates[4:]
    rate, density_dependence, weir_effect, sterile_male_effect = recruitment
    tfm_hazard, barrier_effect, bayluscide_hazard = lampricide

    # Spawning follows the recruitment curve, which in the chapter is Ricker's. Weirs and sterile
    # males lower it.
    control = weir_effect * weirs + sterile_male_effect * sterile_males
    recruits = adults * curve(density_dependence * adults) * pt.exp(rate - control + deviation)

    # TFM, helped by barriers, kills larvae in lotic habitat, and Bayluscide in lentic.
    lotic_hazard = tfm * tfm_hazard * (1 + barrier_effect * barriers)
    hazard = pt.stack([0, lotic_hazard, bayluscide * bayluscide_hazard])
    alive = larvae * larval_survival * pt.exp(-hazard)[:, None]

    # Those that do not transform grow a year older. The last class holds ages 7 and over.
    staying = alive * (1 - metamorphosis)
    oldest = staying[:, 5:].sum(axis=1, keepdims=True)
    next_larvae = pt.concatenate([recruits * share[:, None], staying[:, :5], oldest], axis=1)

    # Juveniles feed in the lake for one year or two, and then return to spawn.
    transformed = (alive * metamorphosis).sum()
    next_juveniles = pt.stack([transformed, lake_survival * second_year * juveniles[0]])
    next_adults = lake_survival * ((1 - second_year) * juveniles[0] + juveniles[1])
    return next_larvae, next_juveniles, next_adults


def coordinates(survey: Survey) -> dict[str, Any]:
    """The labels of the model's dimensions, for `pm.Model(coords=...)`.

    The last six years have no `cohort`, since their young have not spawned yet.
    """
    return {
        "year": survey.years,
        "cohort": survey.years[:-LAG],
        "site": survey.sites,
        "stream": survey.streams,
        "other_site": survey.sites[1:],
        "young": list(YOUNG),
        "age": [5, 6, 7],
    }


def build_model(survey: Survey, priors: Priors | None = None, curve: Curve = ricker) -> Any:
    """The whole model as a `pymc.Model`, with the priors of Tables S1–S3.

    Parameters
    ----------
    priors : dict
        Another (location, scale) for any of the priors, by name.
    curve : callable
        The recruitment curve; see `lampreylib.curves`.
    """
    numbers = with_priors(priors)

    def normal(name: str, **options: Any) -> Any:
        return pm.Normal(name, *numbers[name], **options)

    def normal_above(name: str, lower: float) -> Any:
        return pm.TruncatedNormal(name, *numbers[name], lower=lower)

    with pm.Model(coords=coordinates(survey) | {"habitat": HABITATS}) as model:
        # Recruitment. The last cohorts have not spawned yet, so get no deviation.
        recruitment_rate = normal("recruitment_rate")
        density_dependence = normal_above("density_dependence", 0)
        recruitment_sd = pm.HalfNormal("recruitment_sd", numbers["recruitment_sd"][1])
        deviation = pm.Normal("deviation", 0, recruitment_sd, dims="cohort")
        yearly_deviation = pt.concatenate([deviation, pt.zeros(LAG)])
        weir_effect = normal("weir_effect")
        sterile_male_effect = normal("sterile_male_effect")

        # Life history. Larvae transform from age 5, and more readily as they age.
        larval_survival = pm.math.invlogit(normal("logit_larval_survival"))
        lake_survival = pm.math.invlogit(normal("logit_lake_survival"))
        second_year = pm.math.invlogit(normal("logit_second_juvenile_year"))
        share = pm.math.softmax(pt.stack([0, normal("logit_lotic"), normal("logit_lentic")]))
        ordered = pm.distributions.transforms.ordered
        logits = normal("logit_metamorphosis", transform=ordered, initval=[-1, 0, 1], dims="age")
        metamorphosis = pt.concatenate([pt.zeros(4), pm.math.invlogit(logits)])

        # Lampricide.
        tfm_hazard = pt.exp(normal("log_tfm_hazard"))
        barrier_effect = pm.Exponential("barrier_effect", scale=numbers["barrier_effect"][1])
        bayluscide_hazard = pt.exp(normal("log_bayluscide_hazard"))

        # The population in the year before the first catch.
        young_priors = [numbers["initial_larvae"]] * 21 + [numbers["initial_juveniles"]] * 2
        locations, scales = np.transpose(young_priors)
        young = pm.TruncatedNormal("initial_young", locations, scales, lower=1, dims="young")
        first_adults = pt.exp(normal_above("log_initial_adults", 1))

        # `scan` is PyTensor's loop: it applies `one_year` to each year's effort and deviation.
        rates = [
            pt.stack([recruitment_rate, density_dependence, weir_effect, sterile_male_effect]),
            pt.stack([tfm_hazard, barrier_effect, bayluscide_hazard]),
            share,
            metamorphosis,
            larval_survival,
            lake_survival,
            second_year,
        ]
        _, _, adults = pytensor.scan(
            partial(one_year, curve=checked(curve)),
            sequences=[pt.as_tensor(survey.effort.to_numpy()), yearly_deviation],
            outputs_info=[young[:21].reshape((3, 7)), young[21:].reshape((2,)), first_adults],
            non_sequences=rates,
            return_updates=False,
        )
        log_adults = pm.Deterministic("log_adults", pt.log(adults), dims="year")

        # Catches. The first site is the reference, with a scale of zero.
        scale = pt.concatenate([pt.zeros(1), normal("site_scale", dims="other_site")])
        site_sd = pm.HalfNormal("site_sd", numbers["site_sd"][1], dims="site")
        treatment_effect = normal("treatment_effect", dims="stream")
        codes = survey.codes()
        treatment = treatment_effect[codes["stream"]] * survey.catches["since_treatment"].to_numpy()
        expected = log_adults[codes["year"]] + scale[codes["site"]] + treatment
        observed = survey.catches["log_catch"].to_numpy()
        pm.Normal("log_catch", expected, site_sd[codes["site"]], observed=observed)
    return model
