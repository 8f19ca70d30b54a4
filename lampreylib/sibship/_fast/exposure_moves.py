"""The sampler's moves for dispersal, mortality and capture.

Each move fills in the PROPOSED exposures, and works out the part of its log ratio that does not
involve the groups' sizes. `_try_exposures` adds the rest, and decides. Groups of one kind, cohort
and home share an exposure, so these moves work on sums over such groups, not on each group.
"""

import numpy as np

from lampreylib.sibship._fast.chain import (
    CAPTURE_SD,
    CATCH,
    CAUGHT,
    COUNT,
    CURRENT,
    DEVIATION,
    DISPERSAL,
    FIRST_SAMPLE_MOVE,
    MISSED,
    MORTALITY,
    OWED_SHIFT,
    PROPOSED,
    PROPOSED_SHIFT,
    RIDGE_MOVE,
    SIZE,
    SIZE_SD,
    Data,
    State,
    accept,
    copy,
    draw_sd,
    kernel,
    kind_of,
    log_prior,
    stride,
    tune,
)
from lampreylib.sibship._network import MAX_DISPERSAL, MAX_MORTALITY


@kernel
def start_exposures(data: Data, state: State) -> None:
    """Work out the CURRENT efficiencies, movement and exposures from the parameters."""
    for sample in range(len(data.patch)):
        deviation = state.capture_deviation[sample]
        state.efficiency[CURRENT, sample] = _efficiency(data, sample, deviation)
    _propose_movement(data, state, state.parameters[DISPERSAL])
    _keep_movement(state)
    mortality = state.parameters[MORTALITY]
    _propose_exposures(data, state, state.moved[CURRENT], state.efficiency[CURRENT], mortality)
    copy(state.exposure[PROPOSED], state.exposure[CURRENT])


@kernel
def move_exposures(data: Data, state: State, hold: int, tuning_rate: float) -> None:
    """Update dispersal, mortality, each sample's capture probability, and σ_p."""
    fish_years = _summarise_groups(data, state)
    _move_dispersal(data, state, hold, tuning_rate)
    _move_mortality(data, state, fish_years, hold, tuning_rate)
    _move_captures(data, state, hold, tuning_rate)
    for _ in range(3):  # a small σ_p has a long tail in its log, which one step is slow to cross
        _move_capture_sd(data, state, hold, tuning_rate)

    # With a hold, those moves resized the caught groups only in the sums. Now each gets its shift.
    if hold:
        for cohort in range(len(state.groups)):
            for group in range(data.caught[cohort]):
                shift = state.sums[OWED_SHIFT, CAUGHT, cohort, state.home[cohort, group]]
                state.deviation[cohort, group] += shift
                state.size[cohort, group] *= np.exp(shift)


@kernel
def _summarise_groups(data: Data, state: State) -> float:
    """Fill `sums` and `flows`. Returns the years that all the caught fish had lived past age 1."""
    _clear(state.sums)
    _clear(state.flows)
    fish_years = 0.0
    for cohort in range(len(state.groups)):
        for group in range(state.groups[cohort]):
            kind = kind_of(data, cohort, group)
            home = state.home[cohort, group]
            state.sums[COUNT, kind, cohort, home] += 1
            state.sums[CATCH, kind, cohort, home] += data.group_totals[cohort, group]
            state.sums[SIZE, kind, cohort, home] += state.size[cohort, group]
            state.sums[DEVIATION, kind, cohort, home] += state.deviation[cohort, group]
            for i in range(data.times_found[cohort, group]):
                sample = data.found_in[cohort, group, i]
                age = data.age[cohort, sample]
                count = data.counts[cohort, group, sample]
                state.flows[age, home, data.patch[sample]] += count
                fish_years += count * (age - 1)
    return fish_years


