"""The state-space model as the chapter writes it: its states, priors, life cycle (appendix A) and observations."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

if TYPE_CHECKING:
    from lampreylib.superior._data import Survey

HABITATS = ("invulnerable", "lotic", "lentic")
TACTICS = ("tfm", "bayluscide", "weirs", "barriers", "sterile_males")
STATES = (*(f"{h} larvae {age}" for h in HABITATS for age in range(1, 8)), "juveniles 1", "juveniles 2", "adults")
LAG = 6  # years from age 1 to the earliest return as an adult

Priors = dict[str, tuple[float, float]]
# The location and scale of each prior. Comments give the names in Tables S1 to S3, and any shape other than normal.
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


def one_year(
    effort: Any, deviation: Any, larvae: Any, juveniles: Any, adults: Any, *rates: Any
) -> tuple[Any, Any, Any]:
    """Next year's larvae (habitat by age), juveniles and adults.

    Parameters
    ----------
    effort : object
        Each tactic's effort as a share of its maximum.
    deviation : object
        ε, the year's deviation in log recruits for each adult.
    larvae : object
        By habitat and age, in units of the adult index.
    juveniles : object
        In their first and second year.
    adults : object
        The adult index.
    *rates : object
        The rates of `build_model`, in the order in which they are unpacked.

    Returns
    -------
    tuple[Any, Any, Any]
        As PyTensor expressions.
    """
    tfm, bayluscide, weirs, barriers, sterile_males = effort
    recruitment, lampricide, share, metamorphosis, larval_survival, lake_survival, second_year = rates
    rate, density_dependence, weir_effect, sterile_male_effect = recruitment
    tfm_hazard, barrier_effect, bayluscide_hazard = lampricide

    control = weir_effect * weirs + sterile_male_effect * sterile_males
    recruits = adults * pt.exp(rate - density_dependence * adults - control + deviation)
    hazard = pt.stack([0, tfm * tfm_hazard * (1 + barrier_effect * barriers), bayluscide * bayluscide_hazard])
    alive = larvae * larval_survival * pt.exp(-hazard)[:, None]
    staying = alive * (1 - metamorphosis)
    return (
        pt.concatenate([recruits * share[:, None], staying[:, :5], staying[:, 5:].sum(axis=1, keepdims=True)], axis=1),
        pt.stack([(alive * metamorphosis).sum(), lake_survival * second_year * juveniles[0]]),
        lake_survival * ((1 - second_year) * juveniles[0] + juveniles[1]),
    )


def coordinates(survey: "Survey") -> dict[str, Any]:
    """The labels of the model's dimensions.

    Parameters
    ----------
    survey : Survey
        The catches and effort.

    Returns
    -------
    dict
        For `pm.Model(coords=...)`. The last six years have no `cohort`, since their young have not spawned yet.
    """
    coords = {"year": survey.years, "cohort": survey.years[:-LAG], "site": survey.sites, "stream": survey.streams}
    return coords | {"other_site": survey.sites[1:], "young": list(STATES[:-1]), "age": [5, 6, 7]}


def build_model(survey: "Survey", priors: Priors | None = None) -> Any:
    """The whole model, with the priors of Tables S1–S3.

    Parameters
    ----------
    survey : Survey
        The catches and effort, from `make_survey` or `stand_in_survey`.
    priors : dict
        Another (location, scale) for any of the priors, by name.

    Returns
    -------
    pymc.Model
    """
    numbers = PRIORS | (priors or {})

    def normal(name: str, **options: Any) -> Any:
        return (pm.TruncatedNormal if "lower" in options else pm.Normal)(name, *numbers[name], **options)

    catches, index = survey.catches, survey.codes()
    with pm.Model(coords=coordinates(survey) | {"habitat": HABITATS}) as model:
        # Recruitment. The last cohorts have not spawned yet, so get no deviation.
        recruitment_rate = normal("recruitment_rate")
        density_dependence = normal("density_dependence", lower=0)
        recruitment_sd = pm.HalfNormal("recruitment_sd", numbers["recruitment_sd"][1])
        deviation = pt.concatenate([pm.Normal("deviation", 0, recruitment_sd, dims="cohort"), pt.zeros(LAG)])
        weir_effect = normal("weir_effect")
        sterile_male_effect = normal("sterile_male_effect")

        # Life history.
        larval_survival = pm.math.invlogit(normal("logit_larval_survival"))
        lake_survival = pm.math.invlogit(normal("logit_lake_survival"))
        second_year = pm.math.invlogit(normal("logit_second_juvenile_year"))
        share = pm.math.softmax(pt.stack([0, normal("logit_lotic"), normal("logit_lentic")]))
        ordered = {"transform": pm.distributions.transforms.ordered, "initval": [-1, 0, 1], "dims": "age"}
        metamorphosis = pt.concatenate([pt.zeros(4), pm.math.invlogit(normal("logit_metamorphosis", **ordered))])

        # Lampricide.
        tfm_hazard = pt.exp(normal("log_tfm_hazard"))
        barrier_effect = pm.Exponential("barrier_effect", scale=numbers["barrier_effect"][1])
        bayluscide_hazard = pt.exp(normal("log_bayluscide_hazard"))

        # The population in the year before the first catch.
        young_priors = [numbers["initial_larvae"]] * 21 + [numbers["initial_juveniles"]] * 2
        young = pm.TruncatedNormal("initial_young", *np.transpose(young_priors), lower=1, dims="young")
        adults = pt.exp(normal("log_initial_adults", lower=1))

        recruitment = pt.stack([recruitment_rate, density_dependence, weir_effect, sterile_male_effect])
        lampricide = pt.stack([tfm_hazard, barrier_effect, bayluscide_hazard])
        rates = [recruitment, lampricide, share, metamorphosis, larval_survival, lake_survival, second_year]
        first = [young[:21].reshape((3, 7)), young[21:].reshape((2,)), adults]
        effort = pt.as_tensor(survey.effort.to_numpy())
        series = pytensor.scan(one_year, [effort, deviation], first, rates, return_updates=False)
        log_adults = pm.Deterministic("log_adults", pt.log(series[2]), dims="year")

        # Catches. The first site is the reference, with a scale of zero.
        scale = pt.concatenate([pt.zeros(1), normal("site_scale", dims="other_site")])
        site_sd = pm.HalfNormal("site_sd", numbers["site_sd"][1], dims="site")
        treatment = normal("treatment_effect", dims="stream")[index["stream"]] * catches["since_treatment"].to_numpy()
        expected = log_adults[index["year"]] + scale[index["site"]] + treatment
        pm.Normal("log_catch", expected, site_sd[index["site"]], observed=catches["log_catch"].to_numpy())
    return model
