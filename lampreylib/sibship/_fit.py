"""The fast estimator: setting up its chains, and running them until they pass the checks."""

import time
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import logit, softmax

from lampreylib.bayes._versions import az
from lampreylib.sibship._data import Dataset
from lampreylib.sibship._fast import sampler
from lampreylib.sibship._fast.chain import FIRST_SAMPLE_MOVE, Data, State, spaced
from lampreylib.sibship._model import Priors
from lampreylib.sibship._network import Network

# In the order of `State.parameters`.
PARAMETERS = (
    "log_size",
    "environment_effect",
    "density_effect",
    "size_sd",
    "dispersal",
    "mortality",
    "capture_sd",
    "groups",
)
_CHAINS = 4
_TUNING_DRAWS = 70
_FIRST_DRAWS = 200  # in each chain, before the first check
_THIN = 3  # sweeps for each draw

# The chapter's checks of convergence.
_MOST_R_HAT = 1.02
_LEAST_ESS = 400


def fit(
    dataset: Dataset,
    priors: Priors | None = None,
    add_missed: bool = False,
    seed: int | np.random.Generator = 1,
    max_draws: int = 12_800,
) -> pd.DataFrame:
    """The posterior summary of each parameter, and of the `groups` and `recruits` in all cohorts.

    `recruits` is total recruitment: the larvae of age 1 in all those groups, caught or not. It is
    only as good as the samples' capture probabilities, since half the chance gives twice the total.

    This is the chapter's model with one change: **each group spawns in exactly one patch**, as in
    its simulations, and is not shared out among patches.

    Parameters
    ----------
    dataset : Dataset
        From `simulate`, `read_dataset` or `pedigree_dataset`.
    add_missed : bool
        Whether groups that were never caught are estimated too, and count toward density.
        Otherwise `groups` is eq. 10.
    max_draws : int
        Four chains run until they pass the chapter's checks, or reach this many draws each. See
        the `converged` column.

    Returns
    -------
    DataFrame
        By parameter: `mean`, `sd`, `q10`, `q90`, `r_hat`, `ess`, `converged` and `seconds`. Rates
        are per year. `converged` does not cover `recruits`, so see its own `r_hat` and `ess`.
    """
    rng = np.random.default_rng(seed)
    data = prepare(dataset, priors or Priors(), add_missed)
    states = [first_state(data, rng) for _ in range(_CHAINS)]

    def advance(count: int, tuning: bool = False) -> np.ndarray:
        """The next draws, as (chain, draw, parameter)."""
        new_draws = np.empty((_CHAINS, count, len(PARAMETERS) + 1))
        for state, chain in zip(states, new_draws, strict=True):
            sampler.run(data, state, chain, _THIN, tuning, rng.integers(2**32))
        return new_draws

    draws = advance(0)  # compile before the clock starts
    start = time.process_time()
    advance(_TUNING_DRAWS, tuning=True)
    more = _FIRST_DRAWS
    while True:
        draws = np.concatenate([draws, advance(more)], axis=1)
        length = draws.shape[1]
        out_of_draws = length >= max_draws
        *checked, recruits = draws.transpose(2, 0, 1)
        chains = dict(zip(PARAMETERS, checked, strict=True))
        ess = _ess(chains)
        if out_of_draws or min(ess) >= _LEAST_ESS:  # R-hat costs twice as much, so it waits
            table = summarise_chains(chains, ess)
            if out_of_draws or table["converged"].all():
                total = summarise_chains({"recruits": recruits})
                table = pd.concat([table, total.assign(converged=table["converged"].all())])
                return table.assign(seconds=time.process_time() - start)

        # Aim a little past the bar, but add at least a fifth and at most as many again.
        shortfall = 1.1 * _LEAST_ESS / min(ess) - 1
        more = int(length * np.clip(shortfall, 0.2, 1))


def _ess(chains: Mapping[str, np.ndarray]) -> list[float]:
    """The bulk effective sample size of each parameter."""
    return [float(az.ess(draws)) for draws in chains.values()]


def summarise_chains(
    chains: Mapping[str, np.ndarray], ess: list[float] | None = None
) -> pd.DataFrame:
    """The mean and 80% interval of each (chain, draw) array, and whether all pass the checks."""
    rows = []
    for draws in chains.values():
        # The number of groups is constant when none is missed, and then it has no R-hat.
        with np.errstate(invalid="ignore", divide="ignore"):
            r_hat = np.nan_to_num(float(az.rhat(draws)), nan=1)
        rows.append([draws.mean(), draws.std(), *np.quantile(draws, [0.1, 0.9]), r_hat])
    table = pd.DataFrame(
        rows,
        index=pd.Index(chains, name="parameter"),
        columns=["mean", "sd", "q10", "q90", "r_hat"],
    )
    table["ess"] = ess or _ess(chains)
    passed = (table["r_hat"] <= _MOST_R_HAT) & (table["ess"] >= _LEAST_ESS)
    return table.assign(converged=bool(passed.all()))


