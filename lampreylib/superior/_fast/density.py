"""The log posterior of `build_model` and its gradient, compiled, in coordinates that NUTS finds easy.

The catches fix how many adults each cohort produced, and say little about the many rates that multiply to give that
number. So the sampler moves in:

- each cohort's log adult offspring, in place of its recruitment deviation. As the SD of recruitment shrinks toward
  zero this blends into the deviation's z-score, which opens the funnel that a short record would otherwise have;
- the recruitment rate plus mean log survival to adulthood;
- each age's initial total and habitat shares, in place of three abundances;
- initial adults on a scale that turns from logarithmic to linear where crowding would make a cliff;
- each site's scale as a z-score about its least-squares value.

These are changes of variable, with their Jacobians; the posterior is the same. A position holds the 16 leading
parameters below, then initial adults, juveniles (2), larval totals (7) and shares (7 × 2), cohorts, site z-scores, log
site SDs and treatment effects.
"""

from typing import Any

import numpy as np
from numba import njit

from lampreylib._nuts import status, unpack
from lampreylib._store.compiled import kept
from lampreylib.superior._data import Survey
from lampreylib.superior._fast import dynamics as life
from lampreylib.superior._fast.adjoint import add_gradient, forward, retreat
from lampreylib.superior._model import LAG, PRIORS, Priors

(
    _RATE, _LOG_DENSITY, _LARVAL, _LAKE, _STAY, _LOTIC, _LENTIC, _META, _META_GAP_6, _META_GAP_7,
    _WEIR, _STERILE, _TFM, _LOG_BARRIER, _BAYLUSCIDE, _LOG_SD, _ADULTS, _JUVENILES,
) = range(18)  # fmt: skip
_TOTALS, _SHARES, _COHORTS = 19, 26, 40
# The priors' locations and scales end the data, one row each, so that other numbers need no new compile.
_ROW = {name: row for row, name in enumerate(PRIORS)}
_PRIOR_COUNT = len(PRIORS)
# The position and the row of each normal prior that needs no transformation.
_NORMAL = np.array(
    [
        (_LARVAL, _ROW["logit_larval_survival"]),
        (_LAKE, _ROW["logit_lake_survival"]),
        (_STAY, _ROW["logit_second_juvenile_year"]),
        (_LOTIC, _ROW["logit_lotic"]),
        (_LENTIC, _ROW["logit_lentic"]),
        (_WEIR, _ROW["weir_effect"]),
        (_STERILE, _ROW["sterile_male_effect"]),
        (_TFM, _ROW["log_tfm_hazard"]),
        (_BAYLUSCIDE, _ROW["log_bayluscide_hazard"]),
    ]
)
_RATE_ROW = _ROW["recruitment_rate"]
_DENSITY_ROW = _ROW["density_dependence"]
_META_ROW = _ROW["logit_metamorphosis"]
_ADULTS_ROW = _ROW["log_initial_adults"]
# Of the other priors only the scale is read: their locations are at zero or at their lower bound.
_SD_ROW = _ROW["recruitment_sd"]
_BARRIER_ROW = _ROW["barrier_effect"]
_LARVAE_ROW = _ROW["initial_larvae"]
_JUVENILES_ROW = _ROW["initial_juveniles"]
_SCALE_ROW = _ROW["site_scale"]
_SITE_ROW = _ROW["site_sd"]
_EFFECT_ROW = _ROW["treatment_effect"]
_DENSITY_UNIT = PRIORS["density_dependence"][0]
_TYPICAL_LOG_ADULTS, _BLEND_SD, _CROWDED = 5.5, 0.3, 2000  # these shape the coordinates, not the posterior


def pack(survey: Survey, priors: Priors = PRIORS) -> np.ndarray:
    """The data as one flat array, with the catches in site order."""
    codes, catches = survey.codes(), survey.catches
    rows = np.column_stack([codes["year"], codes["stream"], catches["since_treatment"], catches["log_catch"]])
    sizes = [len(survey.years), len(survey.sites), len(survey.streams)]
    ends = np.bincount(codes["site"]).cumsum()
    rows = rows[np.argsort(codes["site"], kind="stable")]
    numbers = np.array([priors[name] for name in PRIORS], float)
    return np.concatenate([sizes, survey.effort.to_numpy().ravel(), ends, rows.ravel(), numbers.ravel()])


