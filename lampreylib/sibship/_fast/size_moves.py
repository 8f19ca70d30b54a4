"""The sampler's moves that rescale every group's size: for σ_a, and for size against capture."""

import numpy as np

from lampreylib.sibship._fast.chain import (
    CAPTURE_SD,
    CURRENT,
    LOG_SIZE,
    PROPOSED,
    SIZE_SD,
    Data,
    State,
    accept,
    draw_sd,
    kernel,
    kind_of,
    log_prior,
    stride,
    tune,
)


@kernel
def likelihood_change(data: Data, state: State, cohort: int, group: int, shift: float) -> float:
    """The change in log likelihood if `shift` is added to a group's log size."""
    gain = data.group_totals[cohort, group] * shift
    extra_fish = np.expm1(shift) * state.size[cohort, group]
    kind = kind_of(data, cohort, group)
    return gain - extra_fish * state.exposure[CURRENT, kind, cohort, state.home[cohort, group]]


@kernel
def move_size_sd(data: Data, state: State, tuning_rate: float) -> None:
    """Update σ_a twice: first with the deviations stretched along with it, then with them fixed."""
    old = state.parameters[SIZE_SD]
    new = abs(old + state.steps[0, SIZE_SD] * stride())  # reflected at zero

    # Stretched deviations are as likely as before, so only the catches and σ_a's prior decide.
    log_ratio = log_prior(data, SIZE_SD, new) - log_prior(data, SIZE_SD, old)
    for cohort in range(len(state.groups)):
        for group in range(state.groups[cohort]):
            shift = (new / old - 1) * state.deviation[cohort, group]
            log_ratio += likelihood_change(data, state, cohort, group, shift)
    accepted = accept(log_ratio)
    tune(state, 0, SIZE_SD, accepted, tuning_rate)

    # One pass stretches the deviations, if that was accepted, and sums them for the second update.
    squares = 0.0
    count = 0
    for cohort in range(len(state.groups)):
        for group in range(state.groups[cohort]):
            if accepted:
                shift = (new / old - 1) * state.deviation[cohort, group]
                state.size[cohort, group] *= np.exp(shift)
                state.deviation[cohort, group] *= new / old
            squares += state.deviation[cohort, group] ** 2
            count += 1
    state.parameters[SIZE_SD] = new if accepted else old
    draw_sd(data, state, SIZE_SD, squares, count)


@kernel
def trade_size_for_capture(data: Data, state: State, tuning_rate: float) -> None:
    """Multiply every capture probability by a factor, and divide every group's size by it.

    Catches cannot tell many fish that are hard to catch from a few that are easy. No expected catch
    changes along that line, so only the priors decide.
    """
    capture_sd = state.parameters[CAPTURE_SD]
    samples = len(data.patch)
    log_factor = state.steps[0, LOG_SIZE] * capture_sd * stride()
    factor = np.exp(log_factor)

    new_prior = log_prior(data, LOG_SIZE, state.parameters[LOG_SIZE] - log_factor)
    log_ratio = new_prior - log_prior(data, LOG_SIZE, state.parameters[LOG_SIZE])
    new_deviation = state.efficiency[PROPOSED]  # borrowed, since a kernel cannot allocate
    for sample in range(samples):
        capture = state.efficiency[CURRENT, sample] / data.share[sample]
        if capture * factor < 1:
            # The walk is in log p, but the prior is on logit p, which moves further by this much.
            log_jacobian = np.log((1 - capture) / (1 - capture * factor))
        else:
            log_jacobian = np.nan  # not a probability, so `accept` will refuse
        new_deviation[sample] = state.capture_deviation[sample] + log_factor + log_jacobian
        fall_in_square = state.capture_deviation[sample] ** 2 - new_deviation[sample] ** 2
        log_ratio += log_jacobian + fall_in_square / (2 * capture_sd**2)
    accepted = accept(log_ratio)
    tune(state, 0, LOG_SIZE, accepted, tuning_rate)

    if accepted:
        state.parameters[LOG_SIZE] -= log_factor
        for sample in range(samples):
            efficiency = state.efficiency[CURRENT, sample] * factor
            state.capture_deviation[sample] = new_deviation[sample]
            state.efficiency[CURRENT, sample] = efficiency
        for i in range(state.exposure[CURRENT].size):
            state.exposure[CURRENT].flat[i] *= factor
        for cohort in range(len(state.groups)):
            for group in range(state.groups[cohort]):
                state.size[cohort, group] /= factor