@kernel
def _move_dispersal(data: Data, state: State, hold: int, tuning_rate: float) -> None:
    """A random walk in log q."""
    log_factor = state.steps[hold, DISPERSAL] * stride()
    dispersal = state.parameters[DISPERSAL] * np.exp(log_factor)
    if dispersal < MAX_DISPERSAL:
        _propose_movement(data, state, dispersal)

        log_ratio = log_factor  # the Jacobian, since the prior is uniform on q and not on its log
        # Each caught fish had to get from its home to where it was caught.
        for i in range(state.flows.size):
            log_ratio += state.flows.flat[i] * (
                state.log_moved[PROPOSED].flat[i] - state.log_moved[CURRENT].flat[i]
            )

        mortality = state.parameters[MORTALITY]
        _propose_exposures(data, state, state.moved[PROPOSED], state.efficiency[CURRENT], mortality)
        if _try_exposures(data, state, log_ratio, hold, DISPERSAL, tuning_rate):
            state.parameters[DISPERSAL] = dispersal
            _keep_movement(state)


@kernel
def _move_mortality(
    data: Data, state: State, fish_years: float, hold: int, tuning_rate: float
) -> None:
    """A random walk in M. With a hold, a second one follows, which takes capture along with it.

    Higher mortality can be offset by better capture in later years, which makes a ridge in the
    posterior that a move in M alone is slow to travel.
    """
    samples = len(data.patch)
    tries = 2 if hold else 1
    for ridge_share in range(tries):  # capture follows none of the way, and then all of it
        move = RIDGE_MOVE if ridge_share else MORTALITY
        mortality = abs(state.parameters[MORTALITY] + state.steps[hold, move] * stride())
        rise = mortality - state.parameters[MORTALITY]

        # Each caught fish had to survive until it was caught.
        log_ratio = -rise * fish_years if mortality < MAX_MORTALITY else -np.inf
        for sample in range(samples):
            old = state.capture_deviation[sample]
            new = old + ridge_share * rise * data.ridge[sample]
            state.efficiency[PROPOSED, sample] = _efficiency(data, sample, new)
            log_ratio += _capture_change(data, state, sample, state.efficiency[PROPOSED, sample])
            log_ratio += (old**2 - new**2) / (2 * state.parameters[CAPTURE_SD] ** 2)  # its prior

        _propose_exposures(data, state, state.moved[CURRENT], state.efficiency[PROPOSED], mortality)
        if _try_exposures(data, state, log_ratio, hold, move, tuning_rate):
            state.parameters[MORTALITY] = mortality
            for sample in range(samples):
                state.capture_deviation[sample] += ridge_share * rise * data.ridge[sample]
                state.efficiency[CURRENT, sample] = state.efficiency[PROPOSED, sample]


@kernel
def _move_captures(data: Data, state: State, hold: int, tuning_rate: float) -> None:
    """A random walk in each sample's capture deviation, one sample at a time."""
    capture_sd = state.parameters[CAPTURE_SD]
    survival = np.exp(-state.parameters[MORTALITY])
    for sample in range(len(data.patch)):
        move = FIRST_SAMPLE_MOVE + sample
        old = state.capture_deviation[sample]
        # The step is shorter where a tight prior or a large catch pins the deviation.
        step = state.steps[hold, move] * stride()
        new = old + step / np.sqrt(capture_sd**-2 + data.sample_totals[sample] / 2)
        efficiency = _efficiency(data, sample, new)

        # Only this sample's part of the exposures changes, so the difference is added to them.
        copy(state.exposure[CURRENT], state.exposure[PROPOSED])
        gain = efficiency - state.efficiency[CURRENT, sample]
        _add_exposure(data, state, state.moved[CURRENT], sample, gain, survival)

        log_ratio = _capture_change(data, state, sample, efficiency)
        log_ratio += (old**2 - new**2) / (2 * capture_sd**2)  # its prior
        if _try_exposures(data, state, log_ratio, hold, move, tuning_rate):
            state.capture_deviation[sample] = new
            state.efficiency[CURRENT, sample] = efficiency