def starting_point(survey: Survey, priors: Priors = PRIORS) -> np.ndarray:
    lead = np.zeros(_COHORTS)
    lead[_NORMAL[:, 0]] = np.array([priors[name][0] for name in PRIORS])[_NORMAL[:, 1]]
    lead[[_RATE, _META, _LOG_BARRIER, _LOG_SD, _ADULTS]] = 0.5, -1, -1, -0.3, -2
    lead[_JUVENILES:_SHARES] = np.log([100, 100, 20_000, 20_000, 10_000, 5_000, 2_000, 1_000, 1_000])
    rest = 2 * len(survey.sites) - 1 + len(survey.streams)
    return np.concatenate([lead, np.zeros(len(survey.years) - LAG + rest)])


@njit(inline="always")
def _expit(x: float) -> float:
    return 1 / (1 + np.exp(-x))


@njit(inline="always")
def _softmax(second: float, third: float, out: np.ndarray, first: int, stride: int) -> None:
    out[first] = 1 / (1 + np.exp(second) + np.exp(third))
    out[first + stride], out[first + 2 * stride] = out[first] * np.exp(second), out[first] * np.exp(third)


@njit(error_model="numpy")
def _observe(
    x: np.ndarray,
    data: np.ndarray,
    priors: np.ndarray,
    log_adults: np.ndarray,
    by_log_adults: np.ndarray,
    gradient: np.ndarray,
    scales: np.ndarray,
) -> float:
    """The observation model, with the priors of its parameters."""
    years, sites, streams = int(data[0]), int(data[1]), int(data[2])
    scale_var = priors[_SCALE_ROW, 1] ** 2
    site_var = priors[_SITE_ROW, 1] ** 2
    effect_var = priors[_EFFECT_ROW, 1] ** 2
    ends, rows = data[3 + 5 * years :], data[3 + 5 * years + sites :]
    scores = _COHORTS + years - LAG - 1  # the reference site, 0, has none
    log_sds, effects = scores + sites, scores + 2 * sites
    logp, begin, gaps = 0.0, 0, np.empty(len(rows) // 4)
    for i in range(effects, effects + streams):
        logp -= x[i] ** 2 / (2 * effect_var)
        gradient[i] = -x[i] / effect_var
    for site in range(sites):
        end, sd = int(ends[site]), np.exp(x[log_sds + site])
        count, mean, squares = end - begin, 0.0, 0.0
        for i in range(begin, end):
            gaps[i] = (
                rows[4 * i + 3] - log_adults[int(rows[4 * i])] - x[effects + int(rows[4 * i + 1])] * rows[4 * i + 2]
            )
            mean += gaps[i] / count
        centre, pull = 0.0, 0.0
        if site:
            score, step = x[scores + site], sd / np.sqrt(count)
            centre, scales[site] = mean, mean + step * score
            pull = -scales[site] / scale_var
            logp += x[log_sds + site] - score**2 / 2 - scales[site] ** 2 / (2 * scale_var)
            gradient[scores + site] = pull * step - score
            gradient[log_sds + site] = 1 + pull * step * score
        precision, pull = 1 / sd**2, pull / count
        for i in range(begin, end):
            squares += (gaps[i] - centre) ** 2
            slope = (gaps[i] - centre) * precision - pull
            by_log_adults[int(rows[4 * i])] += slope
            gradient[effects + int(rows[4 * i + 1])] += slope * rows[4 * i + 2]
        logp += (1 - count) * x[log_sds + site] - squares * precision / 2 - sd**2 / (2 * site_var)
        gradient[log_sds + site] += 1 - count + squares * precision - sd**2 / site_var
        begin = end
    return logp


@njit(error_model="numpy")
def _life_history(x: np.ndarray, priors: np.ndarray, gradient: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The log prior of the rates and the initial state, and both on their natural scales."""
    logp, rates, start = 0.0, np.empty(16), np.empty(24)
    density_mean, density_sd = priors[_DENSITY_ROW, 0], priors[_DENSITY_ROW, 1]
    meta_mean, meta_sd = priors[_META_ROW, 0], priors[_META_ROW, 1]
    adults_mean, adults_sd = priors[_ADULTS_ROW, 0], priors[_ADULTS_ROW, 1]
    larvae_sd, juveniles_sd = priors[_LARVAE_ROW, 1], priors[_JUVENILES_ROW, 1]
    barrier_scale = priors[_BARRIER_ROW, 1]
    for k in range(len(_NORMAL)):
        i, row = _NORMAL[k, 0], _NORMAL[k, 1]
        score = (x[i] - priors[row, 0]) / priors[row, 1]
        logp -= score**2 / 2
        gradient[i] = -score / priors[row, 1]
    rates[life.LARVAL], rates[life.LAKE], rates[life.STAY] = _expit(x[_LARVAL]), _expit(x[_LAKE]), _expit(x[_STAY])
    rates[life.WEIR], rates[life.STERILE] = x[_WEIR], x[_STERILE]
    rates[life.TFM], rates[life.BAYLUSCIDE] = np.exp(x[_TFM]), np.exp(x[_BAYLUSCIDE])
    rates[life.BARRIER], rates[life.DENSITY] = (
        np.exp(x[_LOG_BARRIER]),
        _DENSITY_UNIT * np.log1p(np.exp(x[_LOG_DENSITY])),
    )
    _softmax(x[_LOTIC], x[_LENTIC], rates, life.SHARE, 1)
    score, slope = (rates[life.DENSITY] - density_mean) / density_sd, _expit(x[_LOG_DENSITY])
    logp += x[_LOG_BARRIER] - rates[life.BARRIER] / barrier_scale + np.log(slope) - score**2 / 2
    gradient[_LOG_BARRIER] = 1 - rates[life.BARRIER] / barrier_scale
    gradient[_LOG_DENSITY] = 1 - slope - score * slope * _DENSITY_UNIT / density_sd
    logit = 0.0
    for age in range(3):
        logit += np.exp(x[_META + age]) if age else x[_META]
        rates[life.METAMORPHOSIS + age] = _expit(logit)
        logp += (x[_META + age] if age else 0.0) - (logit - meta_mean) ** 2 / (2 * meta_sd**2)
        gradient[_META + age] += age > 0
        for k in range(age + 1):
            gradient[_META + k] -= (logit - meta_mean) / meta_sd**2 * (np.exp(x[_META + k]) if k else 1.0)

    # Abundances are held here as their excess over the lower bound of 1.
    for age in range(7):
        _softmax(x[_SHARES + 2 * age], x[_SHARES + 2 * age + 1], start, age, 7)
        for i in range(age, 21, 7):
            start[i] *= np.exp(x[_TOTALS + age])
    start[21], start[22] = np.exp(x[_JUVENILES]), np.exp(x[_JUVENILES + 1])
    for i in range(23):
        logp += np.log(start[i]) - (start[i] / (larvae_sd if i < 21 else juveniles_sd)) ** 2 / 2
        start[i] += 1
    start[23], slope = np.e + _CROWDED * np.log1p(np.exp(x[_ADULTS])), _expit(x[_ADULTS])
    log_adults = np.log(start[23])
    logp += np.log(slope) - log_adults - (log_adults - adults_mean) ** 2 / (2 * adults_sd**2)
    gradient[_ADULTS] = 1 - slope - (1 + (log_adults - adults_mean) / adults_sd**2) * _CROWDED * slope / start[23]
    return logp, rates, start


@njit(error_model="numpy")
def _chain(
    x: np.ndarray,
    priors: np.ndarray,
    rates: np.ndarray,
    start: np.ndarray,
    by_rate: np.ndarray,
    by_start: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Carry slopes in the rates and the initial state back to the position."""
    for i, rate in ((_LARVAL, life.LARVAL), (_LAKE, life.LAKE), (_STAY, life.STAY)):
        gradient[i] += by_rate[rate] * rates[rate] * (1 - rates[rate])
    for i, rate in ((_TFM, life.TFM), (_LOG_BARRIER, life.BARRIER), (_BAYLUSCIDE, life.BAYLUSCIDE)):
        gradient[i] += by_rate[rate] * rates[rate]
    gradient[_WEIR] += by_rate[life.WEIR]
    gradient[_STERILE] += by_rate[life.STERILE]
    gradient[_LOG_DENSITY] += by_rate[life.DENSITY] * _DENSITY_UNIT * _expit(x[_LOG_DENSITY])
    mean = 0.0
    for i in range(life.SHARE, life.SHARE + 3):
        mean += by_rate[i] * rates[i]
    for k in range(2):
        gradient[_LOTIC + k] += rates[life.SHARE + 1 + k] * (by_rate[life.SHARE + 1 + k] - mean)
    for age in range(3):
        chance = rates[life.METAMORPHOSIS + age]
        for k in range(age + 1):
            gradient[_META + k] += (
                by_rate[life.METAMORPHOSIS + age] * chance * (1 - chance) * (np.exp(x[_META + k]) if k else 1.0)
            )
    by_log = np.empty(23)
    larvae_sd, juveniles_sd = priors[_LARVAE_ROW, 1], priors[_JUVENILES_ROW, 1]
    for i in range(23):
        by_log[i] = 1 + (start[i] - 1) * by_start[i] - ((start[i] - 1) / (larvae_sd if i < 21 else juveniles_sd)) ** 2
    for age in range(7):
        gradient[_TOTALS + age] = by_log[age] + by_log[age + 7] + by_log[age + 14]
        for k in range(2):
            i = age + 7 * (k + 1)
            gradient[_SHARES + 2 * age + k] = by_log[i] - gradient[_TOTALS + age] * (start[i] - 1) * np.exp(
                -x[_TOTALS + age]
            )
    gradient[_JUVENILES], gradient[_JUVENILES + 1] = by_log[21], by_log[22]
    gradient[_ADULTS] += by_start[23] * _CROWDED * _expit(x[_ADULTS])


@kept
@njit(error_model="numpy")
def evaluate(
    x: np.ndarray, data: np.ndarray, gradient: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Log density up to a constant, and the rates, initial state, deviations and site scales at position `x`."""
    years, cohorts = int(data[0]), int(data[0]) - LAG
    effort = data[3 : 3 + 5 * years].reshape(years, 5)
    priors = data[len(data) - 2 * _PRIOR_COUNT :].reshape(_PRIOR_COUNT, 2)
    rate_mean, rate_sd = priors[_RATE_ROW, 0], priors[_RATE_ROW, 1]
    sd_scale = priors[_SD_ROW, 1]
    gradient[:] = 0
    logp, rates, start = _life_history(x, priors, gradient)
    survival = np.empty((years, 3))
    for year in range(years):
        life.larval_survival(rates, effort[year], survival[year])
    future_adults, reaching = np.ones((years + 1, 24)), np.empty(years)
    future_adults[years, :23] = 0
    for year in range(years - 1, -1, -1):
        reaching[year] = retreat(future_adults, year, rates, survival)
    rates[life.RATE] = x[_RATE]
    for year in range(cohorts):
        rates[life.RATE] -= np.log(reaching[year]) / cohorts

    sd = np.exp(x[_LOG_SD])
    blend = _BLEND_SD**2 / (_BLEND_SD**2 + sd**2)
    spread = sd * np.sqrt(blend)
    logp += (
        x[_LOG_SD]
        - (sd / sd_scale) ** 2 / 2
        + cohorts * np.log(blend) / 2
        - ((rates[life.RATE] - rate_mean) / rate_sd) ** 2 / 2
    )
    gradient[_LOG_SD], gradient[_RATE] = (
        1 - (sd / sd_scale) ** 2 - cohorts * (1 - blend),
        -(rates[life.RATE] - rate_mean) / rate_sd**2,
    )
    recruits, deviations, excess = np.zeros(years), np.empty(cohorts), np.empty(cohorts)
    states, state, log_adults = np.empty((years + 1, 24)), start.copy(), np.empty(years + 1)
    for year in range(years + 1):
        for i in range(24):
            states[year, i] = state[i]
        log_adults[year] = np.log(state[23])
        if year < cohorts:  # later cohorts do not return within the record
            expected = log_adults[year] + life.log_recruits_per_adult(rates, effort[year], state[23])
            excess[year] = expected + np.log(reaching[year]) - _TYPICAL_LOG_ADULTS
            deviations[year] = spread * x[_COHORTS + year] - (1 - blend) * excess[year]
            recruits[year] = np.exp(expected + deviations[year])
            logp -= (deviations[year] / sd) ** 2 / 2
        if year < years:
            life.advance(state, rates, survival[year], recruits[year])
    weights, scales = np.zeros(years + 1), np.zeros(int(data[1]))
    logp += _observe(x, data, priors, log_adults[1:], weights[1:], gradient, scales)

    worth, by_rate, by_reaching = np.zeros((years + 1, 24)), np.zeros(16), np.empty(cohorts)
    worth[years, 23] = weights[years] / states[years, 23]
    for year in range(years - 1, -1, -1):
        adults, by_log_recruits = states[year, 23], retreat(worth, year, rates, survival) * recruits[year]
        if year < cohorts:
            by_deviation = by_log_recruits - deviations[year] / sd**2
            by_reaching[year] = -(1 - blend) * by_deviation
            by_expected = by_log_recruits + by_reaching[year]
            widening = blend * (spread * x[_COHORTS + year] - 2 * (1 - blend) * excess[year])
            gradient[_COHORTS + year] = by_deviation * spread
            gradient[_LOG_SD] += (deviations[year] / sd) ** 2 + by_deviation * widening
            gradient[_RATE] += by_expected
            weights[year] += by_expected * (1 - rates[life.DENSITY] * adults)
            by_rate[life.DENSITY] -= by_expected * adults
            by_rate[life.WEIR] -= by_expected * effort[year, 2]
            by_rate[life.STERILE] -= by_expected * effort[year, 4]
        worth[year, 23] = weights[year] / adults
    by_log_survival = np.zeros((years, 3))
    add_gradient(states, worth, rates, survival, recruits, by_rate, by_log_survival)
    for year in range(cohorts):
        by_reaching[year] = (by_reaching[year] - gradient[_RATE] / cohorts) / reaching[year]
    # A weighted sum of survivals to adulthood is the adult total of a population that has those weights as recruits.
    add_gradient(
        forward(np.zeros(24), rates, survival, by_reaching),
        future_adults,
        rates,
        survival,
        by_reaching,
        by_rate,
        by_log_survival,
    )
    for year in range(years):
        lotic = by_log_survival[year, 1] * effort[year, 0]
        by_rate[life.LARVAL] += (
            by_log_survival[year, 0] + by_log_survival[year, 1] + by_log_survival[year, 2]
        ) / rates[life.LARVAL]
        by_rate[life.TFM] -= lotic * (1 + rates[life.BARRIER] * effort[year, 3])
        by_rate[life.BARRIER] -= lotic * rates[life.TFM] * effort[year, 3]
        by_rate[life.BAYLUSCIDE] -= by_log_survival[year, 2] * effort[year, 1]
    _chain(x, priors, rates, start, by_rate, worth[0], gradient)
    return logp, rates, start, deviations, scales


def nuts_step(size: int, position: Any, gradient: Any, value: Any, data: Any) -> int:
    """The density as nutpie calls it."""
    x, packed, slopes = unpack(size, position, gradient, data)
    value[0] = evaluate(x, packed, slopes)[0]
    return status(value[0], slopes)


def natural(positions: np.ndarray, data: np.ndarray) -> dict[str, np.ndarray]:
    """The variables of `build_model` for each row of `positions`."""
    results = [evaluate(x, data, np.empty(len(x)))[1:] for x in np.ascontiguousarray(positions)]
    rates, start, deviations, scales = map(np.array, zip(*results, strict=True))
    x, streams = positions.T, int(data[2])
    return {
        "recruitment_rate": rates[:, life.RATE],
        "density_dependence": rates[:, life.DENSITY],
        "recruitment_sd": np.exp(x[_LOG_SD]),
        "deviation": deviations,
        "weir_effect": x[_WEIR],
        "sterile_male_effect": x[_STERILE],
        "logit_larval_survival": x[_LARVAL],
        "logit_lake_survival": x[_LAKE],
        "logit_second_juvenile_year": x[_STAY],
        "logit_lotic": x[_LOTIC],
        "logit_lentic": x[_LENTIC],
        "logit_metamorphosis": np.cumsum([x[_META], np.exp(x[_META_GAP_6]), np.exp(x[_META_GAP_7])], axis=0).T,
        "log_tfm_hazard": x[_TFM],
        "barrier_effect": rates[:, life.BARRIER],
        "log_bayluscide_hazard": x[_BAYLUSCIDE],
        "initial_young": start[:, :23],
        "log_initial_adults": np.log(start[:, 23]),
        "site_scale": scales[:, 1:],
        "site_sd": np.exp(positions[:, -streams - scales.shape[1] : -streams]),
        "treatment_effect": positions[:, -streams:],
    }