def prepare(dataset: Dataset, priors: Priors, add_missed: bool) -> Data:
    """The arrays that the sampler reads. `Data` says what each holds."""
    network = dataset.network
    counts, age, patch = dataset._arrays()
    caught = counts.any(axis=2).sum(axis=1)
    if add_missed:
        spare_slots = 3 * caught.max() + 40  # the prior allows no more missed groups than this
        counts = np.pad(counts, ((0, 0), (0, spare_slots), (0, 0)))

    # In the chapter's surveys only a catch at age 1 brings a group into the data, so a missed group
    # is known to be absent only from those samples. In other surveys any catch does.
    young_counts = counts * (age == 1)[:, None]
    all_caught_young = (young_counts.any(axis=2).sum(axis=1) == caught).all()
    would_enter = age == 1 if all_caught_young else age > 0

    year = dataset.samples["year"].to_numpy(float)
    capture = dataset.samples["capture_probability"].to_numpy(float)
    jump_rate, jumps = network._jumps()
    normals = [priors._normals().get(name, (np.nan, np.nan)) for name in PARAMETERS[:-1]]
    prior_mean, prior_sd = np.transpose(normals)
    data = Data(
        counts=counts,
        group_totals=counts.sum(axis=2),
        sample_totals=counts.sum(axis=(0, 1)),
        times_found=(counts > 0).sum(axis=2),
        found_in=np.argsort(counts == 0, axis=2, kind="stable"),
        caught=caught.astype(np.int64),
        age=age,
        watched=np.array([age > 0, would_enter], float),
        patch=patch,
        share=np.array(dataset.samples["share"], float),
        logit_capture=logit(capture),
        ridge=(year - year.mean()) / (1 - capture),
        covariate=np.array(network.covariate, float),
        area=np.array(network.area, float),
        jump_rate=jump_rate,
        jumps=jumps,
        proposal=_likely_homes(network, counts, age, patch),
        prior_mean=prior_mean,
        prior_sd=prior_sd,
        add_missed=add_missed,
    )
    return Data(*map(spaced, data))


def _likely_homes(
    network: Network, counts: np.ndarray, age: np.ndarray, patch: np.ndarray
) -> np.ndarray:
    """A rough chance that each group was spawned in each patch, as (cohort, slot, patch).

    These are only proposals, so they decide how fast the chains mix and not where they go.
    """
    # The chance of getting from each home to each sample, at a middling dispersal rate.
    one_year = network.transitions(0.4)[:-1, :-1]
    reach = np.empty((*age.shape, len(one_year)))  # cohort, sample, home
    for (cohort, sample), years in np.ndenumerate(age):
        reach[cohort, sample] = np.linalg.matrix_power(one_year, years)[:, patch[sample]]
    reach = (reach + 1e-12) * (age > 0)[..., None]
    total_reach = reach.sum(axis=1, keepdims=True)

    # A home is likely if it explains where the fish were caught, and if its fish are often seen.
    # Both are tempered, and a tenth of the chance is spread evenly, so that every patch is tried.
    log_likelihood = counts @ np.log(reach / total_reach + 1e-300)
    log_seen = np.where(log_likelihood < 0, np.log(total_reach), 0)  # no part for a missed group
    return 0.9 * softmax(0.6 * log_likelihood + 0.5 * log_seen, axis=2) + 0.1 / len(one_year)


def first_state(data: Data, rng: np.random.Generator) -> State:
    """A scattered starting point, so that R-hat means something."""
    cohorts, slots, samples = data.counts.shape
    patches = len(data.area)
    ages = data.age.max() + 1

    # Each group starts in one of its likeliest homes.
    home = (data.proposal**3 * rng.random(data.proposal.shape)).argmax(axis=2)
    occupancy = np.zeros((cohorts, patches))
    for cohort, caught in enumerate(data.caught):
        occupancy[cohort] = np.bincount(home[cohort, :caught], minlength=patches)

    log_size = rng.normal(3, 0.5)
    environment_effect, density_effect = rng.normal(0, 0.2, 2)
    sds_and_rates = rng.uniform(0.2, 1, 4)
    crowding = density_effect * occupancy / data.area
    expected = log_size + environment_effect * data.covariate + crowding  # eq. 1
    size = (data.group_totals + 1) * 10 * rng.lognormal(0, 0.3, (cohorts, slots))  # 1 in 10 caught

    steps = np.r_[np.full(FIRST_SAMPLE_MOVE, 0.15), np.full(samples, 2.0), 0.1]
    state = State(
        parameters=np.r_[log_size, environment_effect, density_effect, sds_and_rates, 0],
        groups=data.caught,
        home=home,
        deviation=np.log(size) - np.take_along_axis(expected, home, axis=1),
        size=size,
        occupancy=occupancy,
        capture_deviation=rng.normal(0, 0.1, size=(samples,)),
        # The sampler fills in these six.
        moved=np.zeros((2, ages, patches, patches)),
        log_moved=np.zeros((2, ages, patches, patches)),
        efficiency=np.zeros((2, samples)),
        exposure=np.zeros((2, 2, cohorts, patches)),
        sums=np.zeros((6, 2, cohorts, patches)),
        flows=np.zeros((ages, patches, patches)),
        steps=np.tile(steps, (2, 1)),
    )
    return State(*map(spaced, state))  # copies, so the chain shares no array with `data`
