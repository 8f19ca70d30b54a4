"""The rates and the initial state: their values at a position, their priors, and their slopes.

A prior on a transformed parameter gains the log of the transform's slope: its Jacobian.
"""

import numpy as np
from numba.extending import register_jitable

from lampreylib.superior._fast import dynamics as life
from lampreylib.superior._fast import layout as at
from lampreylib.superior._fast.layout import LOCATION, ROW, SCALE
from lampreylib.superior._model import PRIORS

# A softplus, log(1 + eˣ), is exponential below one unit and linear above. So it keeps a number
# positive without the cliff that an exponential would make where crowding is strong. These units
# shape the coordinates, not the posterior.
_DENSITY_UNIT = PRIORS["density_dependence"][0]
_ADULTS_UNIT = 2000

Triple = tuple[float, float, float]


@register_jitable
def _expit(logit: float) -> float:
    """The inverse of the logit. It is also the slope of the softplus."""
    return 1 / (1 + np.exp(-logit))


@register_jitable
def _habitat_shares(lotic: float, lentic: float) -> Triple:
    """Invulnerable, lotic and lentic shares, from the log odds of the last two."""
    invulnerable = 1 / (1 + np.exp(lotic) + np.exp(lentic))
    return invulnerable, invulnerable * np.exp(lotic), invulnerable * np.exp(lentic)


@register_jitable
def _metamorphosis(position: np.ndarray) -> tuple[Triple, Triple]:
    """The logits at ages 5, 6 and 7+, and the slope of a logit in each coordinate up to its own."""
    at_5 = position[at.METAMORPHOSIS]
    rise_6 = np.exp(position[at.LOG_RISE_6])
    rise_7 = np.exp(position[at.LOG_RISE_7])
    return (at_5, at_5 + rise_6, at_5 + rise_6 + rise_7), (1.0, rise_6, rise_7)


@register_jitable
def read_rates(
    position: np.ndarray, priors: np.ndarray, gradient: np.ndarray
) -> tuple[np.ndarray, float]:
    """The rates, all but that of recruitment, and their log prior. Its slopes go in `gradient`."""
    rates = np.empty(life.RATE_COUNT)
    logp = 0.0

    # Rates with a normal prior on the scale that is sampled.
    rates[life.LARVAL] = _expit(position[at.LARVAL])
    rates[life.LAKE] = _expit(position[at.LAKE])
    rates[life.STAY] = _expit(position[at.STAY])
    rates[life.WEIR] = position[at.WEIR]
    rates[life.STERILE] = position[at.STERILE]
    rates[life.TFM] = np.exp(position[at.LOG_TFM])
    rates[life.BAYLUSCIDE] = np.exp(position[at.LOG_BAYLUSCIDE])
    shares = _habitat_shares(position[at.LOTIC], position[at.LENTIC])
    for habitat in range(3):
        rates[life.SHARE + habitat] = shares[habitat]
    for i in range(len(at.NORMAL)):
        place = at.NORMAL[i, 0]
        row = at.NORMAL[i, 1]
        score = (position[place] - priors[row, LOCATION]) / priors[row, SCALE]
        logp -= score**2 / 2
        gradient[place] = -score / priors[row, SCALE]

    # The effect of barriers is exponential, and sampled as its logarithm.
    rates[life.BARRIER] = np.exp(position[at.LOG_BARRIER])
    barrier_score = rates[life.BARRIER] / priors[ROW.barrier_effect, SCALE]
    barrier_logp = position[at.LOG_BARRIER] - barrier_score
    gradient[at.LOG_BARRIER] = 1 - barrier_score

    # Density dependence is normal above zero, and sampled through a softplus.
    rates[life.DENSITY] = _DENSITY_UNIT * np.log1p(np.exp(position[at.DENSITY]))
    jacobian = _expit(position[at.DENSITY])
    density_sd = priors[ROW.density_dependence, SCALE]
    density_score = (rates[life.DENSITY] - priors[ROW.density_dependence, LOCATION]) / density_sd
    logp += barrier_logp + np.log(jacobian) - density_score**2 / 2
    gradient[at.DENSITY] = 1 - jacobian - density_score * jacobian * _DENSITY_UNIT / density_sd

    # The logits of metamorphosis are normal. Sampling their rises as logs keeps them in order.
    logits, logit_slopes = _metamorphosis(position)
    variance = priors[ROW.logit_metamorphosis, SCALE] ** 2
    log_jacobians = (0.0, position[at.LOG_RISE_6], position[at.LOG_RISE_7])
    gradient[at.LOG_RISE_6] = gradient[at.LOG_RISE_7] = 1  # the slopes of those log Jacobians
    for age in range(3):
        rates[life.METAMORPHOSIS + age] = _expit(logits[age])
        gap = logits[age] - priors[ROW.logit_metamorphosis, LOCATION]
        logp += log_jacobians[age] - gap**2 / (2 * variance)
        for i in range(age + 1):
            gradient[at.METAMORPHOSIS + i] -= gap / variance * logit_slopes[i]
    return rates, logp


