"""The log posterior of `build_model` and its gradient, in coordinates that NUTS finds easy.

The catches fix how many adults each cohort produced, and say little about the many rates that
multiply to give that number. So the sampler moves in:

- each cohort's log adult offspring, in place of its recruitment deviation. As the SD of recruitment
  shrinks toward zero this blends into the deviation's z-score, which opens the funnel that a short
  record would otherwise have;
- the recruitment rate plus mean log survival to adulthood;
- each age's initial total and habitat shares, in place of three abundances (`life_history.py`);
- initial adults on a scale that turns from logarithmic to linear where crowding would make a cliff;
- each site's scale as a z-score about its least-squares value (`observation.py`).

These are changes of variable, with their Jacobians; the posterior is the same. `layout.py` says
where each coordinate stands.

Read `evaluate` first. It runs the model forwards for the density, and then takes the same steps
backwards for the gradient, by the chain rule (`adjoint.py`). Throughout, `by_x` is the slope of the
log density in x.
"""

from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

from lampreylib._numerics.curve_steps import follow
from lampreylib._store.compiled import kept
from lampreylib.bayes._nuts import status, unpack
from lampreylib.superior._fast import dynamics as life
from lampreylib.superior._fast import layout as at
from lampreylib.superior._fast.adjoint import add_gradient, forward, retreat
from lampreylib.superior._fast.layout import LOCATION, ROW, SCALE, split
from lampreylib.superior._fast.life_history import (
    add_rate_slopes,
    add_start_slopes,
    read_rates,
    read_start,
)
from lampreylib.superior._fast.observation import observe
from lampreylib.superior._model import LAG

# These shape the cohorts' coordinates, not the posterior.
_TYPICAL_LOG_ADULTS = 5.5
_BLEND_SD = 0.3


