"""The chapter's model, run forwards fish by fish (eqs. 1–8), and its priors.

Eq. 4, for movement and death, is in `_network.py`.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from scipy.stats import zscore

from lampreylib.errors import InputError
from lampreylib.sibship._data import Dataset
from lampreylib.sibship._network import MAX_PATCHES, Network, ring

SPAWNING_SD = 10.0  # of the printed estimator's log shares of spawning
_RING_PATCHES = 10


@dataclass(frozen=True)
class Priors:
    """The centres of the two priors that Table 2.1 varies by scenario.

    Parameters
    ----------
    group_size : float
        exp(a), the typical number of age-1 fish in a group.
    capture_sd : float
        σ_p, the SD of logit capture probability among samples.
    """

    group_size: float = 100.0
    capture_sd: float = 0.1

    def _normals(self) -> dict[str, tuple[float, float]]:
        """The mean and SD of Table 2.1's normal priors. Dispersal and mortality are uniform."""
        return {
            "log_size": (np.log(self.group_size), 5.0),
            "environment_effect": (0.5, 2.0),
            "density_effect": (-0.3, 2.0),
            "size_sd": (0.5, 2.0),
            "capture_sd": (self.capture_sd, 1.0),
        }


@dataclass(frozen=True)
class Design:
    """A population and a survey of it (Table 2.1).

    Parameters
    ----------
    group_size : float
        exp(a), the typical number of age-1 fish in a group.
    patches_sampled : int
        H, patches fished each year.
    share : float
        v, the share of a patch that is fished.
    capture_sd : float
        σ_p, the SD of logit capture probability among samples.
    capture_probability : float
        p_int, the chance of catching a fish where the gear is used.
    environment_effect : float
        a_env, the rise in log group size for a unit of the habitat covariate.
    density_effect : float
        a_dd, the change in log group size for each group in a unit of area.
    size_sd : float
        σ_a, the SD of log group size.
    dispersal : float
        q, the rate of movement to each linked patch, per year.
    mortality : float
        M, the rate of death, per year.
    groups : int
        New groups each year.
    years : int
        Years of sampling.
    network : Network
        Without one, each simulation draws a new covariate on the chapter's ring of ten patches.
    """

    group_size: float = 100
    patches_sampled: int = 5
    share: float = 0.5
    capture_sd: float = 0.1
    capture_probability: float = 0.3
    environment_effect: float = 0.5
    density_effect: float = -0.3
    size_sd: float = 0.5
    dispersal: float = 0.3
    mortality: float = 0.2
    groups: int = 40
    years: int = 3
    network: Network | None = None

    def __post_init__(self) -> None:
        patches = len(self.network.links) if self.network else _RING_PATCHES
        if patches > MAX_PATCHES:
            raise InputError(
                f"{patches:,} patches are over the limit of {MAX_PATCHES} for a design"
            )
        if not (
            1 <= self.patches_sampled <= patches
            and 0 < self.share <= 1
            and 0 < self.capture_probability < 1
        ):
            raise InputError(
                f"sample 1 to {patches} patches, "
                "with a share in (0, 1] and a capture_probability in (0, 1)"
            )
        if (
            min(self.group_size, self.groups, self.years) <= 0
            or min(self.capture_sd, self.size_sd, self.dispersal, self.mortality) < 0
        ):
            raise InputError(
                "group_size, groups and years must be above zero, and rates and SDs not below it"
            )

    @property
    def priors(self) -> Priors:
        """Table 2.1 centres these two priors on the truth."""
        return Priors(group_size=self.group_size, capture_sd=self.capture_sd)

    def truth(self) -> dict[str, float]:
        """The true value of each quantity that an estimator reports, by name."""
        return {
            "log_size": np.log(self.group_size),
            "environment_effect": self.environment_effect,
            "density_effect": self.density_effect,
            "size_sd": self.size_sd,
            "dispersal": self.dispersal,
            "mortality": self.mortality,
            "capture_sd": self.capture_sd,
            "groups": self.groups * self.years,
        }