@kernel
def _move_capture_sd(data: Data, state: State, hold: int, tuning_rate: float) -> None:
    """Update σ_p twice: first with the deviations stretched along with it, then with them fixed."""
    samples = len(data.patch)
    old = state.parameters[CAPTURE_SD]
    # The walk is in log σ_p. A walk in σ_p itself would stretch by new ÷ old, which near zero
    # magnifies a last bit, until chains on two processors part.
    log_factor = state.steps[hold, CAPTURE_SD] * stride()
    new = old * np.exp(log_factor)

    log_ratio = log_prior(data, CAPTURE_SD, new) - log_prior(data, CAPTURE_SD, old)
    log_ratio += log_factor  # the Jacobian
    for sample in range(samples):
        stretched = state.capture_deviation[sample] * new / old
        state.efficiency[PROPOSED, sample] = _efficiency(data, sample, stretched)
        log_ratio += _capture_change(data, state, sample, state.efficiency[PROPOSED, sample])
    mortality = state.parameters[MORTALITY]
    _propose_exposures(data, state, state.moved[CURRENT], state.efficiency[PROPOSED], mortality)
    if _try_exposures(data, state, log_ratio, hold, CAPTURE_SD, tuning_rate):
        state.parameters[CAPTURE_SD] = new
        for sample in range(samples):
            state.efficiency[CURRENT, sample] = state.efficiency[PROPOSED, sample]

    squares = 0.0
    for sample in range(samples):
        state.capture_deviation[sample] *= state.parameters[CAPTURE_SD] / old  # by 1, if refused
        squares += state.capture_deviation[sample] ** 2
    draw_sd(data, state, CAPTURE_SD, squares, samples)


@kernel
def _try_exposures(
    data: Data, state: State, log_ratio: float, hold: int, move: int, tuning_rate: float
) -> bool:
    """Complete a move's log ratio, accept or refuse the PROPOSED exposures, and tune its step.

    With a hold, the caught groups' sizes change so that their expected catches do not.
    """
    sums = state.sums
    precision = state.parameters[SIZE_SD] ** -2
    last_kind = MISSED if data.add_missed else CAUGHT
    for kind in range(last_kind + 1):
        for cohort in range(len(state.groups)):
            for home in range(len(data.area)):
                old = state.exposure[CURRENT, kind, cohort, home]
                new = state.exposure[PROPOSED, kind, cohort, home]
                if sums[COUNT, kind, cohort, home] == 0 or new == old:
                    continue
                if hold and kind == CAUGHT:
                    # Log sizes shift, which changes catch × log(size) and the deviations' prior.
                    shift = np.log(old / new)
                    sums[PROPOSED_SHIFT, kind, cohort, home] = shift
                    deviations = sums[DEVIATION, kind, cohort, home]
                    midway = deviations + sums[COUNT, kind, cohort, home] * shift / 2
                    log_ratio += shift * (sums[CATCH, kind, cohort, home] - precision * midway)
                else:
                    # Sizes stay, so the expected catch, size × exposure, changes.
                    log_ratio -= sums[SIZE, kind, cohort, home] * (new - old)

    accepted = accept(log_ratio)
    tune(state, hold, move, accepted, tuning_rate)
    if accepted:
        if hold:
            _resize_sums(data, state)
        copy(state.exposure[PROPOSED], state.exposure[CURRENT])
    return accepted


@kernel
def _resize_sums(data: Data, state: State) -> None:
    """Apply the accepted shifts in log size to the caught groups' sums, and note them as owed."""
    sums = state.sums
    for cohort in range(len(state.groups)):
        for home in range(len(data.area)):
            old = state.exposure[CURRENT, CAUGHT, cohort, home]
            new = state.exposure[PROPOSED, CAUGHT, cohort, home]
            count = sums[COUNT, CAUGHT, cohort, home]
            if count and new != old:
                shift = sums[PROPOSED_SHIFT, CAUGHT, cohort, home]
                sums[SIZE, CAUGHT, cohort, home] *= old / new
                sums[OWED_SHIFT, CAUGHT, cohort, home] += shift
                sums[DEVIATION, CAUGHT, cohort, home] += count * shift


