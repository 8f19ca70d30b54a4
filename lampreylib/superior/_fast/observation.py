"""The likelihood of the catches, with the priors of the sites' and streams' parameters.

log catch ~ Normal(log adults + site's scale + stream's effect × years since treatment, site's SD)
"""

import numpy as np
from numba.extending import register_jitable

from lampreylib.superior._fast.layout import (
    COHORTS,
    LOG_CATCH,
    ROW,
    SCALE,
    SINCE_TREATMENT,
    STREAM,
    YEAR,
)
from lampreylib.superior._model import LAG


@register_jitable
def observe(
    position: np.ndarray,
    priors: np.ndarray,
    site_ends: np.ndarray,
    catches: np.ndarray,
    log_adults: np.ndarray,
    by_log_adults: np.ndarray,
    gradient: np.ndarray,
) -> tuple[np.ndarray, float]:
    """The sites' scales, and the log density. Its slopes go in `by_log_adults` and `gradient`."""
    scale_variance = priors[ROW.site_scale, SCALE] ** 2
    sd_variance = priors[ROW.site_sd, SCALE] ** 2
    effect_variance = priors[ROW.treatment_effect, SCALE] ** 2

    # Where each block begins in the position. The reference site, 0, has no z-score.
    sites = len(site_ends)
    scores_at = COHORTS + len(log_adults) - LAG - 1
    log_sds_at = scores_at + sites
    effects_at = log_sds_at + sites

    # The treatment effects are normal about zero.
    logp = 0.0
    for place in range(effects_at, len(position)):
        logp -= position[place] ** 2 / (2 * effect_variance)
        gradient[place] = -position[place] / effect_variance

    scales = np.zeros(sites)
    gaps = np.empty(len(catches))
    begin = 0
    for site in range(sites):
        end = int(site_ends[site])
        count = end - begin
        log_sd = position[log_sds_at + site]
        sd = np.exp(log_sd)

        # What the adults and the treatments leave unexplained of each catch.
        mean_gap = 0.0
        for i in range(begin, end):
            treatment = position[effects_at + int(catches[i, STREAM])] * catches[i, SINCE_TREATMENT]
            gaps[i] = catches[i, LOG_CATCH] - log_adults[int(catches[i, YEAR])] - treatment
            mean_gap += gaps[i] / count

        # The reference site's scale is zero. Any other is its mean gap plus z standard errors. Its
        # sum of squares is then that about the mean gap, plus z² SD², and the Jacobian is the SD.
        centre = 0.0
        by_scale = 0.0
        if site > 0:
            centre = mean_gap
            score = position[scores_at + site]
            standard_error = sd / np.sqrt(count)
            scales[site] = mean_gap + standard_error * score
            logp += log_sd - score**2 / 2 - scales[site] ** 2 / (2 * scale_variance)
            by_scale = -scales[site] / scale_variance  # the slope of its normal prior
            gradient[scores_at + site] = by_scale * standard_error - score
            gradient[log_sds_at + site] = 1 + by_scale * standard_error * score

        # Raising a catch's expected value lowers its residual, and through the mean gap, the scale.
        precision = 1 / sd**2
        by_gap = by_scale / count
        squares = 0.0
        for i in range(begin, end):
            residual = gaps[i] - centre
            squares += residual**2
            slope = residual * precision - by_gap
            by_log_adults[int(catches[i, YEAR])] += slope
            gradient[effects_at + int(catches[i, STREAM])] += slope * catches[i, SINCE_TREATMENT]

        # The normal likelihood, and the SD's half-normal prior. The 1 is the Jacobian of log SD.
        logp += (1 - count) * log_sd - squares * precision / 2 - sd**2 / (2 * sd_variance)
        gradient[log_sds_at + site] += 1 - count + squares * precision - sd**2 / sd_variance
        begin = end
    return scales, logp
