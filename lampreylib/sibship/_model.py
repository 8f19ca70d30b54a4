"""The chapter's model, run forwards fish by fish (eqs. 1–8), and its priors. `_network.py` has eq. 4."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from scipy.stats import zscore

from lampreylib.errors import InputError
from lampreylib.sibship._data import Dataset
from lampreylib.sibship._network import MAX_PATCHES, Network, ring

SPAWNING_SD = 10.0  # of the printed estimator's log shares of spawning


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
        """The mean and SD of each normal prior of Table 2.1. Dispersal and mortality are uniform."""
        return {
            "log_size": (np.log(self.group_size), 5.0),
            "environment_effect": (0.5, 2.0),
            "density_effect": (-0.3, 2.0),
            "size_sd": (0.5, 2.0),
            "capture_sd": (self.capture_sd, 1.0),
        }


@dataclass(frozen=True)
class Design:
    """A population and a survey of it (Table 2.1). Without a `network`, each run draws a new covariate on the ring.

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
        The patches and their links.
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
        patches = len(self.network.links) if self.network else 10
        if patches > MAX_PATCHES:
            raise InputError(f"{patches:,} patches are over the limit of {MAX_PATCHES} for a design")
        if not (1 <= self.patches_sampled <= patches and 0 < self.share <= 1 and 0 < self.capture_probability < 1):
            raise InputError(
                f"sample 1 to {patches} patches, with a share in (0, 1] and a capture_probability in (0, 1)"
            )
        if (
            min(self.group_size, self.groups, self.years) <= 0
            or min(self.capture_sd, self.size_sd, self.dispersal, self.mortality) < 0
        ):
            raise InputError("group_size, groups and years must be above zero, and rates and SDs not below it")

    @property
    def priors(self) -> Priors:
        """Table 2.1 centres these two priors on the truth."""
        return Priors(self.group_size, self.capture_sd)

    def truth(self) -> dict[str, float]:
        """The true value of each quantity that an estimator reports.

        Returns
        -------
        dict[str, float]
            By parameter.
        """
        same = ("environment_effect", "density_effect", "size_sd", "dispersal", "mortality", "capture_sd")
        return {
            "log_size": np.log(self.group_size),
            **{name: getattr(self, name) for name in same},
            "groups": self.groups * self.years,
        }


def simulate_population(design: Design, network: Network, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One cohort's spawning patches, and its fish by (age − 1, group, patch)."""
    patches = len(network.links)
    home = rng.integers(patches, size=design.groups)
    density = np.bincount(home, minlength=patches) / network.area  # eq. 3
    expected = (
        np.log(design.group_size) + design.environment_effect * network.covariate + design.density_effect * density
    )
    size = np.floor(rng.lognormal(expected[home], design.size_sd) + rng.random(design.groups)).astype(int)  # eqs. 1, 2

    def step(mortality: float) -> np.ndarray:
        # NumPy draws differently for a chance just over a half, so twin branches must get exactly equal chances.
        chances = network.transitions(design.dispersal, mortality)[:-1].round(12)
        return chances / chances.sum(axis=1, keepdims=True)

    fish, later = [rng.multinomial(size, step(0.0)[home])[:, :-1]], step(design.mortality)  # no deaths before age 1
    for _ in range(design.years - 1):
        fish.append(rng.multinomial(fish[-1], later).sum(axis=1)[:, :-1])
    return home, np.array(fish)


def simulate(design: Design, rng: np.random.Generator) -> Dataset:
    """Sampling does not remove fish. A group is in the data only if one of its fish was caught at age 1.

    Parameters
    ----------
    design : Design
        The population and the survey of it.
    rng : Generator
        The source of random numbers.

    Returns
    -------
    Dataset
        What the survey would have recorded.

    Examples
    --------
    >>> len(simulate(Design(patches_sampled=5, years=3), np.random.default_rng(1)).samples)
    15
    """
    network = design.network or replace(ring(), covariate=zscore(rng.random(10), ddof=1))
    year = np.repeat(np.arange(1, design.years + 1), design.patches_sampled)
    patch = np.concatenate([rng.permutation(len(network.links))[: design.patches_sampled] for _ in range(design.years)])
    caught = design.share * expit(
        rng.normal(logit(design.capture_probability), design.capture_sd, len(year))
    )  # eqs. 6, 7
    tables = []
    for cohort in range(1, design.years + 1):
        age = year - cohort + 1
        present = simulate_population(design, network, rng)[1][np.maximum(age - 1, 0), :, patch].T * (age >= 1)
        counts = rng.binomial(present, caught)
        group, sample = np.nonzero(counts * counts[:, age == 1].any(axis=1, keepdims=True))
        columns = {"sample": sample + 1, "age": age[sample], "group": (cohort - 1) * design.groups + group + 1}
        tables.append(pd.DataFrame(columns | {"count": counts[group, sample]}))
    visits = {
        "patch": network.links.index[patch],
        "year": year,
        "share": design.share,
        "capture_probability": design.capture_probability,
    }
    return Dataset(
        pd.concat(tables, ignore_index=True),
        pd.DataFrame(visits, pd.RangeIndex(1, len(year) + 1, name="sample")),
        network,
    )