@kernel
def _efficiency(data: Data, sample: int, deviation: float) -> float:
    """p × v: the chance that a sample catches any one fish of its patch (eqs. 6 and 7)."""
    return data.share[sample] / (1 + np.exp(-data.logit_capture[sample] - deviation))


@kernel
def _capture_change(data: Data, state: State, sample: int, efficiency: float) -> float:
    """The change in catch × log(efficiency) for a sample. `_try_exposures` adds the other term."""
    return data.sample_totals[sample] * np.log(efficiency / state.efficiency[CURRENT, sample])


@kernel
def _propose_movement(data: Data, state: State, dispersal: float) -> None:
    """Fill the PROPOSED `moved` with exp(age × Q) at this dispersal rate, and `log_moved` too."""
    moved = state.moved[PROPOSED]
    patches = len(data.area)

    # One year (eq. 4): an average over the number of jumps n, which is Poisson.
    mean_jumps = dispersal * data.jump_rate
    chance_of_n = np.exp(-mean_jumps)
    one_year = moved[1]
    for i in range(one_year.size):
        one_year.flat[i] = 1e-200  # above zero, to have a logarithm
    for n in range(len(data.jumps)):
        after_n = data.jumps[n]
        for i in range(one_year.size):
            one_year.flat[i] += chance_of_n * after_n.flat[i]
        chance_of_n *= mean_jumps / (n + 1)
        # Stop in the Poisson's tail, but not before a fish could have reached the furthest patch.
        if n > max(mean_jumps, patches) and chance_of_n < 1e-14:
            break

    # Each later age is the one before, times one more year.
    for age in range(1, len(moved)):
        for start in range(patches):
            for end in range(patches):
                if age > 1:
                    chance = 0.0
                    for via in range(patches):
                        chance += moved[age - 1, start, via] * one_year[via, end]
                    moved[age, start, end] = chance
                state.log_moved[PROPOSED, age, start, end] = np.log(moved[age, start, end])


@kernel
def _keep_movement(state: State) -> None:
    """Make the PROPOSED movement the CURRENT one."""
    copy(state.moved[PROPOSED], state.moved[CURRENT])
    copy(state.log_moved[PROPOSED], state.log_moved[CURRENT])


@kernel
def _propose_exposures(
    data: Data, state: State, moved: np.ndarray, efficiency: np.ndarray, mortality: float
) -> None:
    """Fill the PROPOSED exposures from this movement, these efficiencies and this mortality."""
    _clear(state.exposure[PROPOSED])
    survival = np.exp(-mortality)
    for sample in range(len(data.patch)):
        _add_exposure(data, state, moved, sample, efficiency[sample], survival)


@kernel
def _add_exposure(
    data: Data, state: State, moved: np.ndarray, sample: int, efficiency: float, survival: float
) -> None:
    """Add to the PROPOSED exposures a fish's chance of being alive, present and caught (eq. 5)."""
    for cohort in range(len(state.groups)):
        age = data.age[cohort, sample]
        if age == 0:
            continue
        alive = 1.0
        for _ in range(age - 1):  # size is counted at age 1, so deaths start after it
            alive *= survival
        for kind in range(2):
            caught_if_present = efficiency * alive * data.watched[kind, cohort, sample]
            if caught_if_present:
                for home in range(len(data.area)):
                    present = moved[age, home, data.patch[sample]]
                    state.exposure[PROPOSED, kind, cohort, home] += caught_if_present * present


@kernel
def _clear(values: np.ndarray) -> None:
    for i in range(values.size):
        values.flat[i] = 0.0
