"""The fast estimator: setting up its chains, running them until they pass the chapter's checks, and summarising."""

import time
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import logit, softmax

from lampreylib._nuts import az
from lampreylib.sibship._data import Dataset
from lampreylib.sibship._fast import sampler
from lampreylib.sibship._fast.chain import GROUPS, Data, State, spaced
from lampreylib.sibship._model import Priors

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
_CHAINS, _TUNING, _BLOCK, _THIN = 4, 130, 300, 3
_LEAST_ESS = 400


def _ess(chains: Mapping[str, np.ndarray]) -> list[float]:
    return [az.ess(x) for x in chains.values()]


def summarise_chains(chains: Mapping[str, np.ndarray], ess: list[float] | None = None) -> pd.DataFrame:
    """The mean and 80% interval of each (chain, draw) array. `converged`: R-hat ≤ 1.02 and bulk ESS ≥ 400 for all."""
    with np.errstate(invalid="ignore", divide="ignore"):  # the number of groups is constant when none is missed
        rows = [
            [x.mean(), x.std(), *np.quantile(x, [0.1, 0.9]), np.nan_to_num(az.rhat(x), nan=1)] for x in chains.values()
        ]
    table = pd.DataFrame(rows, pd.Index(chains, name="parameter"), ["mean", "sd", "q10", "q90", "r_hat"])
    table["ess"] = ess or _ess(chains)
    return table.assign(converged=bool((table["r_hat"] <= 1.02).all() and (table["ess"] >= _LEAST_ESS).all()))


def prepare(dataset: Dataset, priors: Priors, add_missed: bool) -> Data:
    counts, age, patch = dataset._arrays()
    caught, network = counts.any(axis=2).sum(axis=1), dataset.network
    counts = np.pad(counts, ((0, 0), (0, 3 * caught.max() + 40 if add_missed else 0), (0, 0)))
    # In the chapter's surveys only a catch at age 1 brings a group into the data. Otherwise any catch does.
    at_age_one = ((counts * (age == 1)[:, None]).any(axis=2).sum(axis=1) == caught).all()
    step = network.transitions(0.4)[:-1, :-1]
    reach = np.array([[np.linalg.matrix_power(step, a)[:, h] for a, h in zip(row, patch, strict=True)] for row in age])
    reach = (reach + 1e-12) * (age > 0)[..., None]  # cohort, sample, spawning patch
    fit = counts @ np.log(reach / reach.sum(axis=1, keepdims=True) + 1e-300)
    proposal = 0.9 * softmax(0.6 * fit + 0.5 * (fit < 0) * np.log(reach.sum(axis=1))[:, None], axis=2) + 0.1 / len(step)
    year, capture = (dataset.samples[name].to_numpy(float) for name in ("year", "capture_probability"))
    jump_rate, jumps = network._jumps()
    prior_mean, prior_sd = np.array(
        [priors._normals().get(name, (np.nan, np.nan)) for name in PARAMETERS[:-1]]
    ).T.copy()
    data = Data(
        counts=counts,
        found=np.dstack([np.argsort(counts == 0, axis=2, kind="stable"), (counts > 0).sum(axis=2)]),
        totals=counts.sum(axis=2),
        caught=caught.astype(np.int64),
        age=age,
        watched=np.array([age > 0, age == 1 if at_age_one else age > 0], float),
        patch=patch,
        share=np.array(dataset.samples["share"], float),
        logit_capture=logit(capture),
        ridge=(year - year.mean()) / (1 - capture),
        covariate=np.array(network.covariate, float),
        area=np.array(network.area, float),
        jump_rate=jump_rate,
        jumps=jumps,
        proposal=proposal,
        prior_mean=prior_mean,
        prior_sd=prior_sd,
        add_missed=add_missed,
    )
    return Data(*map(spaced, data))