@register_jitable
def add_rate_slopes(
    position: np.ndarray, rates: np.ndarray, by_rate: np.ndarray, gradient: np.ndarray
) -> None:
    """Carry slopes in the rates back through the transforms of `read_rates`, into `gradient`."""
    gradient[at.WEIR] += by_rate[life.WEIR]
    gradient[at.STERILE] += by_rate[life.STERILE]
    gradient[at.LOG_TFM] += by_rate[life.TFM] * rates[life.TFM]
    gradient[at.LOG_BARRIER] += by_rate[life.BARRIER] * rates[life.BARRIER]
    gradient[at.LOG_BAYLUSCIDE] += by_rate[life.BAYLUSCIDE] * rates[life.BAYLUSCIDE]
    gradient[at.DENSITY] += by_rate[life.DENSITY] * _DENSITY_UNIT * _expit(position[at.DENSITY])

    # A chance p has the slope p (1 − p) in its logit.
    for place, rate in ((at.LARVAL, life.LARVAL), (at.LAKE, life.LAKE), (at.STAY, life.STAY)):
        gradient[place] += by_rate[rate] * rates[rate] * (1 - rates[rate])
    _, logit_slopes = _metamorphosis(position)
    for age in range(3):
        chance = rates[life.METAMORPHOSIS + age]
        by_logit = by_rate[life.METAMORPHOSIS + age] * chance * (1 - chance)
        for i in range(age + 1):
            gradient[at.METAMORPHOSIS + i] += by_logit * logit_slopes[i]

    # The shares sum to one, so what counts is how a habitat's slope differs from their mean.
    mean_slope = 0.0
    for share in range(life.SHARE, life.SHARE + 3):
        mean_slope += by_rate[share] * rates[share]
    for place, share in ((at.LOTIC, life.SHARE + 1), (at.LENTIC, life.SHARE + 2)):
        gradient[place] += rates[share] * (by_rate[share] - mean_slope)


@register_jitable
def _young_sd(priors: np.ndarray, state: int) -> float:
    """The scale of the prior on the initial number in a class of larvae or juveniles."""
    row = ROW.initial_larvae if state < life.JUVENILES_1 else ROW.initial_juveniles
    return priors[row, SCALE]


@register_jitable
def read_start(
    position: np.ndarray, priors: np.ndarray, gradient: np.ndarray, logp: float
) -> tuple[np.ndarray, float]:
    """The initial state, and `logp` plus its log prior.

    The prior's slope for adults goes in `gradient`; `add_start_slopes` has those for the young.
    """
    # The position gives each class of young as its excess over the lower bound of 1.
    start = np.empty(life.STATE_COUNT)
    for age in range(7):
        odds = at.LARVAL_ODDS + 2 * age
        shares = _habitat_shares(position[odds], position[odds + 1])
        total = np.exp(position[at.LOG_LARVAE + age])
        for habitat in range(3):
            start[7 * habitat + age] = shares[habitat] * total
    start[life.JUVENILES_1] = np.exp(position[at.LOG_JUVENILES])
    start[life.JUVENILES_2] = np.exp(position[at.LOG_JUVENILES + 1])

    # Each excess is half-normal, and the Jacobian is the product of them all.
    for state in range(life.ADULTS):
        excess = start[state]
        logp += np.log(excess) - (excess / _young_sd(priors, state)) ** 2 / 2
        start[state] = excess + 1

    # Log adults are normal above 1, so the softplus starts from e.
    adults = np.e + _ADULTS_UNIT * np.log1p(np.exp(position[at.ADULTS]))
    start[life.ADULTS] = adults
    jacobian = _expit(position[at.ADULTS])
    gap = np.log(adults) - priors[ROW.log_initial_adults, LOCATION]
    variance = priors[ROW.log_initial_adults, SCALE] ** 2
    logp += np.log(jacobian) - np.log(adults) - gap**2 / (2 * variance)
    gradient[at.ADULTS] = 1 - jacobian - (1 + gap / variance) * _ADULTS_UNIT * jacobian / adults
    return start, logp


@register_jitable
def add_start_slopes(
    position: np.ndarray,
    priors: np.ndarray,
    start: np.ndarray,
    by_start: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Carry slopes in the initial state back through `read_start`, into `gradient`."""
    by_log_excess = np.empty(life.ADULTS)
    for state in range(life.ADULTS):
        excess = start[state] - 1
        score = excess / _young_sd(priors, state)
        by_log_excess[state] = 1 + excess * by_start[state] - score**2  # Jacobian, data and prior

    # An age's total moves all three habitats. A habitat's odds move it at the expense of the rest.
    for age in range(7):
        by_total = by_log_excess[age] + by_log_excess[age + 7] + by_log_excess[age + 14]
        gradient[at.LOG_LARVAE + age] = by_total
        per_larva = np.exp(-position[at.LOG_LARVAE + age])
        for i in range(2):  # lotic, then lentic
            state = 7 * (i + 1) + age
            expense = by_total * (start[state] - 1) * per_larva
            gradient[at.LARVAL_ODDS + 2 * age + i] = by_log_excess[state] - expense

    gradient[at.LOG_JUVENILES] = by_log_excess[life.JUVENILES_1]
    gradient[at.LOG_JUVENILES + 1] = by_log_excess[life.JUVENILES_2]
    gradient[at.ADULTS] += by_start[life.ADULTS] * _ADULTS_UNIT * _expit(position[at.ADULTS])