def _fates(network: Network, dispersal: float, mortality: float) -> np.ndarray:
    """For a fish in each patch, the chance of being in each patch, or dead, a year later."""
    # NumPy draws differently for a chance just over a half, so two like branches of a stream must
    # get exactly equal chances.
    chances = network.transitions(dispersal, mortality)[:-1].round(12)
    return chances / chances.sum(axis=1, keepdims=True)


def simulate_population(
    design: Design, network: Network, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """One cohort's spawning patches, and its fish by (age − 1, group, patch)."""
    patches = len(network.links)
    home = rng.integers(patches, size=design.groups)
    density = np.bincount(home, minlength=patches) / network.area  # eq. 3
    log_size = (
        np.log(design.group_size)
        + design.environment_effect * network.covariate
        + design.density_effect * density
    )  # eq. 1
    size = rng.lognormal(log_size[home], design.size_sd)  # eq. 2
    size = np.floor(size + rng.random(design.groups)).astype(int)  # whole fish, with the same mean

    # Size is counted at age 1, so none die before it. The last column is the dead, who are dropped.
    first_year = _fates(network, design.dispersal, mortality=0.0)
    later_years = _fates(network, design.dispersal, design.mortality)
    fish = [rng.multinomial(size, first_year[home])[:, :-1]]
    for _ in range(design.years - 1):
        moves = rng.multinomial(fish[-1], later_years)  # group, from, to
        fish.append(moves.sum(axis=1)[:, :-1])
    return home, np.array(fish)


def simulate(design: Design, rng: np.random.Generator) -> Dataset:
    """What one survey of a new population would record.

    Sampling does not remove fish. A group is in the data only if one of its fish was caught at
    age 1.

    Examples
    --------
    >>> import numpy as np
    >>> from lampreylib.sibship import Design, simulate
    >>> len(simulate(Design(patches_sampled=5, years=3), np.random.default_rng(1)).samples)
    15
    """
    return simulate_with_total(design, rng)[0]


def simulate_with_total(design: Design, rng: np.random.Generator) -> tuple[Dataset, int]:
    """`simulate`, and the true number of age-1 larvae in all of its cohorts."""
    network = design.network
    if network is None:
        network = ring(_RING_PATCHES, covariate=zscore(rng.random(_RING_PATCHES), ddof=1))

    # Each year's patches are chosen afresh. `year`, `patch` and `chance` have one value a sample.
    years = np.arange(1, design.years + 1)
    year = np.repeat(years, design.patches_sampled)
    chosen = [rng.permutation(len(network.links))[: design.patches_sampled] for _ in years]
    patch = np.concatenate(chosen)
    logit_capture = rng.normal(logit(design.capture_probability), design.capture_sd, len(year))
    chance = design.share * expit(logit_capture)  # eqs. 6 and 7

    captures = []
    recruits = 0
    for cohort in years:
        _, fish = simulate_population(design, network, rng)
        recruits += fish[0].sum()
        age = year - cohort + 1
        present = fish[np.maximum(age - 1, 0), :, patch].T  # group, sample
        present[:, age < 1] = 0  # not yet born
        counts = rng.binomial(present, chance)

        caught_young = counts[:, age == 1].any(axis=1)
        counts[~caught_young] = 0
        group, sample = np.nonzero(counts)
        columns = {
            "sample": sample + 1,
            "age": age[sample],
            "group": (cohort - 1) * design.groups + group + 1,
            "count": counts[group, sample],
        }
        captures.append(pd.DataFrame(columns))

    samples = pd.DataFrame(
        {
            "patch": network.links.index[patch],
            "year": year,
            "share": design.share,
            "capture_probability": design.capture_probability,
        },
        index=pd.RangeIndex(1, len(year) + 1, name="sample"),
    )
    return Dataset(pd.concat(captures, ignore_index=True), samples, network), recruits
