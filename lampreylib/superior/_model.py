"""The state-space model in PyMC, as the chapter writes it."""

from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt

from lampreylib.superior._dynamics import HABITATS, LAG, STATES
from lampreylib.superior._survey import Survey


def one_year(
    effort: Any, deviation: Any, larvae: Any, juveniles: Any, adults: Any, *rates: Any
) -> tuple[Any, Any, Any]:
    """Next year's larvae (habitat by age), juveniles and adults."""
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


def build_model(survey: Survey) -> Any:
    """The whole model, with the priors of Tables S1–S3. Names in brackets are the tables'."""
    catches, index = survey.catches, survey.codes()
    coords = {"year": survey.years, "cohort": survey.years[:-LAG], "site": survey.sites, "stream": survey.streams}
    coords |= {"other_site": survey.sites[1:], "habitat": HABITATS, "young": STATES[:-1], "age": [5, 6, 7]}
    with pm.Model(coords=coords) as model:
        # Recruitment (u, b, sd_q, pro_dev, b_weir, b_smrt). The last cohorts have not spawned yet, so get no deviation.
        recruitment_rate = pm.Normal("recruitment_rate", 7.1, 1.25)
        density_dependence = pm.TruncatedNormal("density_dependence", 0.00038, 0.00019, lower=0)
        recruitment_sd = pm.HalfNormal("recruitment_sd", 1)
        deviation = pt.concatenate([pm.Normal("deviation", 0, recruitment_sd, dims="cohort"), pt.zeros(LAG)])
        weir_effect = pm.Normal("weir_effect", 0.69, 0.4)
        sterile_male_effect = pm.Normal("sterile_male_effect", 0.35, 0.25)

        # Life history (surv_river_logit, surv_lake_logit, juv_a2_logit, p_lotic, p_lentic).
        larval_survival = pm.math.invlogit(pm.Normal("logit_larval_survival", 0.282, 0.25))
        lake_survival = pm.math.invlogit(pm.Normal("logit_lake_survival", 0.405, 0.5))
        second_year = pm.math.invlogit(pm.Normal("logit_second_juvenile_year", 0, 0.2))
        share = pm.math.softmax(pt.stack([0, pm.Normal("logit_lotic", 0, 1.4), pm.Normal("logit_lentic", 0, 1.4)]))
        ordered = {"transform": pm.distributions.transforms.ordered, "initval": [-1, 0, 1], "dims": "age"}
        metamorphosis = pt.concatenate(
            [pt.zeros(4), pm.math.invlogit(pm.Normal("logit_metamorphosis", 0, 1.4, **ordered))]
        )

        # Lampricide (c_log, c_barrier, balu_log).
        tfm_hazard = pt.exp(pm.Normal("log_tfm_hazard", -2.3, 1))
        barrier_effect = pm.Exponential("barrier_effect", 2)
        bayluscide_hazard = pt.exp(pm.Normal("log_bayluscide_hazard", -0.38, 1))

        # The population in the year before the first catch.
        young = pm.TruncatedNormal("initial_young", 1, [10_000] * 21 + [100] * 2, lower=1, dims="young")
        adults = pt.exp(pm.TruncatedNormal("log_initial_adults", 5.13, 2, lower=1))

        recruitment = pt.stack([recruitment_rate, density_dependence, weir_effect, sterile_male_effect])
        lampricide = pt.stack([tfm_hazard, barrier_effect, bayluscide_hazard])
        rates = [recruitment, lampricide, share, metamorphosis, larval_survival, lake_survival, second_year]
        first = [young[:21].reshape((3, 7)), young[21:].reshape((2,)), adults]
        effort = pt.as_tensor(survey.effort.to_numpy())
        series = pytensor.scan(one_year, [effort, deviation], first, rates, return_updates=False)
        log_adults = pm.Deterministic("log_adults", pt.log(series[2]), dims="year")

        # Catches. The first site is the reference, with a scale of zero.
        scale = pt.concatenate([pt.zeros(1), pm.Normal("site_scale", 0, 2, dims="other_site")])
        site_sd = pm.HalfNormal("site_sd", 2, dims="site")
        treatment = (
            pm.Normal("treatment_effect", 0, 0.5, dims="stream")[index["stream"]]
            * catches["since_treatment"].to_numpy()
        )
        expected = log_adults[index["year"]] + scale[index["site"]] + treatment
        pm.Normal("log_catch", expected, site_sd[index["site"]], observed=catches["log_catch"].to_numpy())
    return model