def first_state(data: Data, rng: np.random.Generator) -> State:
    """A scattered starting point, so that R-hat means something."""
    cohorts, slots, samples = data.counts.shape
    patches, ages = len(data.area), data.age.max() + 1
    home = (data.proposal**3 * rng.random(data.proposal.shape)).argmax(axis=2)
    density = np.array(
        [np.bincount(row[:count], minlength=patches) for row, count in zip(home, data.caught, strict=True)]
    )
    theta = np.r_[rng.normal(3, 0.5), rng.normal(0, 0.2, 2), rng.uniform(0.2, 1, 4), 0]
    expected = theta[0] + theta[1] * data.covariate + theta[2] * density / data.area
    size = (data.totals + 1) * 10 * rng.lognormal(0, 0.3, (cohorts, slots))
    deviation = np.log(size) - np.take_along_axis(expected, home, axis=1)
    state = State(
        theta=theta,
        groups=data.caught.copy(),
        home=home,
        deviation=deviation,
        size=size,
        density=density.astype(float),
        capture_deviation=rng.normal(0, 0.1, len(data.patch)),
        moved=np.zeros((2, ages, patches, patches)),
        log_moved=np.zeros((2, ages, patches, patches)),
        efficiency=np.zeros((2, samples)),
        exposure=np.zeros((2, 2, cohorts, patches)),
        cells=np.zeros((6, 2, cohorts, patches)),
        flows=np.zeros((ages, patches, patches)),
        steps=np.tile(np.r_[np.full(GROUPS, 0.15), np.full(samples, 2.0), 0.1], (2, 1)),
    )
    return State(*map(spaced, state))


def fit(
    dataset: Dataset,
    priors: Priors | None = None,
    add_missed: bool = False,
    seed: int | np.random.Generator = 1,
    max_draws: int = 12_800,
) -> pd.DataFrame:
    """The posterior summary of each parameter, and of the number of `groups` in all cohorts.

    This is the chapter's model with one change: **each group spawns in exactly one patch**, as in its simulations, and
    is not shared out among patches. With `add_missed`, groups that were never caught are estimated too, and count
    toward density. Otherwise `groups` is eq. 10.

    Four chains run until they pass the chapter's checks, or reach `max_draws` each. See the `converged` column.

    Parameters
    ----------
    dataset : Dataset
        The captures and samples, from `simulate` or `read_dataset`.
    priors : Priors
        The centres of the priors that vary by scenario.
    add_missed : bool
        Whether groups that were never caught are estimated too.
    seed : int or Generator
        Seeds the random numbers; the same seed gives the same result.
    max_draws : int
        The most draws in a chain.

    Returns
    -------
    DataFrame
        By parameter: `mean`, `sd`, `q10`, `q90`, `r_hat`, `ess`, `converged` and `seconds`. Rates are per year.
    """
    rng, data = np.random.default_rng(seed), prepare(dataset, priors or Priors(), add_missed)
    states, by_sample = [first_state(data, rng) for _ in range(_CHAINS)], spaced(data.counts.sum(axis=(0, 1)))

    def advance(count: int, tuning: bool = False) -> np.ndarray:
        draws = np.empty((_CHAINS, count, len(PARAMETERS)))
        for state, out in zip(states, draws, strict=True):
            sampler.run(data, state, by_sample, out, _THIN, tuning, rng.integers(2**32))
        return draws

    chains = advance(0)  # compile before the clock starts
    start = time.process_time()
    advance(_TUNING, tuning=True)
    more = _BLOCK
    while True:
        chains = np.concatenate([chains, advance(more)], axis=1)
        named, last = dict(zip(PARAMETERS, chains.transpose(2, 0, 1), strict=True)), chains.shape[1] >= max_draws
        ess = _ess(named)
        if last or min(ess) >= _LEAST_ESS:  # R-hat costs twice as much to find, so it waits for this
            table = summarise_chains(named, ess)
            if last or table["converged"].all():
                return table.assign(seconds=time.process_time() - start)
        more = int(chains.shape[1] * np.clip(1.1 * _LEAST_ESS / min(ess) - 1, 0.2, 1))  # aim a little past the bar