@kept
@njit(error_model="numpy")
def evaluate(
    position: np.ndarray, data: np.ndarray, gradient: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The log density up to a constant, and the rates, initial state, deviations and site scales.

    The density's slope in each coordinate is written to `gradient`.
    """
    effort, site_ends, catches, priors, steps = split(data)
    years = len(effort)
    cohorts = years - LAG  # later ones do not return within the record
    gradient[:] = 0

    # Forwards: the rates, the population that they give, and its fit to the catches.
    rates, logp = read_rates(position, priors, gradient)
    start, logp = read_start(position, priors, gradient, logp)
    survival, future_adults, reaching = _survival_to_adulthood(rates, effort)
    logp += _recruitment_prior(position, priors, reaching, rates, gradient)
    states, log_adults, recruits, deviations, excess, curve_slope, logp = _run_population(
        position, start, rates, steps, effort, survival, reaching, logp
    )
    by_log_adults = np.zeros(years + 1)  # row 0 is the year before the first catch
    scales, catches_logp = observe(
        position, priors, site_ends, catches, log_adults[1:], by_log_adults[1:], gradient
    )
    logp += catches_logp

    # Backwards: what each animal was worth to the density, and so what each rate was.
    worth, by_rate, by_log_reaching = _run_population_back(
        position, rates, effort, survival, states, recruits, deviations, excess, curve_slope,
        by_log_adults, gradient,
    )  # fmt: skip
    by_log_survival = np.zeros((years, 3))
    add_gradient(states, worth, rates, survival, recruits, by_rate, by_log_survival)

    # The rates also act through `reaching`, in the coordinates of the cohorts and of recruitment.
    by_reaching = np.empty(cohorts)
    for year in range(cohorts):
        by_reaching[year] = (by_log_reaching[year] - gradient[at.RATE] / cohorts) / reaching[year]
    # A weighted sum of survivals to adulthood is the total of adults in an imaginary population
    # that has those weights as its recruits. So the same function gives its slopes.
    imaginary = forward(np.zeros(life.STATE_COUNT), rates, survival, by_reaching)
    add_gradient(imaginary, future_adults, rates, survival, by_reaching, by_rate, by_log_survival)

    _add_survival_slopes(rates, effort, by_log_survival, by_rate)
    add_rate_slopes(position, rates, by_rate, gradient)
    add_start_slopes(position, priors, start, worth[0], gradient)
    return logp, rates, start, deviations, scales


@register_jitable
def _survival_to_adulthood(rates: np.ndarray, effort: np.ndarray) -> tuple[np.ndarray, ...]:
    """Larval survival by (year, habitat), and the chance of being an adult within the record.

    That chance is given for any animal, by (year, state), and then for each year's new recruits.
    """
    years = len(effort)
    survival = np.empty((years, 3))
    for year in range(years):
        life.larval_survival(rates, effort[year], survival[year])

    # It is an animal's worth when every adult counts as one, and the young left at the end as none.
    future_adults = np.zeros((years + 1, life.STATE_COUNT))
    future_adults[:, life.ADULTS] = 1
    reaching = np.empty(years)
    for year in range(years - 1, -1, -1):
        reaching[year] = retreat(future_adults, year, rates, survival)
    return survival, future_adults, reaching


@register_jitable
def _blending(position: np.ndarray) -> tuple[float, float, float]:
    """The SD of recruitment, and the `blend` and `spread` that shape each cohort's coordinate, z.

    deviation = spread × z − (1 − blend) × excess, where `excess` is how far the cohort's log adult
    offspring would be above typical in an average year. With a small SD, `blend` is near 1 and z is
    the deviation's z-score. With a large SD it is near 0, and z alone sets the offspring.
    """
    sd = np.exp(position[at.LOG_SD])
    blend = _BLEND_SD**2 / (_BLEND_SD**2 + sd**2)
    return sd, blend, sd * np.sqrt(blend)


@register_jitable
def _recruitment_prior(
    position: np.ndarray,
    priors: np.ndarray,
    reaching: np.ndarray,
    rates: np.ndarray,
    gradient: np.ndarray,
) -> float:
    """Put the recruitment rate in `rates`, and return the log prior of it and of its SD."""
    cohorts = len(reaching) - LAG

    # The rate is normal. Its coordinate includes mean log survival, which is taken out here.
    rates[life.RATE] = position[at.RATE]
    for year in range(cohorts):
        rates[life.RATE] -= np.log(reaching[year]) / cohorts
    gap = rates[life.RATE] - priors[ROW.recruitment_rate, LOCATION]
    rate_sd = priors[ROW.recruitment_rate, SCALE]
    gradient[at.RATE] = -gap / rate_sd**2

    # The SD is half-normal, and sampled as its logarithm. Each cohort adds a factor of √blend,
    # which is its Jacobian, `spread`, over the SD in the denominator of its normal density.
    sd, blend, _ = _blending(position)
    sd_score = sd / priors[ROW.recruitment_sd, SCALE]
    sd_logp = position[at.LOG_SD] - sd_score**2 / 2 + cohorts * np.log(blend) / 2
    gradient[at.LOG_SD] = 1 - sd_score**2 - cohorts * (1 - blend)
    return sd_logp - (gap / rate_sd) ** 2 / 2


@register_jitable
def _run_population(
    position: np.ndarray,
    start: np.ndarray,
    rates: np.ndarray,
    steps: np.ndarray,
    effort: np.ndarray,
    survival: np.ndarray,
    reaching: np.ndarray,
    logp: float,
) -> tuple[Any, ...]:
    """Run the life cycle through the record, and add the deviations' normal prior to `logp`.

    Returns each year's state, log adults and recruits, each cohort's deviation, its excess (see
    `_blending`) and the slope of its log recruits in crowding, and `logp`.
    """
    years = len(effort)
    cohorts = years - LAG
    sd, blend, spread = _blending(position)
    states = np.empty((years + 1, life.STATE_COUNT))
    log_adults = np.empty(years + 1)
    recruits = np.zeros(years)
    deviations = np.empty(cohorts)
    excess = np.empty(cohorts)
    curve_slope = np.empty(cohorts)
    curve = np.empty((len(steps), 1), np.complex128)

    state = start.copy()
    for year in range(years + 1):
        for i in range(life.STATE_COUNT):
            states[year, i] = state[i]
        adults = state[life.ADULTS]
        log_adults[year] = np.log(adults)
        if year < cohorts:
            # A tiny imaginary step in crowding gives the curve's slope along with its value.
            curve[0, 0] = rates[life.DENSITY] * adults + 1e-30j
            follow(steps, curve, np.exp)
            share_left = curve[-1, 0].real
            curve_slope[year] = curve[-1, 0].imag / 1e-30 / share_left

            # Log recruits in an average year, and the deviation that the coordinate stands for.
            expected = np.log(adults * share_left) + life.log_recruits_per_adult(
                rates, effort[year]
            )
            excess[year] = expected + np.log(reaching[year]) - _TYPICAL_LOG_ADULTS
            deviations[year] = spread * position[at.COHORTS + year] - (1 - blend) * excess[year]
            recruits[year] = np.exp(expected + deviations[year])
            logp -= (deviations[year] / sd) ** 2 / 2
        if year < years:
            life.advance(state, rates, survival[year], recruits[year])
    return states, log_adults, recruits, deviations, excess, curve_slope, logp


@register_jitable
def _run_population_back(
    position: np.ndarray,
    rates: np.ndarray,
    effort: np.ndarray,
    survival: np.ndarray,
    states: np.ndarray,
    recruits: np.ndarray,
    deviations: np.ndarray,
    excess: np.ndarray,
    curve_slope: np.ndarray,
    by_log_adults: np.ndarray,
    gradient: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`_run_population` from the last year to the first, adding recruitment's slopes to `gradient`.

    Returns the slopes in each year's state (each animal's worth), in the rates as far as they act
    on spawning, and in each cohort's log survival to adulthood.
    """
    years = len(effort)
    cohorts = years - LAG
    sd, blend, spread = _blending(position)
    worth = np.zeros((years + 1, life.STATE_COUNT))
    by_rate = np.zeros(life.RATE_COUNT)
    by_log_reaching = np.empty(cohorts)

    worth[years, life.ADULTS] = by_log_adults[years] / states[years, life.ADULTS]
    for year in range(years - 1, -1, -1):
        adults = states[year, life.ADULTS]
        by_log_recruits = retreat(worth, year, rates, survival) * recruits[year]
        if year < cohorts:
            # A deviation acts on the recruits and on its own prior.
            by_deviation = by_log_recruits - deviations[year] / sd**2
            gradient[at.COHORTS + year] = by_deviation * spread

            # A larger SD relaxes that prior, and moves the deviation through `spread` and `blend`.
            own_part = spread * position[at.COHORTS + year]
            deviation_per_log_sd = blend * (own_part - 2 * (1 - blend) * excess[year])
            relaxing = (deviations[year] / sd) ** 2
            gradient[at.LOG_SD] += relaxing + by_deviation * deviation_per_log_sd

            # Survival and expected recruits both add to the excess, which the deviation offsets.
            by_log_reaching[year] = -(1 - blend) * by_deviation
            by_expected = by_log_recruits + by_log_reaching[year]

            # The terms of recruitment. Adults count as spawners, as well as in the catches.
            gradient[at.RATE] += by_expected
            by_log_adults[year] += by_expected * (
                1 + curve_slope[year] * rates[life.DENSITY] * adults
            )
            by_rate[life.DENSITY] += by_expected * curve_slope[year] * adults
            by_rate[life.WEIR] -= by_expected * effort[year, life.WEIR_EFFORT]
            by_rate[life.STERILE] -= by_expected * effort[year, life.STERILE_EFFORT]
        worth[year, life.ADULTS] = by_log_adults[year] / adults
    return worth, by_rate, by_log_reaching


@register_jitable
def _add_survival_slopes(
    rates: np.ndarray, effort: np.ndarray, by_log_survival: np.ndarray, by_rate: np.ndarray
) -> None:
    """Carry slopes in log larval survival back through `larval_survival`, into `by_rate`."""
    for year in range(len(effort)):
        by_lotic = by_log_survival[year, 1]
        by_lentic = by_log_survival[year, 2]
        by_all_habitats = by_log_survival[year, 0] + by_lotic + by_lentic
        by_rate[life.LARVAL] += by_all_habitats / rates[life.LARVAL]

        # TFM, helped by barriers, acts in lotic habitat, and Bayluscide in lentic.
        treated = by_lotic * effort[year, life.TFM_EFFORT]
        barriers = effort[year, life.BARRIER_EFFORT]
        by_rate[life.TFM] -= treated * (1 + rates[life.BARRIER] * barriers)
        by_rate[life.BARRIER] -= treated * rates[life.TFM] * barriers
        by_rate[life.BAYLUSCIDE] -= by_lentic * effort[year, life.BAYLUSCIDE_EFFORT]


def nuts_step(size: int, position: Any, gradient: Any, value: Any, data: Any) -> int:
    """The density as nutpie calls it, with pointers in place of arrays."""
    point, packed, slopes = unpack(size, position, gradient, data)
    value[0] = evaluate(point, packed, slopes)[0]
    return status(value[0], slopes)


def natural(positions: np.ndarray, data: np.ndarray) -> dict[str, np.ndarray]:
    """The variables of `build_model` for each row of `positions`."""
    unused_gradient = np.empty(positions.shape[1])
    results = [evaluate(row, data, unused_gradient) for row in np.ascontiguousarray(positions)]
    _, rates, start, deviations, scales = map(np.array, zip(*results, strict=True))

    column = positions.T
    rises = [column[at.METAMORPHOSIS], np.exp(column[at.LOG_RISE_6]), np.exp(column[at.LOG_RISE_7])]
    sites = scales.shape[1]
    log_sds_at = at.COHORTS + deviations.shape[1] + sites - 1
    effects_at = log_sds_at + sites
    return {
        "recruitment_rate": rates[:, life.RATE],
        "density_dependence": rates[:, life.DENSITY],
        "recruitment_sd": np.exp(column[at.LOG_SD]),
        "deviation": deviations,
        "weir_effect": column[at.WEIR],
        "sterile_male_effect": column[at.STERILE],
        "logit_larval_survival": column[at.LARVAL],
        "logit_lake_survival": column[at.LAKE],
        "logit_second_juvenile_year": column[at.STAY],
        "logit_lotic": column[at.LOTIC],
        "logit_lentic": column[at.LENTIC],
        "logit_metamorphosis": np.cumsum(rises, axis=0).T,
        "log_tfm_hazard": column[at.LOG_TFM],
        "barrier_effect": rates[:, life.BARRIER],
        "log_bayluscide_hazard": column[at.LOG_BAYLUSCIDE],
        "initial_young": start[:, : life.ADULTS],
        "log_initial_adults": np.log(start[:, life.ADULTS]),
        "site_scale": scales[:, 1:],
        "site_sd": np.exp(positions[:, log_sds_at:effects_at]),
        "treatment_effect": positions[:, effects_at:],
    }
